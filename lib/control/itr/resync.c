/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/control.h"

/* A Map-Server that has restarted has heard from every ETR by then. */
#define DELAY (3 * LISP_REGISTER_INTERVAL_S * SECOND / 2)
/* At most 1000 requests a second, since a long dump may not have ended. */
#define STEP_INTERVAL (10 * MILLISECOND)
#define STEP_REQUESTS 10
#define STEP_VISITS 512

static void
on_step(void *owner, struct timer *timer)
{
	struct sweep *sweep = OWNER(timer, struct sweep, timer);
	struct control *c = owner;
	unsigned int visits = 0, requests = 0;

	for (struct prefix_node *node = prefix_tree_seek(&c->map_cache.tree, &sweep->cursor);
	     node != NULL && prefix_contains(sweep->within, &node->prefix);
	     node = prefix_tree_next(node)) {
		const struct lease *lease = mapping_of(node)->lease;

		if (visits++ == STEP_VISITS || requests == STEP_REQUESTS) {
			sweep->cursor = node->prefix;
			timer_start(&c->timers, timer, c->now + STEP_INTERVAL, on_step);
			return;
		}
		if (lease != NULL && lease->set->count > 0 && lease->learned_at < sweep->since) {
			resolve_ask(c, &node->prefix, ASK_REFRESH);
			requests++;
		}
	}
}

void
sweep_start(struct control *c, struct sweep *sweep, const struct prefix *within)
{
	sweep->within = within;
	sweep->cursor = *within;
	sweep->since = c->now;
	timer_start(&c->timers, &sweep->timer, c->now + DELAY, on_step);
}

void
sweep_stop(struct control *c, struct sweep *sweep)
{
	timer_stop(&c->timers, &sweep->timer);
}
