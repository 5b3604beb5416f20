/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Multicast's cycles for each copy, and unicast's for each packet by the same method. This process
 * is the Map-Resolver, and gives each (S,G) its own choice of receivers.
 */
#include <err.h>

#include <rte_cycles.h>

#include "base/hash.h"
#include "test/bench/harness.h"
#include "test/support/literals.h"

#define FAN_OUT 16
#define RLOCS 1000

_Static_assert(FAN_OUT *BURST <= RIG_RING_SIZE, "the copies of a burst fit the port");

static void
put_burst(struct rig *rig, struct trace *trace)
{
	struct rte_mbuf *mbufs[BURST];

	if (rte_pktmbuf_alloc_bulk(rig->router->ports[PORT_IN]->port.pool, mbufs, BURST) != 0)
		errx(1, "no buffers");
	trace_fill(trace, mbufs, BURST);
	for (unsigned int i = 0; i < BURST; i++)
		rig_put_mbuf(PORT_IN, mbufs[i]);
}

static void
answer(struct rig *rig, const struct datagram *asked)
{
	static struct replication_record made;
	static struct message message;
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct replication_list list;
	struct source_group sg;
	uint64_t seed;

	if (message_read(&message, asked->data, asked->len) != WIRE_OK ||
	    message.type != LISP_ECM ||
	    message_read(&message, message.ecm.inner.data, message.ecm.inner.len) != WIRE_OK)
		errx(1, "that is no Map-Request");
	sg = sg_of(&message.request.queries[0].source, &message.request.queries[0].eid);
	seed = bytes_hash(0, &sg, sizeof(sg));
	for (replication_list_init(&list); list.receiver_count < FAN_OUT;) {
		const uint32_t n = random_below(&seed, RLOCS);

		replication_list_add(&list, &(struct addr){FAMILY_IPV4, {198, 18, n >> 8, n}},
				     false);
	}
	replication_record_make(&made, &sg, MULTICAST_TTL_MIN, &list);
	map_reply_begin(&w, 0, message.nonce);
	message_add_record(&w, &made.record);
	control_receive(rig->router->control,
			&(struct datagram){asked->dst, asked->src, LISP_CONTROL_PORT,
					   LISP_CONTROL_PORT, buffer, w.len});
}

/* Prints how many copies have left, which the caller knows. */
void
resolve_groups(struct rig *rig, struct trace *trace, double seconds __rte_unused)
{
	static struct frame frame;
	uint64_t copies = 0;

	for (size_t done = 0; done < trace->count; done += BURST) {
		put_burst(rig, trace);
		for (unsigned int step = 0; step < 2; step++) {
			struct datagram udp, inner;
			struct ip_header ip;

			rig_leap(rig, (uint64_t)BURST * 50 * MICROSECOND);
			while (rig_take(PORT_OUT, &frame)) {
				if (!frame_read(&frame, &ip, &udp))
					errx(1, "a frame is damaged");
				if (udp.dst_port == LISP_CONTROL_PORT)
					answer(rig, &udp);
				else
					copies += frame_read_inner(&udp, &ip, &inner) ||
						  addr_is_ipv6(&ip.dst);
			}
		}
	}
	printf("%" PRIu64 "\n", copies);
}

/* Prints the worker's cycles for each packet that leaves, those of freeing it, and the fan-out. */
void
measure_copies(struct rig *rig, struct trace *trace, double seconds)
{
	const uint64_t end = rte_rdtsc() + (uint64_t)(seconds * (double)rte_get_tsc_hz());
	struct rte_rcu_qsbr *qsbr = rig->router->tables->reclaim.qsbr;
	const struct lcore *lcore = &rig->router->workers[0];
	uint64_t polling = 0, freeing = 0, in = 0, out = 0;
	struct rte_mbuf *sent[RIG_RING_SIZE];

	rte_rcu_qsbr_thread_online(qsbr, lcore->id);
	for (; rte_rdtsc() < end; in += BURST) {
		unsigned int count = 0;
		uint64_t start;

		put_burst(rig, trace);
		start = rte_rdtsc_precise();
		worker_poll(lcore->worker, rig->now);
		rte_rcu_qsbr_quiescent(qsbr, lcore->id);
		polling += rte_rdtsc_precise() - start;
		while (count < RTE_DIM(sent) && (sent[count] = rig_take_mbuf(PORT_OUT)) != NULL)
			count++;
		start = rte_rdtsc_precise();
		rte_pktmbuf_free_bulk(sent, count);
		freeing += rte_rdtsc_precise() - start;
		out += count;
	}
	rte_rcu_qsbr_thread_offline(qsbr, lcore->id);
	printf("[%.2f, %.2f, %f]\n", (double)polling / (double)out, (double)freeing / (double)out,
	       (double)out / (double)in);
}
