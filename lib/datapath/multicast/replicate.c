/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A copy is a new mbuf with the headers, and the packet's own mbuf as its second segment. Only for
 * a port that takes no such chain is the payload copied. A packet with one way to go needs no copy.
 */
#include "datapath/flow_hash.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

#define COPIES_AT_ONCE 32
#define ERRORS_PER_SECOND 100
/* The longest IPv4 header, and the ports behind it. */
#define HASHED_LEN 64

_Static_assert(RTE_PKTMBUF_HEADROOM >= TUNNEL_HEADROOM + RTE_ETHER_HDR_LEN,
	       "a new mbuf has room for any tunnel");

/* What all copies of a packet have in common. */
struct original {
	const struct group_packet *packet;
	struct rte_mbuf *mbuf;
	uint8_t *ip;
	uint32_t len;
	bool ipv6;
	uint8_t inner_len;
	uint8_t ethernet[RTE_ETHER_HDR_LEN]; /* to the group */
	struct tunnel_fields fields;
	bool told; /* its source, that it is too big */
	unsigned int unshared; /* of the references that were taken for chains */
};

/* RFC 1112 6.4 and RFC 2464 7 */
static void
address_to_group(struct original *o)
{
	const uint8_t *group = o->ip + ip_dst_offset(o->ipv6);
	const uint64_t type = o->ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4;

	store16(o->ethernet, o->ipv6 ? RTE_BE16(0x3333) : RTE_BE16(0x0100));
	store32(o->ethernet + 2,
		o->ipv6 ? load32(group + 12)
			: (load32(group) & RTE_BE32(0x7fffff)) | RTE_BE32(0x5e000000));
	store64(o->ethernet + RTE_ETHER_ADDR_LEN, rte_cpu_to_be_64(INNER_SOURCE_MAC << 16 | type));
}

static void
prepare_tunnels(const struct worker *w, struct original *o)
{
	const struct instance *instance = o->packet->instance;
	const union tunnel_format format = {TABLES_READ(instance->format.word)};
	uint32_t first = (uint32_t)format.flags << 24;

	if (format.flags & GPE_NEXT_PROTOCOL)
		first |= o->ipv6 ? PAYLOAD_IPV6 : PAYLOAD_IPV4;
	else if (format.port == RTE_BE16(VXLAN_PORT))
		first |= o->packet->policy;
	o->inner_len = format_inner_len(format);
	o->fields = (struct tunnel_fields){
		flow_hash(o->ip, o->ipv6, TABLES_READ(w->tables->hash_seed)),
		ip_tos(o->ip, o->ipv6), ip_ttl(o->ip, o->ipv6), .port = format.port,
		.header = rte_cpu_to_be_64((uint64_t)first << 32 | instance->iid << 8)};
}

/* Where the IP packet of a copy begins, or would. */
static __rte_always_inline uint8_t *
place_in(const struct original *o, struct rte_mbuf *copy)
{
	return copy == o->mbuf ? o->ip : (uint8_t *)copy->buf_addr + RTE_PKTMBUF_HEADROOM;
}

static __rte_noinline bool
copy_payload(struct worker *w, const struct original *o, struct rte_mbuf *copy)
{
	if (RTE_PKTMBUF_HEADROOM + o->len > copy->buf_len) {
		drop(w, copy, DROP_OVERSIZE);
		return false;
	}
	memcpy(place_in(o, copy), o->ip, o->len);
	return true;
}

/* The copy has its headers, and the length of the whole frame. */
static __rte_always_inline void
send_copy(struct worker *w, struct original *o, struct rte_mbuf *copy, uint16_t port)
{
	if (likely(copy != o->mbuf && w->plan->tx[port].takes_chains)) {
		copy->data_len -= o->len;
		copy->nb_segs = 2;
		copy->next = o->mbuf;
		o->unshared--;
	} else if (copy != o->mbuf && !copy_payload(w, o, copy)) {
		return;
	}
	transmit(w, port, copy);
}

static __rte_always_inline void
write_tunnel(struct worker *w, const struct original *o, struct rte_mbuf *mbuf, uint8_t *ip,
	     uint32_t len, const struct rewrite *rewrite)
{
	if (o->inner_len != 0)
		memcpy(ip - sizeof(o->ethernet), o->ethernet, sizeof(o->ethernet));
	write_tunnel_headers(mbuf, ip - o->inner_len, o->inner_len + len, rewrite, &o->fields);
	w->path_stats[rewrite->path].packets++;
	w->path_stats[rewrite->path].bytes += o->inner_len + len;
	w->stats.encapsulated++;
}

/* Makes the copy a packet by itself, and returns its fragments. It may be dropped instead. */
static unsigned int
fragment_copy(struct worker *w, struct original *o, struct rte_mbuf *copy, uint16_t mtu,
	      struct rte_mbuf *fragments[FRAGMENTS_MAX])
{
	const struct packet p = {copy, o->packet->instance,
				 o->packet->incoming & INCOMING_TUNNEL ? ORIGIN_TUNNEL
								       : ORIGIN_WIRE};

	/* IPv4 multicast gets no error, and a stream must not use up those of unicast. */
	if (o->ipv6 ? o->told || !rate_allow(&w->multicast.errors, w->now, ERRORS_PER_SECOND)
		    : load16(o->ip + IPV4_FIELD(fragment_offset)) & RTE_BE16(IPV4_DONT_FRAGMENT)) {
		drop(w, copy, DROP_TOO_BIG);
		return 0;
	}
	o->told = true;
	if (copy != o->mbuf && !copy_payload(w, o, copy))
		return 0;
	copy->data_off = place_in(o, copy) - RTE_ETHER_HDR_LEN - (uint8_t *)copy->buf_addr;
	copy->pkt_len = copy->data_len = RTE_ETHER_HDR_LEN + o->len;
	copy->port = o->mbuf->port;
	return output_exception(w, &p, &(struct rewrite){.state = REWRITE_READY, .mtu = mtu}, 0,
				fragments);
}

static __rte_noinline void
tunnel_exception(struct worker *w, struct original *o, struct rte_mbuf *copy,
		 const struct rewrite *rewrite)
{
	static const enum drop reasons[] = {
		[REWRITE_NO_PATH] = DROP_NO_ROUTE,
		[REWRITE_LINK_DOWN] = DROP_LINK_DOWN,
		[REWRITE_WAITING] = DROP_NO_NEIGHBOR,
	};
	struct rte_mbuf *fragments[FRAGMENTS_MAX];
	unsigned int count = 0;

	if (rewrite->state == REWRITE_READY)
		count = fragment_copy(w, o, copy, rewrite->mtu - o->inner_len, fragments);
	else
		drop(w, copy, reasons[rewrite->state]);
	for (unsigned int i = 0; i < count; i++) {
		uint8_t *ip = packet_ip(&(struct packet){fragments[i]});

		write_tunnel(w, o, fragments[i], ip, ip_length(ip, false), rewrite);
		transmit(w, rewrite->port, fragments[i]);
	}
}

static __rte_always_inline void
send_in_tunnel(struct worker *w, struct original *o, struct rte_mbuf *copy,
	       const struct rewrite *rewrite)
{
	if (unlikely(o->inner_len + o->len > rewrite->mtu)) {
		tunnel_exception(w, o, copy, rewrite);
		return;
	}
	write_tunnel(w, o, copy, place_in(o, copy), o->len, rewrite);
	send_copy(w, o, copy, rewrite->port);
}

static void
write_ethernet(struct worker *w, const struct original *o, struct rte_mbuf *mbuf, uint8_t *ip,
	       uint32_t len, uint16_t iface)
{
	const struct egress *egress = &w->tables->egress[iface];
	uint8_t *type = ip - RTE_ETHER_TYPE_LEN, *start = ip - RTE_ETHER_HDR_LEN - egress->tags_len;

	store16(type, load16(o->ethernet + ETHER_ADDRS_LEN));
	memcpy(type - sizeof(egress->tags), egress->tags, sizeof(egress->tags));
	memcpy(start, o->ethernet, RTE_ETHER_ADDR_LEN);
	memcpy(start + RTE_ETHER_ADDR_LEN, &w->tables->ingress[iface].mac, RTE_ETHER_ADDR_LEN);
	mbuf->data_off = start - (uint8_t *)mbuf->buf_addr;
	mbuf->pkt_len = mbuf->data_len = ip - start + len;
	w->stats.routed++;
}

/* The interface's number may have gone to another instance since the route was written. */
static void
send_on_link(struct worker *w, struct original *o, struct rte_mbuf *copy, uint16_t iface)
{
	const struct egress *egress = &w->tables->egress[iface];
	struct rte_mbuf *fragments[FRAGMENTS_MAX];
	unsigned int count = 0;

	if (unlikely(TABLES_READ(w->tables->ingress[iface].instance) != o->packet->instance)) {
		drop(w, copy, DROP_LINK_DOWN);
	} else if (likely(o->len <= egress->mtu)) {
		/* A bond hashes what lies behind the Ethernet header, whichever segment that is of.
		 */
		memmove(place_in(o, copy), o->ip, RTE_MIN(o->len, (uint32_t)HASHED_LEN));
		write_ethernet(w, o, copy, place_in(o, copy), o->len, iface);
		send_copy(w, o, copy, egress->port);
	} else {
		count = fragment_copy(w, o, copy, egress->mtu, fragments);
	}
	for (unsigned int i = 0; i < count; i++) {
		uint8_t *ip = packet_ip(&(struct packet){fragments[i]});

		write_ethernet(w, o, fragments[i], ip, ip_length(ip, false), iface);
		transmit(w, egress->port, fragments[i]);
	}
}

/* The tunnel to the RTR that takes the place of all others, or NULL. */
static __rte_always_inline const struct rewrite *
relay_of(const struct worker *w, const struct multicast_route *route)
{
	const struct rewrite *rewrite =
		route->relays != 0 ? tables_pick(w->tables, route->relays, route->hash) : NULL;

	return rewrite != NULL && rewrite->state != REWRITE_NO_PATH ? rewrite : NULL;
}

static __rte_always_inline void
send_to_member(struct worker *w, struct original *o, struct rte_mbuf *copy,
	       const struct multicast_route *route, const struct rewrite *relay, unsigned int i)
{
	if (i < route->ifaces)
		send_on_link(w, o, copy, route->members[i]);
	else
		send_in_tunnel(
			w, o, copy,
			relay ?: tables_pick_in_path(w->tables, route->members[i], route->hash));
}

/* A buffer that a driver has just given back is far from the cache. Its data follows its mbuf. */
static __rte_always_inline void
prefetch_copy(struct rte_mbuf *copy)
{
	rte_mbuf_prefetch_part1(copy);
	rte_mbuf_prefetch_part2(copy);
	rte_prefetch0(RTE_PTR_ADD(copy + 1, RTE_PKTMBUF_HEADROOM - 1));
}

/* A port may free a copy as soon as it is given one, so all references are taken first. */
static __rte_always_inline void
send_copies(struct worker *w, struct original *o, const struct multicast_route *route,
	    const struct rewrite *relay, unsigned int total)
{
	struct rte_mbuf *copies[COPIES_AT_ONCE], *mbuf = o->mbuf;

	mbuf->data_off += RTE_ETHER_HDR_LEN;
	mbuf->pkt_len = mbuf->data_len = o->len;
	o->unshared = total;
	rte_mbuf_refcnt_update(mbuf, total);
	for (unsigned int done = 0, count; done < total; done += count) {
		count = RTE_MIN(total - done, RTE_DIM(copies));
		if (unlikely(rte_mempool_get_bulk(mbuf->pool, (void **)copies, count) != 0)) {
			w->stats.drops[DROP_NO_BUFFER] += count;
			continue;
		}
		for (unsigned int i = 0; i < count; i++)
			prefetch_copy(copies[i]);
		for (unsigned int i = 0; i < count; i++) {
			rte_pktmbuf_reset(copies[i]);
			send_to_member(w, o, copies[i], route, relay, done + i);
		}
	}
	if (o->unshared > 0)
		rte_mbuf_refcnt_update(mbuf, -(int16_t)o->unshared);
	rte_pktmbuf_free_seg(mbuf);
	w->stats.generated += total;
	w->stats.consumed++;
}

void
multicast_replicate(struct worker *w, const struct group_packet *p,
		    const struct multicast_route *route)
{
	const struct rewrite *relay = relay_of(w, route);
	const unsigned int total = route->ifaces + (relay != NULL ? 1 : route->paths);
	struct original o = {p, p->mbuf, packet_ip(&(struct packet){p->mbuf})};

	if (total == 0) {
		drop(w, p->mbuf, DROP_NO_RECEIVER);
		return;
	}
	w->stats.slow[SLOW_REPLICATED]++;
	o.ipv6 = o.ip[0] >> 4 == 6;
	o.len = ip_length(o.ip, o.ipv6);
	ip_decrement_ttl(o.ip, o.ipv6);
	address_to_group(&o);
	if (total > route->ifaces)
		prepare_tunnels(w, &o);
	if (total == 1)
		send_to_member(w, &o, o.mbuf, route, relay, 0);
	else
		send_copies(w, &o, route, relay, total);
}

bool
multicast_awaits_neighbor(const struct worker *w, const struct multicast_route *route)
{
	const struct rewrite *relay = relay_of(w, route);

	for (unsigned int i = 0; relay == NULL && i < route->paths; i++)
		if (tables_pick_in_path(w->tables, route->members[route->ifaces + i], route->hash)
			    ->state == REWRITE_WAITING)
			return true;
	return relay != NULL && relay->state == REWRITE_WAITING;
}
