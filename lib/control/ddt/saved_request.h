/* SPDX-License-Identifier: BSD-3-Clause */
/* An ITR's request while the resolver walks the tree for it, and all that is sent on its behalf. */
#pragma once

#include "control/core/keychain.h"
#include "control/core/reply_builder.h"

struct ddt;

/* It has one record. */
struct saved_request {
	uint64_t nonce;
	bool subscribing;
	struct addr resolver; /* the address of ours that was asked */
	struct addr reply_to; /* it has no family if no ITR-RLOC will do */
	struct datagram inner;
	bool secured;
	struct ecm_security security;
	struct otk otk;
	uint8_t data[];
};

/* A secret that a resolver shares with a Map-Server, to wrap LISP-SEC's one-time keys. */
struct server_secret {
	struct prefix_node node;
	struct keychain *keys;
};

/* NULL for lack of memory, or if it could not be sent on. */
struct saved_request *saved_request_new(const struct incoming_request *incoming,
					const struct query *query);
void saved_request_free(struct saved_request *request);

/* Both send a DDT Map-Request. This one is the ITR's own, with LISP-SEC's data if it had any. */
void saved_request_deliver(struct ddt *ddt, const struct saved_request *request,
			   const struct addr *to);
/* This one is ours, for the same EID. */
void saved_request_scout(struct ddt *ddt, const struct saved_request *request,
			 const struct prefix *eid, uint64_t nonce, const struct addr *to);
/* Sends the ITR a Negative Map-Reply. The TTL is in minutes. */
void saved_request_deny(struct ddt *ddt, const struct saved_request *request,
			const struct prefix *extent, uint32_t ttl);

int server_secret_add(struct ddt *ddt, const struct addr *server, const char *key);
void server_secret_del(struct ddt *ddt, const struct addr *server);
