/* SPDX-License-Identifier: BSD-3-Clause */
/* What a DDT node is configured with: its authority and its delegations (RFC 8111 4.3). */
#pragma once

#include "base/prefix_tree.h"
#include "control/ddt/node_key.h"

#define DELEGATES_MAX 8

/* One that lies in no authority is a hint (RFC 8111 7.1.1). */
struct delegation {
	struct prefix_node node;
	unsigned int count;
	struct delegate *delegates;
};

struct authority {
	struct prefix_node node;
	bool complete; /* no Map-Server has the prefix but this one and its peers */
};

static inline struct delegation *
delegation_of(const struct prefix_node *node)
{
	return OWNER(node, struct delegation, node);
}

static inline struct authority *
authority_of(const struct prefix_node *node)
{
	return OWNER(node, struct authority, node);
}

/* The caller keeps within DELEGATES_MAX. key may be NULL, and stays the caller's. */
int delegation_add(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr,
		   bool map_server, const struct rsa_key *key);
void delegation_del(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr);

int authority_add(struct ddt *ddt, const struct prefix *prefix, bool complete);
void authority_del(struct ddt *ddt, const struct prefix *prefix);
/* Peers are kept apart, as delegations, so they outlast a change of their authority. */
int authority_add_peer(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr);
void authority_del_peer(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr);
/* NULL if it has none. */
const struct delegation *authority_peers(const struct ddt *ddt, const struct authority *authority);
void delegations_fini(struct ddt *ddt);

/* How long a prefix around an address must be, to cross no edge of an authority or a delegation. */
unsigned int delegations_clear_length(const struct ddt *ddt, const struct prefix *host);
