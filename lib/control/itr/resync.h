/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * After a gap in a subscription, the Map-Server sends every mapping that it has. Nothing names
 * those that were withdrawn in the gap, so a resync asks for each learned mapping that has not been
 * renewed.
 */
#pragma once

#include "base/timer.h"
#include "wire/addr.h"

struct itr;

struct resync {
	struct timer timer;
	const struct prefix *within;
	struct prefix cursor;
	uint64_t since;
};

/* The prefix must last until the resync is stopped. */
void resync_start(struct itr *itr, struct resync *resync, const struct prefix *within);
void resync_stop(struct itr *itr, struct resync *resync);
