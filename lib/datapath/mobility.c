/* SPDX-License-Identifier: BSD-3-Clause */
/* What the workers notice for the dynamic EIDs. With none configured, none of this runs. */
#include <netinet/icmp6.h>

#include "datapath/stage.h"

/* Short, since a host that has moved loses packets until it is found. */
#define STRANGER_EPOCH (50 * MILLISECOND)

/* A host checks a known neighbor by unicast (RFC 4861 7.3.3), and the router stands in for it. */
static bool
solicits_absent_host(const struct worker *w, const struct packet *p)
{
	const uint8_t *ip = packet_ip(p);

	return packet_is_ipv6(p) && ip_protocol(ip, true) == IPPROTO_ICMPV6 &&
	       ip_ttl(ip, true) == UINT8_MAX && ip_length(ip, true) > IPV6_HEADER_LEN &&
	       ip[IPV6_HEADER_LEN] == ND_NEIGHBOR_SOLICIT &&
	       leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES)) == ROUTE_DYNAMIC;
}

bool
mobility_inspect(struct worker *w, const struct packet *p)
{
	if (leaf_value(packet_lookup_src(w, p, TRIE_ROUTES)) == ROUTE_DYNAMIC) {
		const struct addr src = packet_src(p);

		report_seldom(w,
			      &(struct report){.dst = prefix_host(p->instance->iid, &src),
					       .iface = p->mbuf->port},
			      REPORT_STRANGER, STRANGER_EPOCH);
	}
	if (!solicits_absent_host(w, p))
		return true;
	punt(w, p, PUNT_NEIGHBOR);
	return false;
}
