/* SPDX-License-Identifier: BSD-3-Clause */
#include <malloc.h>

#include "base/slab.h"
#include "test/support/check.h"

#define BLOCKS 20000

static struct {
	uint8_t *bytes;
	size_t size;
} blocks[BLOCKS];

static void
check_and_free(unsigned int i)
{
	size_t intact = 0;

	if (blocks[i].bytes == NULL)
		return;
	while (intact < blocks[i].size && blocks[i].bytes[intact] == (uint8_t)i)
		intact++;
	CHECK_EQ(intact, blocks[i].size);
	slab_free(blocks[i].bytes, blocks[i].size);
	blocks[i].bytes = NULL;
}

TEST(slab_blocks_stay_apart_and_their_memory_goes_back)
{
	const size_t before = mallinfo2().uordblks;
	uint64_t seed = 3;

	for (unsigned int round = 0; round < 10 * BLOCKS; round++) {
		const unsigned int i = random_below(&seed, BLOCKS);

		check_and_free(i);
		blocks[i].size = 1 + random_below(&seed, 180);
		blocks[i].bytes = slab_alloc(blocks[i].size);
		CHECK((uintptr_t)blocks[i].bytes % sizeof(void *) == 0);
		memset(blocks[i].bytes, (uint8_t)i, blocks[i].size);
	}
	for (unsigned int i = 0; i < BLOCKS; i++)
		check_and_free(i);
	/* The blocks took 1.8 MB. malloc() keeps a few of its own in a cache. */
	CHECK(mallinfo2().uordblks < before + (64 << 10));
}
