/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/ddt/ddt.h"

static struct branch *
branch_alloc(const struct ddt *ddt, enum referral_action action, unsigned int room)
{
	struct branch *branch = malloc(sizeof(*branch) + room * sizeof(branch->delegates[0]));

	if (branch != NULL)
		*branch = (struct branch){
			.references = 1, .action = action, .learned_at = ddt->core->now};
	return branch;
}

/* The order must not depend on who has sent the referral, for a subscription to stay in place. */
static void
add_delegate(struct branch *branch, const struct addr *addr, struct node_key *key)
{
	struct delegate *place = &branch->delegates[branch->count++];

	for (; place > branch->delegates && addr_compare(&place[-1].addr, addr) > 0; place--)
		*place = place[-1];
	*place = (struct delegate){*addr, .key = key};
}

struct branch *
branch_new(struct ddt *ddt, const struct branch *parent, const struct referral *referral,
	   const struct addr *from)
{
	/* RFC 8111 10.3: an MS-ACK has no keys, so only the nodes that the parent named will do. */
	bool inherits = referral->action == REFERRAL_ACK && parent->secure;
	struct branch *branch = branch_alloc(ddt, referral->action,
					     inherits ? parent->count : referral->locator_count);

	if (branch == NULL)
		return NULL;
	branch->node.prefix = referral->eid;
	branch->secure = parent->secure;
	branch->from = *from;
	if (branch_is_negative(branch))
		return branch;
	for (unsigned int i = 0; inherits && i < parent->count; i++)
		add_delegate(branch, &parent->delegates[i].addr,
			     node_key_hold(parent->delegates[i].key));
	for (unsigned int i = 0; !inherits && i < referral->locator_count; i++) {
		const struct referral_locator *locator = &referral->locators[i];
		bool keyed = branch->secure && !locator->revoked && locator->key.len > 0 &&
			     locator->key.len <= RSA_MATERIAL_MAX;

		if (addr_may_answer(&locator->addr, from))
			add_delegate(branch, &locator->addr,
				     keyed ? node_key_get(ddt, locator->key) : NULL);
	}
	return branch;
}

void
branch_put(struct ddt *ddt, struct branch *branch)
{
	if (branch == NULL || --branch->references > 0)
		return;
	for (unsigned int i = 0; i < branch->count; i++)
		node_key_put(ddt, branch->delegates[i].key);
	free(branch);
}

static struct branch_list *
list_of(struct referral_cache *cache, const struct branch *branch)
{
	return branch_is_negative(branch) ? &cache->negative : &cache->positive;
}

struct branch *
referral_cache_match(struct ddt *ddt, const struct prefix *eid)
{
	struct prefix_node *best = prefix_tree_match(&ddt->cache.tree, eid);

	for (struct prefix_node *node = best; node != NULL; node = prefix_tree_cover(node)) {
		struct branch *branch = branch_of(node);
		struct branch_list *list = list_of(&ddt->cache, branch);

		TAILQ_REMOVE(list, branch, link);
		TAILQ_INSERT_TAIL(list, branch, link);
	}
	return branch_of(best);
}

void
referral_cache_remove(struct ddt *ddt, struct branch *branch)
{
	struct branch_list *list = list_of(&ddt->cache, branch);

	TAILQ_REMOVE(list, branch, link);
	ddt->cache.negative_count -= branch_is_negative(branch);
	prefix_tree_remove(&ddt->cache.tree, &branch->node);
	timer_stop(&ddt->timers, &branch->expiry);
	branch_put(ddt, branch);
}

static void
on_expiry(void *owner, struct timer *timer)
{
	referral_cache_remove(owner, OWNER(timer, struct branch, expiry));
}

/* A scan makes negative entries, and those must not push out the referrals that spare the roots. */
static void
evict(struct ddt *ddt)
{
	struct referral_cache *cache = &ddt->cache;
	bool negative = cache->negative_count > cache->tree.count / 4;

	ddt->core->counters[COUNTER_REFERRALS_EVICTED]++;
	referral_cache_remove(ddt, TAILQ_FIRST(negative ? &cache->negative : &cache->positive));
}

void
referral_cache_add(struct ddt *ddt, struct branch *branch, uint32_t ttl)
{
	struct referral_cache *cache = &ddt->cache;
	struct branch *old = branch_of(prefix_tree_find(&cache->tree, &branch->node.prefix));
	struct branch_list *list = list_of(cache, branch);

	/* What a Map-Server says of all its prefix must not cost us the referral to its peers. */
	if (ttl == 0 ||
	    (old != NULL && old->action <= REFERRAL_MAP_SERVER &&
	     (branch->action == REFERRAL_ACK || branch->action == REFERRAL_NOT_REGISTERED)))
		return;
	if (old != NULL)
		referral_cache_remove(ddt, old);
	/* Two for one, so that the cache shrinks to a limit that was lowered. */
	for (unsigned int i = 0; i < 2 && cache->tree.count >= cache->limit; i++)
		evict(ddt);
	branch->references++;
	prefix_tree_insert(&cache->tree, &branch->node);
	TAILQ_INSERT_TAIL(list, branch, link);
	cache->negative_count += branch_is_negative(branch);
	timer_start(&ddt->timers, &branch->expiry, ddt->core->now + ttl * MINUTE, on_expiry);
}

void
referral_cache_prune(struct ddt *ddt, const struct branch *above, const struct prefix *eid)
{
	struct prefix_node *node;

	while ((node = prefix_tree_match(&ddt->cache.tree, eid)) != NULL &&
	       (above->is_root || node->prefix.len > above->node.prefix.len))
		referral_cache_remove(ddt, branch_of(node));
}

void
referral_cache_clear(struct ddt *ddt)
{
	PREFIX_TREE_FOREACH(node, &ddt->cache.tree)
		referral_cache_remove(ddt, branch_of(node));
}

void
referral_cache_clear_below(struct ddt *ddt, const struct branch *above)
{
	if (above->is_root) {
		referral_cache_clear(ddt);
		return;
	}
	PREFIX_TREE_FOREACH_WITHIN(node, &ddt->cache.tree, &above->node.prefix)
		if (node->prefix.len > above->node.prefix.len)
			referral_cache_remove(ddt, branch_of(node));
}

static void
roots_changed(struct ddt *ddt)
{
	walks_abandon(ddt);
	referral_cache_clear(ddt);
	branch_put(ddt, ddt->roots.branch);
	ddt->roots.branch = NULL;
}

int
root_add(struct ddt *ddt, const struct addr *addr, const struct rsa_key *key)
{
	struct root root = {{*addr}};

	if (key != NULL && (root.delegate.key = node_key_of(ddt, key)) == NULL)
		return -1;
	ddt->roots.roots[ddt->roots.count++] = root;
	roots_changed(ddt);
	return 0;
}

struct root *
root_find(struct ddt *ddt, const struct addr *addr)
{
	for (unsigned int i = 0; i < ddt->roots.count; i++)
		if (addr_equal(&ddt->roots.roots[i].delegate.addr, addr))
			return &ddt->roots.roots[i];
	return NULL;
}

void
root_del(struct ddt *ddt, const struct addr *addr)
{
	struct root *root = root_find(ddt, addr);

	node_key_put(ddt, root->delegate.key);
	*root = ddt->roots.roots[--ddt->roots.count];
	roots_changed(ddt);
}

struct branch *
roots_branch(struct ddt *ddt)
{
	struct roots *roots = &ddt->roots;

	if (roots->branch != NULL ||
	    (roots->branch = branch_alloc(ddt, REFERRAL_NODE, roots->count)) == NULL)
		return roots->branch;
	roots->branch->is_root = true;
	for (unsigned int i = 0; i < roots->count; i++) {
		const struct delegate *root = &roots->roots[i].delegate;

		add_delegate(roots->branch, &root->addr, node_key_hold(root->key));
		roots->branch->secure |= root->key != NULL;
	}
	return roots->branch;
}

void
roots_fini(struct ddt *ddt)
{
	while (ddt->roots.count > 0)
		root_del(ddt, &ddt->roots.roots[0].delegate.addr);
}
