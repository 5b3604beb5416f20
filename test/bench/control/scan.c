/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A random scan of a PITR's IPv6 eid-space, beside cached flows and a new flow now and then. The
 * resolver denies one /64 at a time, so no answer spares the PITR another miss. The router's clock
 * is this thread's CPU time: the scan is as fast as one core can both make and take it.
 */
#include "test/bench/control/sites.h"

#define CACHED_FLOWS 256
#define CACHE_LIMIT 4096
#define CACHED_PER_BURST 8
#define WARM_UP (4 * SECOND)
#define DURATION (3 * SECOND)
#define NEW_FLOW_INTERVAL (100 * MILLISECOND)
#define NEW_FLOWS 20
#define PACKET_INTERVAL (10 * MILLISECOND)

static struct node pitr;
static uint64_t cached_out;
static struct {
	uint64_t began_at;
	uint64_t sent_at;
	uint64_t delay; /* 0 until a packet has left */
} new_flows[NEW_FLOWS];

/* Flows go to 2001:db8:0:N::, and the scan to the rest of 2001:db8::/32. */
static void
put_packet(uint64_t source, uint32_t subnet)
{
	struct addr src = {FAMILY_IPV6, {0x3f, 0xff}}, dst = {FAMILY_IPV6, {0x20, 1, 0xd, 0xb8}};
	rte_be32_t bytes = rte_cpu_to_be_32(subnet);
	struct frame frame;

	memcpy(src.bytes + 3, &source, 5);
	memcpy(dst.bytes + 4, &bytes, sizeof(bytes));
	src.bytes[15] = dst.bytes[15] = 1;
	frame_udp(&frame, &src, &dst, 1024, subnet, 8);
	node_put(&pitr, frame.data, frame.len);
}

static void
answer(const struct datagram *udp)
{
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct message request;
	struct record record;
	struct prefix eid;

	expect_message(&request, udp, LISP_MAP_REQUEST);
	eid = prefix_truncate(&request.request.queries[0].eid, 64);
	record_init(&record, &eid, LISP_TTL_NOT_AN_EID_MIN);
	if (eid.addr.bytes[4] == 0 && eid.addr.bytes[5] == 0)
		site_record_add(&record, eid.addr.bytes[6] << 8 | eid.addr.bytes[7]);
	else
		record.action = LISP_NATIVELY_FORWARD;
	map_reply_begin(&w, 0, request.nonce);
	message_add_record(&w, &record);
	node_put_datagram(&pitr, &(struct datagram){udp->dst, udp->src, udp->dst_port,
						    udp->src_port, buffer, w.len});
}

static void
collect(void)
{
	struct datagram inner;
	struct output output;
	struct ip_header ip;
	struct addr rloc;
	uint32_t flow;

	while (node_take(&pitr, &output)) {
		if (!frame_read_inner(&output.udp, &ip, &inner)) {
			answer(&output.udp);
			continue;
		}
		memcpy(&flow, inner.data, sizeof(flow));
		rloc = site_rloc(flow);
		if (flow >= CACHED_FLOWS + NEW_FLOWS || !addr_equal(&output.udp.dst, &rloc))
			errx(1, "a packet went to the wrong RLOC");
		if (flow < CACHED_FLOWS)
			cached_out++;
		else if (new_flows[flow - CACHED_FLOWS].delay == 0)
			new_flows[flow - CACHED_FLOWS].delay =
				pitr.rig.now - new_flows[flow - CACHED_FLOWS].began_at;
	}
}

static void
put_new_flows(uint64_t since)
{
	uint64_t now = pitr.rig.now;

	for (unsigned int i = 0; i < NEW_FLOWS && now >= since + i * NEW_FLOW_INTERVAL; i++) {
		if (new_flows[i].delay != 0 || now - new_flows[i].sent_at < PACKET_INTERVAL)
			continue;
		if (new_flows[i].began_at == 0)
			new_flows[i].began_at = now;
		new_flows[i].sent_at = now;
		put_packet(CACHED_FLOWS + i, CACHED_FLOWS + i);
	}
}

/* Returns how many packets of cached flows did not leave at once. */
static uint64_t
scan(bool forged, uint64_t duration, bool with_new_flows, uint64_t *scanned)
{
	static uint64_t seed;
	uint64_t start = pitr.rig.now, cpu = clock_read(CLOCK_THREAD_CPUTIME_ID), late = 0;

	for (unsigned int next = 0; pitr.rig.now - start < duration;) {
		uint64_t expected = cached_out + CACHED_PER_BURST;

		for (unsigned int i = 0; i < CACHED_PER_BURST; i++, next++)
			put_packet(next % CACHED_FLOWS, next % CACHED_FLOWS);
		for (unsigned int i = CACHED_PER_BURST; i < BURST; i++, ++*scanned)
			put_packet(forged ? random_next(&seed) : UINT32_MAX,
				   (1 << 16) + random_below(&seed, UINT32_MAX - UINT16_MAX));
		if (with_new_flows)
			put_new_flows(start);
		pitr.rig.now = start + clock_read(CLOCK_THREAD_CPUTIME_ID) - cpu;
		rig_run(&pitr.rig, 0);
		collect();
		late += expected > cached_out ? expected - cached_out : 0;
	}
	return late;
}

void
measure_scan(const char *sources, unsigned int rounds __rte_unused)
{
	bool forged = strcmp(sources, "forged") == 0;
	uint64_t scanned = 0, late;
	size_t before;

	node_open(&pitr, "pitr", "192.0.2.2");
	node_command(&pitr, "role add pitr");
	node_command(&pitr, "eid-space add 2001:db8::/32");
	node_command(&pitr, "map-resolver add 198.19.0.1");
	node_command(&pitr, "set map-cache-limit %u", CACHE_LIMIT);
	for (unsigned int flow = 0; flow < CACHED_FLOWS; flow++) {
		put_packet(flow, flow);
		while (node_poll(&pitr, MICROSECOND) + node_poll(&pitr, MICROSECOND) > 0)
			collect();
	}
	if (cached_out != CACHED_FLOWS)
		errx(1, "the flows did not resolve before the scan");

	late = scan(forged, WARM_UP, false, &scanned);
	before = heap_in_use() + pitr.rig.router->tables->arena.used;
	late += scan(forged, DURATION, true, &scanned);
	sample("growth",
	       ((double)(heap_in_use() + pitr.rig.router->tables->arena.used) - (double)before) /
		       1000);
	sample("rate", (double)scanned * SECOND / (WARM_UP + DURATION) / 1e6);
	sample("late", (double)late);
	for (unsigned int i = 0; i < NEW_FLOWS; i++) {
		uint64_t waited = pitr.rig.now - new_flows[i].began_at;

		sample(new_flows[i].delay != 0 ? "resolved" : "unresolved",
		       (double)(new_flows[i].delay != 0 ? new_flows[i].delay : waited) /
			       MILLISECOND);
	}
}
