/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Sites behind one NAT in the simulation, with two RTRs and a public site. The NAT is symmetric: an
 * entry lets in only what comes from the address and port that it was made for.
 */
#pragma once

#include "test/sim/system.h"

#define RTR "192.0.2.20"
#define SECOND_RTR "192.0.2.21"
#define GLOBAL "192.0.2.30"
#define SECOND_GLOBAL "192.0.2.31"
#define HOME "192.168.1.2"
#define NEIGHBOR "192.168.1.3"
#define HOME_EID "10.1.0.0/16"
#define HOME_HOST "10.1.0.1"
#define NEIGHBOR_EID "10.2.0.0/16"
#define NEIGHBOR_HOST "10.2.0.1"
#define PUBLIC_HOST "10.9.0.1"
#define RTR_KEY key_of("rtr", 1, LISP_HMAC_SHA256_HKDF)

#define GATEWAY_ENTRIES 64
#define GATEWAY_TIMEOUT (15 * SECOND)

struct gateway {
	struct addr global;
	bool down;
	struct addr blocked; /* a public address that it does not carry packets to */
	uint16_t last_port;
	struct translation {
		struct datagram out; /* before it was translated */
		uint16_t port;
		uint64_t until;
	} entries[GATEWAY_ENTRIES];
};

struct nat_network {
	struct sim *sim;
	struct node *server;
	struct node *rtrs[2];
	struct node *home;
	struct node *neighbor;
	struct node *public;
	bool keyed; /* the server signs for the RTRs */
};

/* A meddler is given no context, so there is one for the process. */
extern struct gateway gateway;

/* All have been configured, and none has run. */
struct nat_network nat_network_new(uint64_t seed, bool keyed);
/* Each also serves after node_restart(). */
void configure_nat_server(const struct nat_network *n, struct node *server);
void configure_rtr(const struct nat_network *n, struct node *rtr);
void configure_nat_site(struct node *site, const char *eid);
void node_traverse(struct node *site, const char *server, uint32_t flags);
void peer_add(struct node *node, struct prefix_tree *peers, const char *addr, const char *key);

bool gateway_pass(struct packet *packet);
/* It forgets its entries, and has this address from now on. */
void gateway_reset(const char *global);

/* The RTR that a site has chosen, or NULL. */
struct node *rtr_of(const struct nat_network *n, const struct node *site);
/* Follows one packet through the routers' tables and the NAT. Misses are reported on the way. */
bool nat_delivers(const struct nat_network *n, struct node *from, const char *dst,
		  const struct node *to);
/* Sends packets each way between the public site and both others, until all of them arrive. */
uint64_t nat_time_to_flow(const struct nat_network *n, uint64_t limit);
