/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Multicast, as the control lcore runs it for the router's links and workers (RFC 8378).
 *
 *	querier.c	IGMP and MLD on a link of the site, and which of its routers speaks for it
 *	join.c		an (S,G) or (*,G) that a link wants. lib/control/multicast registers it.
 *	group_route.c	an (S,G) that has packets: where they must come from, and where they go
 *	multicasting.c	the ranges of groups, and the reviews that follow a change in the router
 */
#pragma once

#include "router/router.h"
#include "table/multicast_table.h"
#include "wire/membership.h"

#define JOINS_PER_PORT_DEFAULT 16384
/* The defaults of RFC 3376 8 and RFC 3810 9. */
#define ROBUSTNESS 2
#define LAST_MEMBER_INTERVAL SECOND

struct carried_range {
	struct prefix_node node;
	bool relayed; /* it is registered as an RTR's */
};

/* Of one link and one family. */
struct querier {
	struct multicasting *multicasting;
	struct timer timer;
	uint16_t iface;
	uint32_t iid;
	uint32_t iface_serial;
	uint32_t serial;
	struct addr addr;
	struct addr other; /* the router that has won the election, or with no family */
	struct rate answers; /* to other routers' queries */
	struct rate steps; /* through a group's sources, which a host can make many */
	uint8_t startup_queries;
	uint8_t robustness;
	uint32_t interval; /* seconds; both as the winner has them */
};

struct join {
	RB_ENTRY(join) link;
	struct source_group sg;
	uint16_t iface;
	bool configured;
	bool learned;
	bool active; /* it is registered, and its link gets the packets */
	uint8_t queries_left; /* after a leave, and until it ends. Otherwise 0. */
	uint8_t question; /* what they ask for */
	uint32_t querier_serial; /* of the one that has learned it */
	struct timer timer;
	uint64_t expires_at;
	struct multicasting *multicasting;
};

struct incoming {
	uint32_t id; /* as struct multicast_route has it */
	struct addr rloc; /* for a tunnel */
};

struct group_route {
	RB_ENTRY(group_route) link;
	struct multicasting *multicasting;
	struct source_group sg;
	struct incoming incoming;
	uint64_t contested_at; /* by a packet that came another way since the last; or 0 */
	struct timer idle_timer;
	struct timer list_timer; /* runs while the links wait for the first answer too */
	struct cached_list list;
	struct locator_set *relays; /* these keep the paths of the workers' route, or are NULL */
	struct locator_set *receivers;
	struct multicast_route *written; /* NULL while the workers hold its packets */
	bool watched;
	bool used; /* since the idle timer was started */
	uint64_t created_at;
};

struct multicasting {
	struct service service;
	struct router *router;
	struct prefix_tree ranges;
	struct querier *queriers[IFACES_MAX][2];
	RB_HEAD(join_tree, join) joins;
	RB_HEAD(group_route_tree, group_route) routes;
	size_t join_count;
	size_t route_count;
	size_t barren_count; /* routes with no incoming interface */
	uint32_t querier_serial;
	unsigned int joins_per_port;
	unsigned int learned_counts[IFACES_MAX];

	/* As they were at the last look. */
	uint32_t iface_changes;
	unsigned int roles;
	uint64_t looked_at;
	/* A review goes through the joins and then the routes. */
	enum {
		REVIEW_NONE,
		REVIEW_JOINS,
		REVIEW_ROUTES
	} review;
	bool review_again;
	struct source_group review_next;
};

/* multicasting.c */
/* NULL until something has been configured. */
struct multicasting *multicasting_of(const struct router *r);
/* These two fail for lack of memory. */
int multicasting_set_limit(struct router *r, unsigned int joins_per_port);
int multicasting_add_range(struct router *r, const struct prefix *groups);
void multicasting_del_range(struct router *r, const struct prefix *groups);
bool multicasting_carries(const struct multicasting *m, const struct source_group *sg);
/* Has every join and route looked at again. */
void multicasting_review(struct multicasting *m);
/* The interface, if it is up and in that instance. */
struct iface *multicasting_link(const struct multicasting *m, uint32_t iid, uint32_t id);

/* querier.c */
/* Starts and stops them, as the links of the site come and go. */
void queriers_follow_links(struct multicasting *m);
void queriers_clear(struct multicasting *m);
/* The querier for an (S,G) on a link, or NULL. */
struct querier *querier_for(const struct multicasting *m, uint16_t iface,
			    const struct source_group *sg);
/* Returns true for IGMP or MLD on a link of the site, unless a tap is to get it too. */
bool querier_take(struct multicasting *m, const struct arrival *arrival, const struct ip_header *ip,
		  struct reader payload);
/* Asks whether a link still has receivers of a group, or of its one source. */
void querier_ask(struct querier *querier, const struct source_group *sg, bool source_too);
/* How long a report holds. */
uint64_t querier_membership_time(const struct querier *querier);

static inline bool
querier_is_elected(const struct querier *querier)
{
	return querier != NULL && querier->other.family == FAMILY_NONE;
}

/* join.c */
int join_configure(struct multicasting *m, const struct source_group *sg, uint16_t iface);
void join_unconfigure(struct multicasting *m, const struct source_group *sg, uint16_t iface);
void join_take_record(struct querier *querier, struct group_record *record);
/* A query from the elected router, which a host must answer if the join is to last. */
void join_take_query(struct querier *querier, struct group_record *record);
/* It may free the join. */
void join_review(struct join *join);
void joins_clear(struct multicasting *m);
/* The first at or after an (S,G) and an interface. */
struct join *join_seek(struct multicasting *m, const struct source_group *sg, uint16_t iface);
struct join *join_next(struct join *join);

/* group_route.c */
void group_route_take_report(struct multicasting *m, const struct report *report);
/* The links that want an (S,G) or (*,G) have changed. */
void group_routes_follow_join(struct multicasting *m, const struct source_group *sg);
/* It may remove the route. */
void group_route_review(struct group_route *route);
void group_route_remove(struct group_route *route);
struct group_route *group_route_seek(struct multicasting *m, const struct source_group *sg);
struct group_route *group_route_next(struct group_route *route);
