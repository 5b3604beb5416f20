/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/etr/etr.h"

#define CHECK_INTERVAL (5 * SECOND)
/* Short enough for UDP to take over long before a registration lapses. */
#define SILENCE_MAX (20 * SECOND)
/* A session that has lasted this long is no failure. */
#define STABLE_TIME MINUTE
/* A back-off that ends later than this after a Map-Notify waits for the next one. */
#define INVITATION_TIME (10 * SECOND)
#define BACKOFF_DOUBLINGS_MAX 8

static struct etr_session *
session_of(const struct stream *stream)
{
	return OWNER(stream, struct etr_session, stream);
}

/* Two refreshes at once become one that covers both. */
static void
begin_refresh(struct etr_session *session, const struct refresh *refresh)
{
	if (session->refreshing)
		session->refresh = (struct refresh){REFRESH_ALL, session->refresh.rejected_only &&
									 refresh->rejected_only};
	else
		session->refresh = *refresh;
	session->refreshing = true;
	session->cursor = session->refresh.eid;
	if (session->refresh.scope == REFRESH_INSTANCE)
		session->cursor = (struct prefix){.iid = refresh->eid.iid};
	stream_wake(&session->stream);
}

static void
take_refresh(struct etr_session *session, const struct refresh *refresh)
{
	struct etr *etr = session->etr;

	etr->core->counters[COUNTER_REFRESHES_RECEIVED]++;
	if (!session->up) {
		etr->core->counters[COUNTER_SESSIONS_OPENED]++;
		session->up = true;
		register_restart_with(etr, session->server);
	} else if (refresh->scope != REFRESH_PREFIX || refresh->rejected_only) {
		begin_refresh(session, refresh);
	} else if (prefix_tree_find(&etr->database.tree, &refresh->eid) != NULL) {
		prefix_tree_open(&session->server->changed, &refresh->eid,
				 sizeof(struct prefix_node));
	}
}

static void
take_answer(struct etr_session *session, const struct prefix *eid, uint8_t rejection)
{
	struct prefix_node *withdrawal = prefix_tree_find(&session->withdrawals, eid);
	struct map_server *server = session->server;

	session->unanswered -= session->unanswered > 0;
	session->waiting_since = session->etr->core->now;
	if (withdrawal != NULL)
		prefix_tree_remove(&session->withdrawals, withdrawal);
	free(withdrawal);
	if (rejection != REJECTION_NONE) {
		refused_prefix_reject(session->etr, server, eid, rejection);
		return;
	}
	held_back_release(server, eid);
	server->acknowledged++;
	server->acknowledged_at = session->etr->core->now;
}

/* Each registration comes back as a notification, and its locators need not be this router's. */
static bool
has_registered_locator(const struct etr *etr, const struct record *record)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, &record->eid));
	struct record ours;

	if (entry == NULL)
		return false;
	database_record(etr, entry, &ours);
	for (unsigned int i = 0; i < ours.locator_count; i++) {
		const struct locator *l = &ours.locators[i];
		const struct addr *addr =
			l->hop_count > 0 ? &ours.path.hops[l->first_hop].addr : &l->addr;

		for (unsigned int k = 0; k < record->locator_count; k++)
			if (addr_equal(addr, &record->locators[k].addr))
				return true;
	}
	return false;
}

static void
take_notification(struct etr_session *session, struct record_list records)
{
	struct record_list first = records;
	struct record record;

	session->etr->core->counters[COUNTER_NOTIFICATIONS_RECEIVED]++;
	if (record_list_next(&first, &record) && !has_registered_locator(session->etr, &record))
		etr_take_foreign_records(session->etr, records, &session->server->addr);
}

static bool
take(struct stream *stream, const struct reliable_message *message)
{
	struct etr_session *session = session_of(stream);

	if (message->type == RELIABLE_REFRESH)
		take_refresh(session, &message->refresh);
	else if (message->type == RELIABLE_ACK || message->type == RELIABLE_REJECTION)
		take_answer(session, &message->answer.eid, message->answer.rejection);
	else if (message->type == RELIABLE_NOTIFICATION)
		take_notification(session, message->notification.records);
	else
		return false;
	return true;
}

/* Returns false if it has to wait, for room or for a nonce. Either brings another turn. */
static bool
send_prefix(struct etr_session *session, const struct prefix *eid)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct stream *stream = &session->stream;
	struct etr *etr = session->etr;

	if (!stream_has_room(stream) || !register_write(etr, session->server, eid, &w))
		return false;
	reliable_write_registration(&stream->output, stream_next_id(stream), &w);
	if (prefix_tree_find(&etr->database.tree, eid) == NULL)
		prefix_tree_open(&session->withdrawals, eid, sizeof(struct prefix_node));
	if (session->unanswered++ == 0)
		session->waiting_since = etr->core->now;
	session->server->sent++;
	etr->core->counters[COUNTER_REGISTERS_SENT]++;
	return true;
}

static bool
send_next_changed(struct etr_session *session)
{
	struct prefix_node *node = prefix_tree_first(&session->server->changed);

	if (node == NULL || !send_prefix(session, &node->prefix))
		return false;
	prefix_tree_remove(&session->server->changed, node);
	free(node);
	return true;
}

/* What a refresh covers lies together in the order of a prefix tree. */
static bool
send_next_refreshed(struct etr_session *session)
{
	const struct refresh *refresh = &session->refresh;
	struct prefix_node *node;

	if (!session->refreshing)
		return false;
	node = prefix_tree_seek(refresh->rejected_only ? &session->server->held_back
						       : &session->etr->database.tree,
				&session->cursor);
	if (node != NULL && refresh_covers(refresh, &node->prefix)) {
		if (!send_prefix(session, &node->prefix))
			return false;
		node = prefix_tree_next(node);
	}
	session->refreshing = node != NULL && refresh_covers(refresh, &node->prefix);
	if (session->refreshing)
		session->cursor = node->prefix;
	return true;
}

static bool
give(struct stream *stream)
{
	struct etr_session *session = session_of(stream);

	for (unsigned int i = 0; i < STREAM_MESSAGES_PER_TURN; i++)
		if (!session->up || (!send_next_changed(session) && !send_next_refreshed(session)))
			return false;
	return true;
}

/* The first attempt after a failure need not wait, so a server that restarts is soon back. */
static void
note_failure(struct etr_session *session)
{
	struct core *core = session->etr->core;

	core_complain(core, session->up ? COUNTER_SESSIONS_ENDED : COUNTER_SESSIONS_FAILED,
		      "no TCP session with Map-Server %s, so UDP is used: %s",
		      addr_text(&session->server->addr).s, session->stream.end_reason);
	if (session->up && core->now - session->stream.opened_at >= STABLE_TIME)
		session->failures = 0;
	if (session->failures > 0)
		session->retry_at =
			core->now + (SECOND << MIN(session->failures, BACKOFF_DOUBLINGS_MAX));
	session->failures++;
}

/* A withdrawal is in no round, so one that may not have arrived is handed over to UDP. */
static void
ended(struct stream *stream)
{
	struct etr_session *session = session_of(stream);
	struct etr *etr = session->etr;
	bool was_up = session->up;

	note_failure(session);
	timer_stop(&etr->timers, &session->timer);
	PREFIX_TREE_FOREACH(node, &session->withdrawals)
		prefix_tree_open(&session->server->changed, &node->prefix, sizeof(*node));
	prefix_tree_clear(&session->withdrawals, free);
	session->up = session->refreshing = false;
	session->unanswered = 0;
	if (was_up)
		register_restart_with(etr, session->server);
}

static const struct stream_handlers handlers = {take, give, ended};

/* The server keeps all that a session has registered, so one that cannot go on has to end. */
static const char *
reason_to_end(const struct etr_session *session)
{
	const struct core *core = session->etr->core;
	struct addr source = core->ops->source(core->io, &session->server->addr);

	if (!(core->roles & ROLE_ETR) || keychain_current(session->server->keys) == NULL)
		return "The ETR role or the key is gone";
	if (!addr_equal(&source, &session->source))
		return "The way to the server has changed";
	if ((!session->up || session->unanswered > 0) &&
	    core->now - session->waiting_since >= SILENCE_MAX)
		return "The server does not answer";
	return NULL;
}

static void
on_check(void *owner, struct timer *timer)
{
	struct etr_session *session = OWNER(timer, struct etr_session, timer);
	const char *reason = reason_to_end(session);
	struct etr *etr = owner;

	if (reason != NULL)
		stream_end(&session->stream, reason);
	else
		timer_start(&etr->timers, timer, etr->core->now + CHECK_INTERVAL, on_check);
}

void
etr_session_send_all(struct etr_session *session)
{
	const char *reason = reason_to_end(session);

	if (reason != NULL)
		stream_end(&session->stream, reason);
	else
		begin_refresh(session, &(struct refresh){REFRESH_ALL});
}

/* From the address of the Map-Register, since the server knows the ETR by that. */
static void
on_connect(void *owner, struct timer *timer)
{
	struct etr_session *session = OWNER(timer, struct etr_session, timer);
	const struct addr *to = &session->server->addr;
	struct etr *etr = owner;
	struct core *core = etr->core;

	session->source = core->ops->source(core->io, to);
	session->waiting_since = core->now;
	if (stream_connect(&session->stream, core, &handlers, &session->source, to))
		timer_start(&etr->timers, timer, core->now + CHECK_INTERVAL, on_check);
	else
		note_failure(session);
}

void
etr_session_invited(struct etr_session *session)
{
	if (session != NULL && !stream_is_open(&session->stream) &&
	    session->retry_at <= session->etr->core->now + INVITATION_TIME)
		timer_start(&session->etr->timers, &session->timer, session->retry_at, on_connect);
}

int
etr_session_add(struct etr *etr, const struct addr *addr)
{
	struct map_server *server = TAILQ_FIRST(&etr->map_servers);

	while (!addr_equal(&server->addr, addr))
		server = TAILQ_NEXT(server, link);
	server->session = malloc(sizeof(*server->session));
	if (server->session == NULL)
		return -1;
	*server->session = (struct etr_session){.etr = etr, .server = server};
	return 0;
}

void
etr_session_free(struct etr_session *session)
{
	if (session == NULL)
		return;
	stream_close(&session->stream);
	timer_stop(&session->etr->timers, &session->timer);
	prefix_tree_clear(&session->withdrawals, free);
	free(session);
}
