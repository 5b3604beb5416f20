/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * From a miss to the packet's release, with one CPU as both the worker and the control lcore. The
 * Map-Resolver's work is outside the time that is measured.
 */
#include <err.h>

#include <rte_cycles.h>

#include "test/bench/harness.h"

#define RLOCS 1000
#define TTL_MINUTES 1440

static void
make_reply(struct frame *frame, const struct datagram *udp)
{
	static unsigned int serial;
	rte_be32_t rloc = rte_cpu_to_be_32(RTE_IPV4(198, 18, 0, 1) + serial++ % RLOCS);
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct message message;
	struct record record;
	struct prefix eid;

	if (message_read(&message, udp->data, udp->len) != WIRE_OK)
		errx(1, "the router sent a bad message");
	eid = prefix_host(0, &message.ecm.inner.dst);
	eid = prefix_truncate(&eid, 24);
	if (message_read(&message, message.ecm.inner.data, message.ecm.inner.len) != WIRE_OK)
		errx(1, "the router sent a bad Map-Request");
	map_reply_begin(&w, 0, message.nonce);
	record_init(&record, &eid, TTL_MINUTES);
	record.locators[record.locator_count++] = (struct locator){
		addr_from_bytes(false, (uint8_t *)&rloc), 1, 1, .flags = LISP_LOCATOR_REACHABLE};
	message_add_record(&w, &record);
	frame_datagram(frame, &(struct datagram){udp->dst, udp->src, udp->dst_port, udp->src_port,
						 buffer, w.len});
}

/* Answers the Map-Requests that were sent, and returns how many data packets were. */
static unsigned int
serve(struct rig *rig)
{
	unsigned int released = 0;
	struct frame frame, reply;
	struct ip_header ip;
	struct datagram udp;

	while (rig_take(PORT_OUT, &frame)) {
		if (!frame_read(&frame, &ip, &udp))
			continue;
		if (udp.dst_port == LISP_DATA_PORT) {
			released++;
		} else {
			make_reply(&reply, &udp);
			rig_put(rig, PORT_OUT, &reply);
		}
	}
	return released;
}

/* The router's clock runs only while the router does. */
static uint64_t
time_round(struct rig *rig)
{
	uint64_t start = router_clock(), spent;

	rig_run(rig, 0);
	spent = router_clock() - start;
	rig->now += spent;
	return spent;
}

void
measure_resolutions(struct rig *rig, struct trace *trace, double seconds __rte_unused)
{
	uint64_t spent = 0, resolved = 0;

	if (rig_command(rig, "clear map-cache") != 0)
		errx(1, "%s", rig->error.text);
	/* An EID is asked for once a second. */
	rig_run(rig, 2 * SECOND);
	for (trace->next = 0; trace->next + BURST < trace->count;) {
		struct rte_mbuf *mbufs[BURST];

		if (rte_pktmbuf_alloc_bulk(rig->router->ports[PORT_IN]->port.pool, mbufs, BURST) !=
		    0)
			errx(1, "no buffers");
		trace_fill(trace, mbufs, BURST);
		for (unsigned int i = 0; i < BURST; i++)
			rig_put_mbuf(PORT_IN, mbufs[i]);
		spent += time_round(rig);
		if (serve(rig) != 0)
			errx(1, "the cache was not cold");
		spent += time_round(rig);
		if (serve(rig) != BURST)
			errx(1, "a packet was not released after %" PRIu64, resolved);
		resolved += BURST;
	}
	/* The last requests are forgotten a second later, and that is part of their cost. */
	rig->now += SECOND;
	spent += time_round(rig);
	printf("%.0f\n", (double)resolved * SECOND / (double)spent);
}
