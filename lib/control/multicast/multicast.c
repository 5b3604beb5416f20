/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/multicast/multicast.h"

#include <sys/param.h>

#define BURST_LEN 64

void
multicast_init(struct multicast *m, struct core *core, const struct multicast_hooks *hooks)
{
	m->core = core;
	m->hooks = hooks;
	for (size_t i = 0; i < ARRAY_SIZE(m->site.queues); i++)
		TAILQ_INIT(&m->site.queues[i]);
}

void
multicast_resign(struct multicast *m)
{
	merged_lists_clear(m);
	source_itrs_clear(m);
}

void
multicast_fini(struct multicast *m)
{
	receiver_site_fini(m);
	multicast_resign(m);
}

struct source_group
multicast_subject(const struct message *message)
{
	struct reader r = message->records.reader;
	struct source_group sg = {0};
	bool padded;

	read_skip(&r, LISP_RECORD_HEADER_LEN);
	if (message->records.count > 0)
		lcaf_find_multicast(r, &sg, &padded);
	return sg;
}

uint64_t
multicast_pace(const struct multicast *m, uint64_t *last, uint64_t interval)
{
	const uint64_t now = m->core->now;

	*last = MAX(*last + interval, now - MIN(now, BURST_LEN * interval));
	return MAX(*last, now);
}
