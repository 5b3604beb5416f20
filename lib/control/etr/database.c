/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/control.h"

/* In turn, so that a number is not used again while a worker may still have it. */
static uint32_t
take_number(struct database *database)
{
	uint32_t number;

	do
		number = database->last_number = database->last_number % DATABASE_ENTRIES_MAX + 1;
	while (database->numbers[number / 64] >> number % 64 & 1);
	database->numbers[number / 64] |= UINT64_C(1) << number % 64;
	return number;
}

static void
entry_free(struct control *c, struct database_entry *entry)
{
	c->database.numbers[entry->number / 64] &= ~(UINT64_C(1) << entry->number % 64);
	timer_stop(&c->timers, &entry->use_lsb);
	prefix_tree_remove(&c->database.tree, &entry->node);
	free(entry->locators);
	free(entry);
}

static void
locators_changed(struct control *c, struct database_entry *entry)
{
	/* Nobody has seen an entry that is still being configured. */
	if (entry->created_at != c->now)
		marks_suspend_status(c, entry);
	marks_write_site(c, entry);
	register_changed(c, &entry->node.prefix);
	smr_changed(c, &entry->node.prefix);
}

struct database_entry *
database_add(struct control *c, const struct prefix *eid, const struct database_locator *locator)
{
	struct database_entry *entry =
		database_entry_of(prefix_tree_open(&c->database.tree, eid, sizeof(*entry)));
	struct database_locator *locators = NULL;
	unsigned int at;

	if (entry == NULL)
		return NULL;
	if (c->database.tree.count <= DATABASE_ENTRIES_MAX)
		locators = reallocarray(entry->locators, entry->count + 1, sizeof(*locators));
	if (locators == NULL) {
		if (entry->count == 0)
			entry_free(c, entry);
		return NULL;
	}
	if (entry->count == 0) {
		entry->number = take_number(&c->database);
		entry->created_at = c->now;
	}
	if (entry->version == 0 ||
	    (locator->version != 0 && lisp_version_newer(locator->version, entry->version)))
		entry->version = locator->version;

	entry->locators = locators;
	for (at = entry->count++;
	     at > 0 && addr_compare(&locators[at - 1].addr, &locator->addr) > 0; at--)
		locators[at] = locators[at - 1];
	locators[at] = *locator;
	locators_changed(c, entry);
	return entry;
}

bool
database_del(struct control *c, const struct prefix *eid, const struct addr *rloc)
{
	struct database_entry *entry = database_entry_of(prefix_tree_find(&c->database.tree, eid));
	unsigned int kept = 0;

	for (unsigned int i = 0; i < entry->count; i++)
		if (!addr_equal(&entry->locators[i].addr, rloc))
			entry->locators[kept++] = entry->locators[i];
	entry->count = kept;
	locators_changed(c, entry);
	if (kept == 0)
		entry_free(c, entry);
	return kept == 0;
}

void
database_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->database.tree)
		entry_free(c, database_entry_of(node));
}

void
database_announce_all(struct control *c)
{
	register_restart(c);
	PREFIX_TREE_FOREACH(node, &c->database.tree) {
		marks_write_site(c, database_entry_of(node));
		smr_changed(c, &node->prefix);
	}
}

size_t
database_locator_size(const struct database_locator *locator)
{
	size_t size = 8 + addr_size(&locator->addr);

	for (unsigned int i = 0; i < locator->hop_count; i++)
		size += 4 + addr_size(&locator->hops[i]);
	return locator->hop_count > 0 ? size + 10 : size;
}

static void
add_locator(const struct control *c, const struct database_locator *from, struct record *record)
{
	const struct local_rloc *own = control_find_rloc(c, &from->addr);
	struct locator *to = &record->locators[record->locator_count++];
	struct hop_list *path = &record->path;

	*to = (struct locator){
		.addr = from->addr,
		.priority = from->priority,
		.weight = from->weight,
		.multicast_priority = LISP_PRIORITY_UNUSABLE,
		.first_hop = path->count,
	};
	/* Of the site's other routers nothing is known, so they count as up. */
	if (own == NULL || own->up)
		to->flags |= LISP_LOCATOR_REACHABLE;
	if (own != NULL && record->authoritative)
		to->flags |= LISP_LOCATOR_LOCAL;
	for (unsigned int i = 0; from->hop_count > 0 && i <= from->hop_count; i++, to->hop_count++)
		path->hops[path->count++] =
			(struct hop){i < from->hop_count ? from->hops[i] : from->addr,
				     LCAF_HOP_PROBE | LCAF_HOP_STRICT};
}

void
database_record(const struct control *c, const struct database_entry *entry, struct record *record)
{
	record_init(record, &entry->node.prefix, UINT32_MAX);
	/* RFC 9301 5.4: only an ETR speaks with authority. */
	record->authoritative = (c->roles & ROLE_ETR) != 0;
	record->version = c->marks.enabled & MARK_VERSIONS ? entry->version : 0;
	/* RFC 8060 3: paths sort after plain addresses. */
	for (unsigned int paths = 0; paths < 2; paths++) {
		for (unsigned int i = 0; i < entry->count; i++) {
			record->ttl = MIN(record->ttl, entry->locators[i].ttl);
			if ((entry->locators[i].hop_count > 0) == paths)
				add_locator(c, &entry->locators[i], record);
		}
	}
}
