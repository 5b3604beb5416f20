/* SPDX-License-Identifier: BSD-3-Clause */
/* Asking the mapping system (RFC 9301 5.3, 5.8, 8.1, RFC 9303 6.4 and 6.9). */
#pragma once

#include "base/prefix_tree.h"
#include "base/rate.h"
#include "control/core/keychain.h"
#include "wire/security.h"

#define RESOLVERS_MAX 16
#define REQUEST_RATE_DEFAULT 10000
#define REQUESTS_WAITING_MAX 65536

struct resolver {
	struct addr addr;
	struct keychain *keys; /* or NULL */
	bool subscribe;
	bool lisp_sec;
	uint64_t refuses_until; /* it denied a subscription, so for now it gets plain requests */
	uint32_t timeouts; /* since its last answer */
	uint64_t requests;
	uint64_t replies;
};

enum ask {
	ASK_MISS,
	ASK_REFRESH,
	ASK_SOLICITED, /* by an SMR */
	ASK_VERIFY, /* something unauthenticated hinted at a mapping */
	ASK_SUBSCRIBE, /* to a whole eid-space */
};

/* One Map-Request as it was sent: what it takes to send it again, and to judge its answer. */
struct attempt {
	struct addr resolver;
	uint64_t nonce;
	struct otk otk;
	bool secured;
	bool subscribing;
};

struct resolve {
	struct resolver resolvers[RESOLVERS_MAX];
	unsigned int resolver_count;
	LIST_HEAD(, request) requests;
	struct prefix_index *by_eid;
	RB_HEAD(nonce_tree, request) nonces;
	unsigned int waiting;
	uint32_t per_second; /* new requests that others can cause; 0 lifts the limit */
	struct rate rate;
	uint64_t answered_at;
};

void resolve_fini(struct control *c);
/* Takes addr, subscribe and lisp_sec. key may be NULL. The caller keeps within RESOLVERS_MAX. */
int resolve_add_resolver(struct control *c, const struct resolver *settings, const char *key);
void resolve_del_resolver(struct control *c, const struct addr *addr);

/* A packet from source to the host prefix eid has no mapping. */
void resolve_miss(struct control *c, const struct prefix *eid, const struct addr *source);
/* Returns false if no request is on its way. */
bool resolve_ask(struct control *c, const struct prefix *eid, enum ask why);
void resolve_reply(struct control *c, const struct message *reply, const struct addr *from);
/* True if a signed reply only says that the ETR cannot sign, and we may do without. */
bool resolve_must_ask_unsigned(const struct control *c, struct record_list records,
			       const struct authorization *authorization);
/* Returns false if the Map-Notify confirms no subscription that is being asked for. */
bool resolve_notified(struct control *c, const struct message *notify,
		      const struct datagram *datagram);

/* Has the resolvers asked every few seconds, so that resolve_is_answering() is never far behind. */
void resolve_keep_checking(struct control *c, bool on);
/* True if a resolver has answered lately, or if none is configured. */
bool resolve_is_answering(const struct control *c);

/* resolver.c */
struct resolver *resolver_find(struct control *c, const struct addr *addr);
/* The one after a resolver that failed; or with NULL, the one that answers best. May be NULL. */
struct resolver *resolver_choose(struct control *c, const struct resolver *failed);
bool resolver_takes_subscriptions(const struct control *c, const struct resolver *resolver);
/* Sends an Encapsulated Map-Request. source is the packet's that missed, or has no family. */
void resolver_send(struct control *c, struct resolver *resolver, const struct attempt *attempt,
		   const struct prefix *eid, const struct addr *source, uint32_t flags);
/* The same with no ITR-RLOC, which ends a subscription (RFC 9437 5). */
void resolver_unsubscribe(struct control *c, struct resolver *resolver,
			  const struct attempt *attempt, const struct prefix *eid);
/* A new random nonce and one-time key. */
struct attempt resolver_attempt(struct control *c, const struct resolver *resolver);
void resolver_answered(struct control *c, const struct attempt *attempt);
