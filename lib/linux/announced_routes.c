/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A mapping that changes only marks its prefix, which is reviewed when the kernel's thread has
 * room. So a host that moves costs the kernel nothing, and BGP does not hear of it.
 *
 * Only mappings within the eid-space count. Those of imported routes lie outside it, and so no
 * border gives BGP back what BGP gave another.
 */
#include "linux/announced_routes.h"

#include <stdlib.h>

static bool
has_own_rloc(const struct core *core, const struct locator_set *set)
{
	for (unsigned int i = 0; i < set->count; i++)
		if (local_rloc_find(core, &set->members[i].locator.addr) != NULL)
			return true;
	return false;
}

/*
 * A Map-Server may fill the gaps in the eid-space with pieces of a wider mapping, such as this
 * router's own default route. Nobody has registered those.
 */
static bool
is_registered(const struct router *r, const struct prefix *prefix)
{
	const struct control *c = r->control;
	const struct learned *learned = map_cache_learned(&c->itr, prefix);

	return learned != NULL && learned->set->count > 0 &&
	       learned->origin != LEARNED_BY_GLEANING && router_in_eid_space(r, prefix) &&
	       (!has_own_rloc(&c->core, learned->set) ||
		prefix_tree_find(&c->etr.database.tree, prefix) != NULL);
}

static bool
is_anycast(const struct core *core, const struct prefix *prefix)
{
	const struct local_rloc *rloc = local_rloc_find(core, &prefix->addr);

	return rloc != NULL && rloc->anycast && prefix->len == addr_bits(&prefix->addr);
}

static bool
is_wanted(const struct router *r, unsigned int kinds, const struct prefix *prefix)
{
	return ((kinds & ANNOUNCED_EID_SPACE) && (scope_of(r->host, prefix) & SCOPE_EID_SPACE)) ||
	       ((kinds & ANNOUNCED_MAPPINGS) && is_registered(r, prefix)) ||
	       ((kinds & ANNOUNCED_ANYCAST) && is_anycast(&r->control->core, prefix));
}

static void
review(const struct router *r, struct announced_routes *routes, struct route_export *export,
       const struct prefix *prefix)
{
	struct prefix_node *node = prefix_tree_find(&routes->exported, prefix);
	bool wanted = is_wanted(r, routes->kinds, prefix);

	if (wanted == (node != NULL))
		return;
	if (!wanted) {
		prefix_tree_remove(&routes->exported, node);
		free(node);
	} else if (prefix_tree_open(&routes->exported, prefix, sizeof(*node)) == NULL) {
		routes->outdated = true;
		return;
	}
	route_export_change(export, &(struct route_change){routes->table, *prefix, wanted});
}

static void
mark(struct announced_routes *routes, const struct prefix *prefix)
{
	if (prefix_tree_open(&routes->changed, prefix, sizeof(struct prefix_node)) == NULL)
		routes->outdated = true;
}

static void
on_mapping_change(struct router *r __rte_unused, struct watch *watch, const struct prefix *prefix)
{
	struct announced_routes *routes = OWNER(watch, struct announced_routes, watch);

	if (prefix->iid == routes->iid)
		mark(routes, prefix);
}

static bool
take_changed(struct announced_routes *routes, struct prefix *prefix)
{
	struct prefix_node *node = prefix_tree_first(&routes->changed);

	if (node == NULL)
		return false;
	*prefix = node->prefix;
	prefix_tree_remove(&routes->changed, node);
	free(node);
	return true;
}

static void
begin_walks(const struct core *core, struct announced_routes *routes)
{
	routes->outdated = false;
	routes->additions = routes->deletions = prefix_walk_of_instances(routes->iid, routes->iid);
	for (unsigned int i = 0; i < core->local_rloc_count && (routes->kinds & ANNOUNCED_ANYCAST);
	     i++) {
		struct prefix host = prefix_host(routes->iid, &core->local_rlocs[i].addr);

		mark(routes, &host);
	}
}

/* Each eid-space is among the ITR's subscribed prefixes, which unlike the scopes are few. */
unsigned int
announced_routes_poll(const struct router *r, struct announced_routes *routes,
		      struct route_export *export, unsigned int most)
{
	const struct itr *itr = &r->control->itr;
	const struct prefix_tree *source =
		routes->kinds & ANNOUNCED_MAPPINGS ? &itr->map_cache.tree : &itr->subscribed;
	unsigned int work = 0;
	struct prefix prefix;

	if (routes->outdated)
		begin_walks(&r->control->core, routes);
	while (work < most && route_export_room(export) > 0 &&
	       (take_changed(routes, &prefix) ||
		prefix_walk_step(&routes->additions, source, &prefix) ||
		prefix_walk_step(&routes->deletions, &routes->exported, &prefix))) {
		review(r, routes, export, &prefix);
		work++;
	}
	return work;
}

void
announced_routes_want(struct router *r, struct announced_routes *routes, unsigned int kinds)
{
	if (routes->kinds & ANNOUNCED_MAPPINGS)
		LIST_REMOVE(&routes->watch, link);
	if (kinds & ANNOUNCED_MAPPINGS) {
		routes->watch.changed = on_mapping_change;
		LIST_INSERT_HEAD(&r->mapping_watches, &routes->watch, link);
	}
	routes->kinds = kinds;
	routes->outdated = true;
}

void
announced_routes_fini(struct router *r, struct announced_routes *routes)
{
	announced_routes_want(r, routes, 0);
	prefix_tree_clear(&routes->exported, free);
	prefix_tree_clear(&routes->changed, free);
}
