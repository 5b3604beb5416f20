/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What a worker and the control lcore say to each other. Each ring has one producer and one
 * consumer, and each kind of traffic has its own, so that a flood of one starves no other.
 */
#pragma once

#include <rte_mbuf.h>
#include <rte_ring.h>

#include "base/drop.h"
#include "wire/addr.h"

enum origin {
	ORIGIN_WIRE,
	ORIGIN_TUNNEL,
	ORIGIN_SECOND_TUNNEL, /* out of a tunnel within a tunnel, which is as deep as it goes */
	ORIGIN_RELAY, /* out of a tunnel at an RTR, and bound to leave in another */
	ORIGIN_ROUTER,
	ORIGIN_ANSWER, /* the router's ICMP error about a packet out of a tunnel */
	ORIGIN_BRIDGE, /* a whole frame of an `ethernet` instance */
};

static inline bool
origin_is_tunnel(enum origin origin)
{
	return origin == ORIGIN_TUNNEL || origin == ORIGIN_SECOND_TUNNEL || origin == ORIGIN_RELAY;
}

enum punt_class {
	PUNT_LISP,
	PUNT_NEIGHBOR, /* ARP, ND, IGMP and MLD */
	PUNT_ROUTING, /* BGP, BFD, OSPF, IS-IS and VRRP */
	PUNT_LOCAL,
	/* The last three again, for broadcast and multicast, so that a storm ends no session. */
	PUNT_GROUP_NEIGHBOR,
	PUNT_GROUP_ROUTING,
	PUNT_GROUP_LOCAL,
	/* These are already counted as dropped, and only here to be quoted. */
	PUNT_ERROR,
	PUNT_TOO_BIG, /* apart, so that a scan cannot break path MTU discovery */
	PUNT_CLASSES,
};

/*
 * A packet for the control lcore. Its IP header starts after room for an Ethernet header, which
 * is filled in only for ORIGIN_WIRE and ORIGIN_BRIDGE. mbuf->port is the interface that received
 * it.
 */
struct punt {
	struct rte_mbuf *mbuf;
	uint32_t iid;
	uint16_t mtu; /* for ICMP_ERROR_TOO_BIG */
	uint8_t icmp_error;
	uint8_t origin;
};

enum report_kind {
	REPORT_MISS, /* packets are held for a mapping */
	REPORT_SOLICIT, /* packets are held for a neighbor on a connected subnet */
	REPORT_USE, /* a packet matched a mapping that is watched, or has no usable locator */
	REPORT_STRAY, /* a packet came out of a tunnel, and is for none of our prefixes */
	REPORT_HEADER_FIELDS, /* a packet came out of a tunnel, while its header's optional fields
				 are read */
	REPORT_STRANGER, /* dst is an unknown source within a dynamic EID-prefix, or a MAC address
			  */
	REPORT_MULTICAST, /* a packet has no route, came the wrong way, or matched a watched one */
	REPORT_KINDS,
};

struct report {
	struct prefix dst;
	struct addr src;
	struct addr rloc; /* of a packet out of a tunnel: the outer source, and the LISP header */
	uint8_t header[8]; /* for multicast, where it came from */
	uint16_t iface; /* that a stranger's packet came in by */
};

enum notice_kind {
	NOTICE_MAPPING, /* the Map-Cache now has all it will get for eid */
	NOTICE_NEIGHBORS, /* some neighbor was resolved, or failed to be */
};

struct notice {
	enum notice_kind kind;
	struct prefix eid;
};

/* A packet of the router's own, laid out like a punt. */
struct order {
	struct rte_mbuf *mbuf;
	uint32_t iid;
	uint16_t port;
	bool framed; /* send it on port as it is; otherwise forward it within the instance */
	bool answers_tunnel;
	bool bridged; /* a frame that came in by the interface in port, and is to go on */
};

struct channel {
	/* To the control lcore. */
	struct rte_ring *punts[PUNT_CLASSES];
	struct rte_ring *reports[REPORT_KINDS];
	/* To the worker. */
	struct rte_ring *notices;
	struct rte_ring *orders;
};

#define CHANNEL_PUNTS 512
#define CHANNEL_ORDERS 1024
/* The most received packets that wait in one channel. */
#define CHANNEL_MBUFS (PUNT_CLASSES * CHANNEL_PUNTS + CHANNEL_ORDERS)

/* A ring with no name, which rte_free() releases. */
struct rte_ring *channel_ring_new(unsigned int count, size_t element_size, int socket,
				  unsigned int flags);
int channel_init(struct channel *channel, int socket);
void channel_fini(struct channel *channel);
