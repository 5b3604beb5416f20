/* SPDX-License-Identifier: BSD-3-Clause */
/* An ITR's end of Publish/Subscribe (RFC 9437). */
#pragma once

#include "control/itr/pending_request.h"
#include "control/itr/resync.h"

struct itr;

/* Our subscription to a prefix at one Map-Server. */
struct itr_subscription {
	LIST_ENTRY(itr_subscription) link;
	LIST_ENTRY(itr_subscription) widened_link;
	struct subscribed_prefix *prefix;
	struct addr
		resolver; /* it has no family for the one that both ends have by configuration */
	struct addr server; /* who last confirmed or published */
	uint8_t confirmed_len; /* less than the prefix's while it is on the widened list */
	bool confirmed;
	bool asking; /* a request has gone out since the last confirmation */
	bool overdue; /* more than one has */
	bool emptied; /* its mappings were cleared, and must all be sent again */
	uint64_t ask_at; /* or NEVER */
	uint64_t nonce; /* the last from the Map-Server */
	struct key *derived; /* through LISP-SEC; else the resolver's key is the one */
};

/* A prefix whose publications we take. */
struct subscribed_prefix {
	struct prefix_node node;
	struct timer timer;
	bool eid_space; /* a PITR subscribes to it as a whole */
	bool cached; /* it is subscribed to for as long as something in it is cached */
	struct keychain *configured; /* the key, if the Map-Server has it by configuration */
	LIST_HEAD(, itr_subscription) subscriptions;
	uint64_t publications;
	struct resync resync;
};

static inline struct subscribed_prefix *
subscribed_prefix_of(const struct prefix_node *node)
{
	return OWNER(node, struct subscribed_prefix, node);
}

int subscribe_add_eid_space(struct itr *itr, const struct prefix *prefix);
void subscribe_del_eid_space(struct itr *itr, const struct prefix *prefix);
int subscribe_add_configured(struct itr *itr, const struct prefix *prefix, const char *key,
			     uint64_t nonce);
void subscribe_del_configured(struct itr *itr, const struct prefix *prefix);
/* Asks now for the subscriptions to eid-spaces that do not stand. */
void subscribe_resume(struct itr *itr);
void subscribe_rlocs_changed(struct itr *itr);
/* Mappings have been cleared within a prefix, or with NULL anywhere. */
void subscribe_refill(struct itr *itr, const struct prefix *within);
/* What is cached for an EID came without the subscription that was wanted. */
void subscribe_later(struct itr *itr, const struct prefix *eid);
/* A request that was only to subscribe got a Map-Reply. */
void subscribe_declined(struct itr *itr, const struct prefix *prefix, const struct addr *resolver);
void subscribe_leave_resolver(struct itr *itr, const struct map_resolver *resolver);
void subscribe_fini(struct itr *itr);

/* False for an EID that a standing subscription covers already. */
bool subscribe_wanted(const struct itr *itr, const struct prefix *eid);
/* True if a prefix lies in an eid-space whose mappings are all to be kept. */
bool subscribe_keeps(const struct itr *itr, const struct prefix *eid);
bool subscribe_nonce(struct itr *itr, const struct prefix *eid, const struct map_resolver *resolver,
		     bool first_try, uint64_t *nonce);

/* Between this file and publication.c. Those that open return NULL for lack of memory. */
struct subscribed_prefix *subscribed_prefix_open(struct itr *itr, const struct prefix *prefix);
/* At how many Map-Servers. resolver, which may be NULL, gets the way to one of them. */
int subscribed_prefix_standing(const struct subscribed_prefix *sub, struct addr *resolver);
struct itr_subscription *itr_subscription_open(struct subscribed_prefix *sub,
					       const struct addr *resolver);
/* The Map-Server has said that it stands, for a prefix of this length. */
void itr_subscription_confirm(struct itr *itr, struct itr_subscription *s, unsigned int len);
/* It stands no more, and is asked for again at that time. */
void itr_subscription_lapse(struct itr *itr, struct itr_subscription *s, uint64_t ask_at);
bool map_cache_has_learned(const struct itr *itr, const struct prefix *within);

/* publication.c */
/* Returns false unless the Map-Notify is signed with the key of this attempt. */
bool subscribe_confirmed(struct itr *itr, const struct prefix *asked, const struct attempt *attempt,
			 const struct message *notify, const struct datagram *datagram);
/* Any other Map-Notify. Returns false if it is for no subscription. */
bool subscribe_published(struct itr *itr, const struct message *notify,
			 const struct datagram *datagram);
bool subscribe_restore(struct itr *itr, struct reader *key, struct reader *value);
