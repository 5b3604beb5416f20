/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An Encapsulated Map-Request at a Map-Server or Map-Resolver (RFC 9301 8.3, 8.4, RFC 9303 6.6,
 * 6.7).
 */
#pragma once

#include "control/core/keychain.h"
#include "control/core/reply_builder.h"

#define DELEGATES_MAX 4

/* The Map-Servers to which a resolver forwards what it does not hold. */
struct delegation {
	struct prefix_node node;
	unsigned int count;
	struct {
		struct addr addr;
		struct keychain *keys; /* to wrap the one-time key with, or NULL */
	} servers[DELEGATES_MAX];
};

/* The caller keeps within DELEGATES_MAX. key may be NULL. */
int serve_add_delegate(struct control *c, const struct prefix *prefix, const struct addr *server,
		       const char *key);
void serve_del_delegate(struct control *c, const struct prefix *prefix, const struct addr *server);
void serve_fini(struct control *c);

/* Finds the key that opens the ITR's one-time key. */
bool serve_unwrap(struct control *c, struct inquiry *inquiry);
void serve_request(struct control *c, const struct inquiry *inquiry);
/* The negative record for an address with no mapping: as wide as hides nothing that is known. */
void serve_negative(const struct control *c, const struct prefix *eid, struct record *record);
