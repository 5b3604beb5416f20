/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The tunnel to one RLOC: a path with a prebuilt header for each equal-cost next hop.
 *
 * It is resolved through the routes of instance 0 alone, never through the Map-Cache. When routes,
 * links or neighbors change, all tunnels are looked at again in slices, and those that differ are
 * rewritten.
 */
#pragma once

#include "router/router.h"

struct tunnel {
	struct router *router;
	struct rloc *rloc;
	uint32_t path;
	unsigned int count;
	struct neighbor *neighbors[ROUTE_NEXT_HOPS_MAX];
	uint16_t mtu; /* S of RFC 9300 7.1, on the narrowest next hop */
	uint16_t path_mtu; /* L, as ICMP has told it, or 0 */
	struct timer mtu_timer;
	struct path_stats cleared;
};

/* For struct control_ops. */
int tunnel_open(void *io, struct rloc *rloc);
void tunnel_close(void *io, struct rloc *rloc);

void tunnel_refresh(struct tunnel *tunnel);
/* One slice of any scan that is due. Returns how many tunnels it looked at. */
unsigned int tunnel_scan(struct router *r);
/* Scans until every tunnel is up to date. */
void tunnel_settle(struct router *r);
uint64_t tunnel_packets(const struct router *r, const struct tunnel *tunnel);
/* The traffic since the last `clear stats`. */
struct path_stats tunnel_stats(const struct router *r, const struct tunnel *tunnel);
