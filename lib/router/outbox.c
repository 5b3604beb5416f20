/* SPDX-License-Identifier: BSD-3-Clause */
/* Carries out what the host asks for. Its packets leave through a worker. */
#include "router/router.h"

static void
lost(void *io, enum drop reason)
{
	struct router *r = io;

	r->stats.generated++;
	r->stats.drops[reason]++;
}

unsigned int
router_outbox_room(const struct router *r)
{
	return rte_ring_free_count(worker_channel(r->workers[0].worker)->orders);
}

static void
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
			return;
		}
	}
	lost(r, start == NULL ? DROP_NO_BUFFER : DROP_RING_FULL);
	rte_pktmbuf_free(order.mbuf);
}

static void
transmit(void *io, const struct iface *iface, const uint8_t *frame, size_t len)
{
	give_order(io, (struct order){.port = iface->port, .framed = true}, 0, frame, len);
}

static void
forward(void *io, uint32_t iid, const uint8_t *packet, size_t len)
{
	give_order(io, (struct order){.iid = iid}, RTE_ETHER_HDR_LEN, packet, len);
}

static void
answer_tunnel(void *io, uint32_t iid, const uint8_t *packet, size_t len)
{
	give_order(io, (struct order){.iid = iid, .answers_tunnel = true}, RTE_ETHER_HDR_LEN,
		   packet, len);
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
