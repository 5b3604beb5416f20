/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A change only marks its prefix in each subscription. The Map-Notify is built when its turn comes,
 * from the mapping as it is then, so changes that come fast cost one record.
 *
 * One that is not acknowledged is sent again after 3, 3, 3, 6, 12 and 24 seconds (RFC 9301 5.7),
 * and then in the same way to the next ITR-RLOC. After the last the subscription ends, unless it is
 * configured.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/server/server.h"

#define RETRY_INTERVAL (LISP_NOTIFY_INTERVAL_S * SECOND)
#define SENDS_PER_RLOC (1 + 2 * LISP_NOTIFY_RETRANSMITS)
#define NONCES_LOW 32768
#define PACE_DELAY (10 * MILLISECOND)
#define PACED_PER_SLICE 32
/* The keys to try on an acknowledgement that comes from another address than we sent to. */
#define STRANGERS_TRIED 16

/* Many xTRs count their nonces from 1, so the address tells them apart. */
static int
compare_outstanding(const struct subscription *a, const struct subscription *b)
{
	int order = COMPARE(a->nonce, b->nonce) ?: addr_compare(&a->message_to, &b->message_to);

	return order != 0 ? order : COMPARE((uintptr_t)a->message, (uintptr_t)b->message);
}

TREE_FUNCTIONS(outstanding_tree, subscription, outstanding_link, compare_outstanding)

static void on_timer(void *owner, struct timer *timer);

/*
 * The key with an ID, or with an ID of -1 the one to send with: the oldest, since a new key comes
 * to the Map-Server first. A derived one goes into storage.
 */
static const struct key *
key_of(struct server *server, const struct subscription *s, int id, struct key *storage)
{
	const struct subscriber *subscriber = subscriber_find(server, s->xtr_id);

	if (subscriber == NULL)
		return NULL;
	if (s->has_derived) {
		if (!otk_pubsub_key(&s->derived, 0, LISP_SEC_WRAP_NULL, storage))
			return NULL;
		storage->id = MAX(id, 0);
		return storage;
	}
	return id < 0 ? keychain_oldest(subscriber->keys) : keychain_find(subscriber->keys, id);
}

static void
leave_line(struct server *server, struct subscription *s)
{
	if (s->paced)
		TAILQ_REMOVE(&server->pubsub.paced, s, paced_link);
	s->paced = false;
	if (TAILQ_EMPTY(&server->pubsub.paced))
		timer_stop(&server->timers, &server->pubsub.pace_timer);
}

static void
forget_message(struct server *server, struct subscription *s)
{
	if (s->message != NULL)
		RB_REMOVE(outstanding_tree, &server->pubsub.outstanding, s);
	free(s->message);
	s->message = NULL;
	timer_stop(&server->timers, &s->timer);
	leave_line(server, s);
}

void
publish_stop(struct server *server, struct subscription *s)
{
	forget_message(server, s);
	prefix_tree_clear(&s->changed, free);
	s->confirming = s->dumping = s->owes_own = false;
}

void
publish_resume(struct server *server, struct subscription *s)
{
	if ((s->flags & SUBSCRIPTION_ACTIVE) && s->message == NULL && !s->paced)
		timer_start(&server->timers, &s->timer, server->core->now, on_timer);
}

static struct prefix
last_address(const struct prefix *prefix)
{
	struct prefix last = prefix_host(prefix->iid, &prefix->addr);

	for (unsigned int bit = prefix->len; bit < last.len; bit++)
		last.addr.bytes[bit / 8] |= 0x80 >> bit % 8;
	return last;
}

void
publish_all(struct server *server, struct subscription *s)
{
	s->dumping = s->owes_own = true;
	s->cursor = last_address(&s->topic->node.prefix);
	publish_resume(server, s);
}

/* RFC 9437 5: the xTR has unsubscribed from something between this prefix and its subscription. */
static bool
is_excluded(const struct server *server, const struct subscription *s, const struct prefix *eid)
{
	for (const struct prefix_node *node = prefix_tree_match(&server->pubsub.topics, eid);
	     node != &s->topic->node; node = prefix_tree_cover(node)) {
		const struct subscription *inner =
			subscription_find(server, &node->prefix, s->xtr_id);

		if (inner != NULL && (inner->flags & SUBSCRIPTION_EXCLUDES))
			return true;
	}
	return false;
}

/* In the subscriptions that have all these flags. */
static void
mark_changed(struct server *server, const struct prefix_node *topic, const struct prefix *eid,
	     unsigned int flags)
{
	SUBSCRIPTION_FOREACH(s, topic) {
		if ((s->flags & flags) != flags || is_excluded(server, s, eid))
			continue;
		if (prefix_tree_open(&s->changed, eid, sizeof(struct prefix_node)) == NULL)
			publish_all(server, s);
		/* The xTR is about to cache something that lasts, and must hear of its changes. */
		if (s->flags & SUBSCRIPTION_TEMPORARY) {
			subscription_set_flags(server, s, s->flags & ~SUBSCRIPTION_TEMPORARY);
			subscription_store(server, s);
		}
		publish_resume(server, s);
	}
}

static void
mark_everywhere(struct server *server, const struct prefix *eid, unsigned int flags)
{
	for (const struct prefix_node *node = prefix_tree_match(&server->pubsub.topics, eid);
	     node != NULL; node = prefix_tree_cover(node))
		mark_changed(server, node, eid, flags);

	/*
	 * A narrower subscription hears of it under its own prefix, unless a nearer one hides it.
	 */
	PREFIX_TREE_FOREACH_WITHIN(node, &server->pubsub.topics, eid) {
		const struct prefix_node *nearest =
			prefix_tree_match(&server->registrations.tree, &node->prefix);

		if (node->prefix.len > eid->len &&
		    (nearest == NULL || nearest->prefix.len <= eid->len))
			mark_changed(server, node, &node->prefix, flags);
	}
}

void
publish_change(struct server *server, const struct prefix *eid)
{
	mark_everywhere(server, eid, SUBSCRIPTION_ACTIVE);
	if (server->registrations.reserved_count == 0 || server->pubsub.topics.count == 0)
		return;
	/* A subscriber keeps these only while it has something around them. */
	PREFIX_TREE_FOREACH_WITHIN(node, &server->registrations.tree, eid)
		if (node->prefix.len > eid->len &&
		    registration_is_vacant(server, registration_of(node)))
			mark_everywhere(server, &node->prefix, SUBSCRIPTION_ACTIVE);
}

void
publish_again(struct server *server, const struct prefix *eid)
{
	mark_everywhere(server, eid, SUBSCRIPTION_ACTIVE | SUBSCRIPTION_CONFIGURED);
}

void
publish_if_gone(struct server *server, struct subscription *s)
{
	const struct prefix *topic = &s->topic->node.prefix;

	if (prefix_tree_match(&server->registrations.tree, topic) == NULL &&
	    prefix_tree_open(&s->changed, topic, sizeof(struct prefix_node)) != NULL)
		publish_resume(server, s);
}

/* The mapping of a prefix now. Returns false if it has none, and leaves a withdrawal then. */
static bool
current_record(const struct server *server, const struct subscription *s, const struct prefix *eid,
	       struct record *record)
{
	const struct prefix_node *node =
		prefix_equal(eid, &s->topic->node.prefix)
			? prefix_tree_match(&server->registrations.tree, eid)
			: prefix_tree_find(&server->registrations.tree, eid);

	if (node != NULL)
		registration_publication(server, registration_of(node), record);
	else
		record_init(record, eid, 0);
	record->eid = *eid;
	return node != NULL;
}

/* Returns false if the message is full. A record that fits no message is passed over. */
static bool
add_record(struct writer *w, struct record *record)
{
	return message_add_best_of(w, record) || message_mark(w).records == 0;
}

/* The topic's own record: its mapping, or a negative one if that would hide nothing. */
static bool
add_own(const struct server *server, const struct subscription *s, struct writer *w)
{
	const struct prefix *topic = &s->topic->node.prefix;
	const struct prefix_node *match = prefix_tree_match(&server->registrations.tree, topic);
	struct prefix host = prefix_host(topic->iid, &topic->addr);
	struct record record;

	if (current_record(server, s, topic, &record) &&
	    !registration_is_vacant(server, registration_of(match)))
		return add_record(w, &record);
	lookup_negative(server, &host, &record);
	if (record.eid.len > topic->len || saved_is_unsure(server) ||
	    prefix_tree_first_within(&server->forward_rules, topic) != NULL ||
	    prefix_tree_first_within(server->hooks->database(server), topic) != NULL)
		return true;
	record.eid = *topic;
	record.ttl = (s->flags & SUBSCRIPTION_TEMPORARY) && site_prefix_over(server, topic) == NULL
			     ? server->pubsub.temporary_ttl / MINUTE
			     : LISP_TTL_UNREGISTERED_MIN;
	return add_record(w, &record);
}

/* These two return false if the message is full. */
static bool
fill_with_changes(struct server *server, struct subscription *s, struct writer *w)
{
	const struct prefix last = last_address(&s->topic->node.prefix);
	struct prefix_node *node = prefix_tree_seek_back(&s->changed, &last), *before;
	struct record record;

	for (; node != NULL; node = before) {
		const struct prefix_node *match =
			s->dumping ? prefix_tree_find(&server->registrations.tree, &node->prefix)
				   : NULL;

		before = prefix_tree_previous(node);
		/* What lies within it may be in the part of the table that is still to come. */
		if (s->dumping && (node->prefix.len == s->topic->node.prefix.len ||
				   (match != NULL && match->covers)))
			continue;
		current_record(server, s, &node->prefix, &record);
		if (!add_record(w, &record))
			return false;
		prefix_tree_remove(&s->changed, node);
		free(node);
	}
	return true;
}

static bool
fill_from_table(struct server *server, struct subscription *s, struct writer *w)
{
	const struct prefix *topic = &s->topic->node.prefix;
	struct record record;

	for (const struct prefix_node *node =
		     prefix_tree_seek_back(&server->registrations.tree, &s->cursor);
	     node != NULL && prefix_contains(topic, &node->prefix);
	     node = prefix_tree_previous(node)) {
		s->cursor = node->prefix;
		if (node->prefix.len == topic->len || is_excluded(server, s, &node->prefix))
			continue;
		registration_publication(server, registration_of(node), &record);
		if (!add_record(w, &record))
			return false;
	}
	s->dumping = false;
	return true;
}

/* A prefix goes after those within it, or for a moment it would take their packets. */
static void
fill(struct server *server, struct subscription *s, struct writer *w)
{
	if (!fill_with_changes(server, s, w) ||
	    (s->dumping && !(fill_from_table(server, s, w) && fill_with_changes(server, s, w))))
		return;
	if (s->owes_own)
		s->owes_own = !add_own(server, s, w);
}

/* With the limit for IPv4 if any of its RLOCs is, since it may have to go to each. */
static struct writer
begin_notify(const struct subscription *s, uint8_t *buffer, uint64_t nonce, const struct key *key)
{
	struct authentication fields = auth_fields(key, (struct auth_form){0});
	struct writer w = writer_of(buffer, message_size_limit(&s->rlocs[0]));

	for (unsigned int i = 1; i < s->rloc_count; i++)
		if (message_size_limit(&s->rlocs[i]) < w.size)
			w.size = message_size_limit(&s->rlocs[i]);
	map_register_begin(&w, LISP_MAP_NOTIFY, 0, nonce, &fields);
	return w;
}

/* Returns false if there is nothing to send. */
static bool
build(struct server *server, struct subscription *s)
{
	uint64_t nonce = s->nonce + !s->confirming;
	uint8_t *buffer = malloc(LISP_PACKET_MAX_IPV6);
	struct key storage;
	const struct key *key = key_of(server, s, -1, &storage);
	struct writer w = {0};
	bool built = buffer != NULL && key != NULL;

	if (built) {
		w = begin_notify(s, buffer, nonce, key);
		fill(server, s, &w);
		built = (s->confirming || message_mark(&w).records > 0) &&
			auth_sign(&w, w.len, key, (struct auth_form){0});
	}
	explicit_bzero(&storage, sizeof(storage));
	if (!built) {
		free(buffer);
		return false;
	}
	s->publications += !s->confirming;
	s->message_confirms = s->confirming;
	s->confirming = false;
	s->nonce = nonce;
	s->message = buffer;
	s->message_len = w.len;
	s->message_to = s->rlocs[s->rloc_in_use];
	s->sends = 0;
	RB_INSERT(outstanding_tree, &server->pubsub.outstanding, s);
	return true;
}

void
publish_removal(struct server *server, const struct subscription *s, const struct addr *to,
		uint16_t port, enum lisp_action action)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct key storage;
	const struct key *key = key_of(server, s, -1, &storage);
	struct record record;
	struct writer w;

	if (key == NULL)
		return;
	w = begin_notify(s, buffer, s->nonce, key);
	record_init(&record, &s->topic->node.prefix, 0);
	record.action = action;
	message_add_record(&w, &record);
	if (auth_sign(&w, w.len, key, (struct auth_form){0}))
		core_send(server->core, NULL, to, port, &w, COUNTER_NOTIFIES_SENT);
	explicit_bzero(&storage, sizeof(storage));
}

static void
transmit(struct server *server, struct subscription *s)
{
	unsigned int turn = s->sends++ % SENDS_PER_RLOC;
	unsigned int doublings =
		turn < LISP_NOTIFY_RETRANSMITS ? 0 : turn + 1 - LISP_NOTIFY_RETRANSMITS;

	if (turn == 0 && s->sends > 1) {
		s->rloc_in_use = (s->rloc_in_use + 1) % s->rloc_count;
		RB_REMOVE(outstanding_tree, &server->pubsub.outstanding, s);
		s->message_to = s->rlocs[s->rloc_in_use];
		RB_INSERT(outstanding_tree, &server->pubsub.outstanding, s);
	}
	/* RFC 9301 5.7. Only the first answer to a request goes to the port that asked. */
	core_send(server->core, NULL, &s->rlocs[s->rloc_in_use],
		  s->message_confirms && s->sends == 1 ? s->port : LISP_CONTROL_PORT,
		  &(struct writer){s->message, s->message_len},
		  s->sends > 1 ? COUNTER_PUBLICATIONS_RETRANSMITTED : COUNTER_PUBLICATIONS_SENT);
	timer_start(&server->timers, &s->timer,
		    server->core->now +
			    (RETRY_INTERVAL << (turn + 1 < SENDS_PER_RLOC ? doublings : 0)),
		    on_timer);
}

static bool
has_news(const struct subscription *s)
{
	return s->confirming || s->changed.count > 0 || s->dumping || s->owes_own;
}

/* A confirmation waits until its request's nonce is stored, and a publication until its own is. */
static bool
may_build(struct server *server, struct subscription *s)
{
	if (s->store_wait.ticket == 0 && !s->confirming &&
	    s->nonce_ceiling - s->nonce < NONCES_LOW && s->nonce_asked != UINT64_MAX)
		subscription_store(server, s);
	return s->confirming ? s->store_wait.ticket == 0 : s->nonce < s->nonce_ceiling;
}

static bool
is_due(struct server *server, struct subscription *s)
{
	return s->message != NULL || (has_news(s) && may_build(server, s));
}

static bool
rate_allows(struct server *server)
{
	return !saved_is_restoring(server) &&
	       rate_allow(&server->pubsub.notify_rate, server->core->now,
			  server->pubsub.notifies_per_second);
}

static void
send_due(struct server *server, struct subscription *s)
{
	if (s->message != NULL || build(server, s))
		transmit(server, s);
}

/* One timer serves the whole line, which may be a million long. */
static void
on_pace_timer(void *owner, struct timer *timer)
{
	struct server *server = owner;
	struct subscription *s;
	unsigned int sent = 0;

	for (; sent < PACED_PER_SLICE && (s = TAILQ_FIRST(&server->pubsub.paced)) != NULL &&
	       rate_allows(server);
	     sent++) {
		leave_line(server, s);
		if (is_due(server, s))
			send_due(server, s);
	}
	if (!TAILQ_EMPTY(&server->pubsub.paced))
		timer_start(&server->timers, timer,
			    server->core->now + (sent < PACED_PER_SLICE ? PACE_DELAY : MICROSECOND),
			    on_pace_timer);
}

static void
join_line(struct server *server, struct subscription *s)
{
	if (TAILQ_EMPTY(&server->pubsub.paced))
		timer_start(&server->timers, &server->pubsub.pace_timer,
			    server->core->now + PACE_DELAY, on_pace_timer);
	TAILQ_INSERT_TAIL(&server->pubsub.paced, s, paced_link);
	s->paced = true;
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct subscription *s = OWNER(timer, struct subscription, timer);
	struct server *server = owner;

	if (s->paced || !is_due(server, s))
		return;
	if (s->message != NULL && s->sends >= SENDS_PER_RLOC * s->rloc_count &&
	    !(s->flags & SUBSCRIPTION_CONFIGURED)) {
		core_complain(server->core, COUNTER_SUBSCRIPTIONS_DROPPED,
			      "%s acknowledges no Map-Notify, and loses %s",
			      addr_text(&s->rlocs[0]).s, prefix_text(&s->topic->node.prefix).s);
		publish_removal(server, s, &s->rlocs[0], LISP_CONTROL_PORT, LISP_DROP_AUTH_FAILURE);
		subscription_end(server, s, 0);
	} else if (TAILQ_EMPTY(&server->pubsub.paced) && rate_allows(server)) {
		send_due(server, s);
	} else {
		join_line(server, s);
	}
}

static bool
take_ack(struct server *server, struct subscription *s, const struct message *ack)
{
	struct auth_form form;
	struct key storage;
	bool valid = auth_verify(ack, key_of(server, s, ack->auth.key_id, &storage), &form);

	explicit_bzero(&storage, sizeof(storage));
	if (valid) {
		forget_message(server, s);
		publish_resume(server, s);
	}
	return valid;
}

static struct subscription *
seek_outstanding(struct server *server, uint64_t nonce, const struct addr *to)
{
	return RB_NFIND(outstanding_tree, &server->pubsub.outstanding,
			&((struct subscription){.nonce = nonce, .message_to = *to}));
}

void
publish_acknowledged(struct server *server, const struct message *ack, const struct addr *from)
{
	struct subscription *s = seek_outstanding(server, ack->nonce, from);
	enum counter failure = COUNTER_NOTIFIES_UNEXPECTED;

	for (; s != NULL && s->nonce == ack->nonce && addr_equal(&s->message_to, from);
	     s = RB_NEXT(outstanding_tree, NULL, s))
		if (take_ack(server, s, ack))
			return;
	s = seek_outstanding(server, ack->nonce, &(struct addr){0});
	for (unsigned int i = 0; i < STRANGERS_TRIED && s != NULL && s->nonce == ack->nonce;
	     i++, s = RB_NEXT(outstanding_tree, NULL, s)) {
		if (take_ack(server, s, ack))
			return;
		failure = COUNTER_NOTIFIES_BAD_MAC;
	}
	if (failure == COUNTER_NOTIFIES_BAD_MAC)
		core_complain(server->core, failure, "Map-Notify-Ack from %s has a wrong MAC",
			      addr_text(from).s);
	else
		server->core->counters[failure]++;
}
