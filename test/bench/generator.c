/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * generator EAL-OPTIONS -- CAPTURE
 *
 * Sends a capture of UDP packets out of port 0, and takes them back there. Each line that it reads
 * is `SECONDS RATE`; a rate of 0 is as fast as the packets come back. A packet's last eight bytes
 * carry the time at which it was due, so a stall counts against all the packets that it delays.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_ethdev.h>

#include "datapath/tunnel_header.h"
#include "test/bench/trace.h"

#define BULK 64
#define DESCRIPTORS 1024
/* Few enough for every ring on the way, so that none is lost. */
#define IN_FLIGHT_MAX 512
#define DELAYS_MAX (1 << 22)
/* What is left of traffic.py's TTLs after a router, in a tunnel and out of one. */
#define TTL_ENCAPSULATED 63
#define TTL_DECAPSULATED 56

struct run {
	uint64_t sent;
	uint64_t received;
	uint64_t routed; /* of those */
	uint64_t start;
	uint64_t step; /* TSC cycles between two packets, or 0 */
};

static struct rte_mempool *pool;
static struct trace trace;
static uint32_t delays[DELAYS_MAX];

static void
open_port(void)
{
	uint64_t deadline = rte_rdtsc() + 20 * rte_get_tsc_hz();
	struct rte_eth_link link = {0};

	pool = rte_pktmbuf_pool_create("pool", 8191, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, 0);
	if (pool == NULL || rte_eth_dev_configure(0, 1, 1, &(struct rte_eth_conf){0}) != 0 ||
	    rte_eth_rx_queue_setup(0, 0, DESCRIPTORS, 0, NULL, pool) != 0 ||
	    rte_eth_tx_queue_setup(0, 0, DESCRIPTORS, 0, NULL) != 0 || rte_eth_dev_start(0) != 0)
		errx(1, "cannot start the port");
	while (rte_eth_link_get_nowait(0, &link) != 0 || link.link_status != RTE_ETH_LINK_UP) {
		if (rte_rdtsc() > deadline)
			errx(1, "the link stays down");
		rte_delay_us_sleep(10000);
	}
}

static uint8_t *
stamp_of(const struct rte_mbuf *mbuf)
{
	return rte_pktmbuf_mtod_offset(mbuf, uint8_t *, mbuf->data_len - sizeof(uint64_t));
}

/*
 * 0 for what is not UDP, or has options, which VPP does not forward. Like those with a TTL of 1,
 * such packets are sent but not counted.
 */
static unsigned int
udp_ttl(const struct rte_mbuf *mbuf)
{
	const uint8_t *ip = rte_pktmbuf_mtod_offset(mbuf, uint8_t *, RTE_ETHER_HDR_LEN);
	bool ipv6;

	if (load16(ip - RTE_ETHER_TYPE_LEN) == RTE_BE16(RTE_ETHER_TYPE_VLAN))
		ip += RTE_VLAN_HLEN;
	ipv6 = ip[0] >> 4 == 6;
	return ip_ttl(ip, ipv6) &
	       -((ipv6 | (ip[0] == RTE_IPV4_VHL_DEF)) & (ip_protocol(ip, ipv6) == IPPROTO_UDP));
}

static void
send_due(struct run *run, uint64_t now)
{
	uint64_t due = run->step != 0 ? (now - run->start) / run->step - run->sent : BULK;
	unsigned int count = RTE_MIN(due, (uint64_t)BULK), taken;
	struct rte_mbuf *mbufs[BULK];
	uint64_t counted = 0;

	if (count == 0 || run->sent + count > run->received + IN_FLIGHT_MAX ||
	    rte_pktmbuf_alloc_bulk(pool, mbufs, count) != 0)
		return;
	trace_fill(&trace, mbufs, count);
	for (unsigned int i = 0; i < count && run->step != 0; i++)
		store64(stamp_of(mbufs[i]), run->start + (run->sent + i + 1) * run->step);
	for (unsigned int i = 0; i < count; i++)
		counted |= (uint64_t)(udp_ttl(mbufs[i]) > 1) << i;
	taken = rte_eth_tx_burst(0, 0, mbufs, count);
	rte_pktmbuf_free_bulk(mbufs + taken, count - taken);
	run->sent += taken > 0 ? __builtin_popcountll(counted << (BULK - taken)) : 0;
}

static void
receive(struct run *run)
{
	struct rte_mbuf *mbufs[BULK];
	unsigned int count = rte_eth_rx_burst(0, 0, mbufs, BULK);
	uint64_t now = rte_rdtsc();

	for (unsigned int i = 0; i < count; i++) {
		unsigned int ttl = udp_ttl(mbufs[i]);

		if (ttl <= 1)
			continue;
		run->routed += (ttl == TTL_ENCAPSULATED) | (ttl == TTL_DECAPSULATED);
		if (run->step != 0 && run->received < DELAYS_MAX)
			delays[run->received] = now - load64(stamp_of(mbufs[i]));
		run->received++;
	}
	rte_pktmbuf_free_bulk(mbufs, count);
}

static int
compare_delays(const void *a, const void *b)
{
	return (*(const uint32_t *)a > *(const uint32_t *)b) -
	       (*(const uint32_t *)a < *(const uint32_t *)b);
}

static void
measure(double seconds, double rate)
{
	const double hz = (double)rte_get_tsc_hz();
	struct run run = {.start = rte_rdtsc(), .step = rate > 0 ? (uint64_t)(hz / rate) : 0};
	const uint64_t end = run.start + (uint64_t)(seconds * hz);
	size_t count;

	/* Without a copy, it is this that gives the router buffers to answer in. */
	receive(&run);
	for (uint64_t now = run.start; now < end || run.received < run.sent; now = rte_rdtsc()) {
		if (now < end)
			send_due(&run, now);
		else if (now > end + 2 * rte_get_tsc_hz())
			errx(1, "%" PRIu64 " packets of %" PRIu64 " came back", run.received,
			     run.sent);
		receive(&run);
	}
	printf("{\"rate\": %.0f", (double)run.received * hz / (double)(rte_rdtsc() - run.start));
	printf(", \"all routed\": %s", run.routed == run.received ? "true" : "false");
	count = run.step != 0 ? RTE_MIN(run.received, (uint64_t)DELAYS_MAX) : 0;
	qsort(delays, count, sizeof(delays[0]), compare_delays);
	if (count > 0) {
		uint32_t p50 = delays[count / 2], p99 = delays[count * 99 / 100];
		uint32_t p999 = delays[count * 999 / 1000];

		printf(", \"p50\": %g, \"p99\": %g, \"p99.9\": %g", p50 / hz, p99 / hz, p999 / hz);
	}
	printf("}\n");
	fflush(stdout);
}

int
main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);
	char line[64], *rest;

	if (taken < 0 || argc - taken != 2)
		errx(2, "usage: generator EAL-OPTIONS -- CAPTURE");
	trace_open(&trace, argv[taken + 1]);
	open_port();
	while (fgets(line, sizeof(line), stdin) != NULL) {
		double seconds = strtod(line, &rest);

		measure(seconds, strtod(rest, NULL));
	}
	return 0;
}
