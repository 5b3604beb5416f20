/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "host/host.h"

static struct iface *
connected_over(const struct prefix_node *node)
{
	while (node != NULL && !route_of(node)->claims[CLAIM_CONNECTED])
		node = prefix_tree_cover(node);
	return node != NULL ? route_of(node)->connected : NULL;
}

static uint32_t
on_link_verdict(const struct route *route, const struct iface *link)
{
	if (route->claims[CLAIM_RLOC])
		return ROUTE_RLOC;
	if (route->claims[CLAIM_LOCAL])
		return ROUTE_LOCAL;
	if (route->claims[CLAIM_BROADCAST])
		return ROUTE_BROADCAST;
	if (route->claims[CLAIM_NEIGHBOR] && route->neighbor->way.iface == link)
		return route->neighbor->group;
	if (route->claims[CLAIM_CONNECTED])
		return route->connected->up ? ROUTE_CONNECTED : ROUTE_LINK_DOWN;
	return ROUTE_NONE;
}

/* A route whose links are all down is left out, so that a shorter one takes over. */
static uint32_t
remote_verdict(const struct host *h, const struct route *route)
{
	bool usable[ROUTE_WAYS_MAX];

	if (route->claims[CLAIM_EID_SPACE] && h->proxy_itr)
		return ROUTE_RESOLVE;
	if (route->claims[CLAIM_BLACKHOLE])
		return ROUTE_BLACKHOLE;
	if (route->gateways != NULL && gateways_usable(route->gateways, usable) > 0)
		return route->gateways->group;
	return ROUTE_NONE;
}

static uint32_t
cover_leaf(const struct route *route)
{
	do
		route = route_of(prefix_tree_cover(&route->node));
	while (route != NULL && route->leaf == LEAF_NONE);
	return route != NULL ? route->leaf : LEAF_NONE;
}

/* Brings the trie in line with one route. */
static int
refresh(struct host *h, struct route *route)
{
	const struct prefix *prefix = &route->node.prefix;
	const struct iface *link = connected_over(&route->node);
	uint32_t on_link = on_link_verdict(route, link);
	uint32_t verdict =
		on_link != ROUTE_NONE || link != NULL ? on_link : remote_verdict(h, route);
	uint32_t leaf = verdict != ROUTE_NONE
				? leaf_make(verdict, prefix->len, on_link != ROUTE_NONE)
				: LEAF_NONE;
	bool ipv6 = addr_is_ipv6(&prefix->addr);

	if (leaf == route->leaf)
		return 0;
	if (leaf == LEAF_NONE)
		tables_remove(h->tables, TRIE_ROUTES, prefix->iid, ipv6, prefix->addr.bytes,
			      prefix->len, cover_leaf(route));
	else if (tables_insert(h->tables, TRIE_ROUTES, prefix->iid, ipv6, prefix->addr.bytes, leaf))
		return -1;
	route->leaf = leaf;
	return 0;
}

static void
forget_if_unused(struct host *h, struct route *route)
{
	for (unsigned int claim = 0; claim < CLAIM_COUNT; claim++)
		if (route->claims[claim])
			return;
	if (route->gateways != NULL)
		return;
	prefix_tree_remove(&h->routes, &route->node);
	free(route);
}

static int
claim_changed(struct host *h, struct route *route, enum claim claim)
{
	int ret = refresh(h, route);

	if (claim == CLAIM_CONNECTED)
		PREFIX_TREE_FOREACH_WITHIN(node, &h->routes, &route->node.prefix)
			ret |= refresh(h, route_of(node));
	h->ways_changed |= claim != CLAIM_NEIGHBOR;
	return ret;
}

int
route_claim(struct host *h, const struct prefix *prefix, enum claim claim, void *owner)
{
	struct route *route = route_of(prefix_tree_open(&h->routes, prefix, sizeof(*route)));

	if (route == NULL)
		return -1;
	if (claim == CLAIM_NEIGHBOR) {
		/* Only where subnets nest can two links have one address. */
		if (route->claims[claim])
			return -1;
		route->neighbor = owner;
	} else if (claim == CLAIM_CONNECTED) {
		route->connected = owner;
	}
	route->claims[claim]++;
	if (claim_changed(h, route, claim) == 0)
		return 0;
	route_release(h, prefix, claim);
	return -1;
}

void
route_release(struct host *h, const struct prefix *prefix, enum claim claim)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));

	route->claims[claim]--;
	claim_changed(h, route, claim);
	forget_if_unused(h, route);
}

/* Takes over the reference to set. */
static int
replace_gateways(struct host *h, struct route *route, struct gateways *set)
{
	struct gateways *unused = route->gateways;
	int ret;

	route->gateways = set;
	ret = refresh(h, route);
	if (ret != 0) {
		route->gateways = unused;
		unused = set;
	}
	forget_if_unused(h, route);
	gateways_put(h, unused);
	h->ways_changed = true;
	return ret;
}

int
route_add_gateway(struct host *h, const struct prefix *prefix, const struct way *way)
{
	struct route *route = route_of(prefix_tree_open(&h->routes, prefix, sizeof(*route)));
	struct gateways *set;

	if (route == NULL)
		return -1;
	set = gateways_edit(h, route->gateways, way, true);
	if (set != NULL)
		return replace_gateways(h, route, set);
	forget_if_unused(h, route);
	return -1;
}

int
route_del_gateway(struct host *h, const struct prefix *prefix, const struct way *way)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));
	struct gateways *set;

	if (route->gateways->count == 1)
		return replace_gateways(h, route, NULL);
	set = gateways_edit(h, route->gateways, way, false);
	return set != NULL ? replace_gateways(h, route, set) : -1;
}

void
route_refresh_all(struct host *h)
{
	route_refresh_gateways(h);
	PREFIX_TREE_FOREACH(node, &h->routes)
		refresh(h, route_of(node));
	h->ways_changed = true;
}

void
route_fini(struct host *h)
{
	PREFIX_TREE_FOREACH(node, &h->routes)
		if (route_of(node)->gateways != NULL)
			replace_gateways(h, route_of(node), NULL);
}

const struct route *
route_find_host(const struct host *h, uint32_t iid, const struct addr *addr)
{
	struct prefix host = prefix_host(iid, addr);

	return route_of(prefix_tree_find(&h->routes, &host));
}

struct iface *
route_connected(const struct host *h, const struct prefix *prefix)
{
	return connected_over(prefix_tree_match(&h->routes, prefix));
}

unsigned int
route_resolve(const struct host *h, uint32_t iid, const struct addr *addr,
	      struct way ways[ROUTE_WAYS_MAX])
{
	struct prefix host = prefix_host(iid, addr);
	const struct prefix_node *node = prefix_tree_match(&h->routes, &host);
	struct iface *link = connected_over(node);
	unsigned int count = 0;

	for (; node != NULL && count == 0; node = prefix_tree_cover(node)) {
		const struct route *route = route_of(node);
		bool usable[ROUTE_WAYS_MAX];

		if (route->claims[CLAIM_RLOC] || route->claims[CLAIM_LOCAL] ||
		    route->claims[CLAIM_BROADCAST])
			return 0;
		if (link != NULL) {
			ways[0] = (struct way){link, *addr};
			return link->up;
		}
		if (route->claims[CLAIM_BLACKHOLE])
			return 0;
		if (route->gateways == NULL)
			continue;
		gateways_usable(route->gateways, usable);
		for (unsigned int i = 0; i < route->gateways->count; i++)
			if (usable[i])
				ways[count++] = route->gateways->neighbors[i]->way;
	}
	return count;
}
