/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The database goes to each Map-Server in rounds, split over as many messages as it takes, with at
 * most a window of them unacknowledged. A prefix that changes goes at once, ahead of the round.
 *
 * - The round timer starts the next round: every 20 seconds in the five minutes after a start or a
 *   change, and then every minute. While the server is silent it does nothing.
 * - A batch's timer sends a message again after 1, 2, 4 ... 60 seconds. It is built anew, with the
 *   next nonce, since the server would drop the same one as a replay. From the third time on it is
 *   also halved, in case one of its prefixes is what the server objects to: see refused_prefix.c.
 * - The pump timer fills the window. Being a timer, it lets a burst of changes share messages.
 *
 * A prefix may have been deleted because it was refused. So withdrawals have messages of their own,
 * hold up no round, and are given up in the end.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/etr/etr.h"
#include "wire/info.h"

#define INTERVAL (LISP_REGISTER_INTERVAL_S * SECOND)
#define QUICK_INTERVAL (LISP_REGISTER_QUICK_INTERVAL_S * SECOND)
#define QUICK_PERIOD (LISP_REGISTER_QUICK_PERIOD_S * SECOND)
#define BACKOFF_MAX (LISP_REGISTER_BACKOFF_MAX_S * SECOND)
#define SENDS_BEFORE_HALVING 2
#define SENDS_BEFORE_WARNING 4
/* A server that has answered another message within this time of ours has refused ours. */
#define ALIVE_TIME (10 * SECOND)
#define REFUSALS_MAX 3
/* These take three minutes, by when the registration has timed out anyway. */
#define SENDS_OF_WITHDRAWAL 8
/* A message that is overtaken counts as a replay, so a burst is not sent again as a burst. */
#define STAGGER (50 * MILLISECOND)

struct draft {
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer writer;
	const struct key *key;
	struct auth_form form;
	uint64_t nonce;
	uint32_t usual_flags;
	uint32_t flags; /* that all its records want */
};

static const struct xtr_identity *
identity_of(const struct etr *etr)
{
	if (etr->core->identified)
		return &etr->core->identity;
	return etr->relay.identified ? &etr->relay.identity : NULL;
}

/* Through an RTR the messages also keep the NAT's binding alive. */
static uint64_t
pause_within(const struct etr *etr, const struct map_server *server, uint64_t pause)
{
	return server->way == REGISTER_BY_RTR ? MIN(pause, etr->relay.keepalive) : pause;
}

static bool
draft_begin(struct etr *etr, const struct map_server *server, struct draft *draft)
{
	uint32_t flags = server->flags | LISP_REGISTER_WANT_NOTIFY |
			 (identity_of(etr) != NULL ? LISP_REGISTER_XTR_ID : 0) |
			 (etr->relay.in_use ? LISP_REGISTER_PROXY_REPLY : 0);
	size_t room = message_size_limit(&server->addr) -
		      (identity_of(etr) != NULL ? LISP_XTR_ID_LEN + LISP_SITE_ID_LEN : 0) -
		      (server->way == REGISTER_BY_RTR ? RELAY_OVERHEAD : 0);
	struct authentication fields;

	/* RFC 9303 6.3. Otherwise the Map-Server would pass on only the requests that we refuse. */
	if (etr->core->lisp_sec_required)
		flags |= LISP_REGISTER_SECURITY;
	draft->flags = draft->usual_flags = flags;
	draft->key = keychain_current(server->keys);
	if (!(etr->core->roles & ROLE_ETR) || draft->key == NULL ||
	    server->way == REGISTER_NOT_YET || !nonce_for_register(etr->core, &draft->nonce))
		return false;
	draft->form = (struct auth_form){server->legacy, server->legacy};
	fields = auth_fields(draft->key, draft->form);
	draft->writer = writer_of(draft->buffer, room);
	map_register_begin(&draft->writer, LISP_MAP_REGISTER, flags, draft->nonce, &fields);
	return true;
}

static bool
is_withdrawn(const struct etr *etr, const struct prefix *eid)
{
	return prefix_tree_find(&etr->database.tree, eid) == NULL;
}

/* A prefix that is no longer in the database goes with a TTL of 0. */
static bool
draft_add(struct etr *etr, struct draft *draft, struct part *part, const struct prefix *eid)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, eid));
	struct record record;

	if (entry != NULL)
		database_record(etr, entry, &record);
	else
		record_init(&record, eid, 0);
	if (part->count == 0) {
		part->withdraws = entry == NULL;
		draft->flags = record_register_flags(&record, draft->usual_flags);
	}
	if (part->withdraws != (entry == NULL) || part->count == BATCH_RECORDS_MAX ||
	    draft->flags != record_register_flags(&record, draft->usual_flags) ||
	    !message_add_record(&draft->writer, &record))
		return false;
	part->prefixes[part->count++] = *eid;
	return true;
}

static void on_batch_timer(void *owner, struct timer *timer);
static void on_pump_timer(void *owner, struct timer *timer);

static void
start_batch_timer(struct etr *etr, struct batch_sent *batch, uint64_t delay)
{
	timer_start(&etr->timers, &batch->timer,
		    etr->core->now + delay + (batch - batch->server->window) * STAGGER,
		    on_batch_timer);
}

static void
complain_of_obstacle(struct etr *etr, const struct map_server *server)
{
	core_complain(etr->core, COUNTER_REGISTERS_UNANSWERED,
		      "no Map-Register can leave for Map-Server %s: %s", addr_text(&server->addr).s,
		      drop_name(server->obstacle));
}

/* A neighbor is never known at first, so that is no news until it has stayed silent. */
static void
transmit(struct etr *etr, struct map_server *server, const struct writer *message)
{
	enum drop before = server->obstacle;

	server->obstacle = server->way == REGISTER_BY_RTR
				   ? etr->hooks->send_by_rtr(etr, &server->addr, message)
				   : core_send(etr->core, NULL, &server->addr, LISP_CONTROL_PORT,
					       message, COUNTER_REGISTERS_SENT);
	if (server->obstacle == DROP_NONE)
		server->sent++;
	else if (server->obstacle != before && server->obstacle != DROP_NO_NEIGHBOR)
		complain_of_obstacle(etr, server);
}

static bool
draft_sign(const struct etr *etr, struct draft *draft)
{
	size_t records_end = draft->writer.len;

	map_register_set_flags(&draft->writer, draft->flags);
	draft->writer.size = sizeof(draft->buffer);
	if (identity_of(etr) != NULL)
		xtr_identity_write(&draft->writer, identity_of(etr));
	return auth_sign(&draft->writer, records_end, draft->key, draft->form);
}

bool
register_write(struct etr *etr, const struct map_server *server, const struct prefix *eid,
	       struct writer *w)
{
	struct part part = {0};
	struct draft draft;

	if (!draft_begin(etr, server, &draft) || !draft_add(etr, &draft, &part, eid) ||
	    !draft_sign(etr, &draft))
		return false;
	write_bytes(w, draft.buffer, draft.writer.len);
	return true;
}

static void
draft_send(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	if (draft_sign(etr, draft))
		transmit(etr, batch->server, &draft->writer);
	batch->nonce = draft->nonce;
	batch->sent_at = etr->core->now;
	batch->part.sends++;
	start_batch_timer(etr, batch,
			  pause_within(etr, batch->server,
				       MIN(SECOND << MIN(batch->backoff, 6), BACKOFF_MAX)));
}

static void
pump(struct etr *etr, struct map_server *server)
{
	timer_start(&etr->timers, &server->pump_timer, etr->core->now, on_pump_timer);
}

static void
mark_changed(struct etr *etr, struct map_server *server, const struct prefix *eid)
{
	/* Without memory, the next round has it. */
	prefix_tree_open(&server->changed, eid, sizeof(struct prefix_node));
	pump(etr, server);
}

/* Sends the batch's prefixes as they are now. Those that no longer belong together part ways. */
static void
send_part(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	unsigned int count = batch->part.count;

	batch->part.count = 0;
	for (unsigned int i = 0; i < count; i++) {
		struct prefix eid = batch->part.prefixes[i];

		if (!draft_add(etr, draft, &batch->part, &eid))
			mark_changed(etr, batch->server, &eid);
	}
	draft_send(etr, draft, batch);
}

static bool
is_held_back(const struct map_server *server, const struct prefix *eid)
{
	return server->held_back.count > 0 && prefix_tree_find(&server->held_back, eid) != NULL;
}

/* Returns false if the message is complete. A prefix that is held back has one to itself. */
static bool
fill_with_changes(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct prefix_node *node;
	bool alone = false;

	while (!alone && (node = prefix_tree_first(&server->changed)) != NULL) {
		alone = is_held_back(server, &node->prefix);
		if ((alone && batch->part.count > 0) ||
		    !draft_add(etr, draft, &batch->part, &node->prefix))
			return false;
		prefix_tree_remove(&server->changed, node);
		free(node);
	}
	return !alone;
}

static bool
is_among(const struct prefix *eid, const struct prefix *prefixes, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		if (prefix_equal(&prefixes[i], eid))
			return true;
	return false;
}

static void
fill_from_round(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct prefix_node *node =
		server->in_round ? prefix_tree_seek(&etr->database.tree, &server->cursor) : NULL;
	unsigned int changes = batch->part.count;

	while (node != NULL && (is_held_back(server, &node->prefix) ||
				is_among(&node->prefix, batch->part.prefixes, changes) ||
				draft_add(etr, draft, &batch->part, &node->prefix)))
		node = prefix_tree_next(node);
	server->in_round = node != NULL;
	if (node != NULL)
		server->cursor = node->prefix;
}

static void
fill_with_refused(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct prefix_node *node = prefix_tree_seek(&server->held_back, &server->retry_cursor);

	while (node != NULL && !held_back_of(node)->refused)
		node = prefix_tree_next(node);
	if (node != NULL) {
		draft_add(etr, draft, &batch->part, &node->prefix);
		batch->part.refusals = REFUSALS_MAX - 1;
		batch->part.passed_over = true;
		node = prefix_tree_next(node);
	}
	server->retrying = node != NULL;
	server->retry_cursor = node != NULL ? node->prefix : (struct prefix){0};
}

static bool
has_more(const struct map_server *server)
{
	return server->changed.count > 0 || server->in_round || !STAILQ_EMPTY(&server->parts) ||
	       server->retrying;
}

static bool
has_route(const struct etr *etr, const struct map_server *server)
{
	return etr->core->ops->source(etr->core->io, &server->addr).family != FAMILY_NONE;
}

/* What is known to be good goes first, so that no number of bad prefixes can make it lapse. */
static void
on_pump_timer(void *owner, struct timer *timer)
{
	struct map_server *server = OWNER(timer, struct map_server, pump_timer);
	struct etr *etr = owner;
	struct draft draft;

	if (etr_session_is_up(server->session)) {
		stream_wake(&server->session->stream);
		return;
	}
	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		if (batch->part.count > 0)
			continue;
		if (!has_more(server) || !draft_begin(etr, server, &draft))
			return;
		batch->server = server;
		batch->backoff = batch->part.sends = batch->part.refusals = 0;
		if (fill_with_changes(etr, &draft, batch))
			fill_from_round(etr, &draft, batch);
		if (batch->part.count == 0 && part_resume(server, &batch->part)) {
			batch->backoff = server->heard ? 0 : batch->part.sends;
			send_part(etr, &draft, batch);
			continue;
		}
		if (batch->part.count == 0 && server->retrying)
			fill_with_refused(etr, &draft, batch);
		if (batch->part.count > 0)
			draft_send(etr, &draft, batch);
	}
}

static void
batch_end(struct etr *etr, struct batch_sent *batch)
{
	timer_stop(&etr->timers, &batch->timer);
	batch->part.count = 0;
}

/* Decides what is to be sent in place of a message that went unanswered. It may be nothing. */
static void
reconsider(struct etr *etr, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct part *part = &batch->part;
	bool alive = server->acknowledged_at != 0 &&
		     server->acknowledged_at + ALIVE_TIME > batch->sent_at;

	part->passed_over = (alive && part->refusals > 0 && part->passed_over) ||
			    server->acknowledged_at > batch->sent_at;
	part->refusals = alive ? part->refusals + 1 : 0;
	batch->backoff = alive ? part->refusals : batch->backoff + 1;
	if (!alive && batch->backoff == SENDS_BEFORE_WARNING && server->obstacle != DROP_NONE)
		complain_of_obstacle(etr, server);
	else if (!alive && batch->backoff == SENDS_BEFORE_WARNING)
		core_complain(
			etr->core, COUNTER_REGISTERS_UNANSWERED,
			"Map-Server %s does not acknowledge %s: check the key and its site's prefixes",
			addr_text(&server->addr).s, prefix_text(&part->prefixes[0]).s);
	if (!server->heard && batch->backoff >= SENDS_BEFORE_WARNING && batch == server->window)
		nonce_leap(etr->core);

	if (part->count > 1 && part->sends >= SENDS_BEFORE_HALVING &&
	    !(part->withdraws && !alive && part->sends >= SENDS_OF_WITHDRAWAL)) {
		part_halve(server, part);
		batch->backoff = alive ? 0 : batch->backoff;
	} else if (part->withdraws ? part->sends >= SENDS_OF_WITHDRAWAL
				   : part->refusals >= REFUSALS_MAX && part->passed_over) {
		refused_prefix_add(etr, server, &part->prefixes[0]);
		part->count = 0;
	} else if (!alive && part->count == 1 && !STAILQ_EMPTY(&server->parts)) {
		/* The window may be full of bad prefixes, while a good one waits. */
		part_postpone(server, part);
		if (part->count == 0)
			part_resume(server, part);
	}
}

static void
on_batch_timer(void *owner, struct timer *timer)
{
	struct batch_sent *batch = OWNER(timer, struct batch_sent, timer);
	struct etr *etr = owner;
	struct draft draft;

	/* With no route nothing leaves, so there is nobody to spare by backing off. */
	if (!has_route(etr, batch->server)) {
		batch->backoff = 0;
		start_batch_timer(etr, batch, SECOND);
		return;
	}
	reconsider(etr, batch);
	if (batch->part.count > 0 && draft_begin(etr, batch->server, &draft)) {
		send_part(etr, &draft, batch);
	} else {
		for (unsigned int i = 0; i < batch->part.count; i++)
			mark_changed(etr, batch->server, &batch->part.prefixes[i]);
		batch->part.count = 0;
	}
	pump(etr, batch->server);
}

static bool
has_outstanding(const struct map_server *server)
{
	for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
		if (server->window[i].part.count > 0 && !server->window[i].part.withdraws)
			return true;
	return false;
}

static void
on_round_timer(void *owner, struct timer *timer)
{
	struct map_server *server = OWNER(timer, struct map_server, round_timer);
	struct etr *etr = owner;

	if (etr_session_is_up(server->session)) {
		etr_session_send_all(server->session);
		return;
	}
	timer_start(&etr->timers, timer,
		    etr->core->now + pause_within(etr, server,
						  etr->core->now < server->quick_until
							  ? QUICK_INTERVAL
							  : INTERVAL),
		    on_round_timer);
	server->round_owed = !server->heard && has_outstanding(server);
	if (server->round_owed)
		return;
	if (!server->in_round)
		server->cursor = (struct prefix){0};
	server->in_round = true;
	server->retrying = server->refused_count > 0;
	server->heard = false;
	pump(etr, server);
}

/* The next round has its prefixes again. A withdrawal is in no round, so it is kept. */
static void
abandon(struct etr *etr, struct map_server *server, const struct part *part)
{
	for (unsigned int i = 0; i < part->count; i++) {
		const struct held_back *held =
			held_back_of(prefix_tree_find(&server->held_back, &part->prefixes[i]));

		if (held != NULL && !held->refused)
			held_back_release(server, &part->prefixes[i]);
		if (is_withdrawn(etr, &part->prefixes[i]))
			mark_changed(etr, server, &part->prefixes[i]);
	}
}

void
register_restart_with(struct etr *etr, struct map_server *server)
{
	struct part part;

	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		abandon(etr, server, &batch->part);
		batch_end(etr, batch);
	}
	while (part_resume(server, &part))
		abandon(etr, server, &part);
	server->in_round = false;
	server->quick_until = etr->core->now + QUICK_PERIOD;
	timer_start(&etr->timers, &server->round_timer, etr->core->now, on_round_timer);
}

void
register_restart(struct etr *etr)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		register_restart_with(etr, server);
}

/* What has backed off is sent again now. */
static void
hasten(struct etr *etr, struct map_server *server)
{
	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		if (batch->part.count > 0 && batch->backoff > 1) {
			batch->backoff = 0;
			start_batch_timer(etr, batch, 0);
		}
	}
}

void
register_path_is(struct etr *etr, struct map_server *server, uint32_t path)
{
	if (server->path != path)
		hasten(etr, server);
	server->path = path;
}

void
register_resume(struct etr *etr)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		pump(etr, server);
}

void
register_changed(struct etr *etr, const struct prefix *eid, bool deleted)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link) {
		server->quick_until = etr->core->now + QUICK_PERIOD;
		if (deleted)
			held_back_release(server, eid);
		mark_changed(etr, server, eid);
	}
}

static struct batch_sent *
find_batch(const struct etr *etr, uint64_t nonce)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
			if (server->window[i].part.count > 0 && server->window[i].nonce == nonce)
				return &server->window[i];
	return NULL;
}

bool
etr_take_notify(struct etr *etr, const struct message *notify, const struct addr *from)
{
	struct batch_sent *batch = find_batch(etr, notify->nonce);
	struct map_server *server;
	struct auth_form form;

	if (batch == NULL)
		return false;
	server = batch->server;
	if (!auth_verify(notify, keychain_find(server->keys, notify->auth.key_id), &form)) {
		core_complain(etr->core, COUNTER_NOTIFIES_BAD_MAC,
			      "Map-Notify from %s has a wrong MAC", addr_text(from).s);
		return true;
	}
	part_acknowledged(etr, server, &batch->part, notify->records);
	batch_end(etr, batch);
	if (!server->heard)
		hasten(etr, server);
	if (server->round_owed)
		timer_start(&etr->timers, &server->round_timer, etr->core->now, on_round_timer);
	server->heard = true;
	server->acknowledged++;
	server->acknowledged_at = etr->core->now;
	etr_session_invited(server->session);
	if (server->way == REGISTER_BY_RTR)
		etr->hooks->rtr_answered(etr);
	pump(etr, server);
	return true;
}
