/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/itr/itr.h"

/* A Map-Server that has restarted has heard from every ETR by then. */
#define DELAY (3 * LISP_REGISTER_INTERVAL_S * SECOND / 2)
/* At most 1000 requests a second, since a long dump may not have ended. */
#define STEP_INTERVAL (10 * MILLISECOND)
#define STEP_REQUESTS 10
#define STEP_VISITS 512

static void
on_step(void *owner, struct timer *timer)
{
	struct resync *resync = OWNER(timer, struct resync, timer);
	struct itr *itr = owner;
	unsigned int visits = 0, requests = 0;

	for (struct prefix_node *node = prefix_tree_seek(&itr->map_cache.tree, &resync->cursor);
	     node != NULL && prefix_contains(resync->within, &node->prefix);
	     node = prefix_tree_next(node)) {
		const struct learned *learned = mapping_of(node)->learned;

		if (visits++ == STEP_VISITS || requests == STEP_REQUESTS) {
			resync->cursor = node->prefix;
			timer_start(&itr->timers, timer, itr->core->now + STEP_INTERVAL, on_step);
			return;
		}
		if (learned != NULL && learned->set->count > 0 &&
		    learned->learned_at < resync->since) {
			itr_ask(itr, &node->prefix, ASK_REFRESH);
			requests++;
		}
	}
}

void
resync_start(struct itr *itr, struct resync *resync, const struct prefix *within)
{
	resync->within = within;
	resync->cursor = *within;
	resync->since = itr->core->now;
	timer_start(&itr->timers, &resync->timer, itr->core->now + DELAY, on_step);
}

void
resync_stop(struct itr *itr, struct resync *resync)
{
	timer_stop(&itr->timers, &resync->timer);
}
