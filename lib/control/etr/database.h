/* SPDX-License-Identifier: BSD-3-Clause */
/* The site's own EID-prefixes and their locators. */
#pragma once

#include "base/prefix_tree.h"
#include "base/timer.h"
#include "control/core/reply_builder.h"

#define DATABASE_TTL_DEFAULT_MIN (24 * 60)
#define DATABASE_ENTRIES_MAX 500000
#define DATABASE_LOCATOR_BYTES_MAX REPLY_LOCATOR_BYTES_MAX
#define DATABASE_LOCATORS_MAX 32
#define DATABASE_HOPS_MAX 6

struct etr;

/* A prefix may have several owners. Only the locators of the first in this order are given out. */
enum database_owner {
	DATABASE_CONFIGURED,
	DATABASE_DISCOVERED,
	DATABASE_IMPORTED,
};

struct database_locator {
	struct addr addr;
	uint8_t priority;
	uint8_t weight;
	uint32_t ttl; /* minutes; the prefix has the least of its locators' */
	uint16_t version; /* the prefix has the newest that any locator has had */
	uint8_t owner;
	bool silent; /* its coming and going needs no SMRs */
	uint8_t hop_count;
	struct addr hops[DATABASE_HOPS_MAX]; /* the RTRs on the way to addr */
};

struct database_entry {
	struct prefix_node node;
	uint32_t number; /* by which the workers know it; not 0 */
	uint16_t version;
	bool silent; /* as its latest locator */
	bool unreachable; /* this router has no way into it */
	bool has_had_route; /* for the caller of database_set_reachable() */
	TAILQ_ENTRY(database_entry) unreachable_link;
	struct timer use_lsb;
	uint64_t created_at;
	unsigned int count;
	struct database_locator *locators; /* by owner, and then by address */
};

struct database {
	struct prefix_tree tree;
	/* The prefixes whose hosts are discovered, and registered one by one. Their owner keeps it.
	 */
	struct prefix_tree dynamic;
	TAILQ_HEAD(, database_entry) unreachable;
	uint32_t last_number;
	uint64_t numbers[DATABASE_ENTRIES_MAX / 64 + 1]; /* a bit for each that is in use */
};

static inline struct database_entry *
database_entry_of(const struct prefix_node *node)
{
	return OWNER(node, struct database_entry, node);
}

/* The caller keeps each owner within DATABASE_LOCATOR_BYTES_MAX. NULL if there is no room. */
struct database_entry *database_add(struct etr *etr, const struct prefix *eid,
				    const struct database_locator *locator);
/* Deletes a configured locator. Returns true if that was the prefix's last. */
bool database_del(struct etr *etr, const struct prefix *eid, const struct addr *rloc);
/*
 * Gives a prefix these locators, at least one, in place of all that their owner has given it. If
 * they are the same, nobody is told. NULL if there is no room, and then nothing has changed.
 */
struct database_entry *database_put(struct etr *etr, const struct prefix *eid,
				    const struct database_locator *locators, unsigned int count);
/* Deletes any locators that an owner has given a prefix. Returns true if those were its last. */
bool database_withdraw(struct etr *etr, const struct prefix *eid, enum database_owner owner);
/* Whether this router can deliver to the prefix. If not, its own locators have R clear. */
void database_set_reachable(struct etr *etr, struct database_entry *entry, bool reachable);
void database_fini(struct etr *etr);
/* Every record has changed, as when a link has. */
void database_announce_all(struct etr *etr);

/* The entry as this router announces it. */
void database_record(const struct etr *etr, const struct database_entry *entry,
		     struct record *record);
size_t database_locator_size(const struct database_locator *locator);
