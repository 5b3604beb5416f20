/* SPDX-License-Identifier: BSD-3-Clause */
/* What the control lcore sends: packets through a worker, notices to all, datagrams to itself. */
#include <stdlib.h>

#include "router/router.h"

#define LOOPBACK_SLICE 32

struct looped_datagram {
	STAILQ_ENTRY(looped_datagram) link;
	struct datagram datagram;
	uint8_t data[];
};

static void
lost(void *io, enum drop reason)
{
	struct router *r = io;

	r->stats.generated++;
	r->stats.drops[reason]++;
}

/* Only the reply to a jumbo ping outgrows our own buffers, and its port has larger ones. */
static struct rte_mempool *
pool_for(const struct router *r, size_t len)
{
	struct rte_mempool *pool = r->pool;

	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL &&
		    rte_pktmbuf_data_room_size(pool) < RTE_PKTMBUF_HEADROOM + len)
			pool = r->ports[id]->port.pool;
	return pool;
}

/* The first worker has a transmit queue on every port. */
static void
give_order(struct router *r, struct order order, size_t gap, const uint8_t *data, size_t len)
{
	uint8_t *start;

	order.mbuf = rte_pktmbuf_alloc(pool_for(r, gap + len));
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

static enum drop
deliver(void *io, const struct datagram *datagram)
{
	const struct router *r = io;

	return control_receive(r->control, datagram) == WIRE_OK ? DROP_NONE : DROP_BAD_MESSAGE;
}

const struct host_ops router_host_ops = {
	.transmit = transmit,
	.forward = forward,
	.lost = lost,
	.deliver = deliver,
};

/* A notice that finds no room is made up for when the worker reviews what it holds. */
void
router_notify(struct router *r, const struct notice *notice)
{
	struct notice copy = *notice;

	for (unsigned int i = 0; i < r->worker_count; i++)
		rte_ring_sp_enqueue_elem(worker_channel(r->workers[i].worker)->notices, &copy,
					 sizeof(copy));
}

/* One role may talk to another in the same router. That waits, since control is not reentrant. */
void
router_send(struct router *r, const struct datagram *datagram)
{
	struct looped_datagram *looped;

	if (!host_is_local(r->host, 0, &datagram->dst)) {
		host_send(r->host, datagram);
		return;
	}
	looped = malloc(sizeof(*looped) + datagram->len);
	if (looped == NULL) {
		lost(r, DROP_NO_BUFFER);
		return;
	}
	looped->datagram = *datagram;
	looped->datagram.data = memcpy(looped->data, datagram->data, datagram->len);
	if (datagram->src.family == FAMILY_NONE)
		looped->datagram.src = datagram->dst;
	STAILQ_INSERT_TAIL(&r->loopback, looped, link);
}

static struct looped_datagram *
next_looped(struct router *r)
{
	struct looped_datagram *looped = STAILQ_FIRST(&r->loopback);

	if (looped != NULL)
		STAILQ_REMOVE_HEAD(&r->loopback, link);
	return looped;
}

/* Takes as many as all the other steps of a round can make, so the queue stays short. */
unsigned int
router_run_loopback(struct router *r)
{
	unsigned int limit = LOOPBACK_SLICE * (8 + 8 * r->worker_count), count;
	struct looped_datagram *looped;

	for (count = 0; count < limit && (looped = next_looped(r)) != NULL; count++) {
		control_receive(r->control, &looped->datagram);
		free(looped);
	}
	return count;
}

void
router_drop_loopback(struct router *r)
{
	struct looped_datagram *looped;

	while ((looped = next_looped(r)) != NULL)
		free(looped);
}
