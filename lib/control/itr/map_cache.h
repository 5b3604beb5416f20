/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The Map-Cache as the control plane knows it (RFC 9300 section 6, RFC 9301 5.5).
 *
 * A mapping is configured, or learned from a Map-Reply. A learned mapping never overrides what is
 * configured, except `action request`, which is there to be overridden.
 */
#pragma once

#include "base/prefix_tree.h"
#include "base/timer.h"
#include "control/itr/locator_set.h"
#include "wire/security.h"

#define MAP_CACHE_LIMIT_DEFAULT 4000000
/* With less than this fraction of the limit free, the search for idle learned mappings is on. */
#define MAP_CACHE_RESERVE 8

struct itr;

enum learned_origin {
	LEARNED_BY_REPLY,
	LEARNED_BY_PUBLICATION,
	LEARNED_BY_GLEANING,
	LEARNED_BY_MASKING, /* map_cache_mask() */
};

struct learned {
	struct timer timer;
	TAILQ_ENTRY(learned) link; /* while it is watched */
	struct mapping *mapping;
	struct locator_set *set;
	uint64_t learned_at;
	uint64_t expires_at;
	uint64_t solicited_at;
	uint32_t suspect_again_at; /* in seconds */
	uint8_t suspicions;
	struct addr source; /* who replied */
	uint8_t origin;
	bool authoritative; /* from the ETR itself, not from a Map-Server that may know more */
	bool clipped; /* from a publication that was wider than the subscription */
	bool lists_us; /* a replication list, whose set leaves our own RLOC out */
	bool watched;
	bool used; /* in the second half of its life */
};

struct mapping {
	struct prefix_node node;
	struct locator_set *configured;
	struct learned *learned;
	TAILQ_ENTRY(mapping) link; /* in the set that it forwards by */
};

/* Who gives us records, and what they may say. */
struct record_sender {
	struct addr addr;
	enum learned_origin origin;
	bool echoes; /* the reply's E bit */
	const struct authorization *authorization; /* NULL without LISP-SEC */
	uint64_t asked_at; /* of a reply: what was published since is newer */
};

struct map_cache {
	struct prefix_tree tree;
	size_t learned_count;
	size_t limit;
	uint8_t shortest[2]; /* the shortest prefix that a reply may give: IPv4, IPv6 */
	struct prefix watch_hand; /* see expiry.c */
	TAILQ_HEAD(, learned) watched; /* the one that has been idle for longest is first */
	struct locator_set *petrs;
};

static inline struct mapping *
mapping_of(const struct prefix_node *node)
{
	return OWNER(node, struct mapping, node);
}

static inline struct locator_set *
mapping_set(const struct mapping *mapping)
{
	return mapping->learned != NULL ? mapping->learned->set : mapping->configured;
}

void map_cache_fini(struct itr *itr);
/* True if packets to this EID need no Map-Request. */
bool map_cache_answers(const struct itr *itr, const struct prefix *eid);

/* Configuration. These fail with -ENOMEM, or with -ENOSPC at the limit. */
int map_cache_add_locator(struct itr *itr, const struct prefix *eid,
			  const struct set_locator *locator);
int map_cache_del_locator(struct itr *itr, const struct prefix *eid, const struct addr *rloc);
int map_cache_add_action(struct itr *itr, const struct prefix *eid, enum lisp_action action);
void map_cache_del_action(struct itr *itr, const struct prefix *eid);
int map_cache_add_petr(struct itr *itr, const struct set_locator *locator);
int map_cache_del_petr(struct itr *itr, const struct addr *rloc);
/* For NAT traversal. It counts as configured, but gives way to the operator's, with -EEXIST. */
int map_cache_pin(struct itr *itr, const struct prefix *eid, const struct pinned_locator *locators,
		  unsigned int count);
void map_cache_unpin(struct itr *itr, const struct prefix *eid);

/* Takes in the records of a reply to a request for eid. False if none covers it. */
bool map_cache_learn(struct itr *itr, const struct prefix *eid, struct record_list records,
		     const struct record_sender *sender);
void map_cache_take_publication(struct itr *itr, const struct record *record,
				const struct addr *source);
/* A subscription to an address was confirmed for a prefix, whose records have just been taken. */
void map_cache_supersede(struct itr *itr, const struct prefix *asked,
			 const struct prefix *covering);
/* A probe's reply has this record, with locators, for a mapping that we asked it about. */
void map_cache_update(struct itr *itr, const struct learned *learned, const struct record *record,
		      const struct addr *source);
/* The longest record that holds eid and, unless that is NULL, is within an authorization. */
bool map_cache_find_covering(struct record_list records, const struct prefix *eid,
			     const struct authorization *authorization, struct record *covering);
/* Of exactly this prefix, or NULL. */
struct learned *map_cache_learned(const struct itr *itr, const struct prefix *eid);
/* True if the record would change nothing. */
bool map_cache_agrees(struct itr *itr, const struct record *record);
/* Uses a Map-Server's word, which may be a replay, for a minute at most. */
void map_cache_take_hint(struct itr *itr, const struct record *record, const struct addr *source);
void map_cache_glean(struct itr *itr, const struct prefix *eid, const struct addr *rloc);
/* A packet matched a watched mapping, or one with no usable locator. */
void map_cache_used(struct itr *itr, const struct prefix *eid);
/* Forgets what was learned of a mapping. That frees it, unless it is configured too. */
void map_cache_forget(struct itr *itr, struct mapping *mapping);
/* The same for a mapping that may still exist. Its packets do not fall to a learned one around it.
 */
void map_cache_drop(struct itr *itr, struct mapping *mapping);
/* Has packets to a prefix cause a Map-Request, if a learned mapping around it would take them. */
bool map_cache_mask(struct itr *itr, const struct prefix *eid);

/* Between map_cache.c, expiry.c and learn.c. */
struct mapping *mapping_open(struct itr *itr, const struct prefix *eid);
/* Sets both, and keeps the mapping on the list of the set that it forwards by. */
void mapping_assign(struct mapping *mapping, struct locator_set *configured,
		    struct learned *learned);
int mapping_write(struct itr *itr, const struct mapping *mapping);
/* After a set was taken from a mapping: rewrites it, or frees it if it has none left. */
void mapping_reduced(struct itr *itr, struct mapping *mapping);
/* The longest configured mapping that contains a prefix. */
const struct mapping *mapping_configured_over(const struct itr *itr, const struct prefix *eid);
bool mapping_shadowed(const struct itr *itr, const struct prefix *eid);
int map_cache_install(struct itr *itr, const struct record *record, uint64_t expires_at,
		      const struct addr *source);
/* For a cache that is nearly full: looks for idle entries, and evicts if it must. False if full. */
bool map_cache_make_room(struct itr *itr);
