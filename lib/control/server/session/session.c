/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What is said on a session. As over UDP, a registration is acknowledged only once its nonce is on
 * the disk. The answers wait in the stream, and one write to the disk releases all that have
 * gathered.
 */
#include <sys/param.h>

#include "control/server/server.h"

#define NOT_STORED "The nonces cannot be stored"

static struct session *
session_on(const struct stream *stream)
{
	return OWNER(stream, struct session, stream);
}

static void
on_stored(void *owner, struct store_wait *wait, bool stored)
{
	struct session *session = OWNER(wait, struct session, wait);
	const struct server *server = owner;

	/* The wait may have replaced an earlier one, whose failure only the core has seen. */
	if (!stored || persist_is_failing(server->core)) {
		stream_end(&session->stream, NOT_STORED);
		return;
	}
	session->stream.held_from = session->unstored != NULL ? session->stored_up_to : NEVER;
	stream_wake(&session->stream);
}

static bool
store_nonces(struct session *session)
{
	const struct nonce_history *history = session->unstored;

	session->unstored = NULL;
	session->stored_up_to = stream_position(&session->stream);
	return replay_store(session->server, history, &session->wait, on_stored);
}

/* Holds back what is written from here on. Returns false if the store takes no more. */
static bool
await_store(struct session *session, const struct nonce_history *history)
{
	struct stream *stream = &session->stream;

	if (session->unstored != NULL && session->unstored != history && !store_nonces(session))
		return false;
	session->unstored = history;
	stream->held_from = MIN(stream->held_from, stream_position(stream));
	return true;
}

static enum rejection
rejection_for(enum refusal refusal)
{
	switch (refusal) {
	case REFUSAL_OUTSIDE_PREFIXES:
		return REJECTION_NOT_SITE_PREFIX;
	case REFUSAL_UNKNOWN_KEY:
	case REFUSAL_BAD_MAC:
		return REJECTION_AUTHENTICATION;
	default:
		return REJECTION_OTHER;
	}
}

static void
write_notification(struct session *session, const struct xtr_identity *identity,
		   const struct record *record)
{
	struct stream *stream = &session->stream;

	reliable_write_notification(&stream->output, stream_next_id(stream), identity, record);
	session->server->core->counters[COUNTER_NOTIFICATIONS_SENT]++;
}

/* 6.1.5: the server's view of the mapping, which may have other ETRs' locators too. */
static void
notify_of_mapping(struct session *session, const struct message *message, const struct prefix *eid)
{
	const struct registration *registration =
		registration_of(prefix_tree_find(&session->server->registrations.tree, eid));
	struct record record;

	if (registration == NULL)
		return;
	registration_record(session->server, registration, &record);
	write_notification(session, &message->identity, &record);
}

static void
answer(struct session *session, const struct message *message, const struct admission *admission)
{
	enum rejection rejection = rejection_for(admission->refusal);
	struct record_list records = message->records;
	struct stream *stream = &session->stream;
	struct record record;

	record_list_next(&records, &record);
	if (admission->taken)
		rejection = renewal_note(session, &record, admission) ? REJECTION_NONE
								      : REJECTION_OTHER;
	reliable_write_answer(&stream->output, stream_next_id(stream), &record, rejection);
	session->server->core->counters[rejection == REJECTION_NONE ? COUNTER_ACKS_SENT
								    : COUNTER_REJECTIONS_SENT]++;
	session->may_relent |= rejection == REJECTION_OTHER;
	if (rejection == REJECTION_NONE && record.ttl > 0 &&
	    (message->flags & LISP_REGISTER_WANT_NOTIFY))
		notify_of_mapping(session, message, &record.eid);
}

static bool
take(struct stream *stream, const struct reliable_message *message)
{
	struct session *session = session_on(stream);
	struct admission admission;
	struct message registration;

	if (message->type != RELIABLE_REGISTRATION)
		return false;
	/* Section 6: it lasts as long as the session, whatever its TTL. */
	registration = message->registration;
	registration.flags &= ~LISP_REGISTER_USE_TTL;
	admission = server_admit_record(session->server, &registration, &stream->peer);

	/* A rejection would be final, while over UDP an ETR goes on to other nonces. */
	if (admission.refusal == REFUSAL_REPLAY || admission.refusal == REFUSAL_SHARED_NONCES)
		stream_end(stream, "A nonce was used before");
	else if (admission.history != NULL && !await_store(session, admission.history))
		stream_end(stream, NOT_STORED);
	else
		answer(session, &registration, &admission);
	return true;
}

static bool
give(struct stream *stream)
{
	struct session *session = session_on(stream);

	if (session->refresh_due && stream_has_room(stream)) {
		reliable_write_refresh(&stream->output, stream_next_id(stream),
				       &(struct refresh){REFRESH_ALL, !session->refresh_all});
		session->server->core->counters[COUNTER_REFRESHES_SENT]++;
		session->refresh_due = session->refresh_all = false;
	}
	if (session->unstored != NULL && session->wait.ticket == 0 && !store_nonces(session))
		stream_end(stream, NOT_STORED);
	return false;
}

static void
ended(struct stream *stream)
{
	struct session *session = session_on(stream);
	struct server *server = session->server;

	core_complain(server->core, COUNTER_SESSIONS_ENDED, "the TCP session with %s has ended: %s",
		      addr_text(&stream->peer).s, stream->end_reason);
	if (session->unstored != NULL)
		store_nonces(session);
	prefix_tree_remove(&server->sessions.by_address, &session->node);
	renewal_start(session);
}

const struct stream_handlers session_handlers = {take, give, ended};

void
session_refresh(struct session *session, bool rejected_only)
{
	session->refresh_due = true;
	session->refresh_all |= !rejected_only;
	stream_wake(&session->stream);
}

bool
session_notify(struct server *server, const struct addr *etr, const struct xtr_identity *identity,
	       const struct record *record)
{
	struct session *session = session_find(server, etr);

	if (session == NULL || !stream_has_room(&session->stream))
		return false;
	write_notification(session, identity, record);
	stream_wake(&session->stream);
	return true;
}
