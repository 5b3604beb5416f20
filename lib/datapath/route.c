/* SPDX-License-Identifier: BSD-3-Clause */
/* Decides which table a packet obeys: the routes, the Map-Cache, or the tunnel's end. */
#include "datapath/site.h"
#include "datapath/stage.h"

/* An ITR resolves what leaves its site, whatever the routes say. A host may have left it too. */
static bool
leaves_site(struct worker *w, const struct packet *p, uint32_t route)
{
	uint32_t scope, mapping;

	if ((route & ROUTE_ON_LINK) ||
	    !(leaf_value(route) == ROUTE_DYNAMIC || packet_is_from_site(w, p)))
		return false;
	scope = packet_lookup_dst(w, p, TRIE_SCOPE);
	if (!(leaf_value(scope) & SCOPE_DATABASE))
		return true;
	if (route_leads_into_site(w->tables, route, scope))
		return false;
	mapping = packet_lookup_dst(w, p, TRIE_MAPPINGS);
	if (mapping_outranks_site(w->tables, mapping, scope))
		return true;
	encap_note_use(w, p, mapping);
	return false;
}

/* While the mapping system says nothing, the database is the longest match for its addresses. */
bool
route_may_do_without_mapping(const struct worker *w, const struct packet *p)
{
	const uint32_t verdict = leaf_value(packet_lookup_dst(w, p, TRIE_ROUTES));

	return (verdict == ROUTE_DYNAMIC || packet_is_from_site(w, p)) &&
	       verdict != ROUTE_RESOLVE &&
	       (p->origin == ORIGIN_ANSWER ||
		(leaf_value(packet_lookup_dst(w, p, TRIE_SCOPE)) & SCOPE_DATABASE));
}

void
route_unresolved(struct worker *w, const struct packet *p, enum drop reason)
{
	if (route_may_do_without_mapping(w, p))
		forward_packet(w, p, packet_lookup_dst(w, p, TRIE_ROUTES));
	else
		drop(w, p->mbuf, reason);
}

/* vector/route.h makes the same decisions for a burst. */
void
route_packet(struct worker *w, const struct packet *p)
{
	uint32_t route;

	if (unlikely(w->hold.packets > 0) && hold_behind(w, p))
		return;
	route = packet_lookup_dst(w, p, TRIE_ROUTES);
	if (p->origin == ORIGIN_RELAY || leaf_value(route) == ROUTE_RESOLVE ||
	    leaves_site(w, p, route))
		encap_packet(w, p);
	else if (leaf_value(route) == ROUTE_RLOC)
		decap_packet(w, p);
	else
		forward_packet(w, p, route);
}
