/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Forwarding while another CPU changes the very mappings that the packets use.
 *
 * A change gives a prefix a better RLOC, or takes that away again. Half of them rewrite the /24's
 * own locators, and half add or delete a /25 under it, which makes and frees trie nodes. Each
 * packet must leave for its old RLOC or for the stand-in of that one.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_cycles.h>

#include "base/dpdk_compat.h"
#include "datapath/packet.h"
#include "test/bench/harness.h"

/* A little above the 100,000 that are claimed, since the writer may end behind its schedule. */
#define CHANGES_PER_SECOND 105000
/* How many prefixes have their stand-in at any time. */
#define WINDOW 1024
#define TARGETS 65536
#define STAND_IN RTE_BE32(0x00008000)
#define DST_OFFSET (RTE_ETHER_HDR_LEN + IPV4_FIELD(dst_addr))

struct churn {
	struct router *router;
	const struct trace *trace;
	rte_be32_t *rlocs; /* by packet, while nothing changes */
	size_t targets[TARGETS]; /* packets, each to another /24 */
	size_t learned;
	uint64_t moved;
	uint64_t checked;
	bool stopping;
	double changes_per_second;
};

static rte_be32_t
rloc_of(const struct rte_mbuf *mbuf)
{
	return load32(rte_pktmbuf_mtod_offset(mbuf, const uint8_t *, DST_OFFSET));
}

static void
learn_burst(void *context, struct rte_mbuf **mbufs, unsigned int count)
{
	struct churn *churn = context;

	for (unsigned int i = 0; i < count; i++)
		churn->rlocs[mbufs[i]->hash.rss] = rloc_of(mbufs[i]);
	churn->learned += BURST;
}

static void
check_burst(void *context, struct rte_mbuf **mbufs, unsigned int count)
{
	struct churn *churn = context;

	for (unsigned int i = 0; i < count; i++) {
		rte_be32_t difference = rloc_of(mbufs[i]) ^ churn->rlocs[mbufs[i]->hash.rss];

		if ((difference & ~STAND_IN) != 0)
			errx(1, "packet %u was misrouted", mbufs[i]->hash.rss);
		churn->moved += difference != 0;
	}
	churn->checked += BURST;
}

/* The rate includes the making and checking of the packets, in the place of a driver's work. */
static void
print_sample(const char *name, struct churn *churn, struct rig *rig, struct trace *trace,
	     double seconds)
{
	double cycles;

	churn->checked = 0;
	cycles = cycles_run(rig, trace, seconds, check_burst, churn);
	printf("\"%s\": {\"cycles\": %.2f, \"rate\": %.0f}, ", name, cycles,
	       (double)churn->checked / seconds);
}

static void
choose_targets(struct churn *churn)
{
	static bool taken[1 << 24];
	size_t count = 0;

	for (size_t i = 0; i < churn->trace->count && count < TARGETS; i++) {
		uint32_t net =
			rte_be_to_cpu_32(load32(churn->trace->packets[i].data + DST_OFFSET)) >> 8;

		if (!taken[net])
			churn->targets[count++] = i;
		taken[net] = true;
	}
	if (count < TARGETS)
		errx(1, "the capture has too few destinations");
}

static void
change(struct churn *churn, size_t serial, bool add)
{
	size_t packet = churn->targets[serial % TARGETS];
	struct addr dst = addr_from_bytes(false, churn->trace->packets[packet].data + DST_OFFSET);
	struct prefix host = prefix_host(0, &dst), eid = prefix_truncate(&host, 24 + serial % 2);
	rte_be32_t rloc = churn->rlocs[packet] ^ STAND_IN;
	struct set_locator locator = {addr_from_bytes(false, (uint8_t *)&rloc), 0, 100, true};
	struct control *control = churn->router->control;

	if (add ? map_cache_add_locator(&control->itr, &eid, &locator)
		: map_cache_del_locator(&control->itr, &eid, &locator.addr))
		errx(1, "a change was refused");
	reclaim_poll(&churn->router->tables->reclaim);
}

static uint32_t
write_changes(void *context)
{
	const uint64_t start = rte_rdtsc(), step = 2 * rte_get_tsc_hz() / CHANGES_PER_SECOND;
	struct churn *churn = context;
	size_t added = 0, deleted = 0;

	while (!__atomic_load_n(&churn->stopping, __ATOMIC_RELAXED)) {
		/* It naps, as the control lcore does, in case the two CPUs share a core. */
		if (rte_rdtsc() < start + (added + deleted) / 2 * step)
			rte_delay_us_sleep(100);
		else if (added - deleted < WINDOW)
			change(churn, added++, true);
		else
			change(churn, deleted++, false);
	}
	churn->changes_per_second = (double)(added + deleted) * (double)rte_get_tsc_hz() /
				    (double)(rte_rdtsc() - start);
	while (deleted < added)
		change(churn, deleted++, false);
	return 0;
}

void
measure_churn(struct rig *rig, struct trace *trace, double seconds)
{
	static struct churn churn;
	rte_thread_t writer;

	if (churn.rlocs == NULL) {
		churn.router = rig->router;
		churn.trace = trace;
		churn.rlocs = calloc(trace->count, sizeof(churn.rlocs[0]));
		RTE_VERIFY(churn.rlocs != NULL);
		while (churn.learned < trace->count)
			cycles_run(rig, trace, 0, learn_burst, &churn);
		choose_targets(&churn);
	}
	churn.stopping = false;
	churn.moved = 0;
	printf("{");
	print_sample("quiet", &churn, rig, trace, seconds);
	if (churn.moved > 0)
		errx(1, "a change outlived its deletion");

	/* EAL puts such a thread on the CPUs that have no lcore. */
	if (rte_thread_create_control(&writer, "writer", write_changes, &churn) != 0)
		errx(1, "cannot start the writer");
	print_sample("busy", &churn, rig, trace, seconds);
	__atomic_store_n(&churn.stopping, true, __ATOMIC_RELAXED);
	rte_thread_join(writer, NULL);
	printf("\"changes\": %.0f, \"moved\": %" PRIu64 "}\n", churn.changes_per_second,
	       churn.moved);
}
