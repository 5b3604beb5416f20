/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/server/server.h"

#define TIMEOUT (LISP_REGISTRATION_TIMEOUT_S * SECOND)
#define TTL_TIMEOUT_MAX_MIN (7 * 24 * 60)

void
etr_record_read(const struct etr_record *entry, struct record *record)
{
	struct reader r = reader_of(entry->record, entry->len);

	record_read(&r, record);
}

uint32_t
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

/* By address (RFC 9301 5.5), with the paths last and in the order given (RFC 8060 3). */
static void
sort_locators(struct record *record)
{
	struct locator *all = record->locators;

	for (unsigned int i = 1; i < record->locator_count; i++) {
		struct locator moved = all[i];
		unsigned int at = i;

		for (; at > 0 && moved.hop_count == 0 &&
		       (all[at - 1].hop_count > 0 ||
			addr_compare(&all[at - 1].addr, &moved.addr) > 0);
		     at--)
			all[at] = all[at - 1];
		all[at] = moved;
	}
}

/* In order. An ETR's word on its own locator counts above another's. Paths are not merged. */
static void
merge_locator(struct record *record, const struct locator *locator)
{
	struct locator *at = record->locators, *end = at + record->locator_count;
	size_t bytes = 8 + addr_size(&locator->addr);

	for (const struct locator *l = at; l < end; l++)
		bytes += 8 + addr_size(&l->addr) + 30 * l->hop_count;
	while (at < end && at->hop_count == 0 && addr_compare(&at->addr, &locator->addr) < 0)
		at++;
	if (locator->hop_count > 0)
		return;
	if (at < end && addr_equal(&at->addr, &locator->addr)) {
		if (locator->flags & ~at->flags & LISP_LOCATOR_LOCAL)
			*at = *locator;
	} else if (bytes <= REPLY_LOCATOR_BYTES_MAX) {
		memmove(at + 1, at, (end - at) * sizeof(*at));
		*at = *locator;
		record->locator_count++;
	}
}

void
registration_record(const struct server *server, const struct registration *registration,
		    struct record *record)
{
	const struct etr_record *first = LIST_FIRST(&registration->records), *other = first;
	struct record theirs;

	if (registration_is_denied(server, registration)) {
		record_init(record, &registration->node.prefix, LISP_TTL_UNREGISTERED_MIN);
		record->action = LISP_DROP_POLICY_DENIED;
		return;
	}
	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE move the head */
	etr_record_read(first, record);
	sort_locators(record);
	while ((first->by.flags & LISP_REGISTER_MERGE) &&
	       (other = LIST_NEXT(other, link)) != NULL) {
		if (!(other->by.flags & LISP_REGISTER_MERGE))
			continue;
		etr_record_read(other, &theirs);
		record->ttl = MIN(record->ttl, theirs.ttl);
		for (unsigned int i = 0; i < theirs.locator_count; i++)
			merge_locator(record, &theirs.locators[i]);
	}
	/* RFC 9301 5.4 */
	record->authoritative = false;
	for (unsigned int i = 0; i < record->locator_count; i++)
		record->locators[i].flags &= LISP_LOCATOR_REACHABLE;
}

/* The mapping at one moment, to tell whether subscribers need to hear of a change. */
struct snapshot {
	uint8_t bytes[LISP_PACKET_MAX_IPV6];
	size_t len;
};

static void
take_snapshot(const struct server *server, const struct registration *registration,
	      struct snapshot *snapshot)
{
	struct writer w = writer_of(snapshot->bytes, sizeof(snapshot->bytes));
	struct record record;

	if (server->pubsub.topics.count > 0 &&
	    (registration->denied || !LIST_EMPTY(&registration->records))) {
		registration_record(server, registration, &record);
		record_write(&w, &record);
	}
	snapshot->len = w.len;
}

/* Publishes any change since the snapshot. A registration that is empty goes. */
static void
conclude(struct server *server, struct registration *registration, const struct snapshot *before)
{
	struct prefix prefix = registration->node.prefix;
	struct snapshot after;

	take_snapshot(server, registration, &after);
	if (!registration->denied && LIST_EMPTY(&registration->records)) {
		prefix_tree_remove(&server->registrations.tree, &registration->node);
		free(registration);
	}
	if (after.len != before->len || memcmp(after.bytes, before->bytes, after.len) != 0)
		publish_change(server, &prefix);
}

static void
etr_record_free(struct server *server, struct etr_record *entry)
{
	entry->by.site->registered--;
	keychain_put(server->core, entry->by.keys);
	timer_stop(&server->timers, &entry->timeout);
	LIST_REMOVE(entry, link);
	free(entry);
}

static void
withdraw(struct server *server, struct etr_record *entry)
{
	struct registration *registration = entry->registration;
	struct snapshot before;

	take_snapshot(server, registration, &before);
	etr_record_free(server, entry);
	conclude(server, registration, &before);
}

static void
on_timeout(void *owner, struct timer *timer)
{
	struct server *server = owner;

	server->core->counters[COUNTER_REGISTRATIONS_EXPIRED]++;
	withdraw(server, OWNER(timer, struct etr_record, timeout));
}

/* Sets who registered it, and starts its time. */
static void
renew(struct server *server, struct etr_record *entry, const struct registering_etr *by,
      uint32_t ttl)
{
	by->keys->references++;
	keychain_put(server->core, entry->by.keys);
	entry->by = *by;
	timer_start(&server->timers, &entry->timeout,
		    server->core->now + (by->flags & LISP_REGISTER_USE_TTL
						 ? MIN(ttl, TTL_TIMEOUT_MAX_MIN) * MINUTE
						 : TIMEOUT),
		    on_timeout);
}

/* With the last renewal that comes before half of the TTL has gone. */
static void
repeat_if_due(struct server *server, struct registration *registration, uint32_t ttl)
{
	uint32_t now = server->core->now / SECOND;

	if (now + LISP_REGISTER_INTERVAL_S - registration->repeated_at < MIN(ttl, 24 * 60) * 30)
		return;
	registration->repeated_at = now;
	publish_again(server, &registration->node.prefix);
}

/* Returns this ETR's earlier word, or with a full list the oldest one, which is to make way. */
static struct etr_record *
find_replaced(const struct registration *registration, const struct etr_id *id, bool replace_oldest)
{
	struct etr_record *entry;
	unsigned int count = 0;

	if (registration == NULL)
		return NULL;
	LIST_FOREACH(entry, &registration->records, link)
		if (memcmp(&entry->by.id, id, sizeof(*id)) == 0 ||
		    (++count == ETR_RECORDS_MAX && replace_oldest))
			break;
	return entry;
}

bool
registrations_has_newer(const struct server *server, const struct record *record)
{
	const struct registration *registration =
		record->version != 0 ? registration_of(prefix_tree_find(&server->registrations.tree,
									&record->eid))
				     : NULL;
	const struct etr_record *entry;
	struct record held;

	if (registration == NULL)
		return false;
	LIST_FOREACH(entry, &registration->records, link) {
		etr_record_read(entry, &held);
		if (held.version != 0 && lisp_version_newer(held.version, record->version))
			return true;
	}
	return false;
}

int
registrations_put(struct server *server, const struct registering_etr *by,
		  const struct record *record)
{
	struct registration *registration =
		registration_of(prefix_tree_find(&server->registrations.tree, &record->eid));
	struct etr_record *old = find_replaced(registration, &by->id, record->ttl > 0), *new;
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct snapshot before;

	if (record->ttl == 0) {
		if (old != NULL)
			withdraw(server, old);
		return 0;
	}
	record_write(&w, record);
	if (old != NULL && old->len == w.len && memcmp(old->record, buffer, w.len) == 0 &&
	    !((old->by.flags ^ by->flags) & LISP_REGISTER_MERGE)) {
		renew(server, old, by, record->ttl);
		repeat_if_due(server, registration, record->ttl);
		return 0;
	}

	new = w.overflow ? NULL : malloc(offsetof(struct etr_record, record) + w.len);
	if (new != NULL && registration == NULL &&
	    server->registrations.tree.count < server->registrations.limit)
		registration = registration_of(prefix_tree_open(
			&server->registrations.tree, &record->eid, sizeof(*registration)));
	if (new == NULL || registration == NULL) {
		free(new);
		return -1;
	}
	take_snapshot(server, registration, &before);
	memset(new, 0, offsetof(struct etr_record, record));
	new->registration = registration;
	new->len = w.len;
	memcpy(new->record, buffer, w.len);
	renew(server, new, by, record->ttl);
	by->site->registered++;
	if (old != NULL)
		etr_record_free(server, old);
	LIST_INSERT_HEAD(&registration->records, new, link);
	conclude(server, registration, &before);
	return 0;
}

static void
prune(struct server *server, struct registration *registration, bool all, bool denial_too)
{
	struct snapshot before;

	take_snapshot(server, registration, &before);
	for (struct etr_record *r = LIST_FIRST(&registration->records), *next; r != NULL;
	     r = next) {
		next = LIST_NEXT(r, link);
		if (all || !site_may_register(server, r->by.site, &registration->node.prefix))
			etr_record_free(server, r);
	}
	if (denial_too && registration->denied) {
		registration->denied = false;
		server->registrations.denied_count--;
	}
	conclude(server, registration, &before);
}

void
registrations_review(struct server *server, const struct prefix *prefix)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &server->registrations.tree, prefix)
		prune(server, registration_of(node), false, false);
}

void
registrations_clear(struct server *server, bool denials_too)
{
	PREFIX_TREE_FOREACH(node, &server->registrations.tree)
		prune(server, registration_of(node), true, denials_too);
}

static void
publish_within(struct server *server, const struct prefix *prefix)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &server->registrations.tree, prefix)
		publish_change(server, &node->prefix);
}

int
registrations_add_denial(struct server *server, const struct prefix *prefix)
{
	struct registration *registration = registration_of(
		prefix_tree_open(&server->registrations.tree, prefix, sizeof(*registration)));

	if (registration == NULL)
		return -1;
	registration->denied = true;
	server->registrations.denied_count++;
	publish_within(server, prefix);
	return 0;
}

void
registrations_del_denial(struct server *server, const struct prefix *prefix)
{
	prune(server, registration_of(prefix_tree_find(&server->registrations.tree, prefix)), false,
	      true);
	publish_within(server, prefix);
}
