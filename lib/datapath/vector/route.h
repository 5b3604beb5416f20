/* SPDX-License-Identifier: BSD-3-Clause */
/* Decides which table each packet obeys, as route_packet() does, and finds its group there. */
#pragma once

#include "base/role.h"
#include "datapath/site.h"
#include "datapath/vector/mobility.h"
#include "datapath/vector/nat.h"

/* The packets of a set that are for the database, and the leaves that say so. */
static __rte_always_inline uint64_t
find_own_prefixes(struct lookup *by_scope, const struct burst *b, uint64_t set)
{
	const uint32_t bit = SCOPE_DATABASE << LEAF_VALUE_SHIFT;

	lookup_begin(by_scope, b, TRIE_SCOPE, &b->dst, set);
	return leaves_with(b, lookup_finish(by_scope), bit, bit);
}

/* Those of a set whose route is wider than their database prefix. */
static __rte_always_inline uint64_t
find_wider_routes(const struct burst *b, const uint32_t *routes, const uint32_t *scopes,
		  uint64_t set)
{
	column offsets __rte_cache_aligned;
	uint64_t wider = 0;

	if (set == 0)
		return 0;
	RTE_BUILD_BUG_ON(sizeof(struct database_prefix) != 4 ||
			 offsetof(struct database_prefix, len) != 0);
	FOREACH_LANES(i, b->count)
		lanes_store(offsets + i,
			    (lanes_load(scopes + i) >> (LEAF_VALUE_SHIFT + SCOPE_ENTRY_SHIFT)) * 4);
	FOREACH_LANES(i, b->count) {
		lanes len = lanes_gather(b->tables->database_prefixes, offsets + i) & 0xffff;

		wider |= lanes_to_set(lanes_less(lanes_load(routes + i) >> 2 & 0xff, len)) << i;
	}
	return wider & set;
}

/*
 * Returns the packets out of tunnels that are for the database. Those that may turn back are odd:
 * only the scalar stages know the interface that a packet came in by.
 */
static __rte_noinline uint64_t
accept_for_site(struct burst *b, const uint32_t *routes)
{
	struct lookup by_scope;
	const uint64_t own = find_own_prefixes(&by_scope, b, b->decapsulated);
	const uint32_t *scopes = by_scope.walk.entries;
	const uint64_t wider = find_wider_routes(b, routes, scopes,
						 own & leaves_with(b, routes, ROUTE_ON_LINK, 0));

	FOREACH_BIT(i, wider) {
		const uint32_t group = leaf_value(routes[i]);

		if (group >= GROUP_FIRST &&
		    route_passes_site_by(b->tables, routes[i], scopes[i],
					 tables_pick(b->tables, group, b->hash[i])->iface))
			b->odd |= RTE_BIT64(i);
	}
	return own;
}

/* Of the packets out of tunnels, returns those that an RTR relays. is_accepted() of decap.c. */
static __rte_always_inline uint64_t
accept_inner(struct burst *b, const uint32_t *routes, uint32_t roles)
{
	uint64_t strangers = b->decapsulated, relayed = 0;

	if (roles & ROLE_ETR)
		strangers &= ~accept_for_site(b, routes);
	if (roles & ROLE_PETR)
		strangers &= ~lookup_scope(b, &b->src, SCOPE_EID_SPACE, strangers);
	if ((roles & ROLE_RTR) && strangers != 0)
		relayed = strangers & ~leaves_of_verdict(b, routes, ROUTE_RLOC);
	b->odd |= strangers & ~relayed;
	return relayed;
}

/* Of the site's packets to its own prefixes, returns those for which a mapping decides. */
static __rte_noinline uint64_t
find_other_sites(struct burst *b, const uint32_t *routes, const uint32_t *scopes, uint64_t set)
{
	struct lookup by_mapping;
	const uint32_t *mappings;
	uint64_t found = 0;

	FOREACH_BIT(i, set)
		set &= ~((uint64_t)route_leads_into_site(b->tables, routes[i], scopes[i]) << i);
	if (set == 0)
		return 0;
	lookup_begin(&by_mapping, b, TRIE_MAPPINGS, &b->dst, set);
	mappings = lookup_finish(&by_mapping);
	FOREACH_BIT(i, set) {
		found |= (uint64_t)mapping_outranks_site(b->tables, mappings[i], scopes[i]) << i;
		b->odd |= (uint64_t)((mappings[i] & MAPPING_WATCHED) != 0) << i;
	}
	return found;
}

/* An ITR resolves what leaves its site, whatever the routes say. */
static __rte_noinline uint64_t
find_leaving_site(struct burst *b, const uint32_t *routes)
{
	const uint64_t from_site =
		lookup_scope(b, &b->src, SCOPE_DATABASE, leaves_with(b, routes, ROUTE_ON_LINK, 0));
	struct lookup by_scope;
	uint64_t own;

	if (from_site == 0)
		return 0;
	own = find_own_prefixes(&by_scope, b, from_site);
	if (own == 0)
		return from_site;
	return (from_site & ~own) | find_other_sites(b, routes, by_scope.walk.entries, own);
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
struct early_lookup {
	struct lookup lookup;
	uint64_t set;
	bool deep; /* it may have more than the two levels of a large IPv4 trie */
};

static __rte_always_inline void
route_begin(struct early_lookup *early, const struct burst *b, uint64_t set)
{
	early->set = TABLES_READ(b->tables->roles) & (ROLE_ITR | ROLE_PITR) ? set : 0;
	early->deep = false;
	if (early->set == 0)
		return;
	lookup_begin(&early->lookup, b, TRIE_MAPPINGS, &b->dst, early->set);
	early->deep = early->lookup.walking && ((set & b->ipv6) != 0 || !b->one_instance);
}

/* Between two other steps, each of which hides the wait for a level. */
static __rte_always_inline void
route_advance(struct early_lookup *early)
{
	if (early->deep)
		WALKER.advance(&early->lookup.walk);
}

static __rte_noinline void
route_burst(struct burst *b, struct early_lookup *early, uint32_t features)
{
	const uint32_t roles = TABLES_READ(b->tables->roles);
	struct lookup by_route, *by_mapping = &early->lookup;
	const uint32_t *routes;
	uint64_t resolved = 0, relayed = 0;

	lookup_begin(&by_route, b, TRIE_ROUTES, &b->dst, b->all);
	route_advance(early);
	ip_hash_flows(b);
	routes = lookup_finish(&by_route);
	route_advance(early);
	FOREACH_LANES(i, b->count) {
		lanes group = lanes_load(routes + i) >> LEAF_VALUE_SHIFT;

		lanes_store(b->group + i, group);
		resolved |= lanes_to_set(group == ROUTE_RESOLVE) << i;
	}
	if (b->decapsulated != 0)
		relayed = accept_inner(b, routes, roles);
	resolved |= relayed;
	if (roles & ROLE_ITR)
		resolved |= find_leaving_site(b, routes);
	if (unlikely(features & FEATURE_DYNAMIC_EIDS))
		find_roaming(b, routes);
	b->encapsulated = resolved;

	if (resolved & early->set)
		take_mappings(b, lookup_finish(by_mapping), resolved & early->set);
	if (resolved & ~early->set) {
		lookup_begin(by_mapping, b, TRIE_MAPPINGS, &b->dst, resolved & ~early->set);
		take_mappings(b, lookup_finish(by_mapping), resolved & ~early->set);
	}
	if (unlikely(features & FEATURE_NAT) && relayed != 0)
		relay_for_bound_sites(b, routes, relayed, features);
}
