/* SPDX-License-Identifier: BSD-3-Clause */
/* The ETR and the PETR: decapsulation (RFC 9300 5.3, RFC 6040 4.2, RFC 6832 6.1). */
#include "base/role.h"
#include "datapath/stage.h"

#define TUNNEL_TAIL (UDP_HEADER_LEN + LISP_DATA_HEADER_LEN)
#define ECN_MASK 3

enum ecn {
	NOT_ECT,
	ECT_1,
	ECT_0,
	CONGESTED,
	ECN_DROP,
};

/* By the inner field, then the outer (RFC 6040, figure 4). */
static const uint8_t ecn_outgoing[4][4] = {
	[NOT_ECT] = {NOT_ECT, NOT_ECT, NOT_ECT, ECN_DROP},
	[ECT_1] = {ECT_1, ECT_1, ECT_1, CONGESTED},
	[ECT_0] = {ECT_0, ECT_1, ECT_0, CONGESTED},
	[CONGESTED] = {CONGESTED, CONGESTED, CONGESTED, CONGESTED},
};

/* The inner packets of one instance, by family. */
struct inner {
	uint32_t iid;
	const struct instance *instance;
	struct batch batches[2];
};

/* No open relay: an ETR delivers to its own site, and a PETR takes from the sites it serves. */
static void
refuse_strangers(struct worker *w, struct batch *batch, bool ipv6)
{
	const uint32_t roles = TABLES_READ(w->tables->roles);
	uint32_t from[BURST], to[BURST];
	unsigned int kept = 0;

	if (roles & ROLE_PETR)
		batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_src_offset(ipv6), from);
	if (roles & ROLE_ETR)
		batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_dst_offset(ipv6), to);

	for (unsigned int i = 0; i < batch->count; i++) {
		if (likely(((roles & ROLE_PETR) && (leaf_value(from[i]) & SCOPE_EID_SPACE)) ||
			   ((roles & ROLE_ETR) && (leaf_value(to[i]) & SCOPE_DATABASE)))) {
			batch->mbufs[kept] = batch->mbufs[i];
			batch->ip[kept++] = batch->ip[i];
		} else {
			drop(w, batch->mbufs[i], DROP_DECAP_REFUSED);
		}
	}
	batch->count = kept;
}

static void
inner_open(const struct worker *w, struct inner *inner, uint32_t iid)
{
	inner->iid = iid;
	inner->instance = tables_instance(w->tables, iid);
	for (unsigned int ipv6 = 0; ipv6 < 2; ipv6++)
		batch_init(&inner->batches[ipv6], inner->instance, ORIGIN_TUNNEL);
}

static void
inner_route(struct worker *w, struct inner *inner)
{
	for (unsigned int ipv6 = 0; ipv6 < 2; ipv6++) {
		struct batch *batch = &inner->batches[ipv6];

		if (batch->count == 0)
			continue;
		refuse_strangers(w, batch, ipv6);
		w->stats.decapsulated += batch->count;
		route_batch(w, batch, ipv6);
	}
}

/* The inner header takes the smaller TTL, the outer DSCP, and any congestion mark. */
static __rte_always_inline void
inner_add(struct worker *w, struct inner *inner, struct rte_mbuf *mbuf, uint8_t *ip, bool ipv6,
	  int available, uint8_t outer_ttl, uint8_t outer_tos)
{
	if (unlikely(!ip_is_plain(ip, ipv6, available, false)) &&
	    !input_admit(w, &(struct packet){mbuf, inner->instance, ORIGIN_TUNNEL}, ipv6))
		return;

	if (outer_tos != ip_tos(ip, ipv6)) {
		uint8_t ecn = ecn_outgoing[ip_tos(ip, ipv6) & ECN_MASK][outer_tos & ECN_MASK];

		if (ecn == ECN_DROP) {
			drop(w, mbuf, DROP_ECN_CONFLICT);
			return;
		}
		ip_set_tos(ip, ipv6, (outer_tos & ~ECN_MASK) | ecn);
	}
	if (outer_ttl < ip_ttl(ip, ipv6))
		ip_set_ttl(ip, ipv6, outer_ttl);
	batch_add(&inner->batches[ipv6], mbuf, ip);
}

/* Returns the UDP header of a LISP data packet behind options. Any other packet is punted. */
static __rte_noinline uint8_t *
find_tunnel(struct worker *w, struct packet p)
{
	struct ip_header header;
	struct reader udp = packet_read(&p, &header);
	struct reader ports = udp;

	read_skip(&ports, 2);
	/* What came out of a tunnel, or from the router itself, did not cross the underlay. */
	if (p.origin == ORIGIN_WIRE && header.protocol == IPPROTO_UDP && !header.fragment &&
	    !header.source_routed && read_u16(&ports) == LISP_DATA_PORT) {
		w->stats.slow[SLOW_EXTENSIONS] += packet_is_ipv6(&p);
		return packet_ip(&p) + (udp.at - packet_ip(&p));
	}
	punt_local(w, &p);
	return NULL;
}

static __rte_always_inline bool
is_plain_tunnel(const uint8_t *ip, bool ipv6)
{
	return ip_protocol(ip, ipv6) == IPPROTO_UDP &&
	       (ipv6 || (ip[0] == RTE_IPV4_VHL_DEF && !ipv4_is_fragment(ip))) &&
	       load16(ip + ip_header_len(ipv6) + UDP_FIELD(dst_port)) == RTE_BE16(LISP_DATA_PORT);
}

/* A UDP checksum is not verified, whether it is zero or not: RFC 9300 5.3 leaves that open. */
static __rte_always_inline void
decap_family(struct worker *w, const struct batch *batch, bool ipv6)
{
	const bool from_wire = batch->origin == ORIGIN_WIRE;
	const unsigned int count = batch->count;
	struct inner inner;

	inner_open(w, &inner, 0);
	for (unsigned int i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = batch->mbufs[i];
		uint8_t *outer = batch->ip[i];
		uint8_t *udp = outer + ip_header_len(ipv6);
		uint8_t *lisp, *ip;
		uint32_t iid;
		int available;

		if (unlikely(!from_wire || !is_plain_tunnel(outer, ipv6))) {
			udp = find_tunnel(w, batch_packet(batch, i));
			if (udp == NULL)
				continue;
		}
		lisp = udp + UDP_HEADER_LEN;
		ip = udp + TUNNEL_TAIL;
		available = rte_be_to_cpu_16(load16(udp + UDP_FIELD(dgram_len))) - TUNNEL_TAIL;
		if (unlikely(available < IPV4_HEADER_LEN ||
			     ip - outer + available > ip_length(outer, ipv6) ||
			     (lisp[0] & LISP_DATA_KEY))) {
			drop(w, mbuf, DROP_BAD_TUNNEL_HEADER);
			continue;
		}

		iid = lisp[0] & LISP_DATA_INSTANCE ? rte_be_to_cpu_32(load32(lisp + 4)) >> 8 : 0;
		if (unlikely(iid != inner.iid)) {
			inner_route(w, &inner);
			inner_open(w, &inner, iid);
		}
		if (unlikely(inner.instance == NULL)) {
			drop(w, mbuf, DROP_UNKNOWN_INSTANCE);
			continue;
		}

		mbuf->data_off += ip - outer;
		mbuf->pkt_len = mbuf->data_len = RTE_ETHER_HDR_LEN + available;
		if (ip[0] >> 4 == 4)
			inner_add(w, &inner, mbuf, ip, false, available, ip_ttl(outer, ipv6),
				  ip_tos(outer, ipv6));
		else if (ip[0] >> 4 == 6)
			inner_add(w, &inner, mbuf, ip, true, available, ip_ttl(outer, ipv6),
				  ip_tos(outer, ipv6));
		else
			drop(w, mbuf, DROP_BAD_TUNNEL_HEADER);
	}
	inner_route(w, &inner);
}

void
decap_batch(struct worker *w, const struct batch *batch, bool ipv6)
{
	if (ipv6)
		decap_family(w, batch, true);
	else
		decap_family(w, batch, false);
}
