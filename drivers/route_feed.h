/* SPDX-License-Identifier: BSD-3-Clause */
/* One of the kernel's routing tables as a stream of events. A thread of its own reads netlink. */
#pragma once

#include "base/error.h"
#include "wire/addr.h"

#define FEED_HOPS_MAX 16

enum feed_kind {
	FEED_SYNC_BEGIN, /* the whole table follows, mixed with its changes */
	FEED_SYNC_END, /* a route that has not come since the beginning is gone */
	FEED_ADD, /* before the routes that have its prefix and metric */
	FEED_APPEND, /* behind them */
	FEED_REPLACE, /* in the place of the first */
	FEED_DELETE,
	FEED_LINK, /* routes over hops[0].index may have come or gone with no event of their own */
};

enum feed_discard {
	FEED_FORWARDS,
	FEED_BLACKHOLE,
	FEED_UNREACHABLE,
	FEED_PROHIBIT,
};

struct feed_event {
	enum feed_kind kind;
	struct prefix prefix; /* in instance 0 */
	uint32_t metric;
	enum feed_discard discard;
	uint8_t hop_count;
	struct feed_hop {
		unsigned int index;
		struct addr gateway; /* with no family, the destination is on the link */
	} hops[FEED_HOPS_MAX];
};

struct route_feed;

/* The kernel keeps up to `buffer` bytes of changes. After more, the table is read again. */
struct route_feed *route_feed_open(uint32_t table, unsigned int buffer, struct error *error);
void route_feed_close(struct route_feed *feed);
/* Neither of these waits. */
bool route_feed_next(struct route_feed *feed, struct feed_event *event);
void route_feed_resync(struct route_feed *feed);
