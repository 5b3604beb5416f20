/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * generator EAL-OPTIONS -- CAPTURE SOCKET
 *
 * Sends a capture of UDP packets to a memif client, and takes them back. Each line that it reads is
 * `SECONDS RATE`; a rate of 0 is as fast as the packets come back. A packet's last eight bytes
 * carry the time at which it was due, so a stall counts against all the packets that it delays.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_cycles.h>

#include "datapath/tunnel_header.h"
#include "test/bench/memif.h"
#include "test/bench/trace.h"

#define BULK 64U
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

static struct memif memif;
static struct trace trace;
static uint32_t delays[DELAYS_MAX];

static enum kind
kind_of(const uint8_t *frame, size_t len)
{
	const uint8_t *ip = frame + RTE_ETHER_HDR_LEN;
	bool ipv6, tunnelled;

	if (load16(ip - RTE_ETHER_TYPE_LEN) == RTE_BE16(RTE_ETHER_TYPE_VLAN))
		ip += RTE_VLAN_HLEN;
	ipv6 = ip[0] >> 4 == 6;
	tunnelled = load16(ip + ip_header_len(ipv6) + offsetof(struct rte_udp_hdr, dst_port)) ==
		    RTE_BE16(LISP_DATA_PORT);
	return (BARE + tunnelled) *
	       ((ip_protocol(ip, ipv6) == IPPROTO_UDP) & (frame[len - 1] != ODD_MARK));
}

static uint64_t
counted(const uint64_t packets[KINDS])
{
	return packets[BARE] + packets[TUNNELLED];
}

static unsigned int
send_due(struct run *run, uint64_t now)
{
	struct memif_queue *queue = &memif.to_client;
	const uint64_t sent = counted(run->sent);
	const uint64_t due = run->step != 0 ? (now - run->start) / run->step - sent : BULK;
	const unsigned int count = RTE_MIN(due, BULK);

	if (count == 0 || sent + count > counted(run->received) + IN_FLIGHT_MAX ||
	    memif_count(queue) < count)
		return 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct trace_packet *packet = trace_next(&trace);
		struct memif_descriptor *slot = memif_slot(queue, i);
		uint8_t *buffer = memif_buffer(&memif, slot);

		rte_memcpy(buffer, packet->data, packet->captured);
		if (run->step != 0)
			store64(buffer + packet->len - sizeof(uint64_t),
				run->start + (sent + i + 1) * run->step);
		slot->flags = 0;
		slot->length = packet->len;
		run->sent[kind_of(packet->data, packet->captured)]++;
	}
	memif_advance(queue, count);
	return count;
}

static unsigned int
receive(struct run *run)
{
	struct memif_queue *queue = &memif.from_client;
	const unsigned int count = RTE_MIN(memif_count(queue), BULK);
	const uint64_t now = rte_rdtsc();

	/* They are in the other CPU's cache, so all are asked for before the first is needed. */
	for (unsigned int i = 0; i < count; i++) {
		const struct memif_descriptor *slot = memif_slot(queue, i);

		rte_prefetch0(memif_buffer(&memif, slot) + RTE_ETHER_HDR_LEN);
		rte_prefetch0(memif_buffer(&memif, slot) + slot->length - 1);
	}
	for (unsigned int i = 0; i < count; i++) {
		const struct memif_descriptor *slot = memif_slot(queue, i);
		const uint8_t *frame = memif_buffer(&memif, slot);
		const enum kind kind = kind_of(frame, slot->length);

		if (run->step != 0 && kind != UNCOUNTED && counted(run->received) < DELAYS_MAX)
			delays[counted(run->received)] =
				now - load64(frame + slot->length - sizeof(uint64_t));
		run->received[kind]++;
	}
	memif_advance(queue, count);
	return count;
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
	uint64_t now = run.start, received = 0, idle = 0;
	size_t count;

	do {
		const unsigned int work = (now < end ? send_due(&run, now) : 0) + receive(&run);
		const uint64_t before = now;

		now = rte_rdtsc();
		idle += work == 0 ? now - before : 0;
		received = counted(run.received);
		if (now > end + 2 * rte_get_tsc_hz())
			errx(1, "%" PRIu64 " packets of %" PRIu64 " came back", received,
			     counted(run.sent));
	} while (now < end || received < counted(run.sent));
	printf("{\"rate\": %.0f, \"idle\": %.3f", (double)received * hz / (double)(now - run.start),
	       (double)idle / (double)(now - run.start));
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

	if (taken < 0 || argc - taken != 3)
		errx(2, "usage: generator EAL-OPTIONS -- CAPTURE SOCKET");
	trace_open(&trace, argv[taken + 1]);
	memif_serve(&memif, argv[taken + 2]);
	while (fgets(line, sizeof(line), stdin) != NULL) {
		double seconds = strtod(line, &rest);

		measure(seconds, strtod(rest, NULL));
	}
	return 0;
}
