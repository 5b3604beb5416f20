/* SPDX-License-Identifier: BSD-3-Clause */
/* A random LISP network: what its operators have set up, and what has since happened to it. */
#pragma once

#include "test/sim/system.h"

#define SERVERS 2
#define SITES_MAX 4
#define SITE_PREFIXES_MAX 3
#define ROUTERS_MAX 48

/* How the ETRs of a site that has two describe it. */
enum listing {
	LISTS_ALL, /* each has both locators */
	LISTS_OWN_MERGED, /* each has its own, with `merge` and `proxy-reply` */
	LISTS_OWN, /* each has its own, without the P bit */
	LISTINGS,
};

struct world_site {
	char name[8];
	struct prefix allowed;
	unsigned int prefix_count;
	struct prefix prefixes[SITE_PREFIXES_MAX];
	enum listing listing;
	uint32_t flags; /* of its Map-Registers */
	uint32_t ttl;
	/* Its routers are edges, and its prefixes are hosts that move between them. */
	bool campus;
	struct world_router *places[SITE_PREFIXES_MAX];
};

/* An xTR, a PITR or a server. No two ever have one address. */
struct world_router {
	struct node *node;
	unsigned int roles;
	struct world_site *site; /* whose hosts are, or were, behind it */
	uint8_t priority;
	unsigned int options; /* enum itr_option */
	unsigned int first_server;
	bool identified;
	bool tcp; /* it registers on a session */
	uint8_t absent_for[SITE_PREFIXES_MAX]; /* the seconds for which an edge has missed a host */
	bool dead;
	bool retired; /* its site has moved on, and it has no database any more */
	bool lan_down;
	bool cut_off; /* it is on the far side of a partition */
};

struct world {
	struct sim *sim;
	uint64_t seed;
	uint8_t key_id;
	bool traced; /* every message is printed */
	/* A server has lost its subscriptions, and only those to an eid-space are renewed. */
	bool wiped;
	unsigned int site_count;
	struct world_site sites[SITES_MAX];
	unsigned int router_count;
	struct world_router routers[ROUTERS_MAX]; /* the servers first */
	unsigned int address_count;
	/* By the last byte of an address. */
	struct world_router *owners[UINT8_MAX + 1];
	const struct world_site *served[UINT8_MAX + 1];
};

#define WORLD_FOREACH(router, world)                         \
	for (struct world_router *router = (world)->routers; \
	     (router) < (world)->routers + (world)->router_count; (router)++)

/* There is one at a time. */
struct world *world_new(uint64_t seed);
unsigned int world_roll(struct world *world, unsigned int sides);
struct addr world_new_address(struct world *world, struct world_router *owner);
/* A new router for a site, which has yet to be configured. NULL if the world is full. */
struct world_router *world_add_xtr(struct world *world, struct world_site *site);
/* Gives a router that has just started all of its configuration. */
void world_configure(struct world *world, struct world_router *router);
/* Brings the databases of a site's running routers in line with the routers that it has now. */
void world_update_site(struct world *world, const struct world_site *site);
/* Adds the keys with this ID, or deletes them. */
void world_set_keys(const struct world *world, const struct world_router *router, uint8_t id,
		    bool add);
struct site_line world_site_line(const struct world_site *site);
struct map_resolver world_resolver(const struct world *world, const struct world_router *router,
				   unsigned int server);
void world_add_map_server(const struct world_router *router, const struct addr *server);
/* True if a packet that reaches it gets to the site's hosts: at an edge, to those that it has. */
bool world_delivers(const struct world_router *router, const struct world_site *site);
/* The same for one of the site's own prefixes[]. */
bool world_delivers_to(const struct world_router *router, const struct world_site *site,
		       const struct prefix *eid);
/* Each second. Every host sends a packet, and the TCP connections feel the weather. */
void world_tick(struct world *world);
