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

struct itr;

struct map_resolver {
	struct addr addr;
	struct keychain *keys; /* or NULL */
	bool subscribe;
	bool lisp_sec;
	uint64_t refuses_until; /* it denied a subscription, so for now it gets plain requests */
	uint64_t silent_until; /* it did not answer a request that was for it alone */
	uint32_t timeouts; /* since its last answer */
	uint64_t requests;
	uint64_t replies;
};

enum ask {
	ASK_MISS,
	ASK_REFRESH,
	ASK_SOLICITED, /* by an SMR */
	ASK_VERIFY, /* something unauthenticated hinted at a mapping */
	ASK_ADVISED, /* by a publication that has no locators, so not by subscribing again */
	ASK_SUSPECT, /* the cached mapping does not deliver */
	/* These two are for one resolver alone. */
	ASK_SUBSCRIBE,
	ASK_SECOND_OPINION, /* another resolver has a site for the EID, but no registration */
};

/* One Map-Request as it was sent: what it takes to send it again, and to judge its answer. */
struct attempt {
	struct addr resolver;
	uint64_t nonce;
	struct otk otk;
	bool secured;
	bool subscribing;
	uint8_t turn; /* which of our RLOCs is offered first */
};

struct pending_requests {
	struct map_resolver resolvers[RESOLVERS_MAX];
	unsigned int resolver_count;
	LIST_HEAD(, request) requests;
	struct prefix_index *by_eid;
	RB_HEAD(nonce_tree, request) nonces;
	unsigned int waiting;
	uint32_t per_second; /* new requests that others can cause; 0 lifts the limit */
	struct rate rate;
	struct rate suspect_rate; /* its own, so that a scan delays no repair */
	uint64_t answered_at;
};

void pending_fini(struct itr *itr);
/* Takes addr, subscribe and lisp_sec. key may be NULL. The caller keeps within RESOLVERS_MAX. */
int map_resolver_add(struct itr *itr, const struct map_resolver *settings, const char *key);
void map_resolver_del(struct itr *itr, const struct addr *addr);

/* A packet from source to the host prefix eid has no mapping. */
void itr_take_miss(struct itr *itr, const struct prefix *eid, const struct addr *source);
/* Returns false if no request is on its way. */
bool itr_ask(struct itr *itr, const struct prefix *eid, enum ask why);
/* The same for ASK_SUSPECT. Each further time begins with another resolver. */
bool itr_ask_suspect(struct itr *itr, const struct prefix *eid, unsigned int times);
/* False if it has to wait for another request for that prefix. */
bool itr_ask_subscription(struct itr *itr, const struct prefix *eid, const struct addr *resolver);
void pending_take_reply(struct itr *itr, const struct message *reply, const struct addr *from);
/* True if a signed reply only says that the ETR cannot sign, and we may do without. */
bool itr_must_ask_unsigned(const struct itr *itr, struct record_list records,
			   const struct authorization *authorization);
/* Returns false if the Map-Notify has the nonce of no subscription that is being asked for. */
bool pending_take_notify(struct itr *itr, const struct message *notify,
			 const struct datagram *datagram);

/* Has the resolvers asked every few seconds, so that map_resolvers_answer() is never far behind. */
void map_resolvers_keep_checking(struct itr *itr, bool on);
/* True if a resolver has answered lately, or if none is configured. */
bool map_resolvers_answer(const struct itr *itr);

/* map_resolver.c */
struct map_resolver *map_resolver_find(struct itr *itr, const struct addr *addr);
/* The one after a resolver that failed; or with NULL, the one that answers best. May be NULL. */
struct map_resolver *map_resolver_choose(struct itr *itr, const struct map_resolver *failed);
bool map_resolver_takes_subscriptions(const struct itr *itr, const struct map_resolver *resolver);
/* Sends an Encapsulated Map-Request. source is the packet's that missed, or has no family.
 * False if there is no route. */
bool map_resolver_send(struct itr *itr, struct map_resolver *resolver,
		       const struct attempt *attempt, const struct prefix *eid,
		       const struct addr *source, uint32_t flags);
/* The same for any record. */
bool map_resolver_send_query(struct itr *itr, struct map_resolver *resolver,
			     const struct attempt *attempt, const struct query *query,
			     const struct addr *source, uint32_t flags);
/* The same with no ITR-RLOC, which ends a subscription (RFC 9437 5). */
void map_resolver_unsubscribe(struct itr *itr, struct map_resolver *resolver,
			      const struct attempt *attempt, const struct prefix *eid);
/* A new random nonce and one-time key. */
struct attempt map_resolver_attempt(struct itr *itr, const struct map_resolver *resolver);
/* A key has changed, which may end their refusals. */
void map_resolvers_forgive(struct itr *itr);
void map_resolver_answered(struct itr *itr, const struct attempt *attempt);
