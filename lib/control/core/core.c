/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/core/core.h"

#include <stdarg.h>
#include <stdio.h>

#define LOG_BURST 10

void
core_init(struct core *core, const struct core_ops *ops, void *io)
{
	core->ops = ops;
	core->io = io;
	core->reply_limits.per_second = REPLY_RATE_DEFAULT;
	TAILQ_INIT(&core->persist.waits);
	TAILQ_INIT(&core->stream_turns.queue);
}

void
core_fini(struct core *core)
{
	keychains_fini(core);
}

void
core_complain(struct core *core, enum counter counter, const char *format, ...)
{
	char text[256];
	va_list args;

	core->counters[counter]++;
	if (!rate_take(&core->log_rate, core->now, SECOND, LOG_BURST)) {
		core->counters[COUNTER_LOGS_SUPPRESSED]++;
		return;
	}
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	core->ops->log(core->io, text);
}

uint64_t
core_random(struct core *core)
{
	uint64_t value;

	core->ops->random(core->io, &value, sizeof(value));
	return value;
}

enum drop
core_send(struct core *core, const struct addr *from, const struct addr *to, uint16_t port,
	  const struct writer *message, enum counter counter)
{
	struct datagram datagram = {
		.dst = *to,
		.src_port = LISP_CONTROL_PORT,
		.dst_port = port,
		.data = message->start,
		.len = message->len,
	};
	enum drop obstacle;

	if (message->overflow)
		return DROP_TOO_BIG;
	datagram.src = from != NULL && from->family == to->family ? *from
								  : core->ops->source(core->io, to);
	obstacle = core->ops->send(core->io, &datagram, counter);
	core->counters[counter] += obstacle == DROP_NONE;
	return obstacle;
}

void
core_acknowledge(struct core *core, const struct message *notify, const struct datagram *datagram,
		 const struct key *key, struct auth_form form)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (auth_echo(&w, notify, LISP_MAP_NOTIFY_ACK, 0, key, form))
		core_send(core, &datagram->dst, &datagram->src, datagram->src_port, &w,
			  COUNTER_NOTIFY_ACKS_SENT);
}

/* Some routers reply to the first ITR-RLOC, so that is the one known to work. */
bool
core_begin_request(struct core *core, struct map_request *request, const struct addr *to,
		   const struct prefix *eid)
{
	request->source_eid = (struct prefix){0};
	request->query_count = 1;
	request->queries[0] = (struct query){.eid = *eid};
	request->itr_rloc_count = 1;
	request->itr_rlocs[0] = core->ops->source(core->io, to);
	for (unsigned int i = 0;
	     i < core->local_rloc_count && request->itr_rloc_count < ITR_RLOCS_SENT; i++) {
		const struct local_rloc *rloc = &core->local_rlocs[i];

		if (rloc->up && !rloc->anycast && !addr_equal(&rloc->addr, &request->itr_rlocs[0]))
			request->itr_rlocs[request->itr_rloc_count++] = rloc->addr;
	}
	return request->itr_rlocs[0].family != FAMILY_NONE;
}
