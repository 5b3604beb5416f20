/* SPDX-License-Identifier: BSD-3-Clause */
/* The ITR and the PITR: Map-Cache lookup and encapsulation (RFC 9300 5.3, 9, 12). */
#include "datapath/flow_hash.h"
#include "datapath/nat.h"
#include "datapath/site.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

#define USE_EPOCH (8 * MILLISECOND)
#define STRANDED_EPOCH (250 * MILLISECOND)

/* What a packet's fragments have in common. They keep its hash, and so stay on its flow's path. */
struct departure {
	const struct instance *instance;
	const struct rewrite *rewrite;
	union tunnel_format format;
	uint32_t hash;
	rte_be64_t header;
};

/* The TTL, DSCP and ECN go outward (RFC 9300 5.3, RFC 6040 4.1). */
static __rte_always_inline void
encapsulate(struct worker *w, struct rte_mbuf *mbuf, bool ipv6, const struct departure *how)
{
	const struct rewrite *rewrite = how->rewrite;
	struct path_stats *stats = &w->path_stats[rewrite->path];
	uint8_t *ip = packet_ip(&(struct packet){.mbuf = mbuf});
	const unsigned int inner_len = format_inner_len(how->format);
	const uint32_t len = inner_len + ip_length(ip, ipv6);
	struct tunnel_fields fields = {how->hash, ip_tos(ip, ipv6), ip_ttl(ip, ipv6) - 1,
				       .port = how->format.port, .header = how->header};

	ip_decrement_ttl(ip, ipv6);
	if (unlikely(fields.ttl < TRACED_TTL_MAX) && !rewrite->outer_ipv6)
		fields.id = traced_keep(&w->traced, how->instance->iid, rewrite->path, ip,
					ip_length(ip, ipv6));
	if (inner_len != 0)
		write_inner_ethernet(ip, how->instance, -(uint32_t)ipv6);
	write_tunnel_headers(mbuf, ip - inner_len, len, rewrite, &fields);
	nat_write_ports(w, mbuf, rewrite);
	stats->packets++;
	stats->bytes += len;
	transmit(w, rewrite->port, mbuf);
}

/* No nonce, status bits or version, unless it is set: the Internet allows none (RFC 9300 4.1). */
static rte_be64_t
make_header(const struct worker *w, const struct packet *p, uint32_t group,
	    const struct departure *how)
{
	uint32_t first = (uint32_t)how->format.flags << 24;

	if (how->format.flags & GPE_NEXT_PROTOCOL)
		first |= packet_is_ipv6(p) ? PAYLOAD_IPV6 : PAYLOAD_IPV4;
	else if (how->format.port == RTE_BE16(VXLAN_PORT))
		first |=
			p->origin != ORIGIN_WIRE
				? p->policy
				: rte_be_to_cpu_32(TABLES_READ(w->tables->policies[p->mbuf->port]));
	else if (TABLES_READ(w->tables->features) & FEATURES_SENDING_FIELDS)
		return header_fields_write(w, p, group, how->rewrite);
	return rte_cpu_to_be_64((uint64_t)first << 32 | p->instance->iid << 8);
}

static void
encap_to_group(struct worker *w, const struct packet *p, uint32_t group, uint32_t hash)
{
	struct departure how = {p->instance,
				tables_pick(w->tables, group, hash),
				{TABLES_READ(p->instance->format.word)},
				hash};
	const unsigned int inner_len = format_inner_len(how.format);
	struct rte_mbuf *pieces[FRAGMENTS_MAX];
	bool ipv6 = packet_is_ipv6(p);
	unsigned int count = 1;

	if (how.rewrite->state == REWRITE_NO_PATH) {
		report_seldom(w, &(struct report){.dst = hold_key(p)}, REPORT_USE, STRANDED_EPOCH);
		reject(w, p, DROP_NO_LOCATOR, ICMP_ERROR_HOST_UNREACHABLE, 0);
		return;
	}
	how.header = make_header(w, p, group, &how);
	pieces[0] = p->mbuf;
	if (inner_len + ip_length(packet_ip(p), ipv6) > how.rewrite->mtu)
		count = output_exception(w, p, how.rewrite, inner_len, pieces);
	for (unsigned int i = 0; i < count; i++)
		encapsulate(w, pieces[i], ipv6, &how);
	w->stats.encapsulated += count;
}

/* The route that a packet would take if the router attracted no eid-space. */
static uint32_t
native_route(const struct worker *w, const struct packet *p)
{
	const uint32_t route = packet_lookup_dst(w, p, TRIE_ROUTES);
	const bool ipv6 = packet_is_ipv6(p);

	if (leaf_value(route) != ROUTE_RESOLVE)
		return route;
	return tables_hidden_route(w->tables, p->instance, ipv6, packet_ip(p) + ip_dst_offset(ipv6))
		       ?: route;
}

/* A PETR takes only what has a source in a site, which the router's own address need not be. */
static void
forward_natively(struct worker *w, const struct packet *p, uint32_t mapping, uint32_t hash)
{
	const uint32_t petrs = TABLES_READ(w->tables->petr_group), route = native_route(w, p);

	w->stats.slow[SLOW_NATIVE] += p->origin != ORIGIN_RELAY;
	if (petrs != 0 && packet_is_from_site(w, p) && packet_is_from_database(w, p) &&
	    !route_outranks_petr(route, mapping))
		encap_to_group(w, p, petrs, hash);
	else
		forward_packet(w, p, route);
}

/* What a PITR has attracted would come back to it, and only a bound site's RTR leads out of LISP.
 */
static bool
may_go_natively(const struct worker *w, const struct packet *p)
{
	if (p->origin == ORIGIN_RELAY)
		return nat_is_from_bound_site(w, p);
	return p->origin != ORIGIN_WIRE || packet_is_from_site(w, p);
}

/* RFC 9301 5.4 */
static void
apply_action(struct worker *w, const struct packet *p, uint32_t mapping, uint32_t hash)
{
	switch ((enum mapping_verdict)leaf_value(mapping)) {
	case MAPPING_MISS:
	case MAPPING_REQUEST:
		if (p->origin == ORIGIN_ANSWER && !TABLES_READ(w->tables->has_resolver))
			route_unresolved(w, p, DROP_UNRESOLVED);
		else
			hold_packet(w, p, WAIT_MAPPING);
		break;
	case MAPPING_NO_ACTION:
		reject(w, p, DROP_NEGATIVE_NO_ACTION,
		       packet_is_from_site(w, p) ? ICMP_ERROR_NONE : ICMP_ERROR_HOST_UNREACHABLE,
		       0);
		break;
	case MAPPING_NATIVE:
	case MAPPING_STATIC_NATIVE:
		if (may_go_natively(w, p))
			forward_natively(w, p, mapping, hash);
		else
			reject(w, p, DROP_NEGATIVE_NATIVE, ICMP_ERROR_HOST_UNREACHABLE, 0);
		break;
	case MAPPING_DROP:
		reject(w, p, DROP_NEGATIVE_DROP, ICMP_ERROR_HOST_UNREACHABLE, 0);
		break;
	case MAPPING_POLICY_DENIED:
		reject(w, p, DROP_POLICY_DENIED, ICMP_ERROR_PROHIBITED, 0);
		break;
	case MAPPING_AUTH_FAILURE:
		reject(w, p, DROP_AUTH_FAILURE, ICMP_ERROR_PROHIBITED, 0);
		break;
	}
}

void
encap_note_use(struct worker *w, const struct packet *p, uint32_t mapping)
{
	if (!(mapping & MAPPING_WATCHED))
		return;
	w->stats.slow[SLOW_WATCHED]++;
	report_seldom(w, &(struct report){.dst = hold_key(p)}, REPORT_USE, USE_EPOCH);
}

void
encap_packet(struct worker *w, const struct packet *p)
{
	const bool ipv6 = packet_is_ipv6(p);
	uint32_t leaf, hash;

	if (TABLES_READ(w->tables->features) & FEATURE_CLAMP_MSS)
		clamp_mss(w, packet_ip(p));
	if (ip_ttl(packet_ip(p), ipv6) <= 1) {
		reject(w, p, DROP_TTL_EXPIRED, ICMP_ERROR_TIME_EXCEEDED, 0);
		return;
	}
	leaf = packet_lookup_dst(w, p, TRIE_MAPPINGS);
	hash = flow_hash(packet_ip(p), ipv6, TABLES_READ(w->tables->hash_seed));
	encap_note_use(w, p, leaf);
	if (leaf_value(leaf) >= GROUP_FIRST)
		encap_to_group(w, p, leaf_value(leaf), hash);
	else
		apply_action(w, p, leaf, hash);
}
