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
/* traffic.py ends a packet so if a router may drop it. It is sent, but not counted. */
#define ODD_MARK 0xff

enum kind {
	UNCOUNTED,
	BARE,
	TUNNELLED,
	KINDS,
};

struct run {
	uint64_t sent[KINDS];
	uint64_t received[KINDS];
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

static enum kind
kind_of(const struct rte_mbuf *mbuf)
{
	const uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *), *ip = frame + RTE_ETHER_HDR_LEN;
	bool ipv6, tunnelled;

	if (load16(ip - RTE_ETHER_TYPE_LEN) == RTE_BE16(RTE_ETHER_TYPE_VLAN))
		ip += RTE_VLAN_HLEN;
	ipv6 = ip[0] >> 4 == 6;
	tunnelled = load16(ip + ip_header_len(ipv6) + offsetof(struct rte_udp_hdr, dst_port)) ==
		    RTE_BE16(LISP_DATA_PORT);
	return (BARE + tunnelled) *
	       ((ip_protocol(ip, ipv6) == IPPROTO_UDP) & (frame[mbuf->data_len - 1] != ODD_MARK));
}

static uint64_t
counted(const uint64_t packets[KINDS])
{
	return packets[BARE] + packets[TUNNELLED];
}

static void
send_due(struct run *run, uint64_t now)
{
	const uint64_t sent = counted(run->sent);
	uint64_t due = run->step != 0 ? (now - run->start) / run->step - sent : BULK;
	unsigned int count = RTE_MIN(due, (uint64_t)BULK), taken;
	struct rte_mbuf *mbufs[BULK];
	enum kind kinds[BULK];

	if (count == 0 || sent + count > counted(run->received) + IN_FLIGHT_MAX ||
	    rte_pktmbuf_alloc_bulk(pool, mbufs, count) != 0)
		return;
	trace_fill(&trace, mbufs, count);
	for (unsigned int i = 0; i < count; i++)
		kinds[i] = kind_of(mbufs[i]);
	for (unsigned int i = 0; i < count && run->step != 0; i++)
		store64(stamp_of(mbufs[i]), run->start + (sent + i + 1) * run->step);
	taken = rte_eth_tx_burst(0, 0, mbufs, count);
	rte_pktmbuf_free_bulk(mbufs + taken, count - taken);
	for (unsigned int i = 0; i < RTE_MIN(taken, count); i++)
		run->sent[kinds[i]]++;
}

static void
receive(struct run *run)
{
	struct rte_mbuf *mbufs[BULK];
	unsigned int count = rte_eth_rx_burst(0, 0, mbufs, BULK);
	uint64_t now = rte_rdtsc();

	for (unsigned int i = 0; i < count; i++) {
		const enum kind kind = kind_of(mbufs[i]);

		if (run->step != 0 && kind != UNCOUNTED && counted(run->received) < DELAYS_MAX)
			delays[counted(run->received)] = now - load64(stamp_of(mbufs[i]));
		run->received[kind]++;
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
	uint64_t received = 0;
	size_t count;

	/* Without a copy, it is this that gives the router buffers to answer in. */
	receive(&run);
	for (uint64_t now = run.start; now < end || received < counted(run.sent);
	     now = rte_rdtsc()) {
		if (now < end)
			send_due(&run, now);
		else if (now > end + 2 * rte_get_tsc_hz())
			errx(1, "%" PRIu64 " packets of %" PRIu64 " came back", received,
			     counted(run.sent));
		receive(&run);
		received = counted(run.received);
	}
	printf("{\"rate\": %.0f", (double)received * hz / (double)(rte_rdtsc() - run.start));
	/* What went in bare must come back in a tunnel, and the other way round. */
	printf(", \"all routed\": %s",
	       run.received[TUNNELLED] == run.sent[BARE] ? "true" : "false");
	count = run.step != 0 ? RTE_MIN(received, (uint64_t)DELAYS_MAX) : 0;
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
