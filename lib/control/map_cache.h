/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The Map-Cache as the control plane knows it (RFC 9300 section 6, RFC 9301 5.5).
 *
 * A mapping is configured, or leased from a Map-Reply. A lease never overrides what is
 * configured, except `action request`, which is there to be overridden.
 */
#pragma once

#include "base/prefix_tree.h"
#include "base/timer.h"
#include "control/locator_set.h"

#define MAP_CACHE_LIMIT_DEFAULT 4000000
/* With less than this fraction of the limit free, the search for idle leases is on. */
#define MAP_CACHE_RESERVE 8

struct lease {
	struct timer timer;
	struct mapping *mapping;
	struct locator_set *set;
	uint64_t learned_at;
	uint64_t expires_at;
	uint64_t watched_at;
	struct addr source; /* who replied */
	bool watched;
	bool used; /* in the second half of its life */
};

struct mapping {
	struct prefix_node node;
	struct locator_set *configured;
	struct lease *lease;
};

struct map_cache {
	struct prefix_tree tree;
	size_t lease_count;
	size_t limit;
	struct prefix watch_hand; /* see lease.c */
	struct prefix evict_hand;
	struct locator_set *petrs;
};

static inline struct mapping *
mapping_of(const struct prefix_node *node)
{
	return OWNER(node, struct mapping, node);
}

static inline const struct locator_set *
mapping_set(const struct mapping *mapping)
{
	return mapping->lease != NULL ? mapping->lease->set : mapping->configured;
}

void map_cache_fini(struct control *c);
/* True if packets to this EID need no Map-Request. */
bool map_cache_answers(const struct control *c, const struct prefix *eid);

/* Configuration. These fail with -ENOMEM, or with -ENOSPC at the limit. */
int map_cache_add_locator(struct control *c, const struct prefix *eid,
			  const struct set_locator *locator);
int map_cache_del_locator(struct control *c, const struct prefix *eid, const struct addr *rloc);
int map_cache_add_action(struct control *c, const struct prefix *eid, enum lisp_action action);
void map_cache_del_action(struct control *c, const struct prefix *eid);
int map_cache_add_petr(struct control *c, const struct set_locator *locator);
int map_cache_del_petr(struct control *c, const struct addr *rloc);

/* Takes in the records of a reply to a request for eid. False if none covers it. */
bool map_cache_learn(struct control *c, const struct prefix *eid, struct record_list records,
		     const struct addr *source);
/* A packet matched a watched mapping. */
void map_cache_used(struct control *c, const struct prefix *eid);
/* Ends a mapping's lease. That frees the mapping, unless it is configured too. */
void lease_end(struct control *c, struct mapping *mapping);

/* Between map_cache.c, lease.c and learn.c. */
struct mapping *mapping_open(struct control *c, const struct prefix *eid);
int mapping_write(struct control *c, const struct mapping *mapping);
/* After a set was taken from a mapping: rewrites it, or frees it if it has none left. */
void mapping_reduced(struct control *c, struct mapping *mapping);
/* The longest configured mapping that contains a prefix. */
const struct mapping *mapping_configured_over(const struct control *c, const struct prefix *eid);
bool mapping_shadowed(const struct control *c, const struct prefix *eid);
int lease_grant(struct control *c, const struct record *record, uint64_t expires_at,
		const struct addr *source);
/* For a cache that is nearly full: looks for idle leases, and evicts if it must. False if full. */
bool lease_make_room(struct control *c);
