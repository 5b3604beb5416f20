/* SPDX-License-Identifier: BSD-3-Clause */
/* A mapping system in the simulation, configured as the commands would do it. */
#pragma once

#include "test/sim/sim.h"

#define SERVER "192.0.2.100"
#define SECOND_SERVER "192.0.2.101"
#define ETR "192.0.2.7"
#define SECOND_ETR "192.0.2.8"
#define ITR "192.0.2.1"
#define SPACE "10.0.0.0/8"

enum itr_option {
	SUBSCRIBE = 1 << 0,
	LISP_SEC = 1 << 1,
};

/* The chain's name is the secret too, unless that is given. */
struct key key_of(const char *secret, uint8_t id, enum lisp_algorithm algorithm);
void node_add_key(struct node *node, const char *name, struct key key);
struct xtr_identity identity_of(unsigned int number);

/* A Map-Server and Map-Resolver where the key "site" may register all within SPACE. */
struct node *add_server(struct sim *sim, const char *rloc);
void configure_server(struct node *server);
void server_allow_subscriber(struct node *server, unsigned int number);
/* flags are the Map-Register's. */
struct node *add_etr(struct sim *sim, const char *rloc, const char *eid, uint32_t flags);
void node_register(struct node *node, const char *server, uint32_t flags);
/* With any option it is subscriber 1, which the server must allow. */
struct node *add_itr(struct sim *sim, unsigned int roles, unsigned int options);
void node_use_server(struct node *node, unsigned int number, unsigned int options);
void node_disown(struct node *node, const char *eid, const char *rloc);
/* The prefix goes from one locator to another. */
void node_move(struct node *node, const char *eid, const char *from, const char *to);

/* Sends a packet, lets the network answer, and returns node_forwarding(). */
const char *node_resolve(struct node *node, const char *dst);
const struct mapping *node_mapping(const struct node *node, const char *dst);
/* Sends a packet each second. Returns how many went elsewhere first, or the limit if all did. */
unsigned int node_seconds_until(struct node *node, const char *dst, const char *forwarding,
				unsigned int limit);
/* Adds a resolver to a node that node_use_server() has set up. */
void node_use_second_server(struct node *node, unsigned int options);
/* A Map-Register with one record in the form of parse_record(), from ETR. */
void server_hear(struct node *server, struct key key, uint64_t nonce, uint32_t flags,
		 const char *text);
/* How far back the last message of a type was sent. There must be one. */
unsigned int sim_find_sent(const struct sim *sim, enum lisp_type type, struct message *message);

#define COUNT(node, name) ((node)->control->core.counters[COUNTER_##name])
#define SITE_KEY key_of("site", 1, LISP_HMAC_SHA256_HKDF)
