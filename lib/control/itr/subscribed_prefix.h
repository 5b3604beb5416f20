/* SPDX-License-Identifier: BSD-3-Clause */
/* An ITR's end of Publish/Subscribe (RFC 9437). */
#pragma once

#include "control/itr/pending_request.h"
#include "control/itr/resync.h"

struct itr;

/* A prefix whose publications we take. */
struct subscribed_prefix {
	struct prefix_node node;
	struct timer timer;
	bool eid_space; /* a PITR subscribes to it as a whole */
	struct keychain *configured; /* the key, if the Map-Server has it by configuration */
	bool confirmed;
	bool owed; /* the Map-Server lacks this subscription, or has old RLOCs of ours for it */
	bool emptied; /* its mappings were cleared, and must all be sent again */
	struct addr resolver;
	uint64_t nonce; /* the last from the Map-Server */
	uint64_t publications;
	struct key *derived; /* through LISP-SEC; else the resolver's key is the one */
	struct resync resync;
};

static inline struct subscribed_prefix *
subscribed_prefix_of(const struct prefix_node *node)
{
	return OWNER(node, struct subscribed_prefix, node);
}

int subscribe_add_eid_space(struct itr *itr, const struct prefix *prefix);
void subscribe_del_eid_space(struct itr *itr, const struct prefix *prefix);
int subscribe_add_configured(struct itr *itr, const struct prefix *prefix, const char *key,
			     uint64_t nonce);
void subscribe_del_configured(struct itr *itr, const struct prefix *prefix);
/* Asks now for the eid-spaces that are not subscribed to. */
void subscribe_resume(struct itr *itr);
void subscribe_rlocs_changed(struct itr *itr);
/* Mappings have been cleared within a prefix, or with NULL anywhere. */
void subscribe_refill(struct itr *itr, const struct prefix *within);
/* What is cached for an EID came without the subscription that was wanted. */
void subscribe_later(struct itr *itr, const struct prefix *eid);
void subscribe_leave_resolver(struct itr *itr, const struct map_resolver *resolver);
bool subscribe_restore(struct itr *itr, struct reader *key, struct reader *value);
void subscribe_fini(struct itr *itr);

/* False for an EID that a standing subscription covers already. */
bool subscribe_wanted(const struct itr *itr, const struct prefix *eid);
/* True if a prefix lies in an eid-space whose mappings are all to be kept. */
bool subscribe_keeps(const struct itr *itr, const struct prefix *eid);
bool subscribe_nonce(struct itr *itr, const struct prefix *eid, const struct map_resolver *resolver,
		     bool first_try, uint64_t *nonce);
/* Returns false unless the Map-Notify is signed with the key of this attempt. */
bool subscribe_confirmed(struct itr *itr, const struct prefix *asked, const struct attempt *attempt,
			 const struct message *notify, const struct datagram *datagram);
/* Any other Map-Notify. */
void subscribe_published(struct itr *itr, const struct message *notify,
			 const struct datagram *datagram);
