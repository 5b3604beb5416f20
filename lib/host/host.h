/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What any router does: interfaces, routes, ARP, Neighbor Discovery and ICMP.
 *
 * It runs on the control lcore, keeps the route and scope tries and the neighbors' paths in step
 * with its own state, and handles packets as plain bytes.
 */
#pragma once

#include "base/drop.h"
#include "base/rate.h"
#include "host/iface.h"
#include "host/neighbor.h"
#include "host/route.h"
#include "table/tables.h"
#include "wire/ip.h"

#define HOST_MTU_MIN 576
#define HOST_MTU_MAX 9216
#define ICMP_RATE_DEFAULT 1000

struct host_ops {
	/* The first four return why the packet has not left, if so. */
	enum drop (*transmit)(void *io, const struct iface *iface, const uint8_t *frame,
			      size_t len);
	/* Sends an IP packet the way that a received one would go, through a tunnel if need be. */
	enum drop (*forward)(void *io, uint32_t iid, const uint8_t *packet, size_t len);
	/* The same for an error about a packet out of a tunnel, which the Map-Cache decides about.
	 */
	enum drop (*answer_tunnel)(void *io, uint32_t iid, const uint8_t *packet, size_t len);
	/* Counts a packet of the router's own that could not be sent. */
	enum drop (*lost)(void *io, enum drop reason);
	/* A datagram of host_send() that waited for its neighbor has left. */
	void (*sent_late)(void *io, const struct addr *to, unsigned int tag);
	/* Takes a datagram to or from LISP's control port. */
	enum drop (*deliver)(void *io, const struct datagram *datagram);
	/* Takes IGMP, and ICMP that the host has no use for. Returns true if it was of use. */
	bool (*icmp)(void *io, const struct arrival *arrival, const struct ip_header *ip,
		     struct reader message);
};

struct host {
	const struct host_ops *ops;
	void *io;
	struct tables *tables;
	uint64_t now;
	struct timer_queue timers;

	TAILQ_HEAD(iface_list, iface) iface_list;
	RB_HEAD(iface_tree, iface) ifaces_by_name;
	LIST_HEAD(, iface) prefix_watchers; /* those whose netdev has prefix_changed() */
	struct iface *ifaces[IFACES_MAX];
	unsigned int ifaces_with_group;
	uint32_t iface_changes; /* one has come or gone, or its link has */
	struct neighbors neighbors;
	struct prefix_tree routes;
	struct { /* a walk that brings every route in line with the links */
		bool running;
		bool again;
		struct prefix next;
	} route_scan;
	LIST_HEAD(gateway_list, gateways) gateway_sets[IFACES_MAX]; /* by instance, folded */
	RB_HEAD(gateways_tree, gateways) gateways_by_members;
	uint32_t netdev_changes;
	unsigned int on_link_sets; /* of gateways */
	struct prefix_tree scopes;
	struct prefix_tree other_scopes; /* those of them that have any but SCOPE_DATABASE */
	struct addr rlocs[2]; /* one of each family, to speak from where a link has no address */
	bool proxy_itr; /* the eid-space competes with the routes */

	uint32_t icmp_per_second;
	struct rate error_rate;
	struct rate too_big_rate; /* its own, so that a scan cannot break path MTU discovery */
	struct rate echo_rate;
	struct rate stray_rate; /* of what has LISP's port, and goes to a tap */

	/* Set here, and cleared by the owner when it has acted on them. */
	bool next_hops_changed; /* route_resolve() may answer differently, or a neighbor in use has
			      changed */
	bool neighbor_resolved;
};

/* A packet for the router itself. */
struct arrival {
	uint32_t iid;
	struct iface *iface; /* NULL if it came out of a tunnel: then the frame's header is void */
	const uint8_t *frame;
	size_t len;
	bool tunnelled; /* it came out of a tunnel, and is not the router's own */
};

struct host *host_new(const struct host_ops *ops, void *io, struct tables *tables);
void host_free(struct host *h);
/* Sets the clock and does a slice of the work that is due. */
unsigned int host_advance(struct host *h, uint64_t now);

/* Returns DROP_NONE if the packet was of use. */
enum drop host_input(struct host *h, const struct arrival *arrival);
/* Gives a frame to its interface's tap, if it has one. What left a tunnel has no interface. */
enum drop host_hand_over(const struct arrival *arrival, enum drop otherwise);
/*
 * Sends a datagram over the underlay: by the routes of instance 0, never through a tunnel. Returns
 * why it has not left, if so. With DROP_NO_NEIGHBOR it waits, and sent_late() may get the tag.
 */
enum drop host_send(struct host *h, const struct datagram *datagram, unsigned int tag);
bool host_is_local(const struct host *h, uint32_t iid, const struct addr *addr);

/* An address of the instance, for a link that has none to route. It may have no family. */
struct addr host_borrow_address(const struct host *h, uint32_t iid, enum family family);
/* The address for what the router sends by that next hop: the link's, or else a borrowed one. */
struct addr host_source(const struct host *h, const struct next_hop *next_hop, enum family family);

/* icmp.c */
void icmp_send_error(struct host *h, const struct arrival *about, enum icmp_error error,
		     uint16_t mtu);
/*
 * Tells the source of a packet that it has expired at a hop within its tunnel. Only so many bytes
 * of it are known, and the rest of the frame is padding.
 */
void icmp_relay_expiry(struct host *h, const struct arrival *about, size_t known,
		       const struct addr *hop);
/* Tells the source of a bridged frame that its IP packet is too big. */
void icmp_refuse_frame(struct host *h, const struct arrival *about, uint16_t mtu);
enum drop icmp_input(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
		     struct reader message);
/* Writes an IP header, and a message whose checksum field is zero. */
void icmp_write(struct writer *w, struct ip_header *ip, const struct writer *message);

/* scope.c: which prefixes are eid-space, and which the site's own. Those also have a number. */
int scope_add(struct host *h, const struct prefix *prefix, enum scope scope, uint32_t number);
void scope_del(struct host *h, const struct prefix *prefix, enum scope scope);
/* True if a prefix of that scope holds the address. */
bool scope_holds(const struct host *h, uint32_t iid, const struct addr *addr, enum scope scope);
/* The scopes that were added for exactly this prefix. */
unsigned int scope_of(const struct host *h, const struct prefix *prefix);
