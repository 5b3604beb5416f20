/* SPDX-License-Identifier: BSD-3-Clause */
/* Decides which table a packet obeys: the routes, the Map-Cache, or the tunnel's end. */
#include "base/role.h"
#include "datapath/stage.h"

/* An ITR resolves what leaves its site, whatever the routes say. */
static bool
leaves_site(const struct worker *w, const struct packet *p, uint32_t route)
{
	return (TABLES_READ(w->tables->roles) & ROLE_ITR) && !(route & ROUTE_ON_LINK) &&
	       (leaf_value(packet_lookup_src(w, p, TRIE_SCOPE)) & SCOPE_DATABASE) &&
	       !(leaf_value(packet_lookup_dst(w, p, TRIE_SCOPE)) & SCOPE_DATABASE);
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
