/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes received frames, and lets only valid IP packets go further. */
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

const uint8_t ip_suspect_prefixes[2][256] = {
	{[0] = 1, [127] = 1, [169] = 1, [224 ... 255] = 1},
	{[0] = 1, [0xfe ... 0xff] = 1},
};

static bool
is_link_multicast(const struct addr *addr)
{
	if (addr_is_ipv6(addr))
		return addr->bytes[0] == 0xff && addr->bytes[1] == 2;
	return addr->bytes[0] == 224 && addr->bytes[1] == 0 && addr->bytes[2] == 0;
}

/* Where DHCP's clients send to in IPv4, and its relays in IPv6 (RFC 8415 7.1). */
static bool
is_dhcp_group(const struct addr *addr)
{
	return addr_equal(addr, &(struct addr){FAMILY_IPV4, {255, 255, 255, 255}}) ||
	       addr_equal(addr, &(struct addr){FAMILY_IPV6, {0xff, 5, [13] = 1, [15] = 3}});
}

static bool
has_tap(const struct worker *w, const struct packet *p)
{
	return TABLES_READ(w->tables->ingress[p->mbuf->port].has_tap);
}

/* Neighbor Discovery, DHCP and routing protocols use addresses that are not routable. */
static bool
is_for_this_link(const struct worker *w, const struct packet *p, const struct addr *src,
		 const struct addr *dst)
{
	const bool ipv6 = addr_is_ipv6(dst);
	uint32_t verdict;

	if (p->origin != ORIGIN_WIRE ||
	    !(addr_is_routable(src) || addr_is_link_local(src) || addr_is_unspecified(src)))
		return false;
	if (is_link_multicast(dst))
		return has_tap(w, p) || (ipv6 && ip_protocol(packet_ip(p), true) == IPPROTO_ICMPV6);
	verdict = leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES));
	if (is_dhcp_group(dst) || verdict == ROUTE_BROADCAST)
		return has_tap(w, p);
	if (verdict == ROUTE_LOCAL || verdict == ROUTE_RLOC)
		return ipv6 || !addr_is_unspecified(src) || has_tap(w, p);
	return addr_is_ipv6_link_local(dst);
}

static enum drop
check_header(struct worker *w, const struct packet *p, bool ipv6)
{
	unsigned int available = p->mbuf->data_len - RTE_ETHER_HDR_LEN;
	const uint8_t *ip = packet_ip(p);
	unsigned int header_len;

	if (available < ip_header_len(ipv6))
		return DROP_TRUNCATED;
	header_len = ipv6 ? IPV6_HEADER_LEN : 4 * (ip[0] & 0xf);
	if (ip[0] >> 4 != (ipv6 ? 6 : 4) || header_len < IPV4_HEADER_LEN ||
	    ip_length(ip, ipv6) < header_len)
		return DROP_BAD_HEADER;
	if (ip_length(ip, ipv6) > available)
		return DROP_TRUNCATED;
	if (!ipv6 && ip_checksum(ip, header_len) != 0)
		return DROP_BAD_CHECKSUM;
	w->stats.slow[SLOW_OPTIONS] += header_len > ip_header_len(ipv6);
	return DROP_NONE;
}

static bool
admit_multicast(struct worker *w, const struct packet *p, const struct addr *src,
		const struct addr *dst)
{
	if (is_for_this_link(w, p, src, dst) ||
	    (p->origin == ORIGIN_WIRE && multicast_is_membership(p)))
		punt_local(w, p);
	else if (!addr_is_routable(src) || !multicast_is_carried(w, p, dst))
		drop(w, p->mbuf, DROP_MULTICAST);
	else if (p->origin == ORIGIN_WIRE)
		multicast_from_link(w, p);
	else
		return true;
	return false;
}

bool
input_admit(struct worker *w, const struct packet *p, bool ipv6)
{
	enum drop reason = check_header(w, p, ipv6);
	struct addr src, dst;

	if (reason != DROP_NONE) {
		drop(w, p->mbuf, reason);
		return false;
	}
	src = packet_src(p);
	dst = packet_dst(p);
	if (addr_is_routable(&src) && addr_is_routable(&dst))
		return true;
	if ((TABLES_READ(w->tables->features) & FEATURE_MULTICAST) && addr_is_multicast(&dst))
		return admit_multicast(w, p, &src, &dst);

	if (is_for_this_link(w, p, &src, &dst))
		punt_local(w, p);
	else
		drop(w, p->mbuf, addr_is_multicast(&dst) ? DROP_MULTICAST : DROP_MARTIAN);
	return false;
}

bool
input_flatten(struct worker *w, struct packet *p, struct rte_mempool *pool)
{
	struct rte_mbuf *copy = rte_pktmbuf_copy(p->mbuf, pool, 0, UINT32_MAX);

	w->stats.slow[SLOW_CHAINED]++;
	if (copy == NULL || copy->nb_segs > 1) {
		drop(w, p->mbuf, copy == NULL ? DROP_NO_BUFFER : DROP_OVERSIZE);
		rte_pktmbuf_free(copy);
		return false;
	}
	rte_pktmbuf_free(p->mbuf);
	p->mbuf = copy;
	return true;
}

static enum drop
untag(const struct worker *w, struct rte_mbuf *mbuf)
{
	const struct tagged tagged = tables_follow_tags(
		w->tables, mbuf->port, rte_pktmbuf_mtod(mbuf, const uint8_t *), mbuf->data_len);

	if (tagged.unknown)
		return DROP_UNKNOWN_VLAN;
	if (tagged.tags_len == 0)
		return DROP_TRUNCATED;
	mbuf_untag(mbuf, tagged);
	return DROP_NONE;
}

static __rte_always_inline bool
is_tagged(const struct rte_mbuf *mbuf)
{
	const rte_be16_t type = rte_pktmbuf_mtod(mbuf, const struct rte_ether_hdr *)->ether_type;

	return type == RTE_BE16(RTE_ETHER_TYPE_VLAN) || type == RTE_BE16(RTE_ETHER_TYPE_QINQ);
}

static __rte_always_inline bool
checksum_verified(const struct rte_mbuf *mbuf)
{
	return (mbuf->ol_flags & (RTE_MBUF_F_RX_IP_CKSUM_MASK |
				  RTE_MBUF_F_RX_OUTER_IP_CKSUM_BAD)) == RTE_MBUF_F_RX_IP_CKSUM_GOOD;
}

static void
take_packet(struct worker *w, const struct packet *p)
{
	if (!(TABLES_READ(w->tables->features) & FEATURE_DYNAMIC_EIDS) || mobility_inspect(w, p))
		route_packet(w, p);
}

static void
input_frame(struct worker *w, const struct ingress *ingress, const struct packet *p)
{
	const struct rte_ether_hdr *ether = rte_pktmbuf_mtod(p->mbuf, const struct rte_ether_hdr *);
	const bool ours = rte_is_same_ether_addr(&ether->dst_addr, &ingress->mac) ||
			  tables_has_virtual_mac(w->tables, p->mbuf->port, &ether->dst_addr);
	const bool ipv6 = ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV6);

	if (!ours && !rte_is_multicast_ether_addr(&ether->dst_addr)) {
		drop(w, p->mbuf, DROP_OTHER_MAC);
	} else if (ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_ARP)) {
		punt(w, p, PUNT_NEIGHBOR);
	} else if (!ipv6 && ether->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4)) {
		if (has_tap(w, p))
			punt_other_protocol(w, p);
		else
			drop(w, p->mbuf, DROP_UNKNOWN_ETHERTYPE);
	} else if (ip_is_plain(packet_ip(p), ipv6, p->mbuf->data_len - RTE_ETHER_HDR_LEN,
			       checksum_verified(p->mbuf)) ||
		   input_admit(w, p, ipv6)) {
		/* RFC 1812 5.3.4: what came as a link-layer broadcast is not forwarded. */
		if (ours)
			take_packet(w, p);
		else if (has_tap(w, p) &&
			 leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES)) == ROUTE_BROADCAST)
			punt_local(w, p);
		else
			drop(w, p->mbuf, DROP_OTHER_MAC);
	}
}

void
input_packet(struct worker *w, uint16_t port, struct rte_mbuf *mbuf)
{
	struct packet p = {.mbuf = mbuf, .origin = ORIGIN_WIRE};
	const struct ingress *ingress;
	enum drop reason = DROP_NONE;

	if (unlikely(!mbuf_is_flat(mbuf)) && !input_flatten(w, &p, mbuf->pool))
		return;
	p.mbuf->port = port;
	if (TABLES_READ(w->tables->ingress[port].instance) == NULL) /* its VLANs too */
		reason = DROP_LINK_DOWN;
	else if (p.mbuf->data_len < RTE_ETHER_HDR_LEN)
		reason = DROP_TRUNCATED;
	else if (is_tagged(p.mbuf))
		reason = untag(w, p.mbuf);

	ingress = &w->tables->ingress[p.mbuf->port];
	p.instance = TABLES_READ(ingress->instance);
	if (reason != DROP_NONE)
		drop(w, p.mbuf, reason);
	else if (p.instance == NULL) /* shut down, or just being deleted */
		drop(w, p.mbuf, DROP_LINK_DOWN);
	else if (instance_is_ethernet(p.instance))
		bridge_from_link(w, &p);
	else
		input_frame(w, ingress, &p);
}

void
input_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	if (unlikely(TABLES_READ(w->tables->features) & FEATURE_BRIDGING))
		count = bridge_burst(w, port, mbufs, count);
	if (w->vector != NULL && count >= VECTOR_BURST_MIN) {
		w->vector->input(w, port, mbufs, count);
		return;
	}
	for (unsigned int i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
	for (unsigned int i = 0; i < count; i++)
		input_packet(w, port, mbufs[i]);
}
