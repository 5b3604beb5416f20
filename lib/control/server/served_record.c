/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/param.h>

#include "control/server/server.h"

/* More than one Map-Reply can list. Beyond that the search assumes the worst. */
#define MORE_SPECIFICS_SEARCHED 128
/* A subscription outlasts it, since a subscriber keeps such a record while a wider one is cached.
 */
#define VACANCY_TTL_MIN (24 * 60)

/* The flags that any of its ETRs has set. */
static uint32_t
registration_flags(const struct registration *registration)
{
	const struct etr_record *entry;
	uint32_t flags = 0;

	LIST_FOREACH(entry, &registration->records, link)
		flags |= entry->by.flags;
	return flags;
}

bool
registration_is_denied(const struct server *server, const struct registration *registration)
{
	for (; server->registrations.denied_count > 0 && registration != NULL;
	     registration = registration_of(prefix_tree_cover(&registration->node)))
		if (registration->denied)
			return true;
	return false;
}

bool
registration_is_vacant(const struct server *server, const struct registration *registration)
{
	return LIST_EMPTY(&registration->records) && !registration_is_denied(server, registration);
}

/* The entry after node that lies within a registration, or NULL. */
static const struct prefix_node *
next_within(const struct registration *registration, const struct prefix_node *node)
{
	if (!registration->node.covers)
		return NULL;
	node = prefix_tree_next(node);
	return node != NULL && prefix_contains(&registration->node.prefix, &node->prefix) ? node
											  : NULL;
}

static bool
has_record_from(const struct registration *registration, const struct etr_id *id)
{
	const struct etr_record *entry;

	LIST_FOREACH(entry, &registration->records, link)
		if (memcmp(&entry->by.id, id, sizeof(*id)) == 0)
			return true;
	return false;
}

bool
registration_hides_others(const struct registration *registration)
{
	const struct prefix_node *node = &registration->node;
	const struct etr_record *entry;

	for (unsigned int i = 0; i < MORE_SPECIFICS_SEARCHED; i++) {
		node = next_within(registration, node);
		if (node == NULL)
			return false;
		LIST_FOREACH(entry, &registration->records, link)
			if (registration_of(node)->denied ||
			    ((!entry->outdated || entry == LIST_FIRST(&registration->records)) &&
			     !has_record_from(registration_of(node), &entry->by.id)))
				return true;
	}
	return true;
}

bool
registration_hides_vacancy(const struct server *server, const struct registration *registration)
{
	const struct prefix_node *node = &registration->node;

	for (unsigned int i = 0;
	     i < MORE_SPECIFICS_SEARCHED && server->registrations.reserved_count > 0 &&
	     (node = next_within(registration, node)) != NULL;
	     i++)
		if (registration_is_vacant(server, registration_of(node)))
			return true;
	return false;
}

/* RFC 9301 5.5 wants the more-specifics in the reply, and an ETR knows only its own. */
bool
registration_is_proxied(const struct server *server, const struct registration *registration)
{
	return (registration_flags(registration) & LISP_REGISTER_PROXY_REPLY) ||
	       registration_is_denied(server, registration) ||
	       registration_hides_others(registration);
}

static bool
is_plain(const struct locator *locator)
{
	return locator->hop_count == 0 && locator->opaque == NULL;
}

static bool
same_locator(const struct record *ours, const struct locator *a, const struct record *theirs,
	     const struct locator *b)
{
	if (!addr_equal(&a->addr, &b->addr) || a->hop_count != b->hop_count ||
	    a->opaque_len != b->opaque_len)
		return false;
	return a->opaque != NULL
		       ? memcmp(a->opaque, b->opaque, a->opaque_len) == 0
		       : memcmp(&ours->path.hops[a->first_hop], &theirs->path.hops[b->first_hop],
				a->hop_count * sizeof(struct hop)) == 0;
}

static struct locator *
find_locator(struct record *record, const struct record *theirs, const struct locator *wanted)
{
	for (struct locator *l = record->locators; l < record->locators + record->locator_count;
	     l++)
		if (same_locator(record, l, theirs, wanted))
			return l;
	return NULL;
}

/* RFC 9301 8.2: without the P bit, a registration need not have all of the site's locators. */
bool
registration_is_partial(const struct server *server, const struct registration *registration)
{
	const struct etr_record *first = LIST_FIRST(&registration->records), *other = first;
	struct record ours, theirs;

	if (first == NULL || LIST_NEXT(first, link) == NULL ||
	    registration_is_proxied(server, registration))
		return false;
	etr_record_read(first, &ours);
	while ((other = LIST_NEXT(other, link)) != NULL) {
		if (first->by.flags & other->by.flags & LISP_REGISTER_MERGE)
			continue;
		etr_record_read(other, &theirs);
		for (unsigned int i = 0; i < theirs.locator_count; i++)
			if (find_locator(&ours, &theirs, &theirs.locators[i]) == NULL)
				return true;
	}
	return false;
}

/* By address (RFC 9301 5.5), with the LCAFs last and in the order given (RFC 8060 3). */
static void
sort_locators(struct record *record)
{
	struct locator *all = record->locators;

	for (unsigned int i = 1; i < record->locator_count; i++) {
		struct locator moved = all[i];
		unsigned int at = i;

		for (;
		     at > 0 && is_plain(&moved) &&
		     (!is_plain(&all[at - 1]) || addr_compare(&all[at - 1].addr, &moved.addr) > 0);
		     at--)
			all[at] = all[at - 1];
		all[at] = moved;
	}
}

static void
append_locator(struct record *record, const struct record *theirs, const struct locator *locator)
{
	struct hop_list *path = &record->path;
	struct locator *added;

	if (path->count + locator->hop_count > LCAF_HOPS_MAX)
		return;
	if (record->locator_count == LISP_LOCATORS_MAX)
		record_drop_locator(record);
	added = &record->locators[record->locator_count++];
	*added = *locator;
	added->first_hop = path->count;
	memcpy(&path->hops[path->count], &theirs->path.hops[locator->first_hop],
	       locator->hop_count * sizeof(struct hop));
	path->count += locator->hop_count;
}

/* Only an ETR knows whether its own locator is up, so its word on that counts above another's. */
static void
consult(struct record *record, const struct etr_record *other, bool merge)
{
	struct record theirs;

	etr_record_read(other, &theirs);
	if (merge)
		record->ttl = MIN(record->ttl, theirs.ttl);
	for (const struct locator *l = theirs.locators; l < theirs.locators + theirs.locator_count;
	     l++) {
		struct locator *ours = find_locator(record, &theirs, l);

		if (ours == NULL && merge) {
			append_locator(record, &theirs, l);
		} else if (ours != NULL && (l->flags & ~ours->flags & LISP_LOCATOR_LOCAL)) {
			ours->flags = l->flags;
			ours->priority = merge ? l->priority : ours->priority;
			ours->weight = merge ? l->weight : ours->weight;
		}
	}
}

void
registration_record(const struct server *server, const struct registration *registration,
		    struct record *record)
{
	const struct etr_record *first = LIST_FIRST(&registration->records), *other = first;

	if (registration_is_denied(server, registration)) {
		record_init(record, &registration->node.prefix, LISP_TTL_UNREGISTERED_MIN);
		record->action = LISP_DROP_POLICY_DENIED;
		return;
	}
	if (first == NULL) {
		record_init(record, &registration->node.prefix, VACANCY_TTL_MIN);
		record->action = LISP_SEND_MAP_REQUEST;
		return;
	}
	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE move the head */
	etr_record_read(first, record);
	while ((other = LIST_NEXT(other, link)) != NULL)
		consult(record, other,
			!(first->by.flags & LISP_REGISTER_PROXY_REPLY) ||
				(first->by.flags & other->by.flags & LISP_REGISTER_MERGE));
	sort_locators(record);
	/* A named locator crashes Open Overlay Router. */
	record_drop_names(record);
	/* RFC 9301 5.4 */
	record->authoritative = false;
	for (unsigned int i = 0; i < record->locator_count; i++)
		record->locators[i].flags &= LISP_LOCATOR_REACHABLE;
}

void
registration_publication(const struct server *server, const struct registration *registration,
			 struct record *record)
{
	registration_record(server, registration, record);
	if (registration_is_partial(server, registration)) {
		record->locator_count = 0;
		record->action = LISP_SEND_MAP_REQUEST;
	}
}
