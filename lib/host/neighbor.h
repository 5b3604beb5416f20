/* SPDX-License-Identifier: BSD-3-Clause */
/* Stations on a link, as ARP (RFC 826) and Neighbor Discovery (RFC 4861) find them. */
#pragma once

#include "base/drop.h"
#include "base/rate.h"
#include "host/iface.h"
#include "wire/ip.h"

#define NEIGHBOR_REFRESH_DEFAULT (30 * SECOND)
/* For entries that traffic makes. Those that the configuration needs come on top. */
#define NEIGHBORS_MAX 65536

struct arrival;
struct rewrite;

enum neighbor_state {
	NEIGHBOR_INCOMPLETE,
	NEIGHBOR_FAILED,
	/* From here on the MAC address is known. */
	NEIGHBOR_REACHABLE,
	NEIGHBOR_PROBING,
	NEIGHBOR_STATIC,
};

/* An interface and the station on it that takes a packet. */
struct next_hop {
	struct iface *iface;
	struct addr addr;
};

struct neighbor {
	RB_ENTRY(neighbor) link;
	struct next_hop next_hop;
	struct rte_ether_addr mac;
	enum neighbor_state state;
	struct timer timer;
	unsigned int solicits; /* unanswered */
	unsigned int users; /* routes and tunnels, which keep it from being forgotten */
	uint32_t path;
	uint32_t group; /* the path alone, for its host route */
	bool has_route;
	STAILQ_HEAD(, waiting_packet) queue;
	unsigned int queue_len;
};

struct neighbors {
	RB_HEAD(neighbor_tree, neighbor) tree;
	unsigned int count;
	unsigned int queued;
	uint64_t refresh;
	struct rate creation_rate;
};

static inline bool
neighbor_resolved(const struct neighbor *n)
{
	return n->state >= NEIGHBOR_REACHABLE;
}

struct neighbor *neighbor_find(struct host *h, const struct next_hop *next_hop);
/* The first neighbor at or after an interface ID and address. */
struct neighbor *neighbor_seek(const struct host *h, uint16_t iface, const struct addr *addr);
struct neighbor *neighbor_next(struct neighbor *n);
/* True if a route or a tunnel goes through a neighbor on that interface. */
bool neighbor_any_used(const struct host *h, const struct iface *iface);

/* Finds or makes a neighbor, and keeps resolving it until the last user has put it. */
struct neighbor *neighbor_get(struct host *h, const struct next_hop *next_hop);
void neighbor_put(struct host *h, struct neighbor *n);
int neighbor_add_static(struct host *h, const struct next_hop *next_hop,
			const struct rte_ether_addr *mac);
void neighbor_del_static(struct host *h, const struct next_hop *next_hop);

/* A worker holds packets for an address on one of the links. */
void neighbor_solicit(struct host *h, const struct prefix *dst);
/* Solicits a station now, unless it is resolved. */
void neighbor_call(struct host *h, const struct next_hop *next_hop);
/* Sends an IP packet of the router's own, as host_send() does. */
enum drop neighbor_send(struct host *h, const struct next_hop *next_hop, const uint8_t *packet,
			size_t len, unsigned int tag);
/* The Ethernet addresses, port, state and MTU of a rewrite that leads to the neighbor. */
void neighbor_rewrite(const struct host *h, const struct neighbor *n, struct rewrite *rewrite);

/* A station has shown its MAC address. Only one that spoke to us gets a new entry. */
void neighbor_heard(struct host *h, const struct next_hop *next_hop,
		    const struct rte_ether_addr *mac, bool spoke_to_us);
/* A station has spoken without that. */
void neighbor_noticed(struct host *h, const struct next_hop *next_hop);
/* A station has left the link. One that has users stays until it fails to answer. */
void neighbor_forget(struct host *h, const struct next_hop *next_hop);
void neighbor_refresh_all(struct host *h);
void neighbor_link_changed(struct host *h, const struct iface *iface);
void neighbor_flush(struct host *h, const struct iface *iface);

/* True if a request for target gets the interface's MAC address. */
bool neighbor_is_ours_to_answer(const struct host *h, const struct arrival *question,
				const struct addr *asker, const struct addr *target);

/* A solicitation is broadcast unless `to` is given. */
struct arp_message {
	uint16_t operation;
	struct rte_ether_addr mac; /* the sender's */
	struct addr sender;
	struct addr target;
};

bool arp_read(struct reader r, struct arp_message *arp);
void arp_answer(struct host *h, const struct iface *iface, const struct arp_message *request,
		const struct rte_ether_addr *owner);
void arp_solicit(struct host *h, const struct iface *iface, const struct addr *target,
		 const struct rte_ether_addr *to);
void arp_announce(struct host *h, const struct iface *iface, const struct addr *target);
enum drop arp_input(struct host *h, const struct arrival *arrival, struct reader message);

#define ADVERT_ROUTER 0x80000000U
#define ADVERT_SOLICITED 0x40000000U
#define ADVERT_OVERRIDE 0x20000000U

/* A solicitation or an advertisement. */
struct nd_message {
	uint8_t type;
	uint32_t flags;
	struct addr target;
	bool has_mac;
	struct rte_ether_addr mac;
};

bool nd_read(struct reader *r, const struct ip_header *ip, struct nd_message *nd);
/* Says that the target is no router. */
void nd_answer_as_host(struct host *h, const struct iface *iface, const struct addr *target,
		       const struct rte_ether_addr *owner, const struct addr *asker,
		       const struct rte_ether_addr *to);
void nd_solicit(struct host *h, const struct iface *iface, const struct addr *target,
		const struct rte_ether_addr *to);
void nd_announce(struct host *h, const struct iface *iface, const struct addr *target);
enum drop nd_input(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
		   struct reader message);
