/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * LISP-DDT (RFC 8111): a tree of servers that knows which Map-Server holds a prefix.
 *
 * A DDT node has authority over some prefixes, and delegates parts of them to other nodes. It
 * answers a DDT Map-Request with a Map-Referral, which names the nodes that know more. A DDT
 * Map-Server is a node that also has sites. A Map-Resolver walks from a root down to the
 * Map-Server, hands it the ITR's request, and keeps the referrals in a cache.
 *
 * Keys run down the same tree: a node signs its referrals, and those carry its children's keys.
 */
#pragma once

#include "control/core/core.h"
#include "control/ddt/delegation.h"
#include "control/ddt/signer.h"
#include "control/ddt/walk.h"

/* A request with many records is not a way to multiply packets. */
#define DDT_QUERIES_MAX 4

/* What DDT needs of the Map-Server and Map-Resolver in the same router. */
struct ddt_hooks {
	/*
	 * What the Map-Server would say, and for which prefix: MS-ACK, MS-NOT-REGISTERED or
	 * DELEGATION-HOLE. Returns false if it cannot tell yet.
	 */
	bool (*locate)(const struct ddt *ddt, const struct query *query,
		       enum referral_action *action, struct prefix *extent);
	/* After MS-ACK: has the Map-Server answer, or forward to the ETR. */
	void (*serve)(struct ddt *ddt, const struct incoming_request *incoming,
		      const struct query *query);
	/* The widest prefix around an EID that hides nothing that this router knows of. */
	struct prefix (*unknown_around)(const struct ddt *ddt, const struct prefix *eid);
};

struct ddt {
	struct core *core;
	const struct ddt_hooks *hooks;
	struct timer_queue timers; /* their handlers get this */
	struct node_keys keys;

	struct prefix_tree authorities;
	struct prefix_tree peers;
	struct prefix_tree delegations;
	struct signer signer;

	struct roots roots;
	struct referral_cache cache;
	struct walks walks;
};

void ddt_init(struct ddt *ddt, struct core *core, const struct ddt_hooks *hooks);
void ddt_fini(struct ddt *ddt);

static inline bool
ddt_is_node(const struct ddt *ddt)
{
	return (ddt->core->roles & ROLE_DDT_NODE) ||
	       ((ddt->core->roles & ROLE_MAP_SERVER) && ddt->authorities.count > 0);
}

static inline bool
ddt_is_resolver(const struct ddt *ddt)
{
	return ddt->roots.count > 0 && (ddt->core->roles & ROLE_MAP_RESOLVER);
}

/* node.c. Answers a DDT Map-Request. It is admitted if LISP-SEC lets the Map-Server act on it. */
void ddt_take_request(struct ddt *ddt, const struct incoming_request *incoming, bool admitted);
