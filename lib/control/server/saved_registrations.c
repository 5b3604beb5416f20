/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/server/server.h"

#define STORED_AT_ONCE 1024
#define RESTORED_AT_ONCE 64
/* A host that moves back and forth is then stored once. */
#define PAUSE (50 * MILLISECOND)
/* Every ETR has sent its next round by then, or its next retransmission. */
#define UNSURE_TIME (LISP_REGISTER_INTERVAL_S * SECOND + 10 * SECOND)
#define KEY_MAX 48
#define ENTRY_MAX (2 * (1 + CONTROL_NAME_MAX) + 64 + LISP_PACKET_MAX_IPV6)

struct saved {
	STAILQ_ENTRY(saved) link;
	struct prefix prefix;
	size_t len;
	uint8_t value[];
};

static void on_timer(void *owner, struct timer *timer);

void
saved_mark(struct server *server, const struct prefix *prefix)
{
	struct saved_registrations *saved = &server->saved;

	/* Without memory the old one stays, and lapses three minutes after a restart. */
	prefix_tree_open(&saved->changed, prefix, sizeof(struct prefix_node));
	if (saved->wait.ticket == 0 && !timer_running(&saved->timer))
		timer_start(&server->timers, &saved->timer, server->core->now, on_timer);
}

static void
write_name(struct writer *w, const char *name)
{
	write_u8(w, strlen(name));
	write_bytes(w, name, strlen(name));
}

static void
read_name(struct reader *r, char name[CONTROL_NAME_MAX + 1])
{
	size_t len = read_u8(r);

	if (len > CONTROL_NAME_MAX) {
		reader_fail(r, WIRE_MALFORMED);
		len = 0;
	}
	read_bytes(r, name, len);
	name[len] = '\0';
}

static bool
store_prefix(struct server *server, const struct prefix *prefix)
{
	const struct registration *registration =
		registration_of(prefix_tree_find(&server->registrations.tree, prefix));
	uint8_t key_buffer[KEY_MAX], buffer[ETR_RECORDS_MAX * ENTRY_MAX];
	struct writer key = writer_of(key_buffer, sizeof(key_buffer));
	struct writer value = writer_of(buffer, sizeof(buffer));

	write_u8(&key, STORED_REGISTRATION);
	persist_write_prefix(&key, prefix);
	for (const struct etr_record *entry =
		     registration != NULL ? LIST_FIRST(&registration->records) : NULL;
	     entry != NULL; entry = LIST_NEXT(entry, link)) {
		write_name(&value, entry->by.site->name);
		write_name(&value, entry->by.keys->name);
		write_u8(&value, entry->by.key_id);
		write_u32(&value, entry->by.flags);
		write_bytes(&value, &entry->by.id, sizeof(entry->by.id));
		lcaf_write_addr(&value, &entry->by.source);
		write_bytes(&value, entry->record, entry->len);
	}
	return persist_put(server->core, &key, value.len > 0 ? &value : NULL);
}

static void
on_stored(void *owner, struct store_wait *wait, bool stored)
{
	struct saved_registrations *saved = OWNER(wait, struct saved_registrations, wait);
	struct server *server = owner;
	uint64_t pause = saved->changed.count >= STORED_AT_ONCE ? 0 : PAUSE;

	if (!stored || persist_is_failing(server->core)) {
		pause = SECOND;
		PREFIX_TREE_FOREACH(node, &saved->storing)
			prefix_tree_open(&saved->changed, &node->prefix, sizeof(*node));
	}
	prefix_tree_clear(&saved->storing, free);
	timer_start(&server->timers, &saved->timer, server->core->now + pause, on_timer);
}

/* One batch at a time, so that a flood of registrations leaves room for the nonces. */
static void
on_timer(void *owner, struct timer *timer)
{
	struct saved_registrations *saved = OWNER(timer, struct saved_registrations, timer);
	struct server *server = owner;
	uint8_t kind = STORED_REGISTRATION;
	bool queued = true;

	if (saved->changed.count == 0)
		return;
	PREFIX_TREE_FOREACH(node, &saved->changed) {
		if (saved->storing.count == STORED_AT_ONCE ||
		    !(queued = store_prefix(server, &node->prefix)))
			break;
		prefix_tree_remove(&saved->changed, node);
		prefix_tree_insert(&saved->storing, node);
	}
	if (!queued ||
	    !persist_put_and_wait(server->core, &(struct writer){&kind, sizeof(kind)},
				  &(struct writer){&kind}, &saved->wait, on_stored, server))
		on_stored(server, &saved->wait, false);
}

/* Returns false if the configuration no longer allows it. */
static bool
restore_record(struct server *server, struct reader *r)
{
	char site[CONTROL_NAME_MAX + 1], key[CONTROL_NAME_MAX + 1];
	struct registering_etr by = {0};
	const struct site_key *site_key;
	struct record record;

	read_name(r, site);
	read_name(r, key);
	by.key_id = read_u8(r);
	by.flags = read_u32(r);
	read_bytes(r, &by.id, sizeof(by.id));
	lcaf_read_rloc(r, &by.source, NULL);
	record_read(r, &record);

	by.site = site_seek(server, site);
	if (r->error != WIRE_OK || by.site == NULL || strcmp(by.site->name, site) != 0 ||
	    !site_may_register(server, by.site, &record.eid))
		return false;
	LIST_FOREACH(site_key, &by.site->keys, link)
		if (strcmp(site_key->keys->name, key) == 0)
			by.keys = site_key->keys;
	return by.keys != NULL && registrations_put_restored(server, &by, &record) == 0;
}

static void
restore_prefix(struct server *server, const struct saved *entry)
{
	const struct registration *present =
		registration_of(prefix_tree_find(&server->registrations.tree, &entry->prefix));
	struct reader r = reader_of(entry->value, entry->len);
	bool whole = (server->core->roles & ROLE_MAP_SERVER) &&
		     (present == NULL || LIST_EMPTY(&present->records));

	for (bool wanted = whole; wanted && r.left > 0 && r.error == WIRE_OK;)
		whole &= restore_record(server, &r);
	if (!whole)
		saved_mark(server, &entry->prefix);
}

static void
on_restore_timer(void *owner, struct timer *timer)
{
	struct server *server = owner;
	struct saved *entry;

	for (unsigned int i = 0;
	     i < RESTORED_AT_ONCE && (entry = STAILQ_FIRST(&server->saved.restored)) != NULL; i++) {
		STAILQ_REMOVE_HEAD(&server->saved.restored, link);
		restore_prefix(server, entry);
		free(entry);
	}
	if (saved_is_restoring(server))
		timer_start(&server->timers, timer, server->core->now, on_restore_timer);
}

bool
saved_restore(struct server *server, struct reader *key, struct reader *value)
{
	struct saved *entry;

	if (key->left == 0) {
		server->saved.kept = true;
		return true;
	}
	entry = malloc(sizeof(*entry) + value->left);
	if (entry == NULL)
		return false;
	entry->prefix = persist_read_prefix(key);
	entry->len = value->left;
	read_bytes(value, entry->value, entry->len);
	STAILQ_INSERT_TAIL(&server->saved.restored, entry, link);
	return true;
}

/* A file of format 1 has the nonces of the ETRs that registered, but not what they registered. */
void
saved_start(struct server *server)
{
	if (!server->saved.kept && !RB_EMPTY(&server->histories))
		server->saved.unsure_until = server->core->now + UNSURE_TIME;
	if (saved_is_restoring(server))
		timer_start(&server->timers, &server->saved.restore_timer, server->core->now,
			    on_restore_timer);
}

bool
saved_is_restoring(const struct server *server)
{
	return !STAILQ_EMPTY(&server->saved.restored);
}

bool
saved_is_unsure(const struct server *server)
{
	return saved_is_restoring(server) || server->core->now < server->saved.unsure_until;
}

void
saved_fini(struct server *server)
{
	struct saved *entry;

	while ((entry = STAILQ_FIRST(&server->saved.restored)) != NULL) {
		STAILQ_REMOVE_HEAD(&server->saved.restored, link);
		free(entry);
	}
	prefix_tree_clear(&server->saved.changed, free);
	prefix_tree_clear(&server->saved.storing, free);
}
