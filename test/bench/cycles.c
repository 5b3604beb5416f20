/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Times worker_poll(), the whole round of a worker, with a burst waiting on a ring port. Only the
 * making of the packets is left out, and the least time that reading the clock takes.
 */
#include <err.h>

#include <rte_cycles.h>

#include "test/bench/harness.h"

#define OUTPUT_BURSTS 8
#define CLOCK_SAMPLES 1000

static uint64_t
clock_cost(void)
{
	uint64_t least = UINT64_MAX;

	for (unsigned int i = 0; i < CLOCK_SAMPLES; i++) {
		uint64_t start = rte_rdtsc_precise(), cycles = rte_rdtsc_precise() - start;

		least = RTE_MIN(least, cycles);
	}
	return least;
}

static uint64_t
time_burst(struct rig *rig, struct rte_mbuf **mbufs)
{
	struct rte_rcu_qsbr *qsbr = rig->router->tables->reclaim.qsbr;
	const struct lcore *lcore = &rig->router->workers[0];
	uint64_t start, cycles;

	for (unsigned int i = 0; i < BURST; i++)
		rig_put_mbuf(PORT_IN, mbufs[i]);
	start = rte_rdtsc_precise();
	worker_poll(lcore->worker, rig->now);
	rte_rcu_qsbr_quiescent(qsbr, lcore->id);
	cycles = rte_rdtsc_precise() - start;
	return cycles;
}

/* Returns how many packets left. A fresh buffer takes the place of one whose TTL ran out. */
static unsigned int
take_burst(struct rig *rig, struct rte_mbuf **mbufs, uint64_t expired)
{
	unsigned int count = 0;

	while (count < BURST && (mbufs[count] = rig_take_mbuf(PORT_OUT)) != NULL)
		count++;
	if (count + expired != BURST)
		errx(1, "a packet was not forwarded");
	if (expired > 0 && rte_pktmbuf_alloc_bulk(rig->router->ports[PORT_IN]->port.pool,
						  mbufs + count, expired) != 0)
		errx(1, "no buffers");
	return count;
}

double
cycles_run(struct rig *rig, struct trace *trace, double seconds, burst_handler *handler,
	   void *context)
{
	const uint64_t end = rte_rdtsc() + (uint64_t)(seconds * (double)rte_get_tsc_hz());
	struct rte_rcu_qsbr *qsbr = rig->router->tables->reclaim.qsbr;
	const struct stats *stats = worker_stats(rig->router->workers[0].worker);
	uint64_t cycles = 0, packets = 0;
	struct rte_mbuf *mbufs[BURST];

	if (rte_pktmbuf_alloc_bulk(rig->router->ports[PORT_IN]->port.pool, mbufs, BURST) != 0)
		errx(1, "no buffers");
	rte_rcu_qsbr_thread_online(qsbr, rig->router->workers[0].id);
	do {
		uint64_t expired = stats->drops[DROP_TTL_EXPIRED];
		unsigned int count;

		trace_fill(trace, mbufs, BURST);
		cycles += time_burst(rig, mbufs);
		count = take_burst(rig, mbufs, stats->drops[DROP_TTL_EXPIRED] - expired);
		packets += BURST;
		if (handler != NULL)
			handler(context, mbufs, count);
	} while (rte_rdtsc() < end);
	rte_rcu_qsbr_thread_offline(qsbr, rig->router->workers[0].id);
	rte_pktmbuf_free_bulk(mbufs, BURST);
	return (double)cycles / (double)packets - (double)clock_cost() / BURST;
}

void
measure_cycles(struct rig *rig, struct trace *trace, double seconds)
{
	printf("%.2f\n", cycles_run(rig, trace, seconds, NULL, NULL));
}

static void
print_burst(void *context, struct rte_mbuf **mbufs, unsigned int count)
{
	const char **separator = context;

	for (unsigned int i = 0; i < count; i++) {
		printf("%s[%u, \"", *separator, mbufs[i]->hash.rss);
		for (unsigned int byte = 0; byte < mbufs[i]->data_len; byte++)
			printf("%02x", rte_pktmbuf_mtod(mbufs[i], uint8_t *)[byte]);
		printf("\"]");
		*separator = ", ";
	}
}

void
print_outputs(struct rig *rig, struct trace *trace, double seconds __rte_unused)
{
	const char *separator = "[";

	for (unsigned int i = 0; i < OUTPUT_BURSTS; i++) {
		trace->next = trace->count / OUTPUT_BURSTS * i;
		cycles_run(rig, trace, 0, print_burst, &separator);
	}
	printf("]\n");
}
