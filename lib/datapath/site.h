/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Where a packet for an address in the router's own database goes. The rules take the leaves of
 * that address, so that the scalar stages, the vector path and `show path` share them.
 */
#pragma once

#include "table/tables.h"

static inline const struct database_prefix *
database_prefix_of(const struct tables *tables, uint32_t scope)
{
	return &tables->database_prefixes[leaf_value(scope) >> SCOPE_ENTRY_SHIFT];
}

static inline bool
mapping_is_native(uint32_t mapping)
{
	return leaf_value(mapping) == MAPPING_NATIVE ||
	       leaf_value(mapping) == MAPPING_STATIC_NATIVE;
}

/* A default route does not, even if the site has registered all addresses. Nor does a blackhole. */
static inline bool
route_leads_into_site(const struct tables *tables, uint32_t route, uint32_t scope)
{
	return (leaf_value(route) >= GROUP_FIRST || leaf_value(route) == ROUTE_CONNECTED) &&
	       leaf_len(route) > 0 &&
	       leaf_len(route) >= TABLES_READ(database_prefix_of(tables, scope)->len);
}

/* True if another site has that part of the prefix, or if the mapping system must be asked. */
static inline bool
mapping_outranks_site(const struct tables *tables, uint32_t mapping, uint32_t scope)
{
	if (leaf_value(mapping) == MAPPING_MISS || leaf_value(mapping) == MAPPING_REQUEST)
		return TABLES_READ(tables->has_resolver);
	return !mapping_is_native(mapping) &&
	       leaf_len(mapping) > TABLES_READ(database_prefix_of(tables, scope)->len);
}

/*
 * True if only a wider route covers the address, and that leaves by an interface other than one
 * that leads into the site. A packet that came in by the same would come again.
 */
static inline bool
route_passes_site_by(const struct tables *tables, uint32_t route, uint32_t scope, uint16_t iface)
{
	const struct database_prefix *prefix = database_prefix_of(tables, scope);
	const uint16_t way_in = TABLES_READ(prefix->way_in);

	return leaf_len(route) < TABLES_READ(prefix->len) && way_in != WAY_IN_NONE &&
	       way_in != WAY_IN(iface);
}

/* RFC 9301 5.4 leaves open how to forward natively. A PETR does, unless the operator has a route.
 */
static inline bool
route_outranks_petr(uint32_t route, uint32_t mapping)
{
	return leaf_value(mapping) == MAPPING_STATIC_NATIVE && leaf_value(route) != ROUTE_NONE &&
	       leaf_value(route) != ROUTE_RESOLVE && leaf_len(route) >= leaf_len(mapping);
}
