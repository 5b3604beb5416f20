/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/inspect/explain.h"

#include <stdarg.h>

#include "datapath/site.h"

static uint32_t
leaf_of(const struct tables *tables, const struct instance *instance, enum trie_kind kind,
	const struct addr *addr)
{
	return trie_lookup(&instance->tries[kind][addr_is_ipv6(addr)], tables->base, addr->bytes);
}

struct lookup
lookup_tables(const struct tables *tables, uint32_t iid, const struct addr *src,
	      const struct addr *dst)
{
	const struct instance *instance = tables_instance(tables, iid);
	struct lookup lookup = {iid, instance != NULL, *src, *dst, TABLES_READ(tables->roles)};
	uint32_t src_scope, dst_scope;

	if (instance == NULL)
		return lookup;
	lookup.route = leaf_of(tables, instance, TRIE_ROUTES, dst);
	lookup.mapping = leaf_of(tables, instance, TRIE_MAPPINGS, dst);
	src_scope = leaf_value(leaf_of(tables, instance, TRIE_SCOPE, src));
	lookup.from_eid_space = src_scope & SCOPE_EID_SPACE;
	dst_scope = leaf_of(tables, instance, TRIE_SCOPE, dst);
	lookup.to_database = leaf_value(dst_scope) & SCOPE_DATABASE;
	lookup.from_site = (lookup.roles & ROLE_ITR) && (src_scope & SCOPE_DATABASE);
	lookup.resolves =
		(lookup.from_site || leaf_value(lookup.route) == ROUTE_DYNAMIC) &&
		!(lookup.route & ROUTE_ON_LINK) &&
		(!lookup.to_database || (!route_leads_into_site(tables, lookup.route, dst_scope) &&
					 mapping_outranks_site(tables, lookup.mapping, dst_scope)));
	lookup.native_route = lookup.route;
	if (leaf_value(lookup.route) == ROUTE_RESOLVE) {
		lookup.resolves = true;
		lookup.native_route =
			tables_hidden_route(tables, instance, addr_is_ipv6(dst), dst->bytes)
				?: lookup.route;
	}
	lookup.uses_petr = lookup.from_site && TABLES_READ(tables->petr_group) != 0 &&
			   !route_outranks_petr(lookup.native_route, lookup.mapping);
	return lookup;
}

struct lookup
lookup_decapsulated(const struct tables *tables, uint32_t iid, const struct addr *src,
		    const struct addr *dst)
{
	struct lookup lookup = lookup_tables(tables, iid, src, dst);

	lookup.relayed = (lookup.roles & ROLE_RTR) &&
			 !((lookup.roles & ROLE_PETR) && lookup.from_eid_space) &&
			 !((lookup.roles & ROLE_ETR) && lookup.to_database);
	lookup.resolves |= lookup.relayed;
	lookup.from_site &= !lookup.relayed;
	return lookup;
}

void
explain(json_t *steps, const char *stage, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	json_array_append_new(steps, json_pack("{ss so}", "stage", stage, "decision",
					       json_vsprintf(format, args)));
	va_end(args);
}

static void
explain_leaf(json_t *steps, const char *stage, const struct lookup *lookup, uint32_t leaf,
	     const char *meaning)
{
	struct prefix host = prefix_host(lookup->iid, &lookup->dst);
	struct prefix match = prefix_truncate(&host, leaf_len(leaf));

	if (leaf_value(leaf) == 0)
		explain(steps, stage, "nothing matches %s", addr_text(&lookup->dst).s);
	else
		explain(steps, stage, "%s: %s", prefix_text(&match).s, meaning);
}

void
explain_lookup(json_t *steps, const struct lookup *lookup)
{
	static const char *const routes[GROUP_FIRST] = {
		[ROUTE_RESOLVE] = "eid-space",
		[ROUTE_RLOC] = "local RLOC",
		[ROUTE_LOCAL] = "local address",
		[ROUTE_BROADCAST] = "broadcast address",
		[ROUTE_CONNECTED] = "connected",
		[ROUTE_LINK_DOWN] = "its link is down",
		[ROUTE_BLACKHOLE] = "blackhole",
		[ROUTE_UNREACHABLE] = "unreachable",
		[ROUTE_PROHIBITED] = "prohibited",
		[ROUTE_DYNAMIC] = "dynamic-eid, and no other router has the host",
	};
	static const char *const mappings[GROUP_FIRST] = {
		[MAPPING_NO_ACTION] = "no-action",
		[MAPPING_NATIVE] = "native",
		[MAPPING_STATIC_NATIVE] = "native",
		[MAPPING_REQUEST] = "request",
		[MAPPING_DROP] = "drop",
		[MAPPING_POLICY_DENIED] = "policy-denied",
		[MAPPING_AUTH_FAILURE] = "auth-failure",
	};
	uint32_t route = leaf_value(lookup->route), mapping = leaf_value(lookup->mapping);
	const char *description = lookup->route & ROUTE_ON_LINK ? "neighbor" : "through a gateway";

	if (!lookup->known)
		return;
	if (lookup->relayed)
		explain(steps, "rtr", "it is relayed, so the Map-Cache decides");
	else if (lookup->resolves && route == ROUTE_DYNAMIC)
		explain(steps, "dynamic-eid",
			"the host is not known here, so the Map-Cache decides");
	else if (lookup->resolves && route != ROUTE_RESOLVE)
		explain(steps, "itr", "%s, so the Map-Cache decides",
			lookup->to_database ? "another site may have this part of the database"
					    : "it leaves the database");
	else
		explain_leaf(steps, "route", lookup, lookup->route,
			     route < GROUP_FIRST ? routes[route] : description);
	if (!lookup->resolves)
		return;
	explain_leaf(steps, "map-cache", lookup, lookup->mapping,
		     mapping < GROUP_FIRST ? mappings[mapping] : "encapsulate");
}

void
explain_native_route(json_t *steps, const struct lookup *lookup)
{
	struct lookup by_route = *lookup;

	by_route.resolves = false;
	by_route.route = lookup->native_route;
	explain_lookup(steps, &by_route);
}

void
explain_frame(json_t *steps, const struct router *r, const struct prefix *dst,
	      union mac_entry entry)
{
	const uint32_t verdict = leaf_value(entry.mapping);
	const struct addr_text mac = addr_text(&dst->addr);

	if (rte_is_multicast_ether_addr((const void *)dst->addr.bytes))
		explain(steps, "bridge", "iid %u: %s is a group", dst->iid, mac.s);
	else if (station_is_here(entry.station))
		explain(steps, "bridge", "iid %u: %s is on %s", dst->iid, mac.s,
			explain_port(r, STATION_IFACE(entry.station)));
	else
		explain(steps, "bridge", "iid %u: %s %s", dst->iid, mac.s,
			verdict >= GROUP_FIRST	  ? "is at another router"
			: verdict == MAPPING_MISS ? "has no mapping"
						  : "has a negative mapping");
}

const char *
explain_port(const struct router *r, uint16_t id)
{
	return r->host->ifaces[id] != NULL ? r->host->ifaces[id]->name : "(deleted)";
}
