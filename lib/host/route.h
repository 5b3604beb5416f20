/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The routing table, and which of its entries the workers see.
 *
 * Local addresses and connected subnets come first: nothing else inside them counts. Then the
 * longest match among routes and, at a PITR, the eid-space. A tie goes to the eid-space, then to a
 * static route, then to the learned route with the lowest metric.
 */
#pragma once

#include "base/prefix_tree.h"
#include "host/neighbor.h"
#include "table/tables.h"

#define ROUTE_NEXT_HOPS_MAX 16

/* Why a prefix is in the table, beside its gateways. The first that applies decides. */
enum claim {
	CLAIM_RLOC,
	CLAIM_LOCAL,
	CLAIM_KERNEL, /* an address that a daemon has put on a tap */
	CLAIM_BROADCAST,
	CLAIM_NEIGHBOR,
	CLAIM_DYNAMIC, /* a part of a subnet whose hosts may be at other routers */
	CLAIM_CONNECTED,
	CLAIM_EID_SPACE,
	CLAIM_BLACKHOLE,
	CLAIM_UNREACHABLE,
	CLAIM_COUNT,
};

/* Equal-cost gateways, shared by all routes that have the same. */
struct gateways {
	LIST_ENTRY(gateways) link;
	RB_ENTRY(gateways) by_members;
	bool orphaned; /* it has lost a member with its interface, and is no longer in that tree */
	bool on_link; /* its one member has no address, and stands for any station on its link */
	unsigned int references;
	uint32_t group;
	unsigned int count;
	struct neighbor *neighbors[ROUTE_NEXT_HOPS_MAX]; /* by address */
};

/* A route of the kernel's. */
struct learned_route {
	struct learned_route *next; /* by metric */
	struct gateways *gateways; /* or NULL */
	uint32_t metric;
	uint32_t discard : 4; /* the verdict if it has no gateways */
	/* For whoever learned it. */
	uint32_t generation : 27;
	uint32_t has_rivals : 1;
};

struct route {
	struct prefix_node node;
	uint16_t claims[CLAIM_COUNT]; /* counted: two addresses may share a subnet */
	uint32_t leaf; /* as it is in the trie, or LEAF_NONE */
	uint32_t hidden_leaf; /* the same, among the routes that an eid-space hides */
	struct iface *connected;
	struct neighbor *neighbor;
	struct gateways *gateways;
	struct learned_route *learned;
};

static inline struct route *
route_of(const struct prefix_node *node)
{
	return OWNER(node, struct route, node);
}

/* For a route that leads straight onto a link. A single address is its own gateway. */
static inline struct next_hop
next_hop_on_link(struct iface *iface, const struct prefix *prefix)
{
	return (struct next_hop){iface, prefix->len == addr_bits(&prefix->addr) ? prefix->addr
										: (struct addr){0}};
}

void route_fini(struct host *h);

/* owner is the interface of CLAIM_CONNECTED and the neighbor of CLAIM_NEIGHBOR. */
int route_claim(struct host *h, const struct prefix *prefix, enum claim claim, void *owner);
void route_release(struct host *h, const struct prefix *prefix, enum claim claim);
/* The caller keeps within ROUTE_NEXT_HOPS_MAX. */
int route_add_gateway(struct host *h, const struct prefix *prefix, const struct next_hop *next_hop);
int route_del_gateway(struct host *h, const struct prefix *prefix, const struct next_hop *next_hop);

struct learned_route *route_find_learned(const struct host *h, const struct prefix *prefix,
					 uint32_t metric);
/* Adds or replaces the route with that metric. It takes over the reference, even if it fails. */
struct learned_route *route_learn(struct host *h, const struct prefix *prefix, uint32_t metric,
				  struct gateways *set, enum route_verdict discard);
/* This frees the struct route too, if nothing else is left of it. */
void route_unlearn(struct host *h, const struct prefix *prefix, struct learned_route *learned);

void route_refresh(struct host *h, const struct prefix *prefix);
/* After a link or the PITR role has changed. A large table is finished by route_scan(). */
void route_refresh_all(struct host *h);
/* The same for the routes alone, without their sets of gateways. */
void route_rescan(struct host *h);
unsigned int route_scan(struct host *h);
/* After a neighbor has failed or come back, on this interface or with NULL on any. */
void route_refresh_gateways(struct host *h, const struct iface *iface);

const struct route *route_find_host(const struct host *h, uint32_t iid, const struct addr *addr);
/* The interface whose subnet holds a prefix, or NULL. */
struct iface *route_connected(const struct host *h, const struct prefix *prefix);
/* The same, or the one that a route with no gateway leads onto. */
struct iface *route_link(const struct host *h, const struct prefix *host);
/* Several interfaces may have one address as a /32 or /128. It goes by one whose link is up. */
void route_choose_link(struct host *h, const struct prefix *subnet);
/* The usable equal-cost next hops to an address, by routes alone. A local address has none. */
unsigned int route_resolve(const struct host *h, uint32_t iid, const struct addr *addr,
			   struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX]);
/* The link that is down, and whose subnet or route, left in prefix, would lead there. Or NULL. */
const struct iface *route_dead_link(const struct host *h, uint32_t iid, const struct addr *addr,
				    struct prefix *prefix);

/* gateways.c */
/* A new reference to a set that has one next hop more or less than old, which may be NULL. */
struct gateways *gateways_edit(struct host *h, const struct gateways *old,
			       const struct next_hop *next_hop, bool add);
/* A new reference to the set of these next hops. There is at least one. */
struct gateways *gateways_get(struct host *h, const struct next_hop *next_hops, unsigned int count);
/* Takes an interface's neighbors out of the sets that learned routes still hold. */
void gateways_forget_iface(struct host *h, const struct iface *iface);
void gateways_put(struct host *h, struct gateways *set);
/* What the routes through the set give a packet. */
uint32_t gateways_verdict(const struct gateways *set);
/* Marks the gateways that should get traffic, and returns how many. */
unsigned int gateways_usable(const struct gateways *set, bool usable[ROUTE_NEXT_HOPS_MAX]);
