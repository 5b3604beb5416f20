/* SPDX-License-Identifier: BSD-3-Clause */
/* Decides which table each packet obeys, as route_packet() does, and finds its group there. */
#pragma once

#include "base/role.h"
#include "datapath/vector/ip.h"
#include "datapath/vector/lookup.h"

/* Of the packets out of tunnels, returns those that an RTR relays. is_accepted() of decap.c. */
static __rte_always_inline uint64_t
accept_inner(struct burst *b, const uint32_t *routes, uint32_t roles)
{
	uint64_t strangers = b->decapsulated, relayed = 0;

	if (roles & ROLE_PETR)
		strangers &= ~lookup_scope(b, &b->src, SCOPE_EID_SPACE, strangers);
	if (roles & ROLE_ETR)
		strangers &= ~lookup_scope(b, &b->dst, SCOPE_DATABASE, strangers);
	if ((roles & ROLE_RTR) && strangers != 0)
		relayed = strangers & ~leaves_of_verdict(b, routes, ROUTE_RLOC);
	b->odd |= strangers & ~relayed;
	return relayed;
}

/* An ITR resolves what leaves its site, whatever the routes say. */
static __rte_always_inline uint64_t
find_leaving_site(const struct burst *b, const uint32_t *routes)
{
	uint64_t from_site =
		lookup_scope(b, &b->src, SCOPE_DATABASE, leaves_with(b, routes, ROUTE_ON_LINK, 0));

	return from_site & ~lookup_scope(b, &b->dst, SCOPE_DATABASE, from_site);
}

/* A watched mapping gives no group, so that its packets are odd. */
static __rte_always_inline void
take_mappings(struct burst *b, const uint32_t *leaves, uint64_t set)
{
	FOREACH_LANES(i, b->count) {
		lanes leaf = lanes_load(leaves + i);

		lanes_store(b->group + i,
			    lanes_select(lanes_from_set(set >> i),
					 leaf >> LEAF_VALUE_SHIFT & ((leaf & MAPPING_WATCHED) == 0),
					 lanes_load(b->group + i)));
	}
}

/*
 * The Map-Cache is the large table, so its lookups begin before the routes have said who needs
 * them, and its cache misses pass during the other work. What comes out of a tunnel seldom does.
 */
static __rte_noinline void
route_burst(struct burst *b)
{
	const uint32_t roles = TABLES_READ(b->tables->roles);
	const uint64_t early = roles & (ROLE_ITR | ROLE_PITR) ? b->all & ~b->decapsulated : 0;
	struct lookup by_route, by_mapping;
	const uint32_t *routes;
	uint64_t resolved = 0;

	if (early != 0)
		lookup_begin(&by_mapping, b, TRIE_MAPPINGS, &b->dst, early);
	lookup_begin(&by_route, b, TRIE_ROUTES, &b->dst, b->all);
	ip_hash_flows(b);
	routes = lookup_finish(&by_route);
	FOREACH_LANES(i, b->count) {
		lanes group = lanes_load(routes + i) >> LEAF_VALUE_SHIFT;

		lanes_store(b->group + i, group);
		resolved |= lanes_to_set(group == ROUTE_RESOLVE) << i;
	}
	if (b->decapsulated != 0)
		resolved |= accept_inner(b, routes, roles);
	if (roles & ROLE_ITR)
		resolved |= find_leaving_site(b, routes);
	b->encapsulated = resolved;

	if (resolved & early)
		take_mappings(b, lookup_finish(&by_mapping), resolved & early);
	if (resolved & ~early) {
		lookup_begin(&by_mapping, b, TRIE_MAPPINGS, &b->dst, resolved & ~early);
		take_mappings(b, lookup_finish(&by_mapping), resolved & ~early);
	}
}
