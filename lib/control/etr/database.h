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

struct database_locator {
	struct addr addr;
	uint8_t priority;
	uint8_t weight;
	uint32_t ttl; /* minutes; the prefix has the least of its locators' */
	uint16_t version; /* the prefix has the newest that any locator has had */
	uint8_t hop_count;
	struct addr hops[DATABASE_HOPS_MAX]; /* the RTRs on the way to addr */
};

struct database_entry {
	struct prefix_node node;
	uint32_t number; /* by which the workers know it; not 0 */
	uint16_t version;
	bool unreachable; /* this router has no way into it */
	bool has_had_route; /* for the caller of database_set_reachable() */
	TAILQ_ENTRY(database_entry) unreachable_link;
	struct timer use_lsb;
	uint64_t created_at;
	unsigned int count;
	struct database_locator *locators; /* by address */
};

struct database {
	struct prefix_tree tree;
	TAILQ_HEAD(, database_entry) unreachable;
	uint32_t last_number;
	uint64_t numbers[DATABASE_ENTRIES_MAX / 64 + 1]; /* a bit for each that is in use */
};

static inline struct database_entry *
database_entry_of(const struct prefix_node *node)
{
	return OWNER(node, struct database_entry, node);
}

/* The caller keeps within DATABASE_LOCATOR_BYTES_MAX. Returns NULL if there is no room. */
struct database_entry *database_add(struct etr *etr, const struct prefix *eid,
				    const struct database_locator *locator);
/* Returns true if that was the prefix's last locator. */
bool database_del(struct etr *etr, const struct prefix *eid, const struct addr *rloc);
/* Whether this router can deliver to the prefix. If not, its own locators have R clear. */
void database_set_reachable(struct etr *etr, struct database_entry *entry, bool reachable);
void database_fini(struct etr *etr);
/* Every record has changed, as when a link has. */
void database_announce_all(struct etr *etr);

/* The entry as this router announces it. */
void database_record(const struct etr *etr, const struct database_entry *entry,
		     struct record *record);
size_t database_locator_size(const struct database_locator *locator);
