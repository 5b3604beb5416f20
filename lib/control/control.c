/* SPDX-License-Identifier: BSD-3-Clause */
/* The control plane's life cycle, and the dispatch of its messages. */
#include "control/control.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define TIMERS_PER_SLICE 64
#define LOG_BURST 10

struct control *
control_new(const struct control_ops *ops, void *io)
{
	struct control *c = calloc(1, sizeof(*c));

	if (c == NULL)
		return NULL;
	c->ops = ops;
	c->io = io;
	c->map_cache.limit = MAP_CACHE_LIMIT_DEFAULT;
	c->resolve.per_second = REQUEST_RATE_DEFAULT;
	c->answer.per_second = REPLY_RATE_DEFAULT;
	return c;
}

void
control_free(struct control *c)
{
	resolve_fini(c);
	map_cache_fini(c);
	database_fini(c);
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

/* inner is the datagram inside an ECM, or NULL. */
static void
dispatch(struct control *c, const struct message *message, const struct datagram *outer,
	 const struct datagram *inner)
{
	if (message->type == LISP_MAP_REQUEST)
		answer_request(c, message, outer, inner);
	else if (message->type == LISP_MAP_REPLY && inner == NULL)
		resolve_reply(c, message, &outer->src);
	else
		control_complain(c, COUNTER_MESSAGES_UNEXPECTED, "unexpected %s from %s",
				 message_type_name(message->type), addr_text(&outer->src).s);
}

enum wire_error
control_receive(struct control *c, const struct datagram *datagram)
{
	struct message message;
	enum wire_error error = message_read(&message, datagram->data, datagram->len);
	bool encapsulated = error == WIRE_OK && message.type == LISP_ECM;
	struct datagram inner;

	if (encapsulated) {
		inner = message.ecm.inner;
		error = message_read(&message, inner.data, inner.len);
	}
	if (error == WIRE_OK)
		dispatch(c, &message, datagram, encapsulated ? &inner : NULL);
	else
		control_complain(c, COUNTER_MESSAGES_MALFORMED, "dropped a %s from %s: %s",
				 message_type_name(message.type), addr_text(&datagram->src).s,
				 wire_error_text(error));
	return error;
}

static unsigned int
find_rloc(const struct control *c, const struct addr *addr)
{
	unsigned int i = 0;

	while (i < c->local_rloc_count && !addr_equal(&c->local_rlocs[i], addr))
		i++;
	return i;
}

void
control_add_rloc(struct control *c, const struct addr *addr)
{
	unsigned int i = c->local_rloc_count++;

	/* Sorted, so that "the first" does not depend on the order of configuration. */
	for (; i > 0 && addr_compare(&c->local_rlocs[i - 1], addr) > 0; i--)
		c->local_rlocs[i] = c->local_rlocs[i - 1];
	c->local_rlocs[i] = *addr;
}

void
control_del_rloc(struct control *c, const struct addr *addr)
{
	unsigned int i = find_rloc(c, addr);

	if (i < c->local_rloc_count)
		memmove(&c->local_rlocs[i], &c->local_rlocs[i + 1],
			(--c->local_rloc_count - i) * sizeof(*addr));
}

bool
control_is_own_rloc(const struct control *c, const struct addr *addr)
{
	return find_rloc(c, addr) < c->local_rloc_count;
}

struct addr
control_own_rloc(const struct control *c, enum family family)
{
	for (unsigned int i = 0; i < c->local_rloc_count; i++)
		if (c->local_rlocs[i].family == family)
			return c->local_rlocs[i];
	return (struct addr){0};
}
