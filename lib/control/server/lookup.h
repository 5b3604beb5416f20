/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An Encapsulated Map-Request at a Map-Server or Map-Resolver (RFC 9301 8.3, 8.4, RFC 9303 6.6,
 * 6.7).
 */
#pragma once

#include "control/core/keychain.h"
#include "control/core/reply_builder.h"

#define FORWARD_SERVERS_MAX 4

struct server;

/* The Map-Servers to which a resolver forwards what it does not hold. */
struct forward_rule {
	struct prefix_node node;
	unsigned int count;
	struct {
		struct addr addr;
		struct keychain *keys; /* to wrap the one-time key with, or NULL */
	} servers[FORWARD_SERVERS_MAX];
};

static inline struct forward_rule *
forward_rule_of(const struct prefix_node *node)
{
	return OWNER(node, struct forward_rule, node);
}

/* forward_rule.c. The caller keeps within DELEGATES_MAX. key may be NULL. */
int forward_rule_add(struct server *server, const struct prefix *prefix, const struct addr *addr,
		     const char *key);
void forward_rule_del(struct server *server, const struct prefix *prefix, const struct addr *addr);
void forward_rules_fini(struct server *server);

/* Finds the key that opens the ITR's one-time key. */
bool lookup_unwrap(struct server *server, struct incoming_request *incoming);
void lookup_request(struct server *server, const struct incoming_request *incoming);
/* The same for one of its records. */
void lookup_one(struct server *server, const struct incoming_request *incoming,
		const struct query *query);
/* What a DDT Map-Server says of a record, and for which prefix. False if it cannot tell yet. */
bool lookup_locate(const struct server *server, const struct query *query,
		   enum referral_action *action, struct prefix *extent);
/* The negative record for an address with no mapping: as wide as hides nothing that is known. */
void lookup_negative(const struct server *server, const struct prefix *eid, struct record *record);
