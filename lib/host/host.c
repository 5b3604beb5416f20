/* SPDX-License-Identifier: BSD-3-Clause */
/* The host's life cycle, and its packets' way in and out. */
#include "host/host.h"

#include <netinet/in.h>
#include <stdlib.h>

#include "wire/lisp.h"

#define TIMERS_PER_SLICE 64
/* The workers let LISP's port through at a far higher rate than a tap should get. */
#define STRAYS_PER_SECOND 20000

struct host *
host_new(const struct host_ops *ops, void *io, struct tables *tables)
{
	struct host *h = calloc(1, sizeof(*h));

	if (h == NULL)
		return NULL;
	h->ops = ops;
	h->io = io;
	h->tables = tables;
	h->icmp_per_second = ICMP_RATE_DEFAULT;
	h->neighbors.refresh = NEIGHBOR_REFRESH_DEFAULT;
	TAILQ_INIT(&h->iface_list);
	return h;
}

void
host_free(struct host *h)
{
	route_fini(h);
	while (!TAILQ_EMPTY(&h->iface_list))
		iface_del(h, TAILQ_FIRST(&h->iface_list));
	prefix_tree_clear(&h->routes, free);
	prefix_tree_clear(&h->scopes, free);
	prefix_tree_clear(&h->other_scopes, free);
	free(h);
}

unsigned int
host_advance(struct host *h, uint64_t now)
{
	h->now = now;
	return timer_run(&h->timers, now, TIMERS_PER_SLICE, h) + route_scan(h);
}

bool
host_is_local(const struct host *h, uint32_t iid, const struct addr *addr)
{
	const struct route *route = route_find_host(h, iid, addr);

	return route != NULL && (route->claims[CLAIM_LOCAL] || route->claims[CLAIM_RLOC]);
}

struct addr
host_borrow_address(const struct host *h, uint32_t iid, enum family family)
{
	const struct iface_address *address;
	const struct iface *iface;

	TAILQ_FOREACH(iface, &h->iface_list, link)
		TAILQ_FOREACH(address, &iface->addresses, link)
			if (iface->iid == iid && address->addr.family == family &&
			    addr_is_routable(&address->addr))
				return address->addr;
	return iid == 0 ? h->rlocs[family == FAMILY_IPV6] : (struct addr){0};
}

struct addr
host_source(const struct host *h, const struct next_hop *next_hop, enum family family)
{
	const struct addr source = iface_source(next_hop->iface, next_hop->addr.family == family
									 ? &next_hop->addr
									 : &(struct addr){family});

	return addr_is_routable(&source) ? source
					 : host_borrow_address(h, next_hop->iface->iid, family);
}

static enum drop
udp_input(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
	  struct reader payload)
{
	struct datagram datagram;
	bool is_lisp;

	/* Only IPv4 may leave the checksum out (RFC 8200 8.1). */
	udp_read(&payload, ip, !addr_is_ipv6(&ip->dst), &datagram);
	if (payload.error != WIRE_OK)
		return DROP_BAD_LOCAL_PACKET;
	/* RFC 9301 5: a NAT may have changed either port. */
	is_lisp = datagram.dst_port == LISP_CONTROL_PORT || datagram.src_port == LISP_CONTROL_PORT;
	if (is_lisp && arrival->iface != NULL && arrival->iid == 0 && addr_is_routable(&ip->src) &&
	    addr_is_routable(&ip->dst) && host_is_local(h, 0, &ip->dst))
		return h->ops->deliver(h->io, &datagram);
	if (!iface_has_tap(arrival->iface))
		icmp_send_error(h, arrival, ICMP_ERROR_PORT_UNREACHABLE, 0);
	else if (is_lisp && !rate_allow(&h->stray_rate, h->now, STRAYS_PER_SECOND))
		return DROP_RATE_LIMITED;
	return DROP_NO_SERVICE;
}

static enum drop
serve(struct host *h, const struct arrival *arrival)
{
	struct reader frame = reader_of(arrival->frame, arrival->len);
	struct ip_header ip;
	struct reader payload;
	uint16_t type;

	read_skip(&frame, 2 * sizeof(struct rte_ether_addr));
	type = read_u16(&frame);
	if (arrival->iface != NULL && type != RTE_ETHER_TYPE_IPV4 && type != RTE_ETHER_TYPE_IPV6)
		return type == RTE_ETHER_TYPE_ARP ? arp_input(h, arrival, frame) : DROP_NO_SERVICE;

	payload = ip_read(&frame, &ip);
	if (payload.error != WIRE_OK || ip.source_routed)
		return DROP_BAD_LOCAL_PACKET;
	if (ip.fragment)
		return DROP_LOCAL_FRAGMENT;
	if (ip.protocol == (addr_is_ipv6(&ip.dst) ? IPPROTO_ICMPV6 : IPPROTO_ICMP))
		return icmp_input(h, arrival, &ip, payload);
	if (ip.protocol == IPPROTO_UDP)
		return udp_input(h, arrival, &ip, payload);
	if (ip.protocol == IPPROTO_IGMP && h->ops->icmp(h->io, arrival, &ip, payload))
		return DROP_NONE;
	return DROP_NO_SERVICE;
}

enum drop
host_hand_over(const struct arrival *arrival, enum drop otherwise)
{
	const struct iface *iface = arrival->iface;

	if (!iface_has_tap(iface))
		return otherwise;
	return iface->netdev->ops->deliver(iface->netdev, arrival->frame, arrival->len);
}

enum drop
host_input(struct host *h, const struct arrival *arrival)
{
	enum drop reason = serve(h, arrival);

	if (reason == DROP_NO_SERVICE || reason == DROP_LOCAL_FRAGMENT)
		return host_hand_over(arrival, reason);
	return reason;
}

enum drop
host_send(struct host *h, const struct datagram *datagram, unsigned int tag)
{
	uint8_t buffer[HOST_MTU_MAX];
	struct datagram sourced = *datagram;
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	struct prefix route;
	struct writer w;

	if (route_resolve(h, 0, &datagram->dst, next_hops) == 0)
		return h->ops->lost(h->io, route_dead_link(h, 0, &datagram->dst, &route)
						   ? DROP_LINK_DOWN
						   : DROP_NO_ROUTE);
	if (sourced.src.family == FAMILY_NONE)
		sourced.src = host_source(h, &next_hops[0], datagram->dst.family);
	if (!addr_is_routable(&sourced.src))
		return h->ops->lost(h->io, DROP_NO_ROUTE);

	w = writer_of(buffer, next_hops[0].iface->mtu);
	datagram_write(&w, &sourced);
	if (w.overflow)
		return h->ops->lost(h->io, DROP_TOO_BIG);
	return neighbor_send(h, &next_hops[0], w.start, w.len, tag);
}
