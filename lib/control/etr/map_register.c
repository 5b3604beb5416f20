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

#include "control/control.h"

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
draft_begin(struct control *c, const struct map_server *server, struct draft *draft)
{
	uint32_t flags = server->flags | LISP_REGISTER_WANT_NOTIFY |
			 (c->identified ? LISP_REGISTER_XTR_ID : 0);
	struct authentication fields;

	/* RFC 9303 6.3. Otherwise the Map-Server would pass on only the requests that we refuse. */
	if (c->lisp_sec_required)
		flags |= LISP_REGISTER_SECURITY;
	draft->key = keychain_current(server->keys);
	if (!(c->roles & ROLE_ETR) || draft->key == NULL || !nonce_for_register(c, &draft->nonce))
		return false;
	draft->form = (struct auth_form){server->legacy, server->legacy};
	fields = auth_fields(draft->key, draft->form);
	draft->writer = writer_of(draft->buffer,
				  message_size_limit(&server->addr) -
					  (c->identified ? LISP_XTR_ID_LEN + LISP_SITE_ID_LEN : 0));
	map_register_begin(&draft->writer, LISP_MAP_REGISTER, flags, draft->nonce, &fields);
	return true;
}

static bool
is_withdrawn(const struct control *c, const struct prefix *eid)
{
	return prefix_tree_find(&c->database.tree, eid) == NULL;
}

/* A prefix that is no longer in the database goes with a TTL of 0. */
static bool
draft_add(struct control *c, struct draft *draft, struct batch_sent *batch,
	  const struct prefix *eid)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&c->database.tree, eid));
	struct record record;

	if (entry != NULL)
		database_record(c, entry, &record);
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
draft_send(struct control *c, struct draft *draft, struct batch_sent *batch)
{
	size_t records_end = draft->writer.len;

	draft->writer.size = sizeof(draft->buffer);
	if (c->identified)
		xtr_identity_write(&draft->writer, &c->identity);
	if (auth_sign(&draft->writer, records_end, draft->key, draft->form))
		control_send(c, NULL, &batch->server->addr, LISP_CONTROL_PORT, &draft->writer);
	c->counters[COUNTER_REGISTERS_SENT]++;
	batch->server->sent++;
	batch->nonce = draft->nonce;
	timer_start(&c->timers, &batch->timer,
		    c->now + MIN(SECOND << MIN(batch->sends, 6), BACKOFF_MAX) +
			    (batch - batch->server->window) * STAGGER,
		    on_batch_timer);
	batch->sends++;
}

static struct prefix_node *
next_in_round(const struct control *c, struct map_server *server)
{
	struct prefix_node *node =
		server->in_round ? prefix_tree_seek(&c->database.tree, &server->cursor) : NULL;

	server->in_round = node != NULL;
	return node;
}

static void
fill(struct control *c, struct draft *draft, struct batch_sent *batch)
{
	struct map_server *server = batch->server;
	struct prefix_node *node;

	while ((node = prefix_tree_first(&server->changed)) != NULL) {
		if (!draft_add(c, draft, batch, &node->prefix))
			return;
		prefix_tree_remove(&server->changed, node);
		free(node);
	}
	node = next_in_round(c, server);
	while (node != NULL && draft_add(c, draft, batch, &node->prefix))
		node = prefix_tree_next(node);
	server->in_round = node != NULL;
	if (node != NULL)
		server->cursor = node->prefix;
}

static void
on_pump_timer(void *owner, struct timer *timer)
{
	struct map_server *server = OWNER(timer, struct map_server, pump_timer);
	struct control *c = owner;
	struct draft draft;

	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		if (batch->count > 0)
			continue;
		if ((server->changed.count == 0 && next_in_round(c, server) == NULL) ||
		    !draft_begin(c, server, &draft))
			return;
		batch->server = server;
		batch->sends = 0;
		fill(c, &draft, batch);
		draft_send(c, &draft, batch);
	}
}

static void
pump(struct control *c, struct map_server *server)
{
	timer_start(&c->timers, &server->pump_timer, c->now, on_pump_timer);
}

static void
mark_changed(struct control *c, struct map_server *server, const struct prefix *eid)
{
	/* Without memory, the next round has it. */
	prefix_tree_open(&server->changed, eid, sizeof(struct prefix_node));
	pump(c, server);
}

static void
batch_end(struct control *c, struct batch_sent *batch)
{
	timer_stop(&c->timers, &batch->timer);
	batch->count = 0;
}

static void
on_batch_timer(void *owner, struct timer *timer)
{
	struct batch_sent *batch = OWNER(timer, struct batch_sent, timer);
	struct map_server *server = batch->server;
	unsigned int count = batch->count;
	struct control *c = owner;
	struct draft draft;

	if (batch->sends == SENDS_WHEN_HEARD)
		control_complain(
			c, COUNTER_REGISTERS_UNANSWERED,
			"Map-Server %s does not acknowledge %s: check the key and its site's prefixes",
			addr_text(&server->addr).s, prefix_text(&batch->prefixes[0]).s);
	if (!server->heard && batch->sends >= SENDS_WHEN_HEARD && batch == server->window)
		nonce_leap(c);
	batch->count = 0;
	if ((server->heard && batch->sends >= SENDS_WHEN_HEARD) ||
	    (batch->withdraws && batch->sends >= SENDS_OF_WITHDRAWAL) ||
	    !draft_begin(c, server, &draft)) {
		pump(c, server);
		return;
	}
	for (unsigned int i = 0; i < count; i++) {
		struct prefix eid = batch->prefixes[i];

		if (!draft_add(c, &draft, batch, &eid))
			mark_changed(c, server, &eid);
	}
	draft_send(c, &draft, batch);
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
	struct control *c = owner;

	timer_start(&c->timers, timer,
		    c->now + (c->now < server->quick_until ? QUICK_INTERVAL : INTERVAL),
		    on_round_timer);
	if (!server->heard && has_outstanding(server))
		return;
	if (!server->in_round)
		server->cursor = (struct prefix){0};
	server->in_round = true;
	server->heard = false;
	pump(c, server);
}

static void
restart(struct control *c, struct map_server *server)
{
	/* A withdrawal is in no round, so it is kept. */
	for (struct batch_sent *batch = server->window; batch < server->window + REGISTER_WINDOW;
	     batch++) {
		for (unsigned int i = 0; i < batch->count; i++)
			if (is_withdrawn(c, &batch->prefixes[i]))
				mark_changed(c, server, &batch->prefixes[i]);
		batch_end(c, batch);
	}
	server->in_round = false;
	server->quick_until = c->now + QUICK_PERIOD;
	timer_start(&c->timers, &server->round_timer, c->now, on_round_timer);
}

void
register_restart(struct control *c)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link)
		restart(c, server);
}

void
register_resume(struct control *c)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link)
		pump(c, server);
}

void
register_changed(struct control *c, const struct prefix *eid)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link) {
		server->quick_until = c->now + QUICK_PERIOD;
		mark_changed(c, server, eid);
	}
}

static struct batch_sent *
find_batch(const struct control *c, uint64_t nonce)
{
	struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link)
		for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
			if (server->window[i].count > 0 && server->window[i].nonce == nonce)
				return &server->window[i];
	return NULL;
}

bool
etr_take_notify(struct control *c, const struct message *notify, const struct addr *from)
{
	struct batch_sent *batch = find_batch(c, notify->nonce);
	struct map_server *server;
	struct auth_form form;

	if (batch == NULL)
		return false;
	server = batch->server;
	if (!auth_verify(notify, keychain_find(server->keys, notify->auth.key_id), &form)) {
		control_complain(c, COUNTER_NOTIFIES_BAD_MAC, "Map-Notify from %s has a wrong MAC",
				 addr_text(from).s);
		return true;
	}
	batch_end(c, batch);
	server->heard = true;
	server->acknowledged++;
	server->acknowledged_at = c->now;
	pump(c, server);
	return true;
}

bool
register_is_current(const struct control *c, const struct map_server *server)
{
	return server->acknowledged_at != 0 &&
	       c->now - server->acknowledged_at < LISP_REGISTRATION_TIMEOUT_S * SECOND;
}

int
etr_add_map_server(struct control *c, const struct addr *addr, const char *key, uint32_t flags,
		   bool legacy)
{
	struct map_server *server = malloc(sizeof(*server));
	struct keychain *keys = server != NULL ? keychain_get(c, key) : NULL;

	if (keys == NULL) {
		free(server);
		return -1;
	}
	*server =
		(struct map_server){.addr = *addr, .keys = keys, .flags = flags, .legacy = legacy};
	TAILQ_INSERT_TAIL(&c->map_servers, server, link);
	restart(c, server);
	return 0;
}

void
etr_del_map_server(struct control *c, const struct addr *addr)
{
	struct map_server *server = TAILQ_FIRST(&c->map_servers);

	while (!addr_equal(&server->addr, addr))
		server = TAILQ_NEXT(server, link);
	for (unsigned int i = 0; i < REGISTER_WINDOW; i++)
		batch_end(c, &server->window[i]);
	timer_stop(&c->timers, &server->round_timer);
	timer_stop(&c->timers, &server->pump_timer);
	prefix_tree_clear(&server->changed, free);
	keychain_put(c, server->keys);
	TAILQ_REMOVE(&c->map_servers, server, link);
	free(server);
}

void
register_fini(struct control *c)
{
	for (struct map_server *server = TAILQ_FIRST(&c->map_servers), *next; server != NULL;
	     server = next) {
		next = TAILQ_NEXT(server, link);
		etr_del_map_server(c, &server->addr);
	}
}
