/* SPDX-License-Identifier: BSD-3-Clause */
/* Plain IP forwarding, by the leaf that the route lookup found. */
#include "datapath/flow_hash.h"
#include "datapath/site.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

static __rte_always_inline void
send_natively(struct worker *w, struct rte_mbuf *mbuf, uint8_t *ip, bool ipv6,
	      const struct rewrite *rewrite)
{
	ip_decrement_ttl(ip, ipv6);
	rewrite_frame(rewrite, mbuf, ip, ip_length(ip, ipv6));
	store16(ip - RTE_ETHER_TYPE_LEN,
		ipv6 ? RTE_BE16(RTE_ETHER_TYPE_IPV6) : RTE_BE16(RTE_ETHER_TYPE_IPV4));
	transmit(w, rewrite->port, mbuf);
}

/* The mapping system would send such a packet here again, until its TTL ran out. It would from
 * another uplink too. */
static bool
turns_back(const struct worker *w, const struct packet *p, uint32_t leaf, uint16_t iface)
{
	return origin_is_tunnel(p->origin) && !(leaf & ROUTE_ON_LINK) &&
	       (iface == p->mbuf->port ||
		(TABLES_READ(w->tables->uplinks[iface / 64]) >> iface % 64 & 1)) &&
	       (TABLES_READ(w->tables->roles) & ROLE_ETR) &&
	       route_passes_site_by(w->tables, leaf, packet_lookup_dst(w, p, TRIE_SCOPE), iface);
}

/* A worker does not know a route's link. A default route is taken to lead where tunnels come from.
 */
static void
forward_onto_link(struct worker *w, const struct packet *p, uint32_t leaf)
{
	if (leaf_len(leaf) == 0 && turns_back(w, p, leaf, p->mbuf->port))
		reject(w, p, DROP_UNUSED_ADDRESS, ICMP_ERROR_HOST_UNREACHABLE, 0);
	else
		hold_packet(w, p, WAIT_HOST);
}

static void
forward_to_group(struct worker *w, const struct packet *p, uint32_t leaf)
{
	bool ipv6 = packet_is_ipv6(p);
	const struct rewrite *rewrite =
		tables_pick(w->tables, leaf_value(leaf),
			    flow_hash(packet_ip(p), ipv6, TABLES_READ(w->tables->hash_seed)));
	struct rte_mbuf *pieces[FRAGMENTS_MAX] = {p->mbuf};
	unsigned int count = 1;

	if (turns_back(w, p, leaf, rewrite->iface)) {
		reject(w, p, DROP_UNUSED_ADDRESS, ICMP_ERROR_HOST_UNREACHABLE, 0);
		return;
	}
	if (ip_length(packet_ip(p), ipv6) > rewrite->mtu)
		count = output_exception(w, p, rewrite, 0, pieces);
	for (unsigned int i = 0; i < count; i++)
		send_natively(w, pieces[i], packet_ip(&(struct packet){.mbuf = pieces[i]}), ipv6,
			      rewrite);
	w->stats.routed += count;
}

void
forward_packet(struct worker *w, const struct packet *p, uint32_t leaf)
{
	uint32_t verdict = leaf_value(leaf);

	if (verdict == ROUTE_LOCAL || verdict == ROUTE_RLOC)
		punt_local(w, p);
	else if (verdict == ROUTE_BROADCAST) /* RFC 2644 */
		drop(w, p->mbuf, DROP_MARTIAN);
	else if (verdict == ROUTE_BLACKHOLE)
		drop(w, p->mbuf, DROP_BLACKHOLE);
	else if (verdict == ROUTE_UNREACHABLE)
		reject(w, p, DROP_UNREACHABLE, ICMP_ERROR_HOST_UNREACHABLE, 0);
	else if (verdict == ROUTE_PROHIBITED)
		reject(w, p, DROP_UNREACHABLE, ICMP_ERROR_PROHIBITED, 0);
	else if (verdict == ROUTE_LINK_DOWN)
		reject(w, p, DROP_LINK_DOWN, ICMP_ERROR_NET_UNREACHABLE, 0);
	else if (verdict == ROUTE_NONE)
		reject(w, p, DROP_NO_ROUTE, ICMP_ERROR_NET_UNREACHABLE, 0);
	else if (verdict == ROUTE_RESOLVE) /* this router attracts it, so it would come back */
		reject(w, p, DROP_NEGATIVE_NATIVE, ICMP_ERROR_HOST_UNREACHABLE, 0);
	else if (ip_ttl(packet_ip(p), packet_is_ipv6(p)) <= 1)
		reject(w, p, DROP_TTL_EXPIRED, ICMP_ERROR_TIME_EXCEEDED, 0);
	else if (verdict == ROUTE_CONNECTED || verdict == ROUTE_DYNAMIC)
		forward_onto_link(w, p, leaf);
	else
		forward_to_group(w, p, leaf);
}
