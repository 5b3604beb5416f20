/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/timer.h"

/* Never equal: a later arrival sorts after the timers that share its due time. */
static int
compare_due(const struct timer *added, const struct timer *present)
{
	return added->due < present->due ? -1 : 1;
}

TREE_FUNCTIONS(timer_queue, timer, link, compare_due)

void
timer_start(struct timer_queue *queue, struct timer *timer, uint64_t due, timer_handler *handler)
{
	timer_stop(queue, timer);
	timer->due = due;
	timer->handler = handler;
	RB_INSERT(timer_queue, queue, timer);
}

void
timer_stop(struct timer_queue *queue, struct timer *timer)
{
	if (!timer_running(timer))
		return;
	RB_REMOVE(timer_queue, queue, timer);
	timer->handler = NULL;
}

uint64_t
timer_next_due(struct timer_queue *queue)
{
	const struct timer *first = RB_MIN(timer_queue, queue);

	return first != NULL ? first->due : NEVER;
}

unsigned int
timer_run(struct timer_queue *queue, uint64_t now, unsigned int limit, void *owner)
{
	unsigned int fired;

	for (fired = 0; fired < limit; fired++) {
		struct timer *timer = RB_MIN(timer_queue, queue);
		timer_handler *handler;

		if (timer == NULL || timer->due > now)
			break;
		handler = timer->handler;
		timer_stop(queue, timer);
		handler(owner, timer);
	}
	return fired;
}
