/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A DDT tree in the simulation. SERVER is its Map-Resolver.
 *
 *	ROOT, SECOND_ROOT	0.0.0.0/0
 *	MIDDLE, SECOND_MIDDLE	10.0.0.0/8
 *	WEST			10.1.0.0/16, with the site 10.1.0.0/17, where ETR has 10.1.1.0/24
 *	EAST			10.2.0.0/16, with the site 10.2.0.0/17, where SECOND_ETR
 *has 10.2.1.0/24
 */
#pragma once

#include "test/sim/system.h"

#define ROOT "192.0.2.201"
#define SECOND_ROOT "192.0.2.202"
#define MIDDLE "192.0.2.203"
#define SECOND_MIDDLE "192.0.2.204"
#define WEST "192.0.2.211"
#define EAST "192.0.2.212"
#define SPARE "192.0.2.213"

#define TO_WEST ETR "*100"
#define TO_EAST SECOND_ETR "*100"
#define NATIVE "action 1"

enum test_key {
	ROOT_KEY,
	MIDDLE_KEY,
	SERVER_KEY,
	OTHER_KEY,
	NO_KEY,
};

struct tree {
	struct sim *sim;
	struct node *roots[2], *middles[2], *west, *east, *resolver, *west_etr, *east_etr;
};

/* flags are the ETRs' for their Map-Registers. In a signed tree each level has one key. */
struct tree tree_new(uint64_t seed, uint32_t flags, bool is_signed);
struct node *add_ddt_node(struct sim *sim, const char *rloc, const char *authority);
/* The key "site" may register within the site, and subscriber 1 may subscribe. */
struct node *add_ddt_server(struct sim *sim, const char *rloc, const char *authority,
			    const char *site);
void configure_ddt_server(struct node *server, struct prefix authority, struct prefix site);

/* Each is made once, and stays. NULL for NO_KEY. */
struct rsa_key *test_key(enum test_key key);
void node_sign_with(struct node *node, enum test_key key, bool revoked);
void node_drop_key(struct node *node, enum test_key key);
void node_delegate(struct node *node, struct prefix prefix, const char *to, bool map_server,
		   enum test_key key);
void node_undelegate(struct node *node, const char *prefix, const char *to);
void node_add_root(struct node *node, const char *root, enum test_key key);

/* Delivers a request for an EID from ITR, in an ECM with these flags. */
void node_ask(struct node *node, struct prefix eid, uint64_t nonce, uint32_t ecm_flags);
/* The action and prefix of the cache's longest match, or "nothing". */
const char *node_cached(const struct node *resolver, const char *eid);
/* Lets the walk end, and returns the last Map-Reply as "PREFIX TTL RLOC|negative", or "silence". */
const char *tree_answer(const struct tree *tree, const char *eid);
uint64_t tree_root_requests(const struct tree *tree);
