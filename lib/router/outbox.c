/* SPDX-License-Identifier: BSD-3-Clause */
/* Carries out what the host asks for. Its packets leave through a worker. */
#include "drivers/pool.h"
#include "router/router.h"

static enum drop
lost(void *io, enum drop reason)
{
	struct router *r = io;

	r->stats.generated++;
	r->stats.drops[reason]++;
	return reason;
}

unsigned int
router_outbox_room(const struct router *r)
{
	return rte_ring_free_count(worker_channel(r->workers[0].worker)->orders);
}

enum drop
router_outbox_obstacle(const struct router *r)
{
	if (pool_left(r->pool) == 0 && rte_mempool_default_cache(r->pool, rte_lcore_id())->len == 0)
		return DROP_NO_BUFFER;
	return router_outbox_room(r) > 0 ? DROP_NONE : DROP_RING_FULL;
}

static enum drop
give_order(struct router *r, struct order order, size_t gap, const uint8_t *data, size_t len)
{
	bool jumbo = gap + len > RTE_MBUF_DEFAULT_DATAROOM;
	uint8_t *start;

	order.mbuf = rte_pktmbuf_alloc(jumbo ? r->jumbo_pool : r->pool);
	if (order.mbuf == NULL)
		(jumbo ? &r->jumbo_alarm : &r->pool_alarm)->failed = true;
	start = order.mbuf != NULL ? (uint8_t *)rte_pktmbuf_append(order.mbuf, gap + len) : NULL;
	if (start != NULL) {
		memset(start, 0, gap);
		memcpy(start + gap, data, len);
		if (rte_ring_sp_enqueue_elem(worker_channel(r->workers[0].worker)->orders, &order,
					     sizeof(order)) == 0) {
			r->stats.generated++;
			return DROP_NONE;
		}
	}
	rte_pktmbuf_free(order.mbuf);
	return lost(r, start == NULL ? DROP_NO_BUFFER : DROP_RING_FULL);
}

static enum drop
transmit(void *io, const struct iface *iface, const uint8_t *frame, size_t len)
{
	return give_order(io, (struct order){.port = iface->port, .framed = true}, 0, frame, len);
}

static enum drop
forward(void *io, uint32_t iid, const uint8_t *packet, size_t len)
{
	return give_order(io, (struct order){.iid = iid}, RTE_ETHER_HDR_LEN, packet, len);
}

static enum drop
answer_tunnel(void *io, uint32_t iid, const uint8_t *packet, size_t len)
{
	return give_order(io, (struct order){.iid = iid, .answers_tunnel = true}, RTE_ETHER_HDR_LEN,
			  packet, len);
}

void
router_bridge_frame(struct router *r, const struct iface *from, const uint8_t *frame, size_t len)
{
	give_order(r, (struct order){.iid = from->iid, .port = from->id, .bridged = true}, 0, frame,
		   len);
}

static void
sent_late(void *io, const struct addr *to, unsigned int counter)
{
	const struct router *r = io;

	control_sent_late(r->control, to, counter);
}

static enum drop
deliver(void *io, const struct datagram *datagram)
{
	const struct router *r = io;

	return control_receive(r->control, datagram) == WIRE_OK ? DROP_NONE : DROP_BAD_MESSAGE;
}

static bool
take_icmp(void *io, const struct arrival *arrival, const struct ip_header *ip,
	  struct reader message)
{
	return services_take_icmp(io, arrival, ip, message);
}

const struct host_ops router_host_ops = {
	.transmit = transmit,
	.forward = forward,
	.answer_tunnel = answer_tunnel,
	.lost = lost,
	.sent_late = sent_late,
	.deliver = deliver,
	.icmp = take_icmp,
};
