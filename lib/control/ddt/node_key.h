/* SPDX-License-Identifier: BSD-3-Clause */
/* Other nodes' public keys, configured or learned (RFC 8111 10). Each is kept once. */
#pragma once

#include "base/container.h"
#include "wire/referral.h"

#define REVOKED_KEYS_MAX 1024

struct ddt;

struct node_key {
	RB_ENTRY(node_key) link;
	unsigned int references;
	uint16_t tag;
	bool revoked;
	struct rsa_key *rsa; /* NULL until it is first needed */
	struct bytes material;
};

struct node_keys {
	RB_HEAD(node_key_tree, node_key) tree;
	/* A parent may go on naming a key that is revoked, so the latest are held here. */
	struct node_key *revoked[REVOKED_KEYS_MAX];
	unsigned int revocations;
};

/* A node that a prefix is delegated to. */
struct delegate {
	struct addr addr;
	bool map_server;
	struct node_key *key; /* or NULL */
};

/* Both return a new reference, or NULL for lack of memory. */
struct node_key *node_key_get(struct ddt *ddt, struct bytes material);
struct node_key *node_key_of(struct ddt *ddt, const struct rsa_key *rsa);
/* The others take NULL for a key. */
struct node_key *node_key_hold(struct node_key *key);
void node_key_put(struct ddt *ddt, struct node_key *key);
void node_keys_fini(struct ddt *ddt);

/* True if the key has signed the record. Its TTL is then cut to what the signature allows. */
bool node_key_verify(struct ddt *ddt, struct node_key *key, struct referral *referral);
/* Takes a record that may revoke this key. Returns true if it has. */
bool node_key_revoke(struct ddt *ddt, struct node_key *key, struct referral *record);
