/* SPDX-License-Identifier: BSD-3-Clause */
/* An RTR passes Map-Registers on, and their Map-Notifies back (section 5.3 of the draft). */
#pragma once

#include "control/nat/peer.h"

/* As many again are kept for the sites that are bound already. */
#define RELAYS_WAITING_MAX 32768

struct relays {
	struct prefix_tree servers; /* of struct nat_peer */
	bool for_anyone; /* data is relayed as by an RTR that has no bindings */
	RB_HEAD(relayed_tree, relayed) waiting;
	unsigned int waiting_count;
};

void relays_take_register(struct nat *nat, const struct message *message,
			  const struct envelope *ecm);
void relays_take_notify(struct nat *nat, const struct message *notify, const struct envelope *ecm);
/* One with no ECM around it, as a server sends to where a Map-Register came from. */
bool relays_take_bare_notify(struct nat *nat, const struct message *notify,
			     const struct datagram *datagram);
/* Forgets the Map-Registers that wait for an answer. */
void relays_abandon(struct nat *nat);
