/* SPDX-License-Identifier: BSD-3-Clause */
/* The ETR and the PETR: decapsulation (RFC 9300 5.3, RFC 6040 4.2, RFC 6832 6.1). */
#include "base/role.h"
#include "datapath/nat.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

/* By the inner field, then the outer (RFC 6040, figure 4). */
static const uint8_t ecn_outgoing[4][4] = {
	[NOT_ECT] = {NOT_ECT, NOT_ECT, NOT_ECT, ECN_DROP},
	[ECT_1] = {ECT_1, ECT_1, ECT_1, CONGESTED},
	[ECT_0] = {ECT_0, ECT_1, ECT_0, CONGESTED},
	[CONGESTED] = {CONGESTED, CONGESTED, CONGESTED, CONGESTED},
};

static __rte_always_inline bool
is_plain_tunnel(const struct worker *w, const struct packet *p)
{
	const uint8_t *ip = packet_ip(p);
	const bool ipv6 = packet_is_ipv6(p);

	return ip_protocol(ip, ipv6) == IPPROTO_UDP &&
	       (ipv6 || (ip[0] == RTE_IPV4_VHL_DEF && !ipv4_is_fragment(ip))) &&
	       features_take_port(
		       TABLES_READ(w->tables->features),
		       rte_be_to_cpu_16(load16(ip + ip_header_len(ipv6) + UDP_FIELD(dst_port))));
}

/* RFC 9300 4: a tunnel within a tunnel. What that holds is checked in its turn. */
static bool
is_recursive(const struct worker *w, const struct packet *p)
{
	return p->origin == ORIGIN_TUNNEL && is_plain_tunnel(w, p) &&
	       leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES)) == ROUTE_RLOC;
}

/*
 * No open relay: an ETR delivers to its own site, and a PETR takes from the sites it serves. An RTR
 * takes what they do not, but only for the Map-Cache.
 */
static bool
is_accepted(const struct worker *w, struct packet *p)
{
	const uint32_t roles = TABLES_READ(w->tables->roles);

	if ((roles & ROLE_PETR) &&
	    (leaf_value(packet_lookup_src(w, p, TRIE_SCOPE)) & SCOPE_EID_SPACE))
		return true;
	if ((roles & ROLE_ETR) &&
	    (leaf_value(packet_lookup_dst(w, p, TRIE_SCOPE)) & SCOPE_DATABASE))
		return true;
	if ((roles & (ROLE_ETR | ROLE_PETR | ROLE_RTR)) && is_recursive(w, p))
		return true;
	p->origin = ORIGIN_RELAY;
	return roles & ROLE_RTR;
}

/* The inner header takes the smaller TTL, the outer DSCP, and any congestion mark. */
static bool
inherit_fields(uint8_t *ip, bool ipv6, uint8_t outer_ttl, uint8_t outer_tos)
{
	if (outer_tos != ip_tos(ip, ipv6)) {
		uint8_t ecn = ecn_outgoing[ip_tos(ip, ipv6) & ECN_MASK][outer_tos & ECN_MASK];

		if (ecn == ECN_DROP)
			return false;
		ip_set_tos(ip, ipv6, (outer_tos & ~ECN_MASK) | ecn);
	}
	if (outer_ttl < ip_ttl(ip, ipv6))
		ip_set_ttl(ip, ipv6, outer_ttl);
	return true;
}

static struct addr
outer_source(const uint8_t *outer)
{
	const bool ipv6 = outer[0] >> 4 == 6;

	return addr_from_bytes(ipv6, outer + ip_src_offset(ipv6));
}

/* The sender may have a mapping from before the prefix left this site. */
static void
report_stray(struct worker *w, const struct packet *p, const uint8_t *outer)
{
	if (TABLES_READ(w->tables->roles) & ROLE_ETR)
		report_seldom(w, &(struct report){.dst = hold_key(p), .rloc = outer_source(outer)},
			      REPORT_STRAY, SECOND);
}

/* The outer header is still there, before the mbuf's start. */
static void
take_inner(struct worker *w, struct packet *p, const uint8_t *outer)
{
	const uint32_t features = TABLES_READ(w->tables->features);
	const bool ipv6 = packet_is_ipv6(p), outer_ipv6 = outer[0] >> 4 == 6;

	if (!ip_is_plain(packet_ip(p), ipv6, p->mbuf->data_len - RTE_ETHER_HDR_LEN, false) &&
	    !input_admit(w, p, ipv6))
		return;
	if (!inherit_fields(packet_ip(p), ipv6, ip_ttl(outer, outer_ipv6),
			    ip_tos(outer, outer_ipv6))) {
		drop(w, p->mbuf, DROP_ECN_CONFLICT);
		return;
	}
	if (ip_is_to_group(packet_ip(p), ipv6)) {
		multicast_from_tunnel(w, p, outer);
		return;
	}
	if (!is_accepted(w, p)) {
		report_stray(w, p, outer);
		drop(w, p->mbuf, DROP_DECAP_REFUSED);
		return;
	}
	if ((features & FEATURE_NAT_ONLY) && nat_refuses(w, p)) {
		drop(w, p->mbuf, DROP_NOT_BOUND);
		return;
	}
	if ((features & FEATURE_DYNAMIC_EIDS) &&
	    leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES)) == ROUTE_DYNAMIC)
		report_stray(w, p, outer);
	if ((features & FEATURES_READING_FIELDS) &&
	    format_is_plain_lisp((union tunnel_format){TABLES_READ(p->instance->format.word)})) {
		struct addr rloc = outer_source(outer);

		if (!header_fields_inspect(w, p, &rloc))
			return;
	}
	if (features & FEATURE_CLAMP_MSS)
		clamp_mss(w, packet_ip(p));
	w->stats.decapsulated++;
	route_packet(w, p);
}

/* Returns the UDP header of a tunnel's packet, or NULL for any other. */
static uint8_t *
find_tunnel(struct worker *w, const struct packet *p)
{
	struct ip_header header;
	struct reader udp, ports;

	if (p->origin != ORIGIN_WIRE && p->origin != ORIGIN_TUNNEL)
		return NULL;
	if (is_plain_tunnel(w, p))
		return packet_ip(p) + ip_header_len(packet_is_ipv6(p));
	ports = udp = packet_read(p, &header);
	read_skip(&ports, 2);
	if (header.protocol != IPPROTO_UDP || header.fragment || header.source_routed ||
	    !features_take_port(TABLES_READ(w->tables->features), read_u16(&ports)))
		return NULL;
	w->stats.slow[SLOW_EXTENSIONS] += packet_is_ipv6(p);
	return packet_ip(p) + (udp.at - packet_ip(p));
}

/* Leaves the reader at the inner packet. */
static enum drop
read_tunnel(const struct worker *w, struct reader *r, uint16_t port, struct packet *inner)
{
	struct reader again = *r;
	struct tunnel_header header;
	union tunnel_format format;

	tunnel_header_read(r, port, false, &header);
	if (r->error != WIRE_OK || r->left < IPV4_HEADER_LEN)
		return DROP_BAD_TUNNEL_HEADER;
	inner->instance = tables_instance(w->tables, header.iid);
	if (inner->instance == NULL)
		return DROP_UNKNOWN_INSTANCE;
	format.word = TABLES_READ(inner->instance->format.word);
	if (rte_be_to_cpu_16(format.port) != port)
		return DROP_WRONG_ENCAPSULATION;
	if (format.flags & GPE_NEXT_PROTOCOL) {
		*r = again;
		tunnel_header_read(r, port, true, &header);
	}
	inner->policy = header.policy;
	if (format.ethernet) {
		inner->origin = ORIGIN_BRIDGE;
		read_skip(r, RTE_ETHER_HDR_LEN);
		return header.payload == PAYLOAD_ETHERNET && r->error == WIRE_OK
			       ? DROP_NONE
			       : DROP_BAD_TUNNEL_HEADER;
	}
	return tunnel_find_ip(r, header.payload) ? DROP_NONE : DROP_BAD_TUNNEL_HEADER;
}

/* A UDP checksum is not verified, whether it is zero or not: RFC 9300 5.3 leaves that open. */
static enum drop
open_tunnel(const struct worker *w, const struct packet *outer, const uint8_t *udp,
	    struct packet *inner)
{
	const unsigned int udp_len = rte_be_to_cpu_16(load16(udp + UDP_FIELD(dgram_len)));
	struct reader r = reader_of(udp, udp_len);
	enum drop reason;

	if ((TABLES_READ(w->tables->features) & FEATURE_DECAP_SOURCES) &&
	    !(leaf_value(packet_lookup_src(w, outer, TRIE_SCOPE)) & SCOPE_DECAP_SOURCE))
		return DROP_DECAP_SOURCE;
	if (udp - packet_ip(outer) + udp_len > ip_length(packet_ip(outer), packet_is_ipv6(outer)))
		return DROP_BAD_TUNNEL_HEADER;
	*inner = (struct packet){
		.mbuf = outer->mbuf,
		.origin = outer->origin == ORIGIN_WIRE ? ORIGIN_TUNNEL : ORIGIN_SECOND_TUNNEL,
	};
	read_skip(&r, UDP_HEADER_LEN);
	reason = read_tunnel(w, &r, rte_be_to_cpu_16(load16(udp + UDP_FIELD(dst_port))), inner);
	if (reason != DROP_NONE)
		return reason;
	inner->mbuf->data_off += r.at - packet_ip(outer);
	inner->mbuf->pkt_len = inner->mbuf->data_len = RTE_ETHER_HDR_LEN + r.left;
	return DROP_NONE;
}

/* vector/decap.h does the same for a burst. */
void
decap_packet(struct worker *w, const struct packet *outer)
{
	const uint8_t *udp = find_tunnel(w, outer), *outer_ip = packet_ip(outer);
	struct packet inner;
	enum drop reason;

	if (udp == NULL) {
		punt_local(w, outer);
		return;
	}
	reason = open_tunnel(w, outer, udp, &inner);
	if (reason == DROP_UNKNOWN_INSTANCE && nat_is_control(w, outer, udp))
		punt(w, outer, PUNT_LISP);
	else if (reason != DROP_NONE)
		drop(w, outer->mbuf, reason);
	else if (inner.origin == ORIGIN_BRIDGE)
		bridge_from_tunnel(w, &inner, outer_ip);
	else
		take_inner(w, &inner, outer_ip);
}
