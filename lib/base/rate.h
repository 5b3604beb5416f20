/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A token bucket in one word (the generic cell rate algorithm). Unlike rte_meter it runs on the
 * caller's clock, which may be virtual.
 */
#pragma once

#include "base/timer.h"

/* All zeros is a full bucket. */
struct rate {
	uint64_t full_at;
};

/* Takes a token from a bucket that holds burst, and gains one each interval. */
static inline bool
rate_take(struct rate *rate, uint64_t now, uint64_t interval, uint32_t burst)
{
	uint64_t full_at = (rate->full_at > now ? rate->full_at : now) + interval;

	if (full_at - now > interval * burst)
		return false;
	rate->full_at = full_at;
	return true;
}

/* So many a second, with a tenth of a second's worth in a burst. Zero lifts the limit. */
static inline bool
rate_allow(struct rate *rate, uint64_t now, uint32_t per_second)
{
	return per_second == 0 || rate_take(rate, now, SECOND / per_second, (per_second + 9) / 10);
}
