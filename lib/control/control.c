/* SPDX-License-Identifier: BSD-3-Clause */
/* The control plane's life cycle, the dispatch of its messages, and what all its parts share. */
#include "control/control.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define TIMERS_PER_SLICE 64
#define LOG_BURST 10
#define KEY_TRIALS_PER_SECOND 20000

struct control *
control_new(const struct control_ops *ops, void *io)
{
	struct control *c = calloc(1, sizeof(*c));

	if (c == NULL)
		return NULL;
	c->ops = ops;
	c->io = io;
	c->map_cache.limit = MAP_CACHE_LIMIT_DEFAULT;
	c->pending.per_second = REQUEST_RATE_DEFAULT;
	c->reply_limits.per_second = REPLY_RATE_DEFAULT;
	c->probes.interval = PROBE_INTERVAL_DEFAULT;
	c->marks.use_lsb_delay = USE_LSB_DELAY_DEFAULT;
	c->registrations.limit = REGISTRATION_LIMIT_DEFAULT;
	c->registrations.tree.indexed = true;
	c->pubsub.limit = SUBSCRIPTION_LIMIT_DEFAULT;
	c->pubsub.notifies_per_second = NOTIFY_RATE_DEFAULT;
	c->pubsub.temporary_ttl = TEMPORARY_TTL_DEFAULT;
	TAILQ_INIT(&c->map_cache.watched);
	TAILQ_INIT(&c->map_servers);
	TAILQ_INIT(&c->persist.waits);
	TAILQ_INIT(&c->pubsub.ended);
	smr_init(c);
	return c;
}

/* Each part goes before those that it uses. */
void
control_free(struct control *c)
{
	subscriptions_fini(c);
	persist_fini(c);
	subscribers_fini(c);
	used_keys_fini(c);
	registrations_clear(c, true);
	sites_fini(c);
	replay_fini(c);
	forward_rules_fini(c);
	subscribe_fini(c);
	pending_fini(c);
	register_fini(c);
	smr_fini(c);
	map_cache_fini(c);
	database_fini(c);
	keychains_fini(c);
	explicit_bzero(c, sizeof(*c));
	free(c);
}

unsigned int
control_advance(struct control *c, uint64_t now)
{
	c->now = now;
	return timer_run(&c->timers, now, TIMERS_PER_SLICE, c);
}

uint64_t
control_next_due(struct control *c)
{
	return timer_next_due(&c->timers);
}

void
control_set_roles(struct control *c, unsigned int roles)
{
	unsigned int changed = c->roles ^ roles;

	c->roles = roles;
	if (changed & ROLE_ETR)
		database_announce_all(c);
	if (changed & ROLE_PITR)
		subscribe_resume(c);
	if (changed & ~roles & ROLE_MAP_SERVER) {
		subscriptions_end_all(c, NULL);
		registrations_clear(c, false);
	}
}

void
control_set_identity(struct control *c, const struct xtr_identity *identity)
{
	static const uint8_t none[LISP_XTR_ID_LEN];

	c->identity = *identity;
	c->identified = memcmp(identity->xtr_id, none, sizeof(none)) != 0;
	register_restart(c);
	subscribe_resume(c);
}

void
control_complain(struct control *c, enum counter counter, const char *format, ...)
{
	char text[256];
	va_list args;

	c->counters[counter]++;
	if (!rate_take(&c->log_rate, c->now, SECOND, LOG_BURST)) {
		c->counters[COUNTER_LOGS_SUPPRESSED]++;
		return;
	}
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	c->ops->log(c->io, text);
}

uint64_t
control_random(struct control *c)
{
	uint64_t value;

	c->ops->random(c->io, &value, sizeof(value));
	return value;
}

bool
control_may_search(struct control *c)
{
	return rate_allow(&c->search_rate, c->now, KEY_TRIALS_PER_SECOND);
}

void
control_send(struct control *c, const struct addr *from, const struct addr *to, uint16_t port,
	     const struct writer *message)
{
	if (message->overflow)
		return;
	c->ops->send(c->io, &(struct datagram){
				    .src = from != NULL && from->family == to->family
						   ? *from
						   : c->ops->source(c->io, to),
				    .dst = *to,
				    .src_port = LISP_CONTROL_PORT,
				    .dst_port = port,
				    .data = message->start,
				    .len = message->len,
			    });
}

/* Some routers reply to the first ITR-RLOC, so that is the one known to work. */
bool
control_begin_request(struct control *c, struct map_request *request, const struct addr *to,
		      const struct prefix *eid)
{
	request->source_eid = (struct prefix){0};
	request->query_count = 1;
	request->queries[0] = (struct query){.eid = *eid};
	request->itr_rloc_count = 1;
	request->itr_rlocs[0] = c->ops->source(c->io, to);
	for (unsigned int i = 0;
	     i < c->local_rloc_count && request->itr_rloc_count < ITR_RLOCS_SENT; i++) {
		const struct local_rloc *rloc = &c->local_rlocs[i];

		if (rloc->up && !rloc->anycast && !addr_equal(&rloc->addr, &request->itr_rlocs[0]))
			request->itr_rlocs[request->itr_rloc_count++] = rloc->addr;
	}
	return request->itr_rlocs[0].family != FAMILY_NONE;
}

static void
dispatch(struct control *c, const struct message *message, const struct datagram *datagram)
{
	if (message->type == LISP_MAP_REQUEST) {
		answer_request(c, message, datagram, NULL, NULL);
	} else if (message->type == LISP_MAP_REPLY) {
		(message->flags & LISP_REPLY_PROBE ? probe_reply : pending_take_reply)(
			c, message, &datagram->src);
	} else if (message->type == LISP_MAP_NOTIFY) {
		if (!etr_take_notify(c, message, &datagram->src) &&
		    !pending_take_notify(c, message, datagram))
			subscribe_published(c, message, datagram);
	} else if (!(c->roles & ROLE_MAP_SERVER)) {
		control_complain(c, COUNTER_MESSAGES_UNEXPECTED,
				 "%s from %s, but this is no Map-Server",
				 message_type_name(message->type), addr_text(&datagram->src).s);
	} else if (message->type == LISP_MAP_REGISTER) {
		server_take_register(c, message, datagram);
	} else {
		publish_acknowledged(c, message, &datagram->src);
	}
}

/* Reads the message inside an ECM in its place. Only a Map-Request may be there. */
static enum wire_error
open_ecm(struct control *c, struct message *message, const struct datagram *outer)
{
	bool secured = (message->flags & LISP_ECM_SECURITY) != 0;
	struct reader security = message->ecm.security;
	struct datagram inner = message->ecm.inner;
	enum wire_error error = message_read(message, inner.data, inner.len);

	if (error == WIRE_OK && message->type == LISP_MAP_REQUEST)
		answer_request(c, message, outer, &inner, secured ? &security : NULL);
	else if (error == WIRE_OK)
		control_complain(c, COUNTER_MESSAGES_UNEXPECTED, "encapsulated %s from %s",
				 message_type_name(message->type), addr_text(&outer->src).s);
	return error;
}

enum wire_error
control_receive(struct control *c, const struct datagram *datagram)
{
	struct message message;
	enum wire_error error = message_read(&message, datagram->data, datagram->len);

	if (error == WIRE_OK && message.type == LISP_ECM)
		error = open_ecm(c, &message, datagram);
	else if (error == WIRE_OK)
		dispatch(c, &message, datagram);
	if (error != WIRE_OK)
		control_complain(c, COUNTER_MESSAGES_MALFORMED, "dropped a %s from %s: %s",
				 message_type_name(message.type), addr_text(&datagram->src).s,
				 wire_error_text(error));
	return error;
}
