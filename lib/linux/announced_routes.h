/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps one instance's routes in a kernel table equal to what the router should attract. */
#pragma once

#include "base/prefix_walk.h"
#include "drivers/route_export.h"
#include "router/router.h"

enum announced_kind {
	ANNOUNCED_EID_SPACE = 1 << 0,
	ANNOUNCED_MAPPINGS = 1 << 1,
	ANNOUNCED_ANYCAST = 1 << 2,
};

/* It begins with its instance and table, and all else zero. */
struct announced_routes {
	uint32_t iid;
	uint32_t table;
	unsigned int kinds;
	struct watch watch; /* of the Map-Cache, with ANNOUNCED_MAPPINGS */
	struct prefix_tree exported;
	struct prefix_tree changed;
	struct prefix_walk additions; /* over the tree that the routes come from */
	struct prefix_walk deletions; /* over those that are exported */
	bool outdated; /* both walks are to begin again */
};

/* Says which kinds of route there should be. Every route is then reviewed. */
void announced_routes_want(struct router *r, struct announced_routes *routes, unsigned int kinds);
/* Reviews at most so many prefixes, and returns how many. */
unsigned int announced_routes_poll(const struct router *r, struct announced_routes *routes,
				   struct route_export *export, unsigned int most);
/* It tells the kernel nothing. */
void announced_routes_fini(struct router *r, struct announced_routes *routes);
