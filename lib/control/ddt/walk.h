/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Resolver's pending requests (RFC 8111 7.3). Each is a walk, which stands at a branch of the
 * tree, asks its nodes in turn, and moves down with their referral.
 *
 * Whoever asks a resolver chooses the nonce, and so could forge the referral and poison the cache
 * for all. So a walk scouts with a request and a nonce of its own. It delivers the ITR's request
 * only to Map-Servers, and if one answers anything but MS-ACK, a scout asks there again.
 */
#pragma once

#include "control/ddt/referral_cache.h"
#include "control/ddt/saved_request.h"

#define WALKS_MAX 65536
#define WALK_ANSWERS_MAX 32
#define WALK_TIMEOUT (500 * MILLISECOND)
#define WALK_ROUNDS 2
#define SILENT_NODES_MAX 1024
#define ACKED_SCOUTS_MAX 64

/* A bit for each of a branch's delegates. */
typedef uint16_t delegate_set;

struct ddt_walk {
	RB_ENTRY(ddt_walk) client_link;
	RB_ENTRY(ddt_walk) nonce_link;
	TAILQ_ENTRY(ddt_walk) age_link;
	struct timer timer;
	struct prefix eid;
	struct addr client;
	struct saved_request *request;
	uint64_t nonce; /* of what was last sent */
	bool delivering; /* that was the ITR's request */
	bool restarted; /* it has found that the cache leads nowhere */
	uint8_t answers;
	uint8_t waits;

	struct branch *at;
	struct walk_step {
		uint64_t scout_nonce;
		uint8_t first;
		uint8_t current;
		uint8_t round;
		delegate_set asked;
		delegate_set tried; /* in this round */
		delegate_set refused; /* these have answered, and were no help */
		bool lame; /* one is not authoritative, or refers in a circle */
		/* What those that say MS-NOT-REGISTERED agree on. */
		bool unregistered;
		uint8_t vacant_len;
		uint32_t vacant_ttl;
	} step;
};

struct walks {
	RB_HEAD(walk_clients, ddt_walk) by_client;
	RB_HEAD(walk_nonces, ddt_walk) by_nonce;
	TAILQ_HEAD(, ddt_walk) by_age;
	size_t count;
	struct prefix_tree secrets;
	/* By a hash of the address. These are asked last. */
	struct silent_node {
		struct addr addr;
		uint64_t until;
	} silent[SILENT_NODES_MAX];
	uint64_t acked_scouts[ACKED_SCOUTS_MAX];
	unsigned int acked_count;
};

/* Takes one record of an ITR's request, for an EID of which this router knows nothing. */
void walk_begin(struct ddt *ddt, const struct incoming_request *incoming,
		const struct query *query);
/* A Map-Server cannot tell a scout from an ITR, and has it answered. True for such a Map-Reply. */
bool walks_own_reply(struct ddt *ddt, uint64_t nonce);
bool walks_find_silent(struct ddt *ddt, const struct addr *node);
void walks_abandon(struct ddt *ddt);
void walks_fini(struct ddt *ddt);

/* follow.c */
void walks_take_referral(struct ddt *ddt, const struct message *message, const struct addr *from);

/* The rest is for follow.c. This finds the walk that waits for such a referral from there. */
struct ddt_walk *walk_find(struct ddt *ddt, uint64_t nonce, const struct prefix *within,
			   const struct addr *from);
/* The delegates with that address. None unless the walk waits for it. */
delegate_set walk_awaits(const struct ddt_walk *walk, const struct addr *from);
void walk_heard(struct ddt *ddt, struct ddt_walk *walk, delegate_set node);
/* Asks the current node, with the ITR's request or with a scout. */
void walk_ask_again(struct ddt *ddt, struct ddt_walk *walk, bool delivering);
/* These four may free the walk. */
void walk_ask_next(struct ddt *ddt, struct ddt_walk *walk);
void walk_enter(struct ddt *ddt, struct ddt_walk *walk, struct branch *branch);
/* With a Negative Map-Reply for so long a prefix around the EID. */
void walk_deny(struct ddt *ddt, struct ddt_walk *walk, unsigned int len, uint32_t ttl);
void walk_free(struct ddt *ddt, struct ddt_walk *walk);
/* Caches a referral, unless it is incomplete. The caller gets a reference, or NULL. */
struct branch *walk_learn(struct ddt *ddt, const struct ddt_walk *walk,
			  const struct referral *referral);
