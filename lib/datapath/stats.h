/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * One lcore's packet counters. Only that lcore writes them.
 *
 * Summed over all lcores, and but for the packets still held or in a ring,
 *
 *	received + generated = sent + dropped + consumed
 */
#pragma once

#include <stdint.h>

#include "base/drop.h"

/* Why a packet left the burst path. It may still be forwarded. */
/* clang-format off */
#define SLOW_REASONS(X) \
	X(CHAINED, "chained-mbuf") \
	X(OPTIONS, "ip-options") \
	X(EXTENSIONS, "extension-headers") \
	X(FRAGMENTED, "fragmented") \
	X(REASSEMBLED, "reassembled") \
	X(NATIVE, "natively-forwarded") \
	X(WATCHED, "watched-mapping") \
	X(MISS, "held-for-mapping") \
	X(NEIGHBOR, "held-for-neighbor") \
	X(LOCAL, "for-the-router") \
	X(FLOODED, "flooded") \
	X(REPLICATED, "multicast")
/* clang-format on */

enum slow {
#define X(constant, name) SLOW_##constant,
	SLOW_REASONS(X)
#undef X
	SLOW_COUNT
};

/* Nothing but uint64_t, so that it can be summed as an array. */
struct stats {
	uint64_t received;
	uint64_t generated; /* fragments, copies, and the router's own packets */
	uint64_t sent;
	uint64_t consumed; /* for the router itself, or replaced by fragments or copies */
	uint64_t encapsulated;
	uint64_t decapsulated;
	uint64_t routed;
	uint64_t bridged; /* onto a link */
	uint64_t busy_time; /* nanoseconds in rounds that had work */
	uint64_t drops[DROP_COUNT];
	uint64_t slow[SLOW_COUNT];
};

static inline uint64_t
stats_dropped(const struct stats *stats)
{
	uint64_t total = 0;

	for (enum drop reason = DROP_NONE + 1; reason < DROP_COUNT; reason++)
		total += stats->drops[reason];
	return total;
}

struct path_stats {
	uint64_t packets;
	uint64_t bytes; /* of the inner packets */
};
