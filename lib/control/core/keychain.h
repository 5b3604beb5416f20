/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Shared secrets. The keys of one name form a chain, and differ in their Key ID. A receiver takes
 * any of them and a sender the highest, so a key is rotated with no moment at which it fails.
 */
#pragma once

#include "base/container.h"
#include "wire/auth.h"

#define CONTROL_NAME_MAX 31

struct core;

struct chain_key {
	LIST_ENTRY(chain_key) link; /* by falling ID */
	uint64_t fingerprint; /* tells a new secret from an old one under the same name */
	struct key key;
};

struct keychain {
	RB_ENTRY(keychain) link;
	char name[CONTROL_NAME_MAX + 1];
	unsigned int references; /* its keys and its users */
	LIST_HEAD(, chain_key) keys;
};
RB_HEAD(keychain_tree, keychain);

/* A new reference to the chain of a name, which may be empty. NULL for lack of memory. */
struct keychain *keychain_get(struct core *core, const char *name);
void keychain_put(struct core *core, struct keychain *chain);
int keychain_add_key(struct core *core, const char *name, const struct key *key);
void keychain_del_key(struct core *core, const char *name, uint8_t id);
void keychains_fini(struct core *core);

/* Both take NULL for a chain, and return NULL if there is no such key. */
const struct key *keychain_find(const struct keychain *chain, uint8_t id);
const struct key *keychain_current(const struct keychain *chain);
const struct key *keychain_oldest(const struct keychain *chain);

static inline uint64_t
key_fingerprint(const struct key *key)
{
	return OWNER(key, struct chain_key, key)->fingerprint;
}
