/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The ITR, PITR and RTR: whoever sends packets into tunnels, and so needs other sites' mappings.
 *
 * A packet with no mapping causes a pending request, which goes to a Map-Resolver. The reply's
 * records are learned into the Map-Cache, where they last until they expire. Each mapping points to
 * a locator set, whose RLOCs are probed. A subscription, or an SMR, brings changes before that.
 */
#pragma once

#include "control/core/core.h"
#include "control/itr/lig.h"
#include "control/itr/map_cache.h"
#include "control/itr/subscribed_prefix.h"

/* What packets to a prefix do. */
struct forwarding {
	uint8_t len;
	uint32_t set; /* a handle from set_write(), or 0 to apply the action */
	enum lisp_action action;
	bool watched; /* call map_cache_used() for the next packet */
	bool configured; /* and not learned */
};

/* A locator of the priority in use. */
struct share {
	const struct rloc *rloc;
	uint8_t weight;
	bool up;
};

/* The workers' side. None may call back into the control plane. An int of -1 is a failure. */
struct itr_ops {
	/* The Map-Cache has all that it will get for this EID: release what waits for it. */
	void (*settled)(void *io, const struct prefix *eid);

	/* Sets rloc->tunnel and rloc->routable. Later changes come through rloc_set_routable(). */
	int (*tunnel_open)(void *io, struct rloc *rloc);
	void (*tunnel_close)(void *io, struct rloc *rloc);
	/* A count that changes when packets are sent. */
	uint64_t (*tunnel_packets)(void *io, const struct rloc *rloc);
	/* Rewrites the set *handle, or makes one if that is 0. */
	int (*set_write)(void *io, uint32_t *handle, const struct share *shares, unsigned int count,
			 uint16_t version);
	void (*set_free)(void *io, uint32_t handle);
	int (*prefix_write)(void *io, const struct prefix *prefix, const struct forwarding *how);
	/* cover is the longest prefix that contains this one, or NULL. */
	void (*prefix_erase)(void *io, const struct prefix *prefix, const struct forwarding *cover);
	/* Where an ITR sends what is forwarded natively: a set, or 0. */
	void (*petrs_write)(void *io, uint32_t handle);

	/* The first word of the LISP header towards an RLOC, or 0 for no nonce. */
	void (*nonce_write)(void *io, const struct rloc *rloc, uint32_t word);
};

/* What the ITR needs of the ETR and of NAT traversal in the same router. */
struct itr_hooks {
	bool (*is_own_eid)(const struct itr *itr, const struct prefix *eid);
	/* A packet from an RLOC to an EID of ours was sent by this version of its mapping. */
	void (*check_own_version)(struct itr *itr, const struct prefix *eid,
				  const struct addr *rloc, uint16_t version);
	/* The mapping system has answered with this record. That may unpin its prefix. */
	void (*review_binding)(struct itr *itr, const struct record *record);
};

struct itr {
	struct core *core;
	const struct itr_ops *ops;
	const struct itr_hooks *hooks;
	struct timer_queue timers; /* their handlers get the ITR */

	struct locator_sets locators;
	struct map_cache map_cache;
	struct pending_requests pending;
	struct probes probes;
	struct ligs ligs;
	struct prefix_tree subscribed;
	LIST_HEAD(, itr_subscription) widened; /* those that were confirmed for a wider prefix */
	struct timer fields_tick; /* see header_fields.c */
	struct prefix_tree put_off; /* mappings whose SMR came too soon after another */
	struct timer put_off_timer;
};

void itr_init(struct itr *itr, struct core *core, const struct itr_ops *ops,
	      const struct itr_hooks *hooks);
void itr_fini(struct itr *itr);
void itr_take_reply(struct itr *itr, const struct message *reply, const struct addr *from);
/* A Map-Notify that answers no Map-Register. Returns false if it is of no subscription. */
bool itr_take_notify(struct itr *itr, const struct message *notify,
		     const struct datagram *datagram);

/* stale.c */
/* The mapping may be out of date. */
void stale_suspect(struct itr *itr, struct learned *learned);
/*
 * An RLOC has answered a probe for this prefix. from is NULL if the probe came with news from the
 * mapping system: then the reply is not compared with that, or each would prompt the other.
 */
void stale_take_probe_reply(struct itr *itr, const struct prefix *eid, struct addr rloc,
			    struct record_list records, const struct addr *from);

/* solicitation.c */
void itr_take_smr(struct itr *itr, const struct map_request *request);
void itr_take_piggyback(struct itr *itr, struct record_list records);
