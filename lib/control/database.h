/* SPDX-License-Identifier: BSD-3-Clause */
/* The site's own EID-prefixes and their locators. */
#pragma once

#include "base/prefix_tree.h"
#include "wire/record.h"

#define DATABASE_TTL_DEFAULT_MIN (24 * 60)
/* So many IPv6 locators still fit a Map-Reply of 576 bytes. */
#define DATABASE_LOCATORS_MAX 16

struct control;

struct database_locator {
	struct addr addr;
	uint8_t priority;
	uint8_t weight;
	uint32_t ttl; /* minutes; the prefix has the least of its locators' */
};

struct database_entry {
	struct prefix_node node;
	unsigned int count;
	struct database_locator *locators; /* by address */
};

static inline struct database_entry *
database_entry_of(const struct prefix_node *node)
{
	return OWNER(node, struct database_entry, node);
}

/* The caller keeps within DATABASE_LOCATORS_MAX. Fails for lack of memory. */
int database_add(struct control *c, const struct prefix *eid,
		 const struct database_locator *locator);
/* Returns true if that was the prefix's last locator. */
bool database_del(struct control *c, const struct prefix *eid, const struct addr *rloc);
void database_fini(struct control *c);
/* The entry as this router announces it. */
void database_record(const struct control *c, const struct database_entry *entry,
		     struct record *record);
