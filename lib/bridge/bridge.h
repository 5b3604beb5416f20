/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `ethernet` instances, as the control lcore runs them (draft-ietf-lisp-eid-mobility, section 5).
 *
 * Three kinds of record go into the database, and come back through the Map-Cache:
 *
 *	station.c	a MAC address that a link has, with the router's RLOCs
 *	binding.c	an IP address that such a station has, with its MAC address as the locator
 *	bridge.c	the broadcast address with one RLOC, which the Map-Server merges into a list
 *
 * suppression.c reads ARP and ND for the bindings, and answers from them in place of a flood.
 */
#pragma once

#include "router/router.h"

#define STATIONS_PER_PORT_DEFAULT 16384
#define STATION_RLOCS_MAX 8
#define STATION_BINDINGS_MAX 8
#define QUERIES_MAX 64
#define QUERY_LEN_MAX 128

struct bridge {
	struct prefix_node node; /* its broadcast address */
	struct bridging *bridging;
	TAILQ_ENTRY(bridge) stale_link;
	bool stale; /* its flood list is */
	bool listed; /* the mapping system has us among its routers */
	uint8_t backoff;
	struct timer timer;
	struct locator_set *routers; /* keeps the paths of the flood list. It may be NULL. */
	unsigned int ports;
};

enum station_state {
	STATION_HEARD,
	STATION_QUIET, /* the workers watch for its next frame */
	STATION_LEAVING, /* another router has registered it */
	STATION_LEFT,
};

struct station {
	struct prefix_node node;
	struct bridging *bridging;
	struct timer timer;
	LIST_HEAD(, binding) bindings;
	uint64_t found_at;
	uint16_t iface;
	uint8_t state;
	uint8_t ttl; /* minutes */
	uint8_t binding_count;
};

struct binding {
	struct prefix_node node;
	LIST_ENTRY(binding) link;
	struct station *station;
	struct timer timer;
};

/* A broadcast ARP request or solicitation that waits for a Map-Reply. */
struct waiting_query {
	struct prefix target;
	uint64_t since;
	uint16_t iface;
	uint16_t len;
	uint8_t frame[QUERY_LEN_MAX];
};

struct bridging {
	struct service service;
	struct watch mapping_watch;
	struct router *router;
	struct prefix_tree bridges;
	struct prefix_tree stations;
	struct prefix_tree bindings;
	TAILQ_HEAD(, bridge) stale;
	unsigned int stations_per_port;
	unsigned int station_counts[IFACES_MAX];

	/* As they were when the last review of the stations began. */
	uint32_t iface_changes;
	unsigned int rloc_count;
	struct local_rloc rlocs[LOCAL_RLOCS_MAX];
	bool reviewing;
	struct prefix review_next;

	unsigned int query_count;
	struct waiting_query queries[QUERIES_MAX];
};

static inline struct bridge *
bridge_of(const struct prefix_node *node)
{
	return OWNER(node, struct bridge, node);
}

static inline struct station *
station_of(const struct prefix_node *node)
{
	return OWNER(node, struct station, node);
}

static inline struct binding *
binding_of(const struct prefix_node *node)
{
	return OWNER(node, struct binding, node);
}

/* bridge.c */
/* NULL until something has been configured. */
struct bridging *bridging_of(const struct router *r);
/* These two fail with a negative errno. */
int bridging_set_limit(struct router *r, unsigned int stations_per_port);
int bridge_add(struct router *r, uint32_t iid);
void bridge_del(struct router *r, uint32_t iid);
struct bridge *bridge_find(const struct bridging *bridging, uint32_t iid);
/* The interface, if it is up and in that bridged instance. */
struct iface *bridge_port(const struct bridging *bridging, uint32_t iid, uint16_t id);

/* station.c */
/* A frame from this address has come in by a port of the bridge. NULL if there is no room. */
struct station *station_heard(struct bridging *bridging, const struct prefix *mac, uint16_t iface);
void station_has_moved(struct station *station);
/* After the interfaces or the RLOCs have changed. It may remove the station. */
void station_review(struct station *station);
void station_remove(struct station *station);

/* binding.c */
void binding_heard(struct station *station, const struct addr *addr);
/* It is removed once the caller, which may be the control plane, has returned. */
void binding_give_up(struct binding *binding);
void binding_remove(struct binding *binding);

/* suppression.c */
void suppression_take(struct bridging *bridging, const struct arrival *arrival);
/* Takes up the queries whose Map-Reply has come or is late, and returns how many. */
unsigned int suppression_poll(struct bridging *bridging);
