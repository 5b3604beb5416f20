/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Resolver knows of the tree: its roots, and the referrals that it has been given. */
#pragma once

#include "base/rate.h"
#include "control/ddt/delegation.h"

#define REFERRAL_CACHE_LIMIT_DEFAULT 100000
#define ROOT_RATE_DEFAULT 500

/* The nodes for a prefix, or the word that it has none. A walk may hold one that is not cached. */
struct branch {
	struct prefix_node node;
	TAILQ_ENTRY(branch) link;
	struct timer expiry; /* runs while it is in the cache */
	unsigned int references;
	uint8_t action;
	bool is_root; /* it is for every prefix */
	bool secure; /* its nodes must sign */
	struct addr from;
	uint64_t learned_at;
	uint64_t doubted_at;
	unsigned int count;
	struct delegate delegates[]; /* by address; a node is there once for each of its keys */
};

struct root {
	struct delegate delegate;
	uint64_t requests;
	uint64_t referrals;
};

struct roots {
	struct root roots[DELEGATES_MAX];
	unsigned int count;
	struct branch *branch; /* NULL until it is first needed */
	uint32_t per_second; /* to all of them together; 0 lifts the limit */
	struct rate rate;
};

struct referral_cache {
	struct prefix_tree tree;
	/* Each has the least recently used first. */
	TAILQ_HEAD(branch_list, branch) positive, negative;
	size_t negative_count;
	size_t limit;
};

static inline struct branch *
branch_of(const struct prefix_node *node)
{
	return OWNER(node, struct branch, node);
}

static inline bool
branch_is_negative(const struct branch *branch)
{
	return branch->action == REFERRAL_NOT_REGISTERED || branch->action == REFERRAL_HOLE;
}

/* Of a referral that a node of the parent has sent. NULL for lack of memory. */
struct branch *branch_new(struct ddt *ddt, const struct branch *parent,
			  const struct referral *referral, const struct addr *from);
void branch_put(struct ddt *ddt, struct branch *branch);

/* The longest branch around a prefix, or NULL. It counts as used, and so do those above it. */
struct branch *referral_cache_match(struct ddt *ddt, const struct prefix *eid);
/* In place of any for the same prefix. The TTL is in minutes. */
void referral_cache_add(struct ddt *ddt, struct branch *branch, uint32_t ttl);
void referral_cache_remove(struct ddt *ddt, struct branch *branch);
/* Removes the branches around an EID that lie below this one. */
void referral_cache_prune(struct ddt *ddt, const struct branch *above, const struct prefix *eid);
void referral_cache_clear_below(struct ddt *ddt, const struct branch *above);
void referral_cache_clear(struct ddt *ddt);

/*
 * Both make the resolver forget what it has learned, since that was trusted on other terms. The
 * caller keeps within DELEGATES_MAX. key may be NULL, and stays the caller's.
 */
int root_add(struct ddt *ddt, const struct addr *addr, const struct rsa_key *key);
void root_del(struct ddt *ddt, const struct addr *addr);
struct root *root_find(struct ddt *ddt, const struct addr *addr);
/* NULL for lack of memory. */
struct branch *roots_branch(struct ddt *ddt);
void roots_fini(struct ddt *ddt);
