/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Server's end of Publish/Subscribe (RFC 9437).
 *
 *	subscriber_auth.c	who may subscribe, and with which key
 *	subscription_request.c		requests to subscribe and to unsubscribe
 *	subscription_table.c	the subscriptions, in memory and in the store
 *	publish.c	Map-Notifies and their acknowledgements
 */
#pragma once

#include "control/core/keychain.h"
#include "control/core/persist.h"
#include "control/core/reply_builder.h"

#define SUBSCRIPTION_LIMIT_DEFAULT 1000000
#define NOTIFY_RATE_DEFAULT 20000
#define TEMPORARY_TTL_DEFAULT (LISP_TTL_NOT_AN_EID_MIN * MINUTE)
#define SUBSCRIPTION_RLOCS_MAX 4

struct server;

struct subscriber {
	RB_ENTRY(subscriber) link;
	struct xtr_identity identity;
	struct keychain *keys;
	struct rate rate; /* of its requests */
};

/* A prefix that is, or was, subscribed to. */
struct topic {
	struct prefix_node node;
	RB_HEAD(topic_tree, subscription) subscriptions; /* by xTR-ID */
};

/* The values are stored. */
enum subscription_flag {
	SUBSCRIPTION_ACTIVE = 1 << 0, /* otherwise only its nonce is kept, against replay */
	SUBSCRIPTION_TEMPORARY = 1 << 1, /* to a prefix with no mapping */
	SUBSCRIPTION_EXCLUDES = 1 << 2, /* unsubscribed from, within a wider subscription */
	SUBSCRIPTION_CONFIGURED = 1 << 3,
	SUBSCRIPTION_LOCKED = 1 << 4, /* the xTR may not change it */
	SUBSCRIPTION_WRAPPED = 1 << 5, /* its request had a one-time key under a key of ours */
};

/* A subscription has at most one Map-Notify unacknowledged, so they arrive in order. */
struct subscription {
	RB_ENTRY(subscription) link;
	TAILQ_ENTRY(subscription) ended_link; /* while it is not active */
	RB_ENTRY(subscription) outstanding_link; /* while message is set */
	TAILQ_ENTRY(subscription) paced_link;
	bool paced; /* it waits for its turn under the rate limit */
	struct topic *topic;
	uint8_t xtr_id[LISP_XTR_ID_LEN];
	unsigned int flags;
	struct addr rlocs[SUBSCRIPTION_RLOCS_MAX];
	uint8_t rloc_count;
	uint8_t rloc_in_use;
	uint16_t port; /* of the request, for the confirmation */
	bool has_derived;
	struct otk derived; /* the PubSubKey, if it came through LISP-SEC */

	uint64_t nonce;
	uint64_t nonce_ceiling; /* stored */
	uint64_t nonce_asked;
	struct store_wait store_wait;
	struct timer timer; /* sends, and sends again */
	struct timer expiry; /* of a temporary one; or the check of a restored one */

	/* What is still to be sent, in this order. */
	bool confirming; /* the next Map-Notify has the request's nonce */
	struct prefix_tree changed;
	bool dumping;
	struct prefix cursor; /* it goes backwards, so that a prefix follows those within it */
	bool owes_own; /* the record of the topic itself, after its more-specifics */

	uint8_t *message;
	size_t message_len;
	struct addr message_to;
	bool message_confirms;
	unsigned int sends;
	uint64_t publications;
};

struct pubsub {
	RB_HEAD(subscriber_tree, subscriber) subscribers;
	size_t subscriber_count;
	struct prefix_tree senders; /* whose key an address has last used */
	TAILQ_HEAD(, key_search) searches;
	unsigned int search_count;
	struct rate search_rate;
	struct timer search_timer;
	struct prefix_tree topics;
	RB_HEAD(outstanding_tree, subscription) outstanding;
	TAILQ_HEAD(, subscription) ended; /* oldest first */
	size_t count;
	size_t active_count;
	size_t limit;
	uint32_t notifies_per_second;
	struct rate notify_rate;
	TAILQ_HEAD(, subscription) paced;
	struct timer pace_timer;
	uint64_t temporary_ttl;
	RB_HEAD(used_key_tree, used_key) used_keys;
	size_t used_key_count;
};

/* subscriber_auth.c */
int subscriber_add(struct server *server, const struct xtr_identity *identity, const char *key);
void subscriber_del(struct server *server, const uint8_t *xtr_id);
struct subscriber *subscriber_find(struct server *server, const uint8_t *xtr_id);
/* Opens an ITR's one-time key with some subscriber's key. */
bool subscriber_unwrap(struct server *server, struct incoming_request *incoming);
void subscribers_fini(struct server *server);

/* subscription_request.c. Returns false if the request is to be answered as any other. */
bool subscription_request_take(struct server *server, const struct incoming_request *incoming,
			       const struct prefix *eid);
/* At a Map-Resolver that would pass the request on. Returns true if it has been refused. */
bool subscription_request_screen(struct server *server, const struct incoming_request *incoming,
				 const struct prefix *eid);
bool used_key_restore(struct server *server, struct reader *key);
void used_keys_fini(struct server *server);

/* subscription_table.c */
struct subscription *subscription_find(const struct server *server, const struct prefix *prefix,
				       const uint8_t *xtr_id);
struct subscription *subscription_first(const struct prefix_node *topic);
struct subscription *subscription_next(const struct subscription *s);
#define SUBSCRIPTION_FOREACH(s, topic)                                        \
	for (struct subscription *s = subscription_first(topic); (s) != NULL; \
	     (s) = subscription_next(s))
/* Finds one, or makes one that is not active. NULL at the limit. */
struct subscription *subscription_open(struct server *server, const struct prefix *prefix,
				       const uint8_t *xtr_id);
void subscription_set_flags(struct server *server, struct subscription *s, unsigned int flags);
/* Stores it with room for more nonces. publish_resume() follows. */
void subscription_store(struct server *server, struct subscription *s);
void subscription_end(struct server *server, struct subscription *s, unsigned int flags);
void subscriptions_end_all(struct server *server, const uint8_t *xtr_id);
int subscription_add_configured(struct server *server, const struct prefix *prefix,
				const uint8_t *xtr_id, const struct addr *rloc, uint64_t nonce,
				bool locked);
void subscription_del_configured(struct server *server, const struct prefix *prefix,
				 const uint8_t *xtr_id);
bool subscription_restore(struct server *server, struct reader *key, struct reader *value);
void subscriptions_fini(struct server *server);

/* publish.c */
void publish_change(struct server *server, const struct prefix *eid);
/* To configured subscriptions, whose xTRs may have no resolver to refresh a mapping with. */
void publish_again(struct server *server, const struct prefix *eid);
/* Withdraws the subscription's own prefix, if nothing is registered for it. */
void publish_if_gone(struct server *server, struct subscription *s);
/* Has everything under the subscription sent. */
void publish_all(struct server *server, struct subscription *s);
void publish_resume(struct server *server, struct subscription *s);
/* Forgets what was to be sent, and what was not acknowledged. */
void publish_stop(struct server *server, struct subscription *s);
/* One Map-Notify with no locators, which is not sent again. */
void publish_removal(struct server *server, const struct subscription *s, const struct addr *to,
		     uint16_t port, enum lisp_action action);
void publish_acknowledged(struct server *server, const struct message *ack,
			  const struct addr *from);
