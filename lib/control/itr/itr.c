/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/itr/itr.h"

#include <stdlib.h>

void
itr_init(struct itr *itr, struct core *core, const struct itr_ops *ops,
	 const struct itr_hooks *hooks)
{
	itr->core = core;
	itr->ops = ops;
	itr->hooks = hooks;
	itr->map_cache.limit = MAP_CACHE_LIMIT_DEFAULT;
	itr->pending.per_second = REQUEST_RATE_DEFAULT;
	itr->probes.interval = PROBE_INTERVAL_DEFAULT;
	TAILQ_INIT(&itr->map_cache.watched);
}

void
itr_fini(struct itr *itr)
{
	subscribe_fini(itr);
	pending_fini(itr);
	prefix_tree_clear(&itr->put_off, free);
	map_cache_fini(itr);
}

void
itr_take_reply(struct itr *itr, const struct message *reply, const struct addr *from)
{
	if (reply->flags & LISP_REPLY_PROBE)
		probe_reply(itr, reply, from);
	else
		pending_take_reply(itr, reply, from);
}

bool
itr_take_notify(struct itr *itr, const struct message *notify, const struct datagram *datagram)
{
	return pending_take_notify(itr, notify, datagram) ||
	       subscribe_published(itr, notify, datagram);
}
