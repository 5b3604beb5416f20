/* SPDX-License-Identifier: BSD-3-Clause */
/* Asking the mapping system (RFC 9301 5.3, 5.8, 8.1). */
#pragma once

#include "base/prefix_tree.h"
#include "base/rate.h"
#include "wire/message.h"

#define RESOLVERS_MAX 16
#define REQUEST_RATE_DEFAULT 10000
#define REQUESTS_WAITING_MAX 65536

struct control;

struct resolver {
	struct addr addr;
	uint32_t timeouts; /* since its last answer */
	uint64_t requests;
	uint64_t replies;
};

struct resolve {
	struct resolver resolvers[RESOLVERS_MAX];
	unsigned int resolver_count;
	struct prefix_tree requests;
	RB_HEAD(nonce_tree, request) nonces;
	unsigned int waiting;
	uint32_t per_second; /* new requests for misses; 0 lifts the limit */
	struct rate rate;
};

void resolve_fini(struct control *c);
/* The caller keeps within RESOLVERS_MAX. */
void resolve_add_resolver(struct control *c, const struct addr *addr);
void resolve_del_resolver(struct control *c, const struct addr *addr);

/* A packet from source to the host prefix eid has no mapping. */
void resolve_miss(struct control *c, const struct prefix *eid, const struct addr *source);
void resolve_refresh(struct control *c, const struct prefix *eid);
void resolve_reply(struct control *c, const struct message *reply, const struct addr *from);
