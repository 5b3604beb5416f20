/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The life of a learned mapping. One timer takes it through three moments:
 *
 *	half-life	It is watched: the next packet to match it is reported, and ends the watch.
 *			So the workers write nothing for each packet to show that it is in use.
 *	refresh time	If it was used, it is asked for again. From now on a use does that at once.
 *			In an eid-space that is subscribed to, it is asked for in any case.
 *	expiry		It is removed, unless a reply has renewed it. Within a wider mapping
 *			it stays as an entry that asks, since the wider one may be another site's.
 *
 * Eviction uses the same watch. While the cache is nearly full a hand goes round it, watching
 * what it passes. The learned mapping that has been watched for longest is the one to go.
 */
#include <sys/param.h>

#include "base/slab.h"
#include "control/itr/itr.h"

/* Room for all retransmissions of the refresh, the pause after them, and a second try. */
#define REFRESH_LEAD_MAX MINUTE
/* At this pace the hand is round before the reserve is gone. */
#define WATCH_STEPS MAP_CACHE_RESERVE

static uint64_t
refresh_time(const struct learned *learned)
{
	return learned->expires_at -
	       MIN((learned->expires_at - learned->learned_at) / 4, REFRESH_LEAD_MAX);
}

static void
set_watch(struct itr *itr, struct learned *learned, bool watched)
{
	if (learned->watched == watched)
		return;
	learned->watched = watched;
	if (watched)
		TAILQ_INSERT_TAIL(&itr->map_cache.watched, learned, link);
	else
		TAILQ_REMOVE(&itr->map_cache.watched, learned, link);
	mapping_write(itr, learned->mapping);
}

static void
refresh(struct itr *itr, const struct learned *learned)
{
	itr->core->counters[COUNTER_MAPPINGS_REFRESHED]++;
	itr_ask(itr, &learned->mapping->node.prefix, ASK_REFRESH);
}

static void
on_expiry(void *owner, struct timer *timer)
{
	struct itr *itr = owner;

	itr->core->counters[COUNTER_MAPPINGS_EXPIRED]++;
	map_cache_drop(itr, OWNER(timer, struct learned, timer)->mapping);
}

static void
on_refresh_time(void *owner, struct timer *timer)
{
	struct learned *learned = OWNER(timer, struct learned, timer);
	struct itr *itr = owner;

	timer_start(&itr->timers, timer, learned->expires_at, on_expiry);
	if (learned->used ||
	    (learned->set->count > 0 && subscribe_keeps(itr, &learned->mapping->node.prefix)))
		refresh(itr, learned);
}

static void
on_half_life(void *owner, struct timer *timer)
{
	struct learned *learned = OWNER(timer, struct learned, timer);
	struct itr *itr = owner;

	learned->used = false;
	set_watch(itr, learned, true);
	timer_start(&itr->timers, timer, refresh_time(learned), on_refresh_time);
}

void
map_cache_used(struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&itr->map_cache.tree, eid));
	struct learned *learned = mapping != NULL ? mapping->learned : NULL;

	if (learned != NULL && learned->set->stranded)
		stale_suspect(itr, learned);
	if (learned == NULL || !learned->watched)
		return;
	set_watch(itr, learned, false);
	learned->used = true;
	if (learned->timer.handler == on_expiry)
		refresh(itr, learned);
}

static void
learned_free(struct itr *itr, struct learned *learned)
{
	if (learned->watched)
		TAILQ_REMOVE(&itr->map_cache.watched, learned, link);
	timer_stop(&itr->timers, &learned->timer);
	locator_set_put(itr, learned->set);
	slab_free(learned, sizeof(*learned));
}

void
map_cache_forget(struct itr *itr, struct mapping *mapping)
{
	struct learned *learned = mapping->learned;

	mapping_assign(mapping, mapping->configured, NULL);
	mapping_reduced(itr, mapping);
	learned_free(itr, learned);
	itr->map_cache.learned_count--;
}

bool
map_cache_mask(struct itr *itr, const struct prefix *eid)
{
	const struct prefix_node *node = prefix_tree_match(&itr->map_cache.tree, eid);
	const struct learned *own = map_cache_learned(itr, eid), *cover;
	struct record record;

	if (own != NULL)
		node = prefix_tree_cover(node);
	cover = node != NULL ? mapping_of(node)->learned : NULL;
	if (cover == NULL || cover->expires_at <= itr->core->now ||
	    cover->set->action == LISP_SEND_MAP_REQUEST)
		return false;
	record_init(&record, eid, 0);
	record.action = LISP_SEND_MAP_REQUEST;
	if (map_cache_install(itr, &record, cover->expires_at, &(struct addr){0}) != 0)
		return false;
	map_cache_learned(itr, eid)->origin = LEARNED_BY_MASKING;
	return true;
}

void
map_cache_drop(struct itr *itr, struct mapping *mapping)
{
	if (mapping->configured != NULL || !map_cache_mask(itr, &mapping->node.prefix))
		map_cache_forget(itr, mapping);
}

int
map_cache_install(struct itr *itr, const struct record *record, uint64_t expires_at,
		  const struct addr *source)
{
	struct mapping *mapping = mapping_open(itr, &record->eid);
	struct learned *learned, *old;

	if (mapping == NULL)
		return -1;
	old = mapping->learned;
	learned = slab_alloc(sizeof(*learned));
	if (learned == NULL)
		goto close_mapping;
	*learned = (struct learned){
		.mapping = mapping,
		.set = locator_set_of_record(
			itr, record, old != NULL && itr->probes.interval != 0 ? old->set : NULL),
		.learned_at = itr->core->now,
		.expires_at = expires_at,
		.source = *source,
		.authoritative = record->authoritative,
		.lists_us = prefix_is_broadcast(&record->eid) && local_rloc_in(itr->core, record),
	};
	if (learned->set == NULL)
		goto free_learned;

	learned->solicited_at = old != NULL ? old->solicited_at : 0;
	if (old != NULL && old->set == learned->set) {
		learned->suspect_again_at = old->suspect_again_at;
		learned->suspicions = old->suspicions;
	}
	mapping_assign(mapping, mapping->configured, learned);
	if (mapping_write(itr, mapping) != 0) {
		mapping_assign(mapping, mapping->configured, old);
		goto put_set;
	}
	timer_start(&itr->timers, &learned->timer,
		    itr->core->now + (expires_at - itr->core->now) / 2, on_half_life);
	probe_prefix(itr, learned->set, &record->eid, old != NULL && old->set != learned->set);
	if (old == NULL)
		itr->map_cache.learned_count++;
	else
		learned_free(itr, old);
	return 0;

put_set:
	locator_set_put(itr, learned->set);
free_learned:
	slab_free(learned, sizeof(*learned));
close_mapping:
	mapping_reduced(itr, mapping);
	return -1;
}

static void
watch_next(struct itr *itr)
{
	struct map_cache *cache = &itr->map_cache;
	struct prefix_node *node = prefix_tree_seek(&cache->tree, &cache->watch_hand);

	for (unsigned int step = 0; step < WATCH_STEPS; step++) {
		if (node == NULL)
			node = prefix_tree_first(&cache->tree);
		if (mapping_of(node)->configured == NULL && mapping_of(node)->learned != NULL)
			set_watch(itr, mapping_of(node)->learned, true);
		node = prefix_tree_next(node);
	}
	cache->watch_hand = node != NULL ? node->prefix : (struct prefix){0};
}

/* Forgetting what was learned of a configured mapping would free no entry. */
static struct learned *
choose_victim(const struct map_cache *cache)
{
	struct learned *learned;

	TAILQ_FOREACH(learned, &cache->watched, link)
		if (learned->mapping->configured == NULL)
			break;
	return learned;
}

/* The learned mappings around it go too, or they would take its packets to the wrong site. */
static void
evict(struct itr *itr, struct mapping *mapping)
{
	while (mapping != NULL && mapping->learned != NULL) {
		struct mapping *cover = mapping_of(prefix_tree_cover(&mapping->node));

		itr->core->counters[COUNTER_MAPPINGS_EVICTED]++;
		map_cache_forget(itr, mapping);
		mapping = cover;
	}
}

bool
map_cache_make_room(struct itr *itr)
{
	struct map_cache *cache = &itr->map_cache;
	size_t before = cache->tree.count;
	struct learned *victim;

	if (cache->learned_count == 0)
		return before < cache->limit;
	watch_next(itr);
	if (before < cache->limit)
		return true;
	victim = choose_victim(cache);
	if (victim != NULL)
		evict(itr, victim->mapping);
	return cache->tree.count < before;
}
