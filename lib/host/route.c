/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "host/host.h"

#define SCAN_SLICE 1024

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
	if (route->claims[CLAIM_LOCAL] || route->claims[CLAIM_KERNEL])
		return ROUTE_LOCAL;
	if (route->claims[CLAIM_BROADCAST])
		return ROUTE_BROADCAST;
	if (route->claims[CLAIM_NEIGHBOR] && route->neighbor->next_hop.iface == link)
		return route->neighbor->group;
	if (route->claims[CLAIM_DYNAMIC])
		return ROUTE_DYNAMIC;
	if (route->claims[CLAIM_CONNECTED])
		return route->connected->up ? ROUTE_CONNECTED : ROUTE_LINK_DOWN;
	return ROUTE_NONE;
}

static bool
is_usable(const struct gateways *set)
{
	bool usable[ROUTE_NEXT_HOPS_MAX];

	return set != NULL && gateways_usable(set, usable) > 0;
}

/*
 * What a prefix's own routes say, and by which gateways. ROUTE_NONE if it has no route whose links
 * are up, so that a shorter one takes over.
 */
static uint32_t
choose(const struct route *route, const struct gateways **set)
{
	*set = NULL;
	if (route->claims[CLAIM_BLACKHOLE])
		return ROUTE_BLACKHOLE;
	if (route->claims[CLAIM_UNREACHABLE])
		return ROUTE_UNREACHABLE;
	if (is_usable(route->gateways))
		*set = route->gateways;
	for (const struct learned_route *l = route->learned; l != NULL && *set == NULL;
	     l = l->next) {
		if (l->gateways == NULL)
			return l->discard;
		if (is_usable(l->gateways))
			*set = l->gateways;
	}
	return *set != NULL ? gateways_verdict(*set) : ROUTE_NONE;
}

/*
 * The link that the longest route leads straight onto, if it has no gateway. An eid-space on the
 * way to that route hides it.
 */
static struct iface *
routed_onto(const struct host *h, const struct prefix_node *node, bool *hidden)
{
	const struct gateways *set = NULL;

	*hidden = false;
	for (; node != NULL && h->on_link_sets > 0; node = prefix_tree_cover(node)) {
		*hidden |= h->proxy_itr && route_of(node)->claims[CLAIM_EID_SPACE];
		if (choose(route_of(node), &set) != ROUTE_NONE)
			break;
	}
	return set != NULL && set->on_link ? set->neighbors[0]->next_hop.iface : NULL;
}

static uint32_t *
leaf_in(struct route *route, enum trie_kind kind)
{
	return kind == TRIE_ROUTES ? &route->leaf : &route->hidden_leaf;
}

static uint32_t
cover_leaf(struct route *route, enum trie_kind kind)
{
	do
		route = route_of(prefix_tree_cover(&route->node));
	while (route != NULL && *leaf_in(route, kind) == LEAF_NONE);
	return route != NULL ? *leaf_in(route, kind) : LEAF_NONE;
}

static int
publish(struct host *h, struct route *route, enum trie_kind kind, uint32_t verdict, bool on_link)
{
	const struct prefix *prefix = &route->node.prefix;
	uint32_t leaf =
		verdict != ROUTE_NONE ? leaf_make(verdict, prefix->len, on_link) : LEAF_NONE;
	bool ipv6 = addr_is_ipv6(&prefix->addr);

	if (leaf == *leaf_in(route, kind))
		return 0;
	if (leaf == LEAF_NONE)
		tables_remove(h->tables, kind, prefix->iid, ipv6, prefix->addr.bytes, prefix->len,
			      cover_leaf(route, kind));
	else if (tables_insert(h->tables, kind, prefix->iid, ipv6, prefix->addr.bytes, leaf) != 0)
		return tables_fall_behind(h->tables);
	*leaf_in(route, kind) = leaf;
	return 0;
}

/* For a prefix in no subnet. No caller undoes a hidden route, which is made again if it fails. */
static int
refresh_remote(struct host *h, struct route *route)
{
	const bool attracts = h->proxy_itr && route->claims[CLAIM_EID_SPACE];
	const struct gateways *set;
	uint32_t verdict = choose(route, &set), in_hiding = ROUTE_NONE;
	bool hidden;

	if (route->claims[CLAIM_NEIGHBOR] &&
	    route->neighbor->next_hop.iface == routed_onto(h, &route->node, &hidden))
		*(hidden ? &in_hiding : &verdict) = route->neighbor->group;
	else if (h->proxy_itr && prefix_tree_first_within(&h->scopes, &route->node.prefix) != NULL)
		in_hiding = verdict;
	publish(h, route, TRIE_HIDDEN_ROUTES, in_hiding, false);
	return publish(h, route, TRIE_ROUTES, attracts ? ROUTE_RESOLVE : verdict, false);
}

static int
refresh_leaves(struct host *h, struct route *route)
{
	const struct iface *link = connected_over(&route->node);
	const uint32_t verdict = on_link_verdict(route, link);

	if (verdict == ROUTE_NONE && link == NULL)
		return refresh_remote(h, route);
	publish(h, route, TRIE_HIDDEN_ROUTES, ROUTE_NONE, false);
	return publish(h, route, TRIE_ROUTES, verdict, verdict != ROUTE_DYNAMIC);
}

/* Brings the tries in line with one route, and with the neighbors that it may cover or uncover. */
static int
refresh(struct host *h, struct route *route)
{
	if (h->on_link_sets > 0)
		PREFIX_TREE_FOREACH_WITHIN(node, &h->routes, &route->node.prefix)
			if (route_of(node)->claims[CLAIM_NEIGHBOR])
				refresh_leaves(h, route_of(node));
	return refresh_leaves(h, route);
}

static void
forget_if_unused(struct host *h, struct route *route)
{
	for (unsigned int claim = 0; claim < CLAIM_COUNT; claim++)
		if (route->claims[claim])
			return;
	if (route->gateways != NULL || route->learned != NULL)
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
	if (claim == CLAIM_EID_SPACE)
		for (struct prefix_node *node = prefix_tree_cover(&route->node); node != NULL;
		     node = prefix_tree_cover(node))
			refresh(h, route_of(node));
	if (claim == CLAIM_LOCAL || claim == CLAIM_RLOC)
		iface_tell_netdevs(h, &route->node.prefix);
	h->next_hops_changed |= claim != CLAIM_NEIGHBOR;
	return ret;
}

int
route_claim(struct host *h, const struct prefix *prefix, enum claim claim, void *owner)
{
	struct route *route = route_of(prefix_tree_open(&h->routes, prefix, sizeof(*route)));

	if (route == NULL)
		return -1;
	if (claim == CLAIM_NEIGHBOR) {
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
		refresh(h, route);
	}
	forget_if_unused(h, route);
	gateways_put(h, unused);
	h->next_hops_changed = true;
	return ret;
}

int
route_add_gateway(struct host *h, const struct prefix *prefix, const struct next_hop *next_hop)
{
	struct route *route = route_of(prefix_tree_open(&h->routes, prefix, sizeof(*route)));
	struct gateways *set;

	if (route == NULL)
		return -1;
	set = gateways_edit(h, route->gateways, next_hop, true);
	if (set != NULL)
		return replace_gateways(h, route, set);
	forget_if_unused(h, route);
	return -1;
}

int
route_del_gateway(struct host *h, const struct prefix *prefix, const struct next_hop *next_hop)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));
	struct gateways *set;

	if (route->gateways->count == 1)
		return replace_gateways(h, route, NULL);
	set = gateways_edit(h, route->gateways, next_hop, false);
	return set != NULL ? replace_gateways(h, route, set) : -1;
}

static struct learned_route **
learned_slot(struct route *route, uint32_t metric)
{
	struct learned_route **slot = &route->learned;

	while (*slot != NULL && (*slot)->metric < metric)
		slot = &(*slot)->next;
	return slot;
}

struct learned_route *
route_find_learned(const struct host *h, const struct prefix *prefix, uint32_t metric)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));
	struct learned_route *learned = route != NULL ? *learned_slot(route, metric) : NULL;

	return learned != NULL && learned->metric == metric ? learned : NULL;
}

static struct learned_route *
open_learned(struct route *route, uint32_t metric)
{
	struct learned_route **slot = learned_slot(route, metric), *learned;

	if (*slot != NULL && (*slot)->metric == metric)
		return *slot;
	learned = malloc(sizeof(*learned));
	if (learned != NULL) {
		*learned = (struct learned_route){.next = *slot, .metric = metric};
		*slot = learned;
	}
	return learned;
}

struct learned_route *
route_learn(struct host *h, const struct prefix *prefix, uint32_t metric, struct gateways *set,
	    enum route_verdict discard)
{
	struct route *route = route_of(prefix_tree_open(&h->routes, prefix, sizeof(*route)));
	struct learned_route *learned = route != NULL ? open_learned(route, metric) : NULL;

	if (learned != NULL) {
		RTE_SWAP(learned->gateways, set);
		learned->discard = discard;
		h->next_hops_changed = true;
		if (refresh(h, route) != 0) {
			route_unlearn(h, prefix, learned);
			learned = NULL;
		}
	} else if (route != NULL) {
		forget_if_unused(h, route);
	}
	gateways_put(h, set);
	return learned;
}

void
route_unlearn(struct host *h, const struct prefix *prefix, struct learned_route *learned)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));

	*learned_slot(route, learned->metric) = learned->next;
	refresh(h, route);
	forget_if_unused(h, route);
	gateways_put(h, learned->gateways);
	free(learned);
	h->next_hops_changed = true;
}

void
route_refresh(struct host *h, const struct prefix *prefix)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, prefix));

	if (route != NULL)
		refresh(h, route);
}

/* A scan runs to its end before the next begins, so a flapping link starves no route. */
unsigned int
route_scan(struct host *h)
{
	struct prefix_node *node;
	unsigned int count = 0;

	if (!h->route_scan.running) {
		if (!h->route_scan.again)
			return 0;
		h->route_scan.again = false;
		h->route_scan.next = (struct prefix){0};
	}
	node = prefix_tree_seek(&h->routes, &h->route_scan.next);
	for (; node != NULL && count < SCAN_SLICE; node = prefix_tree_next(node), count++)
		refresh(h, route_of(node));
	h->route_scan.running = node != NULL;
	if (node != NULL)
		h->route_scan.next = node->prefix;
	return count;
}

void
route_refresh_all(struct host *h)
{
	route_refresh_gateways(h, NULL);
	route_rescan(h);
}

void
route_rescan(struct host *h)
{
	h->route_scan.again = true;
	route_scan(h);
	h->next_hops_changed = true;
}

void
route_fini(struct host *h)
{
	PREFIX_TREE_FOREACH(node, &h->routes) {
		struct route *route = route_of(node);

		/* No worker runs any more, so the tries may keep these. */
		for (struct learned_route *l = route->learned; l != NULL; l = route->learned) {
			route->learned = l->next;
			gateways_put(h, l->gateways);
			free(l);
		}
		if (route->gateways != NULL)
			replace_gateways(h, route, NULL);
	}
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

struct iface *
route_link(const struct host *h, const struct prefix *host)
{
	const struct prefix_node *node = prefix_tree_match(&h->routes, host);
	bool hidden;

	return connected_over(node) ?: routed_onto(h, node, &hidden);
}

void
route_choose_link(struct host *h, const struct prefix *subnet)
{
	struct route *route = route_of(prefix_tree_find(&h->routes, subnet));
	struct iface *iface;

	if (route == NULL || !route->claims[CLAIM_CONNECTED] ||
	    (iface_has_subnet(route->connected, subnet) &&
	     (route->connected->up || route->claims[CLAIM_CONNECTED] == 1)))
		return;
	TAILQ_FOREACH(iface, &h->iface_list, link) {
		if (!iface_has_subnet(iface, subnet))
			continue;
		route->connected = iface;
		if (iface->up)
			break;
	}
	h->next_hops_changed = true;
}

unsigned int
route_resolve(const struct host *h, uint32_t iid, const struct addr *addr,
	      struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX])
{
	struct prefix host = prefix_host(iid, addr);
	const struct prefix_node *node = prefix_tree_match(&h->routes, &host);
	struct iface *link = connected_over(node);
	unsigned int count = 0;

	for (; node != NULL && count == 0; node = prefix_tree_cover(node)) {
		const struct route *route = route_of(node);
		const struct gateways *set;
		bool usable[ROUTE_NEXT_HOPS_MAX];

		if (route->claims[CLAIM_RLOC] || route->claims[CLAIM_LOCAL] ||
		    route->claims[CLAIM_KERNEL] || route->claims[CLAIM_BROADCAST])
			return 0;
		if (link != NULL) {
			next_hops[0] = (struct next_hop){link, *addr};
			return link->up;
		}
		if (choose(route, &set) == ROUTE_NONE)
			continue;
		if (set == NULL)
			return 0;
		if (set->on_link) {
			next_hops[0] = (struct next_hop){set->neighbors[0]->next_hop.iface, *addr};
			return 1;
		}
		gateways_usable(set, usable);
		for (unsigned int i = 0; i < set->count; i++)
			if (usable[i])
				next_hops[count++] = set->neighbors[i]->next_hop;
	}
	return count;
}

const struct iface *
route_dead_link(const struct host *h, uint32_t iid, const struct addr *addr, struct prefix *prefix)
{
	struct prefix host = prefix_host(iid, addr);

	for (const struct prefix_node *node = prefix_tree_match(&h->routes, &host); node != NULL;
	     node = prefix_tree_cover(node)) {
		const struct route *route = route_of(node);
		const struct gateways *set;

		*prefix = node->prefix;
		if (route->claims[CLAIM_CONNECTED])
			return route->connected->up ? NULL : route->connected;
		if (connected_over(node) != NULL)
			continue;
		if (choose(route, &set) != ROUTE_NONE)
			break;
		set = route->learned != NULL ? route->learned->gateways : route->gateways;
		if (set != NULL && set->count > 0)
			return set->neighbors[0]->next_hop.iface;
	}
	return NULL;
}
