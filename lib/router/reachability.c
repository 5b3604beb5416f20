/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Tells the ETR what the routes say: which of its prefixes it can deliver to, and when the way to a
 * Map-Server has changed. It also tells the workers which interface leads into each prefix.
 *
 * A prefix is reachable if any subnet or route within it or around it has a link that is up. The
 * underlay's default route leads out of the site, and does not count. A prefix that has no route at
 * all is given the benefit of the doubt, unless a routing protocol has withdrawn the one it had.
 */
#include "base/hash.h"
#include "router/router.h"

#define SCAN_SLICE 128
/* So that the churn of a full BGP table does not keep a large database under review. */
#define SCAN_PAUSE (100 * MILLISECOND)

/* Of the routes within one prefix. A site with more has shown its interfaces by then. */
#define WAYS_IN_EXAMINED 1024

struct evidence {
	bool any;
	bool learned;
	bool usable;
};

static void
weigh_gateways(struct evidence *evidence, const struct gateways *set)
{
	bool usable[ROUTE_NEXT_HOPS_MAX];

	if (set == NULL)
		return;
	evidence->any = true;
	evidence->usable |= gateways_usable(set, usable) > 0;
}

/* An unnumbered link that has borrowed an address of a subnet is no way to that subnet. */
static bool
is_subnet(const struct route *route)
{
	const struct route *around = route_of(prefix_tree_cover(&route->node));

	return route->claims[CLAIM_CONNECTED] &&
	       !(route->claims[CLAIM_LOCAL] > 1 && around != NULL &&
		 around->claims[CLAIM_CONNECTED]);
}

static void
weigh(struct evidence *evidence, const struct route *route)
{
	if (is_subnet(route)) {
		evidence->any = true;
		evidence->usable |= route->connected->up;
	}
	weigh_gateways(evidence, route->gateways);
	for (const struct learned_route *l = route->learned; l != NULL; l = l->next) {
		evidence->learned |= l->gateways != NULL;
		weigh_gateways(evidence, l->gateways);
	}
}

static struct evidence
gather(const struct host *h, const struct prefix *eid)
{
	const struct iface *link = route_connected(h, eid);
	struct evidence evidence = {0};

	if (eid->len == addr_bits(&eid->addr) && host_is_local(h, eid->iid, &eid->addr))
		return (struct evidence){.any = true, .usable = true};
	if (link != NULL)
		return (struct evidence){.any = true, .usable = link->up};
	PREFIX_TREE_FOREACH_WITHIN(node, &h->routes, eid) {
		if (node->prefix.len > 0 || eid->iid != 0)
			weigh(&evidence, route_of(node));
		if (evidence.usable)
			return evidence;
	}
	for (const struct prefix_node *node = prefix_tree_match(&h->routes, eid);
	     node != NULL && (node->prefix.len > 0 || eid->iid != 0);
	     node = prefix_tree_cover(node))
		weigh(&evidence, route_of(node));
	return evidence;
}

static uint16_t
add_way_in(uint16_t way_in, const struct iface *iface)
{
	return way_in == WAY_IN_NONE || way_in == WAY_IN(iface->id) ? WAY_IN(iface->id)
								    : WAY_IN_SEVERAL;
}

static uint16_t
add_ways_in(uint16_t way_in, const struct gateways *set)
{
	for (unsigned int i = 0; set != NULL && i < set->count; i++)
		way_in = add_way_in(way_in, set->neighbors[i]->next_hop.iface);
	return way_in;
}

/*
 * A link that is down counts too, or its addresses would loop meanwhile. Tunnels come in by
 * instance 0, so no other instance's packet can turn back.
 */
static uint16_t
find_way_in(const struct host *h, const struct prefix *eid)
{
	uint16_t way_in = WAY_IN_NONE;
	unsigned int count = 0;

	if (eid->iid != 0 || eid->len == 0)
		return WAY_IN_NONE;
	PREFIX_TREE_FOREACH_WITHIN(node, &h->routes, eid) {
		const struct route *route = route_of(node);

		if (is_subnet(route))
			way_in = add_way_in(way_in, route->connected);
		way_in = add_ways_in(way_in, route->gateways);
		for (const struct learned_route *l = route->learned; l != NULL; l = l->next)
			way_in = add_ways_in(way_in, l->gateways);
		if (way_in == WAY_IN_SEVERAL || ++count == WAYS_IN_EXAMINED)
			break;
	}
	return way_in;
}

void
reachability_review(struct router *r, struct database_entry *entry)
{
	struct evidence evidence = gather(r->host, &entry->node.prefix);

	TABLES_WRITE(r->tables->database_prefixes[entry->number].way_in,
		     find_way_in(r->host, &entry->node.prefix));
	if (evidence.any)
		entry->has_had_route = evidence.learned;
	database_set_reachable(&r->control->etr, entry,
			       evidence.any ? evidence.usable : !entry->has_had_route);
}

/* It changes with the next hops, and when one of them begins to answer. */
static uint32_t
path_signature(struct router *r, const struct addr *to)
{
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	unsigned int count = route_resolve(r->host, 0, to, next_hops);
	uint32_t signature = 0;

	for (const struct next_hop *hop = next_hops; hop < next_hops + count; hop++) {
		const struct neighbor *neighbor = neighbor_find(r->host, hop);

		if (neighbor != NULL && neighbor_resolved(neighbor))
			signature = bytes_hash(signature + hop->iface->id + 1, &neighbor->mac,
					       sizeof(neighbor->mac));
		else
			signature = bytes_hash(signature + hop->iface->id + 1, &hop->addr,
					       sizeof(hop->addr));
	}
	return signature;
}

void
reachability_may_change(struct router *r)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &r->control->etr.map_servers, link)
		register_path_is(&r->control->etr, server, path_signature(r, &server->addr));
	r->reachability.due |=
		r->host->next_hops_changed && r->control->etr.database.tree.count > 0;
}

unsigned int
reachability_scan(struct router *r)
{
	struct prefix_node *node;
	unsigned int count = 0;

	if (!r->reachability.running) {
		if (!r->reachability.due || r->now < r->reachability.pause_until)
			return 0;
		r->reachability.due = false;
		r->reachability.next = (struct prefix){0};
	}
	node = prefix_tree_seek(&r->control->etr.database.tree, &r->reachability.next);
	for (; node != NULL && count < SCAN_SLICE; node = prefix_tree_next(node), count++)
		reachability_review(r, database_entry_of(node));
	r->reachability.running = node != NULL;
	if (node != NULL)
		r->reachability.next = node->prefix;
	r->reachability.pause_until = r->now + SCAN_PAUSE;
	return count;
}
