/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/etr/etr.h"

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
entry_free(struct etr *etr, struct database_entry *entry)
{
	etr->database.numbers[entry->number / 64] &= ~(UINT64_C(1) << entry->number % 64);
	if (entry->unreachable)
		TAILQ_REMOVE(&etr->database.unreachable, entry, unreachable_link);
	timer_stop(&etr->timers, &entry->use_lsb);
	prefix_tree_remove(&etr->database.tree, &entry->node);
	free(entry->locators);
	free(entry);
}

/* Nobody sees the locators of an owner that another outranks. */
static void
locators_changed(struct etr *etr, struct database_entry *entry, enum database_owner owner)
{
	if (entry->count > 0 && entry->locators[0].owner < owner)
		return;
	/* Nobody has seen an entry that is still being configured. */
	if (entry->created_at != etr->core->now)
		status_bits_suspend(etr, entry);
	status_bits_write(etr, entry);
	register_changed(etr, &entry->node.prefix, entry->count == 0);
	if (!entry->silent)
		smr_changed(etr, &entry->node.prefix);
}

/* Finds or adds an entry, with room for so many more locators. */
static struct database_entry *
entry_open(struct etr *etr, const struct prefix *eid, unsigned int more)
{
	struct database_entry *entry =
		database_entry_of(prefix_tree_open(&etr->database.tree, eid, sizeof(*entry)));
	struct database_locator *locators = NULL;

	if (entry == NULL)
		return NULL;
	if (etr->database.tree.count <= DATABASE_ENTRIES_MAX)
		locators = reallocarray(entry->locators, entry->count + more, sizeof(*locators));
	if (locators == NULL) {
		if (entry->count == 0)
			entry_free(etr, entry);
		return NULL;
	}
	if (entry->count == 0) {
		entry->number = take_number(&etr->database);
		entry->created_at = etr->core->now;
	}
	entry->locators = locators;
	return entry;
}

static int
compare_locators(const struct database_locator *a, const struct database_locator *b)
{
	return COMPARE(a->owner, b->owner) ?: addr_compare(&a->addr, &b->addr);
}

static void
insert_locator(struct database_entry *entry, const struct database_locator *locator)
{
	struct database_locator *locators = entry->locators;
	unsigned int at;

	if (entry->version == 0 ||
	    (locator->version != 0 && lisp_version_newer(locator->version, entry->version)))
		entry->version = locator->version;
	for (at = entry->count++; at > 0 && compare_locators(&locators[at - 1], locator) > 0; at--)
		locators[at] = locators[at - 1];
	locators[at] = *locator;
	entry->silent = locator->silent;
}

/* With an rloc of NULL, all of that owner's. Returns false if there was none. */
static bool
remove_locators(struct database_entry *entry, enum database_owner owner, const struct addr *rloc)
{
	unsigned int count = entry->count;

	entry->count = 0;
	for (const struct database_locator *l = entry->locators; l < entry->locators + count; l++)
		if (l->owner != owner || (rloc != NULL && !addr_equal(&l->addr, rloc)))
			entry->locators[entry->count++] = *l;
	return entry->count < count;
}

static bool
same_locator(const struct database_locator *a, const struct database_locator *b)
{
	return compare_locators(a, b) == 0 && a->priority == b->priority &&
	       a->weight == b->weight && a->ttl == b->ttl && a->version == b->version &&
	       a->hop_count == b->hop_count &&
	       memcmp(a->hops, b->hops, a->hop_count * sizeof(a->hops[0])) == 0;
}

static bool
owner_has_exactly(const struct database_entry *entry, const struct database_locator *locators,
		  unsigned int count)
{
	unsigned int owned = 0, same = 0;

	for (unsigned int i = 0; i < entry->count; i++) {
		owned += entry->locators[i].owner == locators[0].owner;
		for (unsigned int k = 0; k < count; k++)
			same += same_locator(&entry->locators[i], &locators[k]);
	}
	return owned == count && same == count;
}

struct database_entry *
database_add(struct etr *etr, const struct prefix *eid, const struct database_locator *locator)
{
	struct database_entry *entry = entry_open(etr, eid, 1);

	if (entry == NULL)
		return NULL;
	insert_locator(entry, locator);
	locators_changed(etr, entry, locator->owner);
	return entry;
}

struct database_entry *
database_put(struct etr *etr, const struct prefix *eid, const struct database_locator *locators,
	     unsigned int count)
{
	struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, eid));

	if (entry != NULL && owner_has_exactly(entry, locators, count))
		return entry;
	entry = entry_open(etr, eid, count);
	if (entry == NULL)
		return NULL;
	remove_locators(entry, locators[0].owner, NULL);
	for (unsigned int i = 0; i < count; i++)
		insert_locator(entry, &locators[i]);
	locators_changed(etr, entry, locators[0].owner);
	return entry;
}

static bool
reduce(struct etr *etr, const struct prefix *eid, enum database_owner owner,
       const struct addr *rloc)
{
	struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, eid));

	if (entry == NULL || !remove_locators(entry, owner, rloc))
		return false;
	locators_changed(etr, entry, owner);
	if (entry->count > 0)
		return false;
	entry_free(etr, entry);
	return true;
}

bool
database_del(struct etr *etr, const struct prefix *eid, const struct addr *rloc)
{
	return reduce(etr, eid, DATABASE_CONFIGURED, rloc);
}

bool
database_withdraw(struct etr *etr, const struct prefix *eid, enum database_owner owner)
{
	return reduce(etr, eid, owner, NULL);
}

void
database_set_reachable(struct etr *etr, struct database_entry *entry, bool reachable)
{
	if (entry->unreachable != reachable)
		return;
	entry->unreachable = !reachable;
	if (reachable)
		TAILQ_REMOVE(&etr->database.unreachable, entry, unreachable_link);
	else
		TAILQ_INSERT_TAIL(&etr->database.unreachable, entry, unreachable_link);
	status_bits_write(etr, entry);
	register_changed(etr, &entry->node.prefix, false);
	smr_changed(etr, &entry->node.prefix);
}

void
database_fini(struct etr *etr)
{
	PREFIX_TREE_FOREACH(node, &etr->database.tree)
		entry_free(etr, database_entry_of(node));
}

void
database_announce_all(struct etr *etr)
{
	register_restart(etr);
	PREFIX_TREE_FOREACH(node, &etr->database.tree) {
		status_bits_write(etr, database_entry_of(node));
		smr_changed(etr, &node->prefix);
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
add_locator(const struct etr *etr, const struct database_locator *from, bool reachable,
	    struct record *record)
{
	const struct local_rloc *own = local_rloc_find(etr->core, &from->addr);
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
	if (own != NULL ? own->up && reachable : !addr_is_mac(&from->addr))
		to->flags |= LISP_LOCATOR_REACHABLE;
	if ((own != NULL || addr_is_mac(&from->addr)) && record->authoritative)
		to->flags |= LISP_LOCATOR_LOCAL;
	for (unsigned int i = 0; from->hop_count > 0 && i <= from->hop_count; i++, to->hop_count++)
		path->hops[path->count++] =
			(struct hop){i < from->hop_count ? from->hops[i] : from->addr,
				     LCAF_HOP_PROBE | LCAF_HOP_STRICT};
}

void
database_record(const struct etr *etr, const struct database_entry *entry, struct record *record)
{
	record_init(record, &entry->node.prefix, UINT32_MAX);
	/* RFC 9301 5.4: only an ETR speaks with authority. */
	record->authoritative = (etr->core->roles & ROLE_ETR) != 0;
	record->version = etr->core->trusted & TRUSTED_VERSIONS ? entry->version : 0;
	/* RFC 8060 3: paths sort after plain addresses. */
	for (unsigned int paths = 0; paths < 2; paths++) {
		for (unsigned int i = 0;
		     i < entry->count && entry->locators[i].owner == entry->locators[0].owner;
		     i++) {
			record->ttl = MIN(record->ttl, entry->locators[i].ttl);
			if ((entry->locators[i].hop_count > 0) == paths)
				add_locator(etr, &entry->locators[i], !entry->unreachable, record);
		}
	}
	if (etr->relay.in_use)
		etr->hooks->name_rtr(etr, record);
}
