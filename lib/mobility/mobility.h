/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Hosts that move between the routers of one subnet (draft-ietf-lisp-eid-mobility, section 4).
 *
 * A host is here for as long as it is a resolved neighbor, and its host prefix is then in the
 * database. For the rest of the subnet the workers consult the Map-Cache first, and the link only
 *if no other router has the host. That serves the link's own hosts, and also sends on the packets
 * that come for one that has left.
 *
 *	dynamic_eid.c	the configured prefixes, and what the workers report about them
 *	dynamic_host.c	the hosts that have been found, and their place in the database
 *	proxy_arp.c	ARP and ND for the hosts that are elsewhere
 */
#pragma once

#include "router/router.h"

#define DYNAMIC_HOSTS_PER_PORT_DEFAULT 4096
#define DYNAMIC_LOCATORS_MAX 16
#define QUESTIONS_MAX 64
#define QUESTION_LEN_MAX 128

struct mobility;

/* An interface that has dynamic EIDs. */
struct dynamic_link {
	struct station_watch watch;
	struct mobility *mobility;
	struct iface *iface;
	unsigned int prefixes;
	unsigned int hosts;
	struct rate checks; /* of sources that are not known */
};

struct dynamic_eid {
	struct prefix_node node;
	struct dynamic_link *link;
	unsigned int count;
	struct database_locator locators[DYNAMIC_LOCATORS_MAX];
};

enum whereabouts {
	HOST_HERE,
	HOST_SILENT, /* still registered, in case it is on its way to another router */
	HOST_MOVED, /* another router has registered it */
};

struct dynamic_host {
	struct prefix_node node;
	struct dynamic_link *link;
	struct timer timer;
	enum whereabouts whereabouts;
	bool registered;
	uint8_t calls; /* while it is silent */
	uint8_t ttl; /* minutes */
	uint64_t found_at;
};

/* An ARP request or a Neighbor Solicitation that waits for a Map-Reply. */
struct question {
	struct prefix target;
	uint64_t until;
	uint16_t iface;
	uint16_t len;
	uint8_t frame[QUESTION_LEN_MAX];
};

struct mobility {
	struct service service;
	struct router *router;
	struct prefix_tree *prefixes; /* the database's dynamic ones */
	struct prefix_tree hosts;
	unsigned int hosts_per_port;
	unsigned int question_count;
	struct question questions[QUESTIONS_MAX];
};

static inline struct dynamic_eid *
dynamic_eid_of(const struct prefix_node *node)
{
	return OWNER(node, struct dynamic_eid, node);
}

static inline struct dynamic_host *
dynamic_host_of(const struct prefix_node *node)
{
	return OWNER(node, struct dynamic_host, node);
}

/* dynamic_eid.c */
/* NULL until something has been configured. */
struct mobility *mobility_of(const struct router *r);
/* These fail for lack of memory. The prefix lies in a subnet of the interface. */
int mobility_set_limit(struct router *r, unsigned int hosts_per_port);
int dynamic_eid_add(struct router *r, const struct prefix *prefix, struct iface *iface,
		    const struct database_locator *locator);
void dynamic_eid_del(struct router *r, const struct prefix *prefix, const struct addr *rloc);
/* The longest that holds an address of the link, or NULL. */
struct dynamic_eid *dynamic_eid_over(const struct dynamic_link *link, const struct addr *addr);

/* dynamic_host.c */
void dynamic_host_changed(struct station_watch *watch, const struct addr *addr, bool resolved);
/* The same for all neighbors and hosts within a prefix whose configuration has changed. */
void dynamic_hosts_review(struct dynamic_link *link, const struct prefix *prefix);
/* Returns false if there is no such host. */
bool dynamic_host_has_moved(struct mobility *mobility, const struct prefix *eid);

/* proxy_arp.c */
bool proxy_arp_answers(struct station_watch *watch, const struct arrival *question,
		       const struct addr *target);
/* Takes up the questions whose Map-Reply has come, and returns how many. */
unsigned int proxy_arp_poll(struct mobility *mobility);
