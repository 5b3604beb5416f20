/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Remote RLOCs and the sets that they form (RFC 9300 section 9).
 *
 *	mapping -> locator set (shared by equal mappings) -> RLOC (one for each address)
 *
 * Reachability belongs to the RLOC. When it changes, the sets that hold the RLOC are rewritten,
 * and no prefix is.
 */
#pragma once

#include "control/core/pinhole.h"
#include "control/itr/header_fields.h"
#include "control/itr/probe.h"

struct itr;

/* The action of a set that has locators, usable or not. */
#define ACTION_ENCAPSULATE 0xff
#define SETS_RECENT 8192

struct rloc {
	RB_ENTRY(rloc) link;
	TAILQ_HEAD(, set_member) members;
	struct addr addr;
	bool routable; /* there is a route, a link and a local RLOC to send from */
	struct pinhole pinhole; /* all zeros, unless it is in pinned sets */
	void *tunnel; /* the caller's */
	struct probing probing;
	struct rloc_fields fields;
	uint64_t counted_packets;
};

/* What an RLOC has answered to a probe for a prefix. */
enum disowning {
	DISOWNED_NOT,
	DISOWNED_BY_SILENCE, /* with no record. An RTR does that too, so it is a last resort. */
	DISOWNED_BY_DENIAL, /* with a negative record, or with its own R bit clear */
};

struct set_locator {
	struct addr addr;
	uint8_t priority;
	uint8_t weight;
	bool reachable; /* the R bit */
	bool unprobed; /* a hop of a path that may not be probed */
	bool relay; /* a hop of a path, but not the last: it owns no prefix */
	uint8_t disowned;
};

struct set_member {
	TAILQ_ENTRY(set_member) link;
	struct locator_set *set;
	struct rloc *rloc;
	struct set_locator locator;
};

/* Its members never change. A negative mapping has a set too, with an action and no members. */
struct locator_set {
	RB_ENTRY(locator_set) link;
	uint32_t references;
	uint32_t handle;
	uint32_t hash;
	TAILQ_HEAD(, mapping) mappings; /* that forward by it */
	uint16_t version;
	uint8_t action;
	uint8_t count;
	struct addr station; /* of a binding, which has no members: its MAC address */
	bool stranded; /* it has locators, and none is usable */
	bool pinned; /* its tunnels are through NATs, and no other mapping shares it */
	struct set_member members[]; /* by address */
};

struct locator_sets {
	RB_HEAD(rloc_tree, rloc) rlocs;
	RB_HEAD(set_tree, locator_set) sets;
	struct locator_set *recent[SETS_RECENT]; /* by hash, to spare most searches */
	size_t rloc_count;
	size_t set_count;
};

/* These return a new reference, or NULL if memory ran out. */
struct locator_set *locator_set_of_action(struct itr *itr, enum lisp_action action);
/* A locator that the earlier set, which may be NULL, has as disowned stays so. */
struct locator_set *locator_set_of_record(struct itr *itr, const struct record *record,
					  const struct locator_set *earlier);
/* Adds or replaces a locator. set may be NULL, and must have room for one more. */
struct locator_set *locator_set_with(struct itr *itr, const struct locator_set *set,
				     const struct set_locator *locator);
struct locator_set *locator_set_without(struct itr *itr, const struct locator_set *set,
					const struct addr *addr);
struct locator_set *locator_set_pinned(struct itr *itr, const struct pinned_locator *locators,
				       unsigned int count);
void locator_set_put(struct itr *itr, struct locator_set *set);

/* True if the record would give this set. */
bool locator_set_matches(struct itr *itr, const struct locator_set *set,
			 const struct record *record);
const struct set_member *locator_set_find(const struct locator_set *set, const struct addr *addr);

/* The first RLOC at or after an address. These three pass over the pinned ones. */
struct rloc *rloc_seek(struct itr *itr, const struct addr *addr);
struct rloc *rloc_next(struct rloc *rloc);
struct rloc *rloc_find(struct itr *itr, const struct addr *addr);
/* The same over all, where the pinned ones come last. */
struct rloc *rloc_seek_any(struct itr *itr, const struct addr *addr, const struct pinhole *pinhole);
struct rloc *rloc_next_any(struct rloc *rloc);
struct rloc *rloc_find_pinned(struct itr *itr, const struct pinhole *pinhole);
bool rloc_is_up(const struct rloc *rloc);
void rloc_set_routable(struct itr *itr, struct rloc *rloc, bool routable);
/* After anything that rloc_is_up() looks at has changed. */
void rloc_changed(struct itr *itr, struct rloc *rloc);
/* True if packets have gone there since the last call. */
bool rloc_was_used(const struct itr *itr, struct rloc *rloc);
/* One of the prefixes that use the RLOC, each in turn. For a PETR, the RLOC's own address. */
struct prefix rloc_next_eid(struct rloc *rloc);
