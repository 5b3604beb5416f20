/* SPDX-License-Identifier: BSD-3-Clause */
/* Mappings, their way into the forwarding tables, and those that are configured. */
#include <errno.h>

#include "base/slab.h"
#include "control/itr/itr.h"

static struct forwarding
forwarding_of(const struct mapping *mapping)
{
	const struct locator_set *set = mapping_set(mapping);

	return (struct forwarding){
		.len = mapping->node.prefix.len,
		.set = set->handle,
		.action = set->action,
		.watched = mapping->learned != NULL && mapping->learned->watched,
		.configured = mapping->learned == NULL,
	};
}

void
mapping_assign(struct mapping *mapping, struct locator_set *configured, struct learned *learned)
{
	if (mapping_set(mapping) != NULL)
		TAILQ_REMOVE(&mapping_set(mapping)->mappings, mapping, link);
	mapping->configured = configured;
	mapping->learned = learned;
	if (mapping_set(mapping) != NULL)
		TAILQ_INSERT_TAIL(&mapping_set(mapping)->mappings, mapping, link);
}

/* Rewriting a prefix that is in the tables takes no memory, so only a first write can fail. */
int
mapping_write(struct itr *itr, const struct mapping *mapping)
{
	struct forwarding how = forwarding_of(mapping);

	return itr->ops->prefix_write(itr->core->io, &mapping->node.prefix, &how);
}

/* Finds or adds a mapping. A new one has no set yet. On failure errno says why. */
struct mapping *
mapping_open(struct itr *itr, const struct prefix *eid)
{
	struct map_cache *cache = &itr->map_cache;
	struct mapping *mapping = mapping_of(prefix_tree_find(&cache->tree, eid));

	if (mapping != NULL)
		return mapping;
	if (cache->tree.count >= cache->limit - cache->limit / MAP_CACHE_RESERVE &&
	    !map_cache_make_room(itr)) {
		errno = ENOSPC;
		return NULL;
	}
	mapping = slab_alloc(sizeof(*mapping));
	if (mapping == NULL) {
		errno = ENOMEM;
		return NULL;
	}
	*mapping = (struct mapping){.node.prefix = *eid};
	prefix_tree_insert(&cache->tree, &mapping->node);
	return mapping;
}

void
mapping_reduced(struct itr *itr, struct mapping *mapping)
{
	const struct mapping *cover = mapping_of(prefix_tree_cover(&mapping->node));
	struct forwarding how;

	if (mapping_set(mapping) != NULL) {
		mapping_write(itr, mapping);
		return;
	}
	if (cover != NULL)
		how = forwarding_of(cover);
	itr->ops->prefix_erase(itr->core->io, &mapping->node.prefix, cover != NULL ? &how : NULL);
	prefix_tree_remove(&itr->map_cache.tree, &mapping->node);
	slab_free(mapping, sizeof(*mapping));
}

const struct mapping *
mapping_configured_over(const struct itr *itr, const struct prefix *eid)
{
	const struct prefix_node *node = prefix_tree_match(&itr->map_cache.tree, eid);

	while (node != NULL && mapping_of(node)->configured == NULL)
		node = prefix_tree_cover(node);
	return mapping_of(node);
}

bool
mapping_shadowed(const struct itr *itr, const struct prefix *eid)
{
	const struct mapping *over = mapping_configured_over(itr, eid);

	return over != NULL && over->configured->action != LISP_SEND_MAP_REQUEST;
}

bool
map_cache_answers(const struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&itr->map_cache.tree, eid));

	return mapping != NULL && mapping_set(mapping)->action != LISP_SEND_MAP_REQUEST;
}

static void
forget_shadowed(struct itr *itr, const struct prefix *eid)
{
	if (itr->map_cache.learned_count == 0)
		return;
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, eid)
		if (mapping_of(node)->learned != NULL && mapping_shadowed(itr, &node->prefix))
			map_cache_forget(itr, mapping_of(node));
}

/* Gives a mapping a new configured set, whose reference it takes, or none. */
static int
configure(struct itr *itr, struct mapping *mapping, struct locator_set *set)
{
	struct locator_set *old = mapping->configured;
	struct prefix eid = mapping->node.prefix;

	mapping_assign(mapping, set, mapping->learned);
	if (set == NULL) {
		mapping_reduced(itr, mapping);
	} else if (mapping_write(itr, mapping) != 0) {
		mapping_assign(mapping, old, mapping->learned);
		mapping_reduced(itr, mapping);
		locator_set_put(itr, set);
		return -ENOMEM;
	}
	locator_set_put(itr, old);
	forget_shadowed(itr, &eid);
	return 0;
}

/* As configure(), where NULL is a set that could not be made. */
static int
configure_new(struct itr *itr, struct mapping *mapping, struct locator_set *set)
{
	if (set != NULL)
		return configure(itr, mapping, set);
	mapping_reduced(itr, mapping);
	return -ENOMEM;
}

static bool
is_pinned(const struct mapping *mapping)
{
	return mapping != NULL && mapping->configured != NULL && mapping->configured->pinned;
}

static bool
has_just(const struct locator_set *set, const struct pinned_locator *locators, unsigned int count)
{
	for (unsigned int i = 0; i < count && set->count == count; i++) {
		const struct set_member *m = &set->members[i];

		if (memcmp(&m->rloc->pinhole, &locators[i].pinhole, sizeof(struct pinhole)) != 0 ||
		    m->locator.priority != locators[i].priority ||
		    m->locator.weight != locators[i].weight)
			return false;
	}
	return set->count == count;
}

int
map_cache_pin(struct itr *itr, const struct prefix *eid, const struct pinned_locator *locators,
	      unsigned int count)
{
	struct mapping *mapping = mapping_open(itr, eid);

	if (mapping == NULL)
		return -errno;
	if (is_pinned(mapping) && has_just(mapping->configured, locators, count))
		return 0;
	if (mapping->configured != NULL && !is_pinned(mapping))
		return -EEXIST;
	return configure_new(itr, mapping, locator_set_pinned(itr, locators, count));
}

void
map_cache_unpin(struct itr *itr, const struct prefix *eid)
{
	struct mapping *mapping = mapping_of(prefix_tree_find(&itr->map_cache.tree, eid));

	if (is_pinned(mapping))
		configure(itr, mapping, NULL);
}

int
map_cache_add_locator(struct itr *itr, const struct prefix *eid, const struct set_locator *locator)
{
	struct mapping *mapping = mapping_open(itr, eid);

	if (mapping == NULL)
		return -errno;
	return configure_new(
		itr, mapping,
		locator_set_with(itr, is_pinned(mapping) ? NULL : mapping->configured, locator));
}

int
map_cache_del_locator(struct itr *itr, const struct prefix *eid, const struct addr *rloc)
{
	struct mapping *mapping = mapping_of(prefix_tree_find(&itr->map_cache.tree, eid));

	if (mapping->configured->count == 1)
		return configure(itr, mapping, NULL);
	return configure_new(itr, mapping, locator_set_without(itr, mapping->configured, rloc));
}

int
map_cache_add_action(struct itr *itr, const struct prefix *eid, enum lisp_action action)
{
	struct mapping *mapping = mapping_open(itr, eid);

	if (mapping == NULL)
		return -errno;
	return configure_new(itr, mapping, locator_set_of_action(itr, action));
}

void
map_cache_del_action(struct itr *itr, const struct prefix *eid)
{
	configure(itr, mapping_of(prefix_tree_find(&itr->map_cache.tree, eid)), NULL);
}

static void
replace_petrs(struct itr *itr, struct locator_set *set)
{
	itr->ops->petrs_write(itr->core->io, set != NULL ? set->handle : 0);
	locator_set_put(itr, itr->map_cache.petrs);
	itr->map_cache.petrs = set;
}

int
map_cache_add_petr(struct itr *itr, const struct set_locator *locator)
{
	struct locator_set *set = locator_set_with(itr, itr->map_cache.petrs, locator);

	if (set == NULL)
		return -ENOMEM;
	replace_petrs(itr, set);
	return 0;
}

int
map_cache_del_petr(struct itr *itr, const struct addr *rloc)
{
	struct locator_set *set = NULL;

	if (itr->map_cache.petrs->count > 1) {
		set = locator_set_without(itr, itr->map_cache.petrs, rloc);
		if (set == NULL)
			return -ENOMEM;
	}
	replace_petrs(itr, set);
	return 0;
}

void
map_cache_fini(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->map_cache.tree)
		if (mapping_of(node)->learned != NULL)
			map_cache_forget(itr, mapping_of(node));
	PREFIX_TREE_FOREACH(node, &itr->map_cache.tree)
		configure(itr, mapping_of(node), NULL);
	replace_petrs(itr, NULL);
}
