/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The frames of a burst go through four passes, so that their cache misses overlap: one picks them
 * out and fetches their buckets, one looks them up, one finds their rewrites, and one sends them. A
 * frame that is not between known stations goes through input_packet(), unchanged and in its turn.
 */
#include "datapath/bridge/bridge.h"

enum way {
	WAY_NOT_BRIDGED,
	WAY_ODD,
	WAY_FROM_LINK,
	WAY_FROM_TUNNEL,
	WAY_INTO_TUNNEL, /* from a link, once that is known */
};

struct arrival {
	struct rte_mbuf *mbuf;
	const struct instance *instance;
	enum way way;
	uint16_t iface;
	uint16_t offset; /* of the tags' end on a link, or of the frame in a tunnel */
	uint16_t len; /* of the frame in a tunnel */
	uint64_t dst;
	uint64_t src;
	const struct mac_bucket *dst_bucket;
	const struct mac_bucket *src_bucket;
	uint32_t to; /* an interface, or for a tunnel a locator set */
	struct frame_flow flow;
	const struct rewrite *rewrite;
};

/* What holds for the whole burst, and the answers that most of its tunnels share. */
struct sorter {
	const struct tables *tables;
	const struct mac_table *macs;
	uint32_t features;
	uint32_t roles;
	uint64_t seed;
	uint32_t iid;
	const struct instance *instance;
	const struct instance *rloc_instance;
	uint32_t rloc;
};

static __rte_always_inline const struct mac_bucket *
fetch_bucket(const struct sorter *s, uint64_t key)
{
	const struct mac_bucket *bucket = mac_table_bucket(s->macs, key);

	rte_prefetch0(bucket);
	return bucket;
}

static __rte_always_inline enum way
sort_from_link(const struct sorter *s, struct arrival *a, const uint8_t *start)
{
	const uint32_t number = tables_number_of(s->tables, a->instance);
	const uint8_t *payload = start + RTE_ETHER_HDR_LEN + a->offset;
	const int len = a->mbuf->data_len - (int)(payload - start);

	if (!mbuf_is_flat(a->mbuf) || type_is_tag(load16(payload - RTE_ETHER_TYPE_LEN)) ||
	    payload_is_about_neighbors(payload, len))
		return WAY_ODD;
	a->dst = mac_key(number, start);
	a->src = mac_key(number, start + RTE_ETHER_ADDR_LEN);
	a->dst_bucket = fetch_bucket(s, a->dst);
	a->src_bucket = fetch_bucket(s, a->src);
	a->flow = flow_of(start, payload, len, s->seed);
	return WAY_FROM_LINK;
}

static __rte_always_inline bool
is_to_rloc(struct sorter *s, const struct instance *instance, const uint8_t *ip, bool ipv6)
{
	const uint8_t *dst = ip + ip_dst_offset(ipv6);

	if (!ipv6 && load32(dst) == s->rloc && instance == s->rloc_instance)
		return true;
	if (leaf_value(trie_lookup(&instance->tries[TRIE_ROUTES][ipv6], s->tables->base, dst)) !=
	    ROUTE_RLOC)
		return false;
	if (!ipv6) {
		s->rloc = load32(dst);
		s->rloc_instance = instance;
	}
	return true;
}

static __rte_always_inline bool
has_usual_header(const uint8_t *udp, union tunnel_format format)
{
	const uint32_t first = rte_be_to_cpu_32(load32(udp + UDP_HEADER_LEN));

	return load16(udp + UDP_FIELD(dst_port)) == format.port &&
	       (format.flags & GPE_NEXT_PROTOCOL
			? first == ((uint32_t)format.flags << 24 | PAYLOAD_ETHERNET)
			: first >> 24 & LISP_DATA_INSTANCE);
}

/* It takes all that the vector path might take for a routed tunnel of such an instance. */
static __rte_always_inline enum way
sort_from_tunnel(struct sorter *s, struct arrival *a, const uint8_t *start, bool ipv6)
{
	const uint8_t *ip = start + RTE_ETHER_HDR_LEN + a->offset, *udp = ip + ip_header_len(ipv6);
	const uint8_t *frame = udp + TUNNEL_TAIL;
	const int available = a->mbuf->data_len - (int)(ip - start);
	const struct instance *underlay = a->instance;
	uint32_t iid, udp_len;

	if (available < (int)(frame - ip) + IPV4_HEADER_LEN ||
	    ip_protocol(ip, ipv6) != IPPROTO_UDP ||
	    !is_tunnel_port(rte_be_to_cpu_16(load16(udp + UDP_FIELD(dst_port)))))
		return WAY_NOT_BRIDGED;
	iid = rte_be_to_cpu_32(load32(frame - sizeof(iid))) >> 8;
	if (iid != s->iid) {
		s->iid = iid;
		s->instance = tables_instance(s->tables, iid);
	}
	if (s->instance == NULL || !instance_is_ethernet(s->instance) ||
	    !is_to_rloc(s, underlay, ip, ipv6))
		return WAY_NOT_BRIDGED;

	udp_len = rte_be_to_cpu_16(load16(udp + UDP_FIELD(dgram_len)));
	if ((s->features & FEATURE_DECAP_SOURCES) || !(s->roles & ROLE_ETR) ||
	    !mbuf_is_flat(a->mbuf) ||
	    !rte_is_same_ether_addr((const void *)start, &s->tables->ingress[a->iface].mac) ||
	    !ip_is_plain(ip, ipv6, available, false) || (!ipv6 && ipv4_is_fragment(ip)) ||
	    (ip_tos(ip, ipv6) & ECN_MASK) == CONGESTED || udp_len < TUNNEL_TAIL + IPV4_HEADER_LEN ||
	    udp_len + ip_header_len(ipv6) > ip_length(ip, ipv6) ||
	    !has_usual_header(udp, (union tunnel_format){TABLES_READ(s->instance->format.word)}) ||
	    !rte_is_valid_assigned_ether_addr((const void *)(frame + RTE_ETHER_ADDR_LEN)) ||
	    type_is_tag(load16(frame + ETHER_ADDRS_LEN)))
		return WAY_ODD;
	a->instance = s->instance;
	a->offset = frame - start;
	a->len = udp_len - TUNNEL_TAIL;
	a->dst = mac_key(tables_number_of(s->tables, s->instance), frame);
	a->dst_bucket = fetch_bucket(s, a->dst);
	return WAY_FROM_TUNNEL;
}

static __rte_always_inline enum way
sort(struct sorter *s, struct arrival *a, uint16_t port)
{
	const uint8_t *start = rte_pktmbuf_mtod(a->mbuf, const uint8_t *);
	struct tagged tagged = {port};
	rte_be16_t type;

	if (type_is_tag(load16(start + ETHER_ADDRS_LEN)))
		tagged = tables_follow_tags(s->tables, port, start, a->mbuf->data_len);
	a->instance = TABLES_READ(s->tables->ingress[tagged.iface].instance);
	a->iface = tagged.iface;
	a->offset = tagged.tags_len;
	if (unlikely(tagged.unknown || a->instance == NULL ||
		     a->mbuf->data_len < RTE_ETHER_HDR_LEN))
		return WAY_ODD;
	if (instance_is_ethernet(a->instance))
		return sort_from_link(s, a, start);
	type = load16(start + ETHER_ADDRS_LEN + tagged.tags_len);
	if (type == RTE_BE16(RTE_ETHER_TYPE_IPV4))
		return sort_from_tunnel(s, a, start, false);
	return type == RTE_BE16(RTE_ETHER_TYPE_IPV6) ? sort_from_tunnel(s, a, start, true)
						     : WAY_NOT_BRIDGED;
}

/* No group is a station. The broadcast address has a mapping, and so may any other. */
static __rte_always_inline enum way
look_up(const struct sorter *s, struct arrival *a)
{
	const union mac_entry to = mac_table_lookup_from(s->macs, a->dst_bucket, a->dst);
	const uint8_t *start = rte_pktmbuf_mtod(a->mbuf, const uint8_t *);

	a->to = STATION_IFACE(to.station);
	if (a->way == WAY_FROM_TUNNEL)
		return station_is_here(to.station) ? WAY_FROM_TUNNEL : WAY_ODD;
	if (unlikely(mac_table_lookup_from(s->macs, a->src_bucket, a->src).station !=
		     STATION_ON(a->iface)))
		return WAY_ODD;
	if (station_is_here(to.station))
		return a->to != a->iface ? WAY_FROM_LINK : WAY_ODD;
	a->to = leaf_value(to.mapping);
	if (unlikely(a->to < GROUP_FIRST || (to.mapping & MAPPING_WATCHED) ||
		     (start[0] & RTE_ETHER_GROUP_ADDR) || !(s->roles & ROLE_ITR)))
		return WAY_ODD;
	rte_prefetch0(&s->tables->group_cells[a->to]);
	mbuf_untag(a->mbuf, (struct tagged){a->iface, a->offset});
	return WAY_INTO_TUNNEL;
}

static __rte_always_inline void
find_rewrite(const struct worker *w, struct arrival *a)
{
	const uint32_t path = tables_pick_path(w->tables, a->to, a->flow.hash);

	a->rewrite = tables_pick_in_path(w->tables, path, a->flow.hash);
	rte_prefetch0(&w->path_stats[path]);
	rte_prefetch0(&a->rewrite->mtu);
}

static __rte_always_inline void
send_frame(struct worker *w, const struct arrival *a, uint16_t port)
{
	const struct frame f = {a->mbuf, a->instance, a->iface, FRAME_TUNNEL_TTL,
				TABLES_READ(w->tables->policies[a->iface])};

	if (a->way == WAY_INTO_TUNNEL) {
		frame_encapsulate(w, &f, a->rewrite, a->flow);
	} else if (a->way == WAY_FROM_TUNNEL) {
		a->mbuf->data_off += a->offset;
		a->mbuf->pkt_len = a->mbuf->data_len = a->len;
		w->stats.decapsulated++;
		frame_deliver(w, &f, a->to);
	} else if (a->way == WAY_FROM_LINK) {
		mbuf_untag(a->mbuf, (struct tagged){a->iface, a->offset});
		frame_deliver(w, &f, a->to);
	} else {
		input_packet(w, port, a->mbuf);
	}
}

unsigned int
bridge_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	struct sorter s = {w->tables, TABLES_READ(w->tables->macs),
			   TABLES_READ(w->tables->features), TABLES_READ(w->tables->roles),
			   TABLES_READ(w->tables->hash_seed)};
	struct arrival arrivals[BURST], *end = arrivals;
	unsigned int left = 0;

	if (TABLES_READ(w->tables->ingress[port].instance) == NULL)
		return count;
	for (unsigned int i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
	for (unsigned int i = 0; i < count; i++) {
		end->mbuf = mbufs[i];
		end->way = sort(&s, end, port);
		if (end->way == WAY_NOT_BRIDGED)
			mbufs[left++] = mbufs[i];
		else
			end++;
	}
	for (struct arrival *a = arrivals; a < end; a++)
		if (a->way != WAY_ODD)
			a->way = look_up(&s, a);
	for (struct arrival *a = arrivals; a < end; a++)
		if (a->way == WAY_INTO_TUNNEL)
			find_rewrite(w, a);
	for (const struct arrival *a = arrivals; a < end; a++)
		send_frame(w, a, port);
	return left;
}
