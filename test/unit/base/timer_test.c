/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/rate.h"
#include "test/support/check.h"

static struct timer timers[4];

static void
note_order(void *owner, struct timer *timer)
{
	unsigned int *order = owner;

	*order = 10 * *order + (timer - timers) + 1;
}

TEST(timers_fire_by_time_then_by_arrival)
{
	struct timer_queue queue = {0};
	unsigned int order = 0;

	timer_start(&queue, &timers[0], 5, note_order);
	timer_start(&queue, &timers[1], 20, note_order);
	timer_start(&queue, &timers[2], 10, note_order);
	timer_start(&queue, &timers[3], 10, note_order);
	timer_start(&queue, &timers[0], 15, note_order);
	timer_stop(&queue, &timers[1]);
	CHECK_EQ(timer_next_due(&queue), 10);
	CHECK_EQ(timer_run(&queue, 9, 10, &order), 0);
	CHECK_EQ(timer_run(&queue, 99, 2, &order), 2);
	CHECK_EQ(timer_run(&queue, 99, 2, &order), 1);
	CHECK_EQ(order, 341);
	CHECK(timer_next_due(&queue) == NEVER);
}

TEST(rate_allows_a_burst_and_then_its_rate)
{
	struct rate rate = {0};
	unsigned int allowed = 0;

	for (uint64_t now = HOUR; now < HOUR + 10 * SECOND; now += MILLISECOND)
		allowed += rate_allow(&rate, now, 100);
	CHECK_EQ(allowed, 10 + 999);
}
