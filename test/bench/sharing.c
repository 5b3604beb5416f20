/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Which cache lines do two workers both write? They take turns with the same flows through the
 * same tables, each on queues of its own, and all of the process's memory but the stack is compared
 * before and after each turn.
 */
#include <err.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "test/bench/harness.h"

#define PAGE 4096
#define PAGES_MAX (1 << 18)
#define TURNS 4

struct page {
	const uint8_t *at;
	uint64_t written[2]; /* by worker, a bit for each line */
	uint8_t copy[PAGE];
};

struct memory_watch {
	size_t count;
	struct page pages[PAGES_MAX];
};

/* The watch is a shared mapping with no file behind it, which keeps it out of its own list. */
static void
find_pages(struct memory_watch *watch)
{
	FILE *maps = fopen("/proc/self/maps", "r");
	char line[512];

	while (maps != NULL && fgets(line, sizeof(line), maps) != NULL) {
		uint8_t *start, *end, resident;
		char access[5];

		if (sscanf(line, "%p-%p %4s", (void **)&start, (void **)&end, access) != 3 ||
		    access[1] != 'w' || strstr(line, "[stack]") != NULL ||
		    start == (uint8_t *)watch)
			continue;
		for (; start < end; start += PAGE) {
			if (mincore(start, PAGE, &resident) != 0 || !(resident & 1))
				continue;
			if (watch->count == PAGES_MAX)
				errx(1, "too much memory to watch");
			watch->pages[watch->count++].at = start;
		}
	}
	if (maps == NULL || fclose(maps) != 0)
		err(1, "/proc/self/maps");
}

static void
watch_round(struct memory_watch *watch, const struct rig *rig, struct worker *worker,
	    unsigned int number)
{
	for (struct page *page = watch->pages; page < watch->pages + watch->count; page++)
		memcpy(page->copy, page->at, PAGE);
	if (worker_poll(worker, rig->now) != BURST)
		errx(1, "a worker did not take its burst");
	rte_rcu_qsbr_quiescent(rig->router->tables->reclaim.qsbr, number);
	for (struct page *page = watch->pages; page < watch->pages + watch->count; page++)
		for (size_t at = 0; at < PAGE; at += RTE_CACHE_LINE_SIZE)
			if (memcmp(page->copy + at, page->at + at, RTE_CACHE_LINE_SIZE) != 0)
				page->written[number] |= UINT64_C(1) << at / RTE_CACHE_LINE_SIZE;
}

/* Worker n receives on port n. The second hands what it sends to a ring that nobody drains. */
static void
take_turns(struct memory_watch *watch, struct rig *rig, struct trace *trace)
{
	struct router *r = rig->router;
	struct worker *workers[2] = {r->workers[0].worker, worker_new(r->tables, r->jumbo_pool, 0)};
	static struct worker_plan plans[2];

	plans[0].tx[PORT_OUT].has_queue = true;
	plans[1].tx[PORT_OUT].handoff = channel_ring_new(TURNS * BURST, sizeof(void *), 0, 0);
	RTE_VERIFY(workers[1] != NULL && plans[1].tx[PORT_OUT].handoff != NULL);
	for (unsigned int turn = 0; turn < 2 * TURNS; turn++) {
		unsigned int number = turn % 2;
		struct rte_mbuf *mbufs[BURST];

		plans[number].rx_count = 1;
		plans[number].rx[0].port = number;
		plans[number].port_limit = RIG_PORTS;
		worker_set_plan(workers[number], &plans[number]);
		if (rte_pktmbuf_alloc_bulk(r->ports[number]->port.pool, mbufs, BURST) != 0)
			errx(1, "no buffers");
		trace->next = 0;
		trace_fill(trace, mbufs, BURST);
		for (unsigned int i = 0; i < BURST; i++) {
			mbufs[i]->port = number;
			rig_put_mbuf(number, mbufs[i]);
		}
		/* By now each worker has touched all the pages that it uses. */
		if (turn == 2)
			find_pages(watch);
		watch_round(watch, rig, workers[number], number);
	}
	rig_drain(PORT_OUT);
	worker_set_plan(workers[0], r->workers[0].plan);
	worker_free(workers[1]);
}

void
measure_sharing(struct rig *rig, struct trace *trace, double seconds __rte_unused)
{
	struct memory_watch *watch = mmap(NULL, sizeof(*watch), PROT_READ | PROT_WRITE,
					  MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	unsigned int first = 0, second = 0, both = 0;

	if (watch == MAP_FAILED)
		err(1, "mmap");
	take_turns(watch, rig, trace);
	for (const struct page *page = watch->pages; page < watch->pages + watch->count; page++) {
		first += __builtin_popcountll(page->written[0]);
		second += __builtin_popcountll(page->written[1]);
		both += __builtin_popcountll(page->written[0] & page->written[1]);
	}
	munmap(watch, sizeof(*watch));
	printf("{\"first\": %u, \"second\": %u, \"both\": %u}\n", first, second, both);
}
