/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * After a gap in a subscription, the Map-Server sends every mapping that it has. Nothing names
 * those that were withdrawn in the gap, so a sweep asks for each lease that has not been renewed.
 */
#pragma once

#include "base/timer.h"
#include "wire/addr.h"

struct control;

struct sweep {
	struct timer timer;
	const struct prefix *within;
	struct prefix cursor;
	uint64_t since;
};

/* The prefix must last until the sweep is stopped. */
void sweep_start(struct control *c, struct sweep *sweep, const struct prefix *within);
void sweep_stop(struct control *c, struct sweep *sweep);
