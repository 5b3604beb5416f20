/* SPDX-License-Identifier: BSD-3-Clause */
/* A session keeps its registrations alive, for as long as the key that signed them is valid. */
#include <stdlib.h>

#include "control/server/server.h"

#define INTERVAL (LISP_REGISTER_INTERVAL_S * SECOND)
/* The timer fires many times in a round. */
#define RENEWED_AT_ONCE 4

struct held_prefix {
	struct prefix_node node;
	struct etr_id id;
	uint64_t fingerprint; /* of the key */
};

static void
let_go(struct session *session, struct prefix_node *node)
{
	if (node != NULL)
		prefix_tree_remove(&session->held, node);
	free(node);
}

bool
renewal_note(struct session *session, const struct record *record,
	     const struct admission *admission)
{
	struct held_prefix *held;

	if (record->name != NULL)
		return true;
	if (record->ttl == 0) {
		let_go(session, prefix_tree_find(&session->held, &record->eid));
		return true;
	}
	held = OWNER(prefix_tree_open(&session->held, &record->eid, sizeof(*held)),
		     struct held_prefix, node);
	if (held == NULL)
		return false;
	held->id = admission->id;
	held->fingerprint = admission->fingerprint;
	return true;
}

static bool
is_key_valid(const struct registering_etr *by, uint64_t fingerprint)
{
	const struct key *key = keychain_find(by->keys, by->key_id);
	const struct site_key *site_key;

	LIST_FOREACH(site_key, &by->site->keys, link)
		if (site_key->keys == by->keys)
			return key != NULL && key_fingerprint(key) == fingerprint;
	return false;
}

/* Returns false if the record is gone, or is left to lapse. */
static bool
renew(struct server *server, const struct held_prefix *held)
{
	const struct registration *registration =
		registration_of(prefix_tree_find(&server->registrations.tree, &held->node.prefix));
	const struct etr_record *entry =
		registration != NULL ? LIST_FIRST(&registration->records) : NULL;
	struct registering_etr by;
	struct record record;

	while (entry != NULL && memcmp(&entry->by.id, &held->id, sizeof(held->id)) != 0)
		entry = LIST_NEXT(entry, link);
	if (entry == NULL || !is_key_valid(&entry->by, held->fingerprint))
		return false;
	by = entry->by;
	etr_record_read(entry, &record);
	registrations_put(server, &by, &record);
	return true;
}

static void on_slice(void *owner, struct timer *timer);

static void
on_interval(void *owner __attribute__((unused)), struct timer *timer)
{
	struct session *session = OWNER(timer, struct session, renewal);

	if (session->may_relent)
		session_refresh(session, true);
	session->may_relent = false;
	renewal_start(session);
}

static void
on_slice(void *owner, struct timer *timer)
{
	struct session *session = OWNER(timer, struct session, renewal);
	struct prefix_node *node = prefix_tree_seek(&session->held, &session->cursor), *next;
	bool open = stream_is_open(&session->stream);
	struct server *server = owner;

	for (unsigned int i = 0; i < RENEWED_AT_ONCE && node != NULL; i++, node = next) {
		next = prefix_tree_next(node);
		if (!renew(server, OWNER(node, struct held_prefix, node)) || !open)
			let_go(session, node);
	}
	if (node != NULL) {
		session->cursor = node->prefix;
		timer_start(&server->timers, timer, server->core->now, on_slice);
	} else if (open) {
		timer_start(&server->timers, timer, session->renewed_at + INTERVAL, on_interval);
	} else {
		session_free(session);
	}
}

void
renewal_start(struct session *session)
{
	struct server *server = session->server;

	session->cursor = (struct prefix){0};
	session->renewed_at = server->core->now;
	timer_start(&server->timers, &session->renewal, server->core->now, on_slice);
}
