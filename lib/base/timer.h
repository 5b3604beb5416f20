/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Timers on a clock that the owner supplies, real or virtual. Time is in nanoseconds from any
 * origin, and never goes back.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/container.h"

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define NEVER UINT64_MAX

struct timer;
typedef void timer_handler(void *owner, struct timer *timer);

/* All zeros is a stopped timer. */
struct timer {
	RB_ENTRY(timer) link;
	uint64_t due;
	timer_handler *handler; /* NULL while stopped */
};

/* All zeros is an empty queue. */
RB_HEAD(timer_queue, timer);

static inline bool
timer_running(const struct timer *timer)
{
	return timer->handler != NULL;
}

/* Starts or restarts. Timers with one due time fire in the order they were started. */
void timer_start(struct timer_queue *queue, struct timer *timer, uint64_t due,
		 timer_handler *handler);
void timer_stop(struct timer_queue *queue, struct timer *timer);
uint64_t timer_next_due(struct timer_queue *queue);
/* Fires at most limit timers, and returns how many. A handler may free or restart its timer. */
unsigned int timer_run(struct timer_queue *queue, uint64_t now, unsigned int limit, void *owner);
