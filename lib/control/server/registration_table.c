/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/server/server.h"

#define TIMEOUT (LISP_REGISTRATION_TIMEOUT_S * SECOND)
#define OVERDUE_TIME (LISP_REGISTER_INTERVAL_S * SECOND + 20 * SECOND)
#define TTL_TIMEOUT_MAX_MIN (7 * 24 * 60)

struct auth_form
registering_etr_form(const struct registering_etr *by)
{
	const struct site_key *key;

	LIST_FOREACH(key, &by->site->keys, link)
		if (key->keys == by->keys)
			return (struct auth_form){key->legacy, key->legacy};
	return (struct auth_form){0};
}

void
etr_record_read(const struct etr_record *entry, struct record *record)
{
	struct reader r = reader_of(entry->record, entry->len);

	record_read(&r, record);
}

/* The mapping at one moment, to tell whether subscribers need to hear of a change. */
struct snapshot {
	uint8_t bytes[LISP_PACKET_MAX_IPV6];
	size_t len;
	bool cut_short;
};

static bool
is_in_use(const struct registration *registration)
{
	return registration->denied || registration->reserved ||
	       !LIST_EMPTY(&registration->records);
}

static void
take_snapshot(const struct server *server, const struct registration *registration,
	      struct snapshot *snapshot)
{
	struct writer w = writer_of(snapshot->bytes, sizeof(snapshot->bytes));
	struct record record;

	if (server->pubsub.topics.count > 0 && is_in_use(registration)) {
		registration_record(server, registration, &record);
		write_u8(&w, registration_is_partial(server, registration));
		record_write(&w, &record);
	}
	snapshot->len = w.len;
	snapshot->cut_short = w.overflow;
}

/* Publishes any change since the snapshot. A registration that is empty goes. */
static void
conclude(struct server *server, struct registration *registration, const struct snapshot *before)
{
	struct prefix prefix = registration->node.prefix;
	struct snapshot after;

	take_snapshot(server, registration, &after);
	if (!is_in_use(registration)) {
		prefix_tree_remove(&server->registrations.tree, &registration->node);
		free(registration);
	}
	if (server->has_relayed_sites)
		server->hooks->note_change(server, &prefix);
	if (after.cut_short || after.len != before->len ||
	    memcmp(after.bytes, before->bytes, after.len) != 0)
		publish_change(server, &prefix);
}

static void
etr_record_free(struct server *server, struct etr_record *entry)
{
	saved_mark(server, &entry->registration->node.prefix);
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
	departure_review(server, registration);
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
	entry->outdated = entry->restored = false;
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

static struct registration *
open_registration(struct server *server, const struct prefix *prefix)
{
	struct registration_table *table = &server->registrations;

	if (table->tree.count - table->reserved_count >= table->limit)
		return registration_of(prefix_tree_find(&table->tree, prefix));
	return registration_of(prefix_tree_open(&table->tree, prefix, sizeof(struct registration)));
}

/* Makes a record and its prefix's entry, but does not link the two. NULL if there is no room. */
static struct etr_record *
etr_record_new(struct server *server, const struct registering_etr *by, const struct record *record,
	       const struct writer *encoded)
{
	size_t size = offsetof(struct etr_record, record) + encoded->len;
	struct etr_record *entry = encoded->overflow ? NULL : malloc(size);
	struct registration *registration =
		entry != NULL ? open_registration(server, &record->eid) : NULL;

	if (registration == NULL) {
		free(entry);
		return NULL;
	}
	memset(entry, 0, offsetof(struct etr_record, record));
	entry->registration = registration;
	entry->len = encoded->len;
	memcpy(entry->record, encoded->start, encoded->len);
	renew(server, entry, by, record->ttl);
	by->site->registered++;
	return entry;
}

/* The one that counts has missed a renewal, or has not been heard since a restart. */
static bool
is_overdue(const struct server *server, const struct etr_record *entry)
{
	return entry->restored || (!(entry->by.flags & LISP_REGISTER_USE_TTL) &&
				   entry->timeout.due < server->core->now + TIMEOUT - OVERDUE_TIME);
}

static bool
same_sender(const struct registering_etr *a, const struct registering_etr *b)
{
	return a->site == b->site && a->keys == b->keys && a->key_id == b->key_id &&
	       addr_equal(&a->source, &b->source) && a->flags == b->flags;
}

/* A renewal that changes nothing is nearly all that a Map-Server does, so it is kept short. */
static bool
only_renews(struct server *server, struct etr_record *entry, const struct registering_etr *by,
	    const struct record *record, const struct writer *encoded)
{
	const struct etr_record *first = LIST_FIRST(&entry->registration->records);

	if (entry->len != encoded->len || memcmp(entry->record, encoded->start, entry->len) != 0 ||
	    ((entry->by.flags ^ by->flags) & (LISP_REGISTER_MERGE | LISP_REGISTER_PROXY_REPLY)) ||
	    (first != entry && is_overdue(server, first)))
		return false;
	if (!same_sender(&entry->by, by))
		saved_mark(server, &record->eid);
	/* A change may have been acknowledged just before the restart, and never published. */
	if (entry->restored)
		publish_change(server, &record->eid);
	renew(server, entry, by, record->ttl);
	repeat_if_due(server, entry->registration, record->ttl);
	departure_remind(server, entry);
	return true;
}

int
registrations_put(struct server *server, const struct registering_etr *by,
		  const struct record *record)
{
	struct registration *registration =
		registration_of(prefix_tree_find(&server->registrations.tree, &record->eid));
	struct etr_record *old = find_replaced(registration, &by->id, record->ttl > 0), *new,
			  *other;
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct snapshot before;

	if (record->ttl == 0) {
		if (old != NULL)
			withdraw(server, old);
		return 0;
	}
	record_write(&w, record);
	if (old != NULL && memcmp(&old->by.id, &by->id, sizeof(by->id)) == 0 &&
	    only_renews(server, old, by, record, &w))
		return 0;
	new = etr_record_new(server, by, record, &w);
	if (new == NULL)
		return -1;
	registration = new->registration;
	take_snapshot(server, registration, &before);
	if (old != NULL && old->restored)
		before.len = 0;
	if (old != NULL)
		etr_record_free(server, old);
	LIST_FOREACH(other, &registration->records, link)
		other->outdated = true;
	LIST_INSERT_HEAD(&registration->records, new, link);
	saved_mark(server, &record->eid);
	departure_announce(server, registration, record);
	conclude(server, registration, &before);
	return 0;
}

int
registrations_put_restored(struct server *server, const struct registering_etr *by,
			   const struct record *record)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct etr_record *new, *last;

	record_write(&w, record);
	new = etr_record_new(server, by, record, &w);
	if (new == NULL)
		return -1;
	new->restored = true;
	last = LIST_FIRST(&new->registration->records);
	while (last != NULL && LIST_NEXT(last, link) != NULL)
		last = LIST_NEXT(last, link);
	if (last != NULL)
		LIST_INSERT_AFTER(last, new, link);
	else
		LIST_INSERT_HEAD(&new->registration->records, new, link);
	return 0;
}

/* Whether a site may register something wider that is not this prefix's owner. */
static bool
needs_reserving(const struct server *server, const struct prefix *prefix)
{
	const struct site_prefix *allowed = site_prefix_over(server, prefix);

	if (allowed == NULL || allowed->node.prefix.len < prefix->len)
		return allowed != NULL && prefix_tree_find(&server->forward_rules, prefix) != NULL;
	for (const struct prefix_node *node = prefix_tree_cover(&allowed->node); node != NULL;
	     node = prefix_tree_cover(node))
		if (OWNER(node, struct site_prefix, node)->site != allowed->site)
			return true;
	return false;
}

static void
set_reserved(struct server *server, struct registration *registration, bool reserved)
{
	server->registrations.reserved_count += reserved - registration->reserved;
	registration->reserved = reserved;
}

enum pruning {
	PRUNE_DISALLOWED = 0,
	PRUNE_RECORDS = 1 << 0,
	PRUNE_DENIAL = 1 << 1,
	PRUNE_RESERVATION = 1 << 2,
};

static void
prune(struct server *server, struct registration *registration, unsigned int what)
{
	const struct prefix *prefix = &registration->node.prefix;
	struct snapshot before;

	take_snapshot(server, registration, &before);
	for (struct etr_record *r = LIST_FIRST(&registration->records), *next; r != NULL;
	     r = next) {
		next = LIST_NEXT(r, link);
		if ((what & PRUNE_RECORDS) || !site_may_register(server, r->by.site, prefix))
			etr_record_free(server, r);
	}
	if ((what & PRUNE_DENIAL) && registration->denied) {
		registration->denied = false;
		server->registrations.denied_count--;
	}
	set_reserved(server, registration,
		     !(what & PRUNE_RESERVATION) && needs_reserving(server, prefix));
	conclude(server, registration, &before);
}

void
registrations_review(struct server *server, const struct prefix *prefix)
{
	const struct prefix_tree *const owned[] = {&server->sites.prefixes, &server->forward_rules};
	struct prefix_tree *tree = &server->registrations.tree;

	/* An empty entry is enough: pruning reserves it. */
	for (size_t i = 0; i < ARRAY_SIZE(owned); i++)
		PREFIX_TREE_FOREACH_WITHIN(node, owned[i], prefix)
			if (needs_reserving(server, &node->prefix))
				prefix_tree_open(tree, &node->prefix, sizeof(struct registration));
	PREFIX_TREE_FOREACH_WITHIN(node, tree, prefix)
		prune(server, registration_of(node), PRUNE_DISALLOWED);
}

void
registrations_clear(struct server *server, bool configured_too)
{
	PREFIX_TREE_FOREACH(node, &server->registrations.tree)
		prune(server, registration_of(node),
		      PRUNE_RECORDS | (configured_too ? PRUNE_DENIAL | PRUNE_RESERVATION : 0));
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
	prune(server, registration_of(prefix_tree_find(&server->registrations.tree, prefix)),
	      PRUNE_DENIAL);
	publish_within(server, prefix);
}
