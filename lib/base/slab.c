/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/slab.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/container.h"

#define SLAB_ALIGN (16U << 10)
/* This leaves room for malloc()'s header, so that one slab can follow another without a gap. */
#define SLAB_SIZE (SLAB_ALIGN - 2 * sizeof(size_t))
/* A sanitized build makes this 0, since only malloc()'s blocks are checked. */
#ifndef SLAB_BLOCK_MAX
#define SLAB_BLOCK_MAX 160
#endif

/* Blocks of one size. A slab is freed with its last block. */
struct slab {
	LIST_ENTRY(slab) link; /* while it has room */
	void *freed; /* each points to the next */
	uint32_t untouched; /* the offset of the first block that was never in use */
	uint32_t used;
};

static LIST_HEAD(slab_list, slab) with_room[SLAB_BLOCK_MAX / sizeof(void *) + 1];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static bool
has_room(const struct slab *slab, size_t size)
{
	return slab->freed != NULL || slab->untouched + size <= SLAB_SIZE;
}

static void *
take(struct slab_list *list, size_t size)
{
	struct slab *slab = LIST_FIRST(list);
	void *block;

	if (slab == NULL) {
		if (posix_memalign(&block, SLAB_ALIGN, SLAB_SIZE) != 0)
			return NULL;
		slab = block;
		*slab = (struct slab){.untouched = sizeof(*slab)};
		LIST_INSERT_HEAD(list, slab, link);
	}
	block = slab->freed;
	if (block != NULL) {
		slab->freed = *(void **)block;
	} else {
		block = (char *)slab + slab->untouched;
		slab->untouched += size;
	}
	slab->used++;
	if (!has_room(slab, size))
		LIST_REMOVE(slab, link);
	return block;
}

static void
give_back(struct slab_list *list, void *block, size_t size)
{
	struct slab *slab = (struct slab *)((char *)block - (uintptr_t)block % SLAB_ALIGN);

	if (!has_room(slab, size))
		LIST_INSERT_HEAD(list, slab, link);
	*(void **)block = slab->freed;
	slab->freed = block;
	if (--slab->used == 0) {
		LIST_REMOVE(slab, link);
		free(slab);
	}
}

void *
slab_alloc(size_t size)
{
	const size_t words = howmany(size, sizeof(void *));
	void *block;

	if (size > SLAB_BLOCK_MAX)
		return malloc(size);
	pthread_mutex_lock(&lock);
	block = take(&with_room[words], words * sizeof(void *));
	pthread_mutex_unlock(&lock);
	return block;
}

void
slab_free(void *block, size_t size)
{
	const size_t words = howmany(size, sizeof(void *));

	if (size > SLAB_BLOCK_MAX) {
		free(block);
		return;
	}
	pthread_mutex_lock(&lock);
	give_back(&with_room[words], block, words * sizeof(void *));
	pthread_mutex_unlock(&lock);
}
