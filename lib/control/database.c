/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/control.h"

static void
entry_free(void *node)
{
	struct database_entry *entry = database_entry_of(node);

	free(entry->locators);
	free(entry);
}

static bool
remove_if_empty(struct control *c, struct database_entry *entry)
{
	if (entry->count > 0)
		return false;
	prefix_tree_remove(&c->database, &entry->node);
	entry_free(&entry->node);
	return true;
}

int
database_add(struct control *c, const struct prefix *eid, const struct database_locator *locator)
{
	struct database_entry *entry =
		database_entry_of(prefix_tree_open(&c->database, eid, sizeof(*entry)));
	struct database_locator *locators;
	unsigned int at;

	if (entry == NULL)
		return -1;
	locators = reallocarray(entry->locators, entry->count + 1, sizeof(*locators));
	if (locators == NULL) {
		remove_if_empty(c, entry);
		return -1;
	}
	entry->locators = locators;
	for (at = entry->count++;
	     at > 0 && addr_compare(&locators[at - 1].addr, &locator->addr) > 0; at--)
		locators[at] = locators[at - 1];
	locators[at] = *locator;
	return 0;
}

bool
database_del(struct control *c, const struct prefix *eid, const struct addr *rloc)
{
	struct database_entry *entry = database_entry_of(prefix_tree_find(&c->database, eid));
	unsigned int kept = 0;

	for (unsigned int i = 0; i < entry->count; i++)
		if (!addr_equal(&entry->locators[i].addr, rloc))
			entry->locators[kept++] = entry->locators[i];
	entry->count = kept;
	return remove_if_empty(c, entry);
}

void
database_fini(struct control *c)
{
	prefix_tree_clear(&c->database, entry_free);
}

void
database_record(const struct control *c, const struct database_entry *entry, struct record *record)
{
	record_init(record, &entry->node.prefix, UINT32_MAX);
	/* RFC 9301 5.4: only an ETR speaks with authority. */
	record->authoritative = (c->roles & ROLE_ETR) != 0;
	record->locator_count = entry->count;
	for (unsigned int i = 0; i < entry->count; i++) {
		const struct database_locator *locator = &entry->locators[i];
		bool local = record->authoritative && control_is_own_rloc(c, &locator->addr);

		record->ttl = MIN(record->ttl, locator->ttl);
		record->locators[i] = (struct locator){
			.addr = locator->addr,
			.priority = locator->priority,
			.weight = locator->weight,
			.multicast_priority = LISP_PRIORITY_UNUSABLE,
			.flags = LISP_LOCATOR_REACHABLE | (local ? LISP_LOCATOR_LOCAL : 0),
		};
	}
}
