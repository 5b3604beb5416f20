/* SPDX-License-Identifier: BSD-3-Clause */
/* What the control plane sends: notices to the workers, and datagrams to anyone. */
#include <stdlib.h>

#include "router/listen.h"
#include "router/router.h"
#include "wire/endpoint.h"

#define LOOPBACK_SLICE 32

struct looped_datagram {
	STAILQ_ENTRY(looped_datagram) link;
	struct datagram datagram;
	uint8_t data[];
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

/* Through the ports if they have a route, and else through a socket. */
struct addr
router_source(const struct router *r, const struct addr *to)
{
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	struct addr source;

	if (host_is_local(r->host, 0, to))
		return *to;
	if (!addr_is_routable(to) || route_resolve(r->host, 0, to, next_hops) == 0)
		return listen_source(r, to);
	source = router_choose_rloc(r, next_hops[0].iface, to->family, false);
	return source.family != FAMILY_NONE ? source
					    : host_source(r->host, &next_hops[0], to->family);
}

/* What the kernel does after it has found a route is not known here. */
enum drop
router_obstacle(const struct router *r, const struct addr *to)
{
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	bool has_source = router_source(r, to).family != FAMILY_NONE;
	const struct neighbor *neighbor;
	struct prefix route;

	if (host_is_local(r->host, 0, to))
		return DROP_NONE;
	if (!has_source)
		return route_dead_link(r->host, 0, to, &route) ? DROP_LINK_DOWN : DROP_NO_ROUTE;
	if (!addr_is_routable(to) || route_resolve(r->host, 0, to, next_hops) == 0)
		return endpoint_source(to).family != FAMILY_NONE ? DROP_NONE : DROP_NO_ROUTE;
	neighbor = neighbor_find(r->host, &next_hops[0]);
	return neighbor != NULL && neighbor_resolved(neighbor) ? router_outbox_obstacle(r)
							       : DROP_NO_NEIGHBOR;
}

/* One role may talk to another in the same router. That waits, since control is not reentrant. */
enum drop
router_send(struct router *r, const struct datagram *datagram, enum counter counter)
{
	struct looped_datagram *looped;
	enum drop obstacle;

	if (listen_send(r, datagram, &obstacle))
		return obstacle;
	if (!addr_is_routable(&datagram->dst)) {
		router_host_ops.lost(r, DROP_NO_ROUTE);
		return DROP_NO_ROUTE;
	}
	if (!host_is_local(r->host, 0, &datagram->dst))
		return host_send(r->host, datagram, counter);
	looped = malloc(sizeof(*looped) + datagram->len);
	if (looped == NULL) {
		router_host_ops.lost(r, DROP_NO_BUFFER);
		return DROP_NO_BUFFER;
	}
	looped->datagram = *datagram;
	looped->datagram.data = memcpy(looped->data, datagram->data, datagram->len);
	if (datagram->src.family == FAMILY_NONE)
		looped->datagram.src = datagram->dst;
	STAILQ_INSERT_TAIL(&r->loopback, looped, link);
	return DROP_NONE;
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
