/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Server's part (section 5.2 of the draft). */
#pragma once

#include "control/core/reply_builder.h"
#include "control/nat/peer.h"

#define ASKERS_MAX 1000000
#define ASKERS_PER_PREFIX 256

struct offers {
	struct prefix_tree rtrs; /* of struct nat_peer, and at most INFO_RTRS_MAX */
	struct prefix_tree asked; /* the relayed prefixes that someone has the mapping of */
	size_t asker_count;
};

/* offer.c */
void offers_take_request(struct nat *nat, const struct message *request,
			 const struct datagram *datagram);
void offers_take_register(struct nat *nat, struct message *message, const struct envelope *ecm);
/* Sends a Map-Notify back the way that its Map-Register came. */
void offers_notify(struct nat *nat, const struct addr *from, const struct addr *rtr,
		   const struct addr *etr, const struct writer *notify);

/* asker.c */
/* A router has a prefix's mapping for so long. own_eid is one of its own, or has no family. */
void askers_note(struct nat *nat, const struct prefix *eid, const struct addr *rloc,
		 const struct addr *own_eid, uint64_t duration);
/* The prefix's registration has changed. */
void askers_tell(struct nat *nat, const struct prefix *eid);
void askers_clear(struct nat *nat);
