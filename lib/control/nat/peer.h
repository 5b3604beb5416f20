/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server's RTRs, or an RTR's Map-Servers, with the key that each pair may share. */
#pragma once

#include "base/prefix_tree.h"
#include "control/core/keychain.h"
#include "wire/info.h"

struct nat;

struct nat_peer {
	struct prefix_node node; /* its address */
	struct keychain *keys; /* or NULL */
	uint64_t registers; /* that were relayed between the two */
	uint64_t register_at;
};

/* An ECM, once the message within it has been read. */
struct envelope {
	const struct datagram *outer;
	const struct datagram *inner;
	uint32_t flags;
	struct reader security;
};

static inline struct nat_peer *
nat_peer_of(const struct prefix_node *node)
{
	return OWNER(node, struct nat_peer, node);
}

/* key may be NULL. */
int nat_peer_add(struct core *core, struct prefix_tree *peers, const struct addr *addr,
		 const char *key);
void nat_peer_del(struct core *core, struct prefix_tree *peers, const struct addr *addr);
struct nat_peer *nat_peer_find(const struct prefix_tree *peers, const struct addr *addr);
void nat_peers_clear(struct core *core, struct prefix_tree *peers);
