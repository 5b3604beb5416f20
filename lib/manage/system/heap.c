/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A million statements and their mappings are 300 MB of small blocks. In 4 KB pages, faults take a
 * third of the time to start. glibc asks for transparent huge pages only through the environment.
 */
#include "manage/system/heap.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

#define FILE_SIZE_MIN (4L << 20)
#define HEAP_PER_FILE_BYTE 4
#define HEAP_MAX (1L << 30)
#define TOP_PAD_DEFAULT (128 << 10)
/* Small enough to come from the heap, and a few of them more than it has spare. */
#define BLOCK (100UL << 10)
#define BLOCKS 8

void
heap_prepare(const char *config_path)
{
	char *start = RTE_PTR_ALIGN_CEIL(sbrk(0), getpagesize());
	void *volatile blocks[BLOCKS];
	struct stat status;
	int size;

	if (stat(config_path, &status) != 0 || status.st_size < FILE_SIZE_MIN)
		return;
	size = (int)RTE_MIN(HEAP_PER_FILE_BYTE * status.st_size, HEAP_MAX);
	mallopt(M_TRIM_THRESHOLD, size + FILE_SIZE_MIN);
	mallopt(M_TOP_PAD, size);
	for (unsigned int i = 0; i < BLOCKS; i++)
		blocks[i] = malloc(BLOCK);
	mallopt(M_TOP_PAD, TOP_PAD_DEFAULT);
	for (unsigned int i = 0; i < BLOCKS; i++)
		free(blocks[i]);
	if ((char *)sbrk(0) > start)
		madvise(start, (char *)sbrk(0) - start, MADV_HUGEPAGE);
}
