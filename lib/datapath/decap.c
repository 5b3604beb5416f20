/* SPDX-License-Identifier: BSD-3-Clause */
/* The ETR and the PETR: decapsulation (RFC 9300 5.3, RFC 6040 4.2, RFC 6832 6.1). */
#include "base/role.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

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
	enum origin origin;
	uint32_t features;
	uint32_t iid;
	const struct instance *instance;
	struct batch batches[2];
};

static __rte_always_inline bool
is_plain_tunnel(const uint8_t *ip, bool ipv6)
{
	return ip_protocol(ip, ipv6) == IPPROTO_UDP &&
	       (ipv6 || (ip[0] == RTE_IPV4_VHL_DEF && !ipv4_is_fragment(ip))) &&
	       load16(ip + ip_header_len(ipv6) + UDP_FIELD(dst_port)) == RTE_BE16(LISP_DATA_PORT);
}

/* RFC 9300 4: a tunnel within a tunnel. What that holds is checked in its turn. */
static bool
is_recursive(const struct worker *w, const struct packet *p)
{
	struct addr dst = packet_dst(p);

	return p->origin == ORIGIN_TUNNEL && is_plain_tunnel(packet_ip(p), packet_is_ipv6(p)) &&
	       leaf_value(packet_lookup(w, p, TRIE_ROUTES, &dst)) == ROUTE_RLOC;
}

/* Takes a packet that is neither the ETR's nor the PETR's. Returns true if it is to be routed. */
static __rte_noinline bool
admit_stranger(struct worker *w, struct packet p, struct batch *relayed)
{
	uint32_t roles = TABLES_READ(w->tables->roles);

	if ((roles & (ROLE_ETR | ROLE_PETR | ROLE_RTR)) && is_recursive(w, &p))
		return true;
	if (roles & ROLE_RTR)
		batch_add(relayed, p.mbuf, packet_ip(&p));
	else
		drop(w, p.mbuf, DROP_DECAP_REFUSED);
	return false;
}

/*
 * No open relay: an ETR delivers to its own site, and a PETR takes from the sites it serves. Leaves
 * a word for each packet that is zero unless one of them does.
 */
static __rte_always_inline void
find_accepted(const struct worker *w, const struct batch *batch, bool ipv6, uint32_t *accepted)
{
	const uint32_t roles = TABLES_READ(w->tables->roles);
	const unsigned int count = batch->count;
	uint32_t leaves[BURST];

	memset(accepted, 0, BURST * sizeof(accepted[0]));
	if (roles & ROLE_PETR) {
		batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_src_offset(ipv6), leaves);
		for (unsigned int i = 0; i < count; i++)
			accepted[i] = leaf_value(leaves[i]) & SCOPE_EID_SPACE;
	}
	if (roles & ROLE_ETR) {
		batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_dst_offset(ipv6), leaves);
		for (unsigned int i = 0; i < count; i++)
			accepted[i] |= leaf_value(leaves[i]) & SCOPE_DATABASE;
	}
}

bool
decap_accepts_all(const struct worker *w, const struct batch *inner, bool ipv6)
{
	uint32_t accepted[BURST], refused = 0;

	find_accepted(w, inner, ipv6, accepted);
	for (unsigned int i = 0; i < inner->count; i++)
		refused += accepted[i] == 0;
	return refused == 0;
}

/* An RTR takes what the ETR and the PETR do not, but only for the Map-Cache. */
static void
sort_out(struct worker *w, struct batch *batch, bool ipv6, struct batch *relayed)
{
	uint32_t accepted[BURST];
	unsigned int kept = 0;

	find_accepted(w, batch, ipv6, accepted);
	for (unsigned int i = 0; i < batch->count; i++) {
		if (likely(accepted[i] != 0) ||
		    admit_stranger(w, batch_packet(batch, i), relayed)) {
			batch->mbufs[kept] = batch->mbufs[i];
			batch->ip[kept++] = batch->ip[i];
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
		batch_init(&inner->batches[ipv6], inner->instance, inner->origin);
}

static void
inner_route(struct worker *w, struct inner *inner)
{
	for (unsigned int ipv6 = 0; ipv6 < 2; ipv6++) {
		struct batch *batch = &inner->batches[ipv6], relayed;

		if (batch->count == 0)
			continue;
		batch_init(&relayed, batch->instance, ORIGIN_RELAY);
		sort_out(w, batch, ipv6, &relayed);
		if (unlikely(inner->features & FEATURES_READING_FIELDS)) {
			header_fields_inspect(w, batch);
			header_fields_inspect(w, &relayed);
		}
		if (unlikely(inner->features & FEATURE_CLAMP_MSS))
			clamp_batch(w, batch, ipv6);
		w->stats.decapsulated += batch->count + relayed.count;
		route_batch(w, batch, ipv6);
		if (relayed.count > 0)
			route_batch(w, &relayed, ipv6);
	}
}

/* The inner header takes the smaller TTL, the outer DSCP, and any congestion mark. */
static __rte_always_inline void
inner_add(struct worker *w, struct inner *inner, struct rte_mbuf *mbuf, uint8_t *ip, bool ipv6,
	  int available, uint8_t outer_ttl, uint8_t outer_tos)
{
	if (unlikely(!ip_is_plain(ip, ipv6, available, false)) &&
	    !input_admit(w, &(struct packet){mbuf, inner->instance, inner->origin}, ipv6))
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

static __rte_always_inline bool
may_be_tunnel(enum origin origin)
{
	return origin == ORIGIN_WIRE || origin == ORIGIN_TUNNEL;
}

/* Returns the UDP header of a LISP data packet behind options. Any other packet is punted. */
static __rte_noinline uint8_t *
find_tunnel(struct worker *w, struct packet p)
{
	struct ip_header header;
	struct reader udp = packet_read(&p, &header);
	struct reader ports = udp;

	read_skip(&ports, 2);
	if (may_be_tunnel(p.origin) && header.protocol == IPPROTO_UDP && !header.fragment &&
	    !header.source_routed && read_u16(&ports) == LISP_DATA_PORT) {
		w->stats.slow[SLOW_EXTENSIONS] += packet_is_ipv6(&p);
		return packet_ip(&p) + (udp.at - packet_ip(&p));
	}
	punt_local(w, &p);
	return NULL;
}

/* A UDP checksum is not verified, whether it is zero or not: RFC 9300 5.3 leaves that open. */
static __rte_always_inline void
decap_family(struct worker *w, const struct batch *batch, bool ipv6, uint32_t features)
{
	const bool eligible = may_be_tunnel(batch->origin);
	const unsigned int count = batch->count;
	struct inner inner;

	inner.origin = batch->origin == ORIGIN_WIRE ? ORIGIN_TUNNEL : ORIGIN_SECOND_TUNNEL;
	inner.features = features;
	inner_open(w, &inner, 0);
	for (unsigned int i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = batch->mbufs[i];
		uint8_t *outer = batch->ip[i];
		uint8_t *udp = outer + ip_header_len(ipv6);
		uint8_t *lisp, *ip;
		uint32_t iid;
		int available;

		if (unlikely(!eligible || !is_plain_tunnel(outer, ipv6))) {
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

		iid = lisp_iid(lisp);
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

/* Keeps the packets that may be decapsulated, and notes for header_fields.c where each begins. */
static void
screen(struct worker *w, const struct batch *batch, bool by_source, struct batch *kept)
{
	batch_init(kept, batch->instance, batch->origin);
	for (unsigned int i = 0; i < batch->count; i++) {
		struct packet p = batch_packet(batch, i);
		struct addr src = packet_src(&p);

		p.mbuf->hash.usr = p.mbuf->data_off;
		if (!by_source ||
		    (leaf_value(packet_lookup(w, &p, TRIE_SCOPE, &src)) & SCOPE_DECAP_SOURCE))
			batch_add(kept, p.mbuf, batch->ip[i]);
		else if (find_tunnel(w, p) != NULL)
			drop(w, p.mbuf, DROP_DECAP_SOURCE);
	}
}

void
decap_batch(struct worker *w, const struct batch *batch, bool ipv6)
{
	uint32_t features = TABLES_READ(w->tables->features);
	struct batch screened;

	if (batch->has_columns && features == 0 && batch->origin == ORIGIN_WIRE &&
	    w->vector->decap(w, batch, ipv6))
		return;
	if (unlikely(features & (FEATURES_READING_FIELDS | FEATURE_DECAP_SOURCES))) {
		screen(w, batch, features & FEATURE_DECAP_SOURCES, &screened);
		batch = &screened;
	}
	if (ipv6)
		decap_family(w, batch, true, features);
	else
		decap_family(w, batch, false, features);
}
