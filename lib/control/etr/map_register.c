/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The database goes to each Map-Server in rounds, split over as many messages as it takes, with at
 * most a window of them unacknowledged. A prefix that changes goes at once, ahead of the round.
 *
 * - The round timer starts the next round: every 20 seconds in the five minutes after a start or a
 *   change, and then every minute. While the server is silent it does nothing.
 * - A batch's timer sends a message again after 1, 2, 4 ... 60 seconds. It is built anew, with the
 *   next nonce, since the server would drop the same one as a replay.
 * - The pump timer fills the window. Being a timer, it lets a burst of changes share messages.
 *
 * A server takes a message whole or not at all, and a prefix may have been deleted because it was
 * refused. So withdrawals have messages of their own, hold up no round, and are given up in the
 * end.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/etr/etr.h"

#define INTERVAL (LISP_REGISTER_INTERVAL_S * SECOND)
#define QUICK_INTERVAL (LISP_REGISTER_QUICK_INTERVAL_S * SECOND)
#define QUICK_PERIOD (LISP_REGISTER_QUICK_PERIOD_S * SECOND)
#define BACKOFF_MAX (LISP_REGISTER_BACKOFF_MAX_S * SECOND)
/* A server that answers other messages is refusing this one. It waits for the next round. */
#define SENDS_WHEN_HEARD 4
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
};

static bool
draft_begin(struct etr *etr, const struct map_server *server, struct draft *draft)
{
	uint32_t flags = server->flags | LISP_REGISTER_WANT_NOTIFY |
			 (etr->core->identified ? LISP_REGISTER_XTR_ID : 0);
	struct authentication fields;

	/* RFC 9303 6.3. Otherwise the Map-Server would pass on only the requests that we refuse. */
	if (etr->core->lisp_sec_required)
		flags |= LISP_REGISTER_SECURITY;
	draft->key = keychain_current(server->keys);
	if (!(etr->core->roles & ROLE_ETR) || draft->key == NULL ||
	    !nonce_for_register(etr->core, &draft->nonce))
		return false;
	draft->form = (struct auth_form){server->legacy, server->legacy};
	fields = auth_fields(draft->key, draft->form);
	draft->writer =
		writer_of(draft->buffer,
			  message_size_limit(&server->addr) -
				  (etr->core->identified ? LISP_XTR_ID_LEN + LISP_SITE_ID_LEN : 0));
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
draft_add(struct etr *etr, struct draft *draft, struct batch_sent *batch, const struct prefix *eid)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, eid));
	struct record record;

	if (entry != NULL)
		database_record(etr, entry, &record);
	else
		record_init(&record, eid, 0);
	if (batch->count == 0)
		batch->withdraws = entry == NULL;
	if (batch->withdraws != (entry == NULL) || batch->count == BATCH_RECORDS_MAX ||
	    !message_add_record(&draft->writer, &record))
		return false;
	batch->prefixes[batch->count++] = *eid;
	return true;
}

static void on_batch_timer(void *owner, struct timer *timer);

static void
draft_send(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	size_t records_end = draft->writer.len;

	draft->writer.size = sizeof(draft->buffer);
	if (etr->core->identified)
		xtr_identity_write(&draft->writer, &etr->core->identity);
	if (auth_sign(&draft->writer, records_end, draft->key, draft->form))
		core_send(etr->core, NULL, &batch->server->addr, LISP_CONTROL_PORT, &draft->writer);
	etr->core->counters[COUNTER_REGISTERS_SENT]++;
	batch->server->sent++;
	batch->nonce = draft->nonce;
	timer_start(&etr->timers, &batch->timer,
		    etr->core->now + MIN(SECOND << MIN(batch->sends, 6), BACKOFF_MAX) +
			    (batch - batch->server->window) * STAGGER,
		    on_batch_timer);
	batch->sends++;
}

static struct prefix_node *
next_in_round(const struct etr *etr, struct map_server *server)
{
	struct prefix_node *node =
		server->in_round ? prefix_tree_seek(&etr->database.tree, &server->cursor) : NULL;

	server->in_round = node != NULL;
	return node;
}

static void
fill(struct etr *etr, struct draft *draft, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct prefix_node *node;

	while ((node = prefix_tree_first(&server->changed)) != NULL) {
		if (!draft_add(etr, draft, batch, &node->prefix))
			return;
		prefix_tree_remove(&server->changed, node);
		free(node);
	}
	node = next_in_round(etr, server);
	while (node != NULL && draft_add(etr, draft, batch, &node->prefix))
		node = prefix_tree_next(node);
	server->in_round = node != NULL;
	if (node != NULL)
		server->cursor = node->prefix;
}

static void
on_pump_timer(void *owner, struct timer *timer)
{
	struct map_server *server = OWNER(timer, struct map_server, pump_timer);
	struct etr *etr = owner;
	struct draft draft;

	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		if (batch->count > 0)
			continue;
		if ((server->changed.count == 0 && next_in_round(etr, server) == NULL) ||
		    !draft_begin(etr, server, &draft))
			return;
		batch->server = server;
		batch->sends = 0;
		fill(etr, &draft, batch);
		draft_send(etr, &draft, batch);
	}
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

static void
batch_end(struct etr *etr, struct batch_sent *batch)
{
	timer_stop(&etr->timers, &batch->timer);
	batch->count = 0;
}

static void
on_batch_timer(void *owner, struct timer *timer)
{
	struct batch_sent *batch = OWNER(timer, struct batch_sent, timer);
	struct map_server *server = batch->server;
	unsigned int count = batch->count;
	struct etr *etr = owner;
	struct draft draft;

	if (batch->sends == SENDS_WHEN_HEARD)
		core_complain(
			etr->core, COUNTER_REGISTERS_UNANSWERED,
			"Map-Server %s does not acknowledge %s: check the key and its site's prefixes",
			addr_text(&server->addr).s, prefix_text(&batch->prefixes[0]).s);
	if (!server->heard && batch->sends >= SENDS_WHEN_HEARD && batch == server->window)
		nonce_leap(etr->core);
	batch->count = 0;
	if ((server->heard && batch->sends >= SENDS_WHEN_HEARD) ||
	    (batch->withdraws && batch->sends >= SENDS_OF_WITHDRAWAL) ||
	    !draft_begin(etr, server, &draft)) {
		pump(etr, server);
		return;
	}
	for (unsigned int i = 0; i < count; i++) {
		struct prefix eid = batch->prefixes[i];

		if (!draft_add(etr, &draft, batch, &eid))
			mark_changed(etr, server, &eid);
	}
	draft_send(etr, &draft, batch);
}

static bool
has_outstanding(const struct map_server *server)
{
	for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
		if (server->window[i].count > 0 && !server->window[i].withdraws)
			return true;
	return false;
}

static void
on_round_timer(void *owner, struct timer *timer)
{
	struct map_server *server = OWNER(timer, struct map_server, round_timer);
	struct etr *etr = owner;

	timer_start(&etr->timers, timer,
		    etr->core->now +
			    (etr->core->now < server->quick_until ? QUICK_INTERVAL : INTERVAL),
		    on_round_timer);
	if (!server->heard && has_outstanding(server))
		return;
	if (!server->in_round)
		server->cursor = (struct prefix){0};
	server->in_round = true;
	server->heard = false;
	pump(etr, server);
}

static void
restart(struct etr *etr, struct map_server *server)
{
	/* A withdrawal is in no round, so it is kept. */
	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		for (unsigned int i = 0; i < batch->count; i++)
			if (is_withdrawn(etr, &batch->prefixes[i]))
				mark_changed(etr, server, &batch->prefixes[i]);
		batch_end(etr, batch);
	}
	server->in_round = false;
	server->quick_until = etr->core->now + QUICK_PERIOD;
	timer_start(&etr->timers, &server->round_timer, etr->core->now, on_round_timer);
}

void
register_restart(struct etr *etr)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		restart(etr, server);
}

void
register_resume(struct etr *etr)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		pump(etr, server);
}

void
register_changed(struct etr *etr, const struct prefix *eid)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link) {
		server->quick_until = etr->core->now + QUICK_PERIOD;
		mark_changed(etr, server, eid);
	}
}

static struct batch_sent *
find_batch(const struct etr *etr, uint64_t nonce)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
			if (server->window[i].count > 0 && server->window[i].nonce == nonce)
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
	batch_end(etr, batch);
	server->heard = true;
	server->acknowledged++;
	server->acknowledged_at = etr->core->now;
	pump(etr, server);
	return true;
}

bool
register_is_current(const struct etr *etr, const struct map_server *server)
{
	return server->acknowledged_at != 0 &&
	       etr->core->now - server->acknowledged_at < LISP_REGISTRATION_TIMEOUT_S * SECOND;
}

int
etr_add_map_server(struct etr *etr, const struct addr *addr, const char *key, uint32_t flags,
		   bool legacy)
{
	struct map_server *server = malloc(sizeof(*server));
	struct keychain *keys = server != NULL ? keychain_get(etr->core, key) : NULL;

	if (keys == NULL) {
		free(server);
		return -1;
	}
	*server =
		(struct map_server){.addr = *addr, .keys = keys, .flags = flags, .legacy = legacy};
	TAILQ_INSERT_TAIL(&etr->map_servers, server, link);
	restart(etr, server);
	return 0;
}

void
etr_del_map_server(struct etr *etr, const struct addr *addr)
{
	struct map_server *server = TAILQ_FIRST(&etr->map_servers);

	while (!addr_equal(&server->addr, addr))
		server = TAILQ_NEXT(server, link);
	for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
		batch_end(etr, &server->window[i]);
	timer_stop(&etr->timers, &server->round_timer);
	timer_stop(&etr->timers, &server->pump_timer);
	prefix_tree_clear(&server->changed, free);
	keychain_put(etr->core, server->keys);
	TAILQ_REMOVE(&etr->map_servers, server, link);
	free(server);
}

void
register_fini(struct etr *etr)
{
	for (struct map_server *server = TAILQ_FIRST(&etr->map_servers), *next; server != NULL;
	     server = next) {
		next = TAILQ_NEXT(server, link);
		etr_del_map_server(etr, &server->addr);
	}
}
