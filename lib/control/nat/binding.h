/* SPDX-License-Identifier: BSD-3-Clause */
/* What an RTR knows of the sites behind NATs, once their Map-Server has accepted them. */
#pragma once

#include "base/timer.h"
#include "control/core/pinhole.h"
#include "control/core/reply_builder.h"
#include "control/nat/peer.h"

#define BINDING_LIMIT_DEFAULT 250000
/* As long as the registration lasts that it came with. */
#define BINDING_LIFETIME (LISP_REGISTRATION_TIMEOUT_S * SECOND)

/* Who sent a Map-Register, and to whom. It has no padding. */
struct nat_origin {
	struct pinhole pinhole;
	struct addr behind; /* its RLOC behind the NAT */
	struct addr server;
	uint8_t xtr_id[LISP_XTR_ID_LEN];
};

/* One prefix at one RLOC of one router. */
struct nat_binding {
	LIST_ENTRY(nat_binding) link;
	struct timer timer;
	struct bound_prefix *bound;
	struct nat_origin origin;
	uint8_t priority;
	uint8_t weight;
	bool standby; /* another has been heard since, and this one may be gone */
	uint64_t renewed_at;
};

struct bound_prefix {
	struct prefix_node node;
	LIST_HEAD(, nat_binding) bindings;
	unsigned int count;
	uint16_t len;
	uint8_t *record; /* the latest, as on the wire */
};

struct bindings {
	struct prefix_tree tree;
	size_t count;
	size_t limit;
	struct rate doubt_rate;
	bool ever; /* since the router became an RTR */
};

static inline struct bound_prefix *
bound_prefix_of(const struct prefix_node *node)
{
	return OWNER(node, struct bound_prefix, node);
}

/* The records of a Map-Notify. Returns false if one of them found no room. */
bool bindings_take(struct nat *nat, struct record_list records, const struct nat_origin *origin);
/* True if the first record is bound to just that place. */
bool bindings_know(const struct nat *nat, struct record_list records,
		   const struct nat_origin *origin);
/* What the mapping system says of a prefix. */
void bindings_review(struct nat *nat, const struct record *record);
void bindings_take_smr(struct nat *nat, const struct map_request *smr);
/* Returns false if the probe is for no prefix that is bound. */
bool bindings_answer_probe(struct nat *nat, const struct incoming_request *incoming);
void bindings_clear(struct nat *nat);
