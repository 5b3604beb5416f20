/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A million statements and their mappings are 150 MB of small blocks, and page faults would take a
 * third of the time to start. So the heap grows at once, in transparent huge pages, which glibc
 * asks for only through the environment; and another thread takes the faults ahead of the parser.
 */
#include "config/heap.h"

#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

#define FILE_SIZE_MIN (4L << 20)
#define HEAP_PER_FILE_BYTE 3
#define STEP (2L << 20)
/* The thread leads by this and a quarter of what is used, so a file of comments takes no memory. */
#define LEAD (32L << 20)
/* Asking what is used holds up malloc(). */
#define PAUSE_US 5000
#define MMAP_MAX_DEFAULT 65536

static char *start, *end;
static pthread_t thread;
static bool populating;

static void *
populate(void *arg __rte_unused)
{
	char *at = start, *goal = start + LEAD;

	while (at + STEP <= end && __atomic_load_n(&populating, __ATOMIC_RELAXED)) {
		if (at >= goal) {
			ptrdiff_t used = end - mallinfo2().keepcost - start;

			goal = start + used + used / 4 + LEAD;
			usleep(PAUSE_US);
		} else if (madvise(at, STEP, MADV_POPULATE_WRITE) == 0) {
			at += STEP;
		} else {
			break;
		}
	}
	return NULL;
}

void
heap_prepare(const char *config_path)
{
	void *volatile block;
	struct stat status;

	if (stat(config_path, &status) != 0 || status.st_size < FILE_SIZE_MIN)
		return;
	start = RTE_PTR_ALIGN_CEIL(sbrk(0), STEP);
	mallopt(M_TRIM_THRESHOLD, -1);
	mallopt(M_MMAP_MAX, 0);
	block = malloc(HEAP_PER_FILE_BYTE * status.st_size);
	free(block);
	mallopt(M_MMAP_MAX, MMAP_MAX_DEFAULT);
	end = sbrk(0);
	if (end <= start)
		return;
	madvise(start, end - start, MADV_HUGEPAGE);
	populating = true;
	if (pthread_create(&thread, NULL, populate, NULL) != 0)
		populating = false;
}

void
heap_settle(void)
{
	if (start == NULL)
		return;
	if (__atomic_exchange_n(&populating, false, __ATOMIC_RELAXED))
		pthread_join(thread, NULL);
	mallopt(M_TRIM_THRESHOLD, FILE_SIZE_MIN);
	malloc_trim(0);
}
