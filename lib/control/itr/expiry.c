/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The life of a learned mapping. One timer takes it through three moments:
 *
 *	half-life	It is watched: the next packet to match it is reported, and ends the watch.
 *			So the workers write nothing for each packet to show that it is in use.
 *	refresh time	If it was used, it is asked for again. From now on a use does that at once.
 *			In an eid-space that is subscribed to, it is asked for in any case.
 *	expiry		It is removed, unless a reply has renewed it.
 *
 * Eviction uses the same watch. While the cache is nearly full a hand goes round it, watching
 * what it passes. The lease that has been watched for longest is the one to go.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/control.h"

/* Room for all retransmissions of the refresh, the pause after them, and a second try. */
#define REFRESH_LEAD_MAX MINUTE
/* At this pace the hand is round before the reserve is gone. */
#define WATCH_STEPS MAP_CACHE_RESERVE

static uint64_t
refresh_time(const struct lease *lease)
{
	return lease->expires_at -
	       MIN((lease->expires_at - lease->learned_at) / 4, REFRESH_LEAD_MAX);
}

static void
set_watch(struct control *c, struct lease *lease, bool watched)
{
	if (lease->watched == watched)
		return;
	lease->watched = watched;
	if (watched)
		TAILQ_INSERT_TAIL(&c->map_cache.watched, lease, link);
	else
		TAILQ_REMOVE(&c->map_cache.watched, lease, link);
	mapping_write(c, lease->mapping);
}

static void
refresh(struct control *c, const struct lease *lease)
{
	c->counters[COUNTER_MAPPINGS_REFRESHED]++;
	resolve_ask(c, &lease->mapping->node.prefix, ASK_REFRESH);
}

static void
on_expiry(void *owner, struct timer *timer)
{
	struct control *c = owner;

	c->counters[COUNTER_MAPPINGS_EXPIRED]++;
	lease_end(c, OWNER(timer, struct lease, timer)->mapping);
}

static void
on_refresh_time(void *owner, struct timer *timer)
{
	struct lease *lease = OWNER(timer, struct lease, timer);
	struct control *c = owner;

	timer_start(&c->timers, timer, lease->expires_at, on_expiry);
	if (lease->used ||
	    (lease->set->count > 0 && subscribe_keeps(c, &lease->mapping->node.prefix)))
		refresh(c, lease);
}

static void
on_half_life(void *owner, struct timer *timer)
{
	struct lease *lease = OWNER(timer, struct lease, timer);
	struct control *c = owner;

	lease->used = false;
	set_watch(c, lease, true);
	timer_start(&c->timers, timer, refresh_time(lease), on_refresh_time);
}

void
map_cache_used(struct control *c, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&c->map_cache.tree, eid));
	struct lease *lease = mapping != NULL ? mapping->lease : NULL;

	if (lease == NULL || !lease->watched)
		return;
	set_watch(c, lease, false);
	lease->used = true;
	if (lease->timer.handler == on_expiry)
		refresh(c, lease);
}

static void
lease_free(struct control *c, struct lease *lease)
{
	if (lease->watched)
		TAILQ_REMOVE(&c->map_cache.watched, lease, link);
	timer_stop(&c->timers, &lease->timer);
	locator_set_put(c, lease->set);
	free(lease);
}

void
lease_end(struct control *c, struct mapping *mapping)
{
	struct lease *lease = mapping->lease;

	mapping_assign(mapping, mapping->configured, NULL);
	mapping_reduced(c, mapping);
	lease_free(c, lease);
	c->map_cache.lease_count--;
}

int
lease_grant(struct control *c, const struct record *record, uint64_t expires_at,
	    const struct addr *source)
{
	struct mapping *mapping = mapping_open(c, &record->eid);
	struct lease *lease, *old;

	if (mapping == NULL)
		return -1;
	lease = malloc(sizeof(*lease));
	if (lease == NULL)
		goto close_mapping;
	*lease = (struct lease){
		.mapping = mapping,
		.set = locator_set_of_record(c, record),
		.learned_at = c->now,
		.expires_at = expires_at,
		.source = *source,
		.authoritative = record->authoritative,
	};
	if (lease->set == NULL)
		goto free_lease;

	old = mapping->lease;
	lease->solicited_at = old != NULL ? old->solicited_at : 0;
	mapping_assign(mapping, mapping->configured, lease);
	if (mapping_write(c, mapping) != 0) {
		mapping_assign(mapping, mapping->configured, old);
		goto put_set;
	}
	timer_start(&c->timers, &lease->timer, c->now + (expires_at - c->now) / 2, on_half_life);
	if (old == NULL)
		c->map_cache.lease_count++;
	else
		lease_free(c, old);
	return 0;

put_set:
	locator_set_put(c, lease->set);
free_lease:
	free(lease);
close_mapping:
	mapping_reduced(c, mapping);
	return -1;
}

static void
watch_next(struct control *c)
{
	struct map_cache *cache = &c->map_cache;
	struct prefix_node *node = prefix_tree_seek(&cache->tree, &cache->watch_hand);

	for (unsigned int step = 0; step < WATCH_STEPS; step++) {
		if (node == NULL)
			node = prefix_tree_first(&cache->tree);
		if (mapping_of(node)->configured == NULL && mapping_of(node)->lease != NULL)
			set_watch(c, mapping_of(node)->lease, true);
		node = prefix_tree_next(node);
	}
	cache->watch_hand = node != NULL ? node->prefix : (struct prefix){0};
}

/* Ending the lease of a configured mapping would free no entry. */
static struct lease *
choose_victim(const struct map_cache *cache)
{
	struct lease *lease;

	TAILQ_FOREACH(lease, &cache->watched, link)
		if (lease->mapping->configured == NULL)
			break;
	return lease;
}

/* The leases around it go too, or they would take its packets to the wrong site. */
static void
evict(struct control *c, struct mapping *mapping)
{
	while (mapping != NULL && mapping->lease != NULL) {
		struct mapping *cover = mapping_of(prefix_tree_cover(&mapping->node));

		c->counters[COUNTER_MAPPINGS_EVICTED]++;
		lease_end(c, mapping);
		mapping = cover;
	}
}

bool
lease_make_room(struct control *c)
{
	struct map_cache *cache = &c->map_cache;
	size_t before = cache->tree.count;
	struct lease *victim;

	if (cache->lease_count == 0)
		return before < cache->limit;
	watch_next(c);
	if (before < cache->limit)
		return true;
	victim = choose_victim(cache);
	if (victim != NULL)
		evict(c, victim->mapping);
	return cache->tree.count < before;
}
