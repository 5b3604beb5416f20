/* SPDX-License-Identifier: BSD-3-Clause */
/* The part of a router that may be behind a NAT (section 5.1 of the draft). */
#pragma once

#include "base/timer.h"
#include "control/core/relay.h"
#include "control/nat/peer.h"

#define KEEPALIVE_DEFAULT (10 * SECOND)
/* A Map-Register is sent three times in that. */
#define RTR_PATIENCE (4 * SECOND)

/* A Map-Server that has `nat-traversal`. */
struct nat_server {
	TAILQ_ENTRY(nat_server) link;
	struct addr addr;
	struct keychain *keys;
	bool legacy;
	enum register_way way;

	struct timer timer;
	struct addr local; /* the RLOC that asks */
	uint64_t nonce;
	unsigned int unanswered; /* Info-Requests with that nonce */
	struct prefix eid; /* that the last of them named */

	bool known; /* it has answered that RLOC, with the following */
	bool translated;
	struct info info;
};

struct nat_site {
	TAILQ_HEAD(, nat_server) servers;
	struct relay relay;
	struct addr rtr; /* the one that is chosen, if the relay is in use */
	struct addr local; /* the RLOC that sends to it */
	uint16_t port; /* the source of all data packets, so that they take one entry of the NAT */

	struct timer watchdog;
	bool answered; /* the RTR has, since it was chosen or doubted */
	bool doubted; /* it is silent, and the Map-Servers are asked whether they are too */
	unsigned int failures; /* since an RTR last answered */

	struct prefix_tree defaults; /* the mappings of all addresses that lead to the RTR */
	struct timer defaults_timer;
	uint64_t defaults_again_at;
};

/* discovery.c. The ETR must have the server for as long. */
int discovery_add_server(struct nat *nat, const struct addr *addr, const char *key, bool legacy);
/* It does nothing for a server that was not added. */
void discovery_del_server(struct nat *nat, const struct addr *addr);
void discovery_fini(struct nat *nat);
/* Asks each server now. */
void discovery_restart(struct nat *nat);
void discovery_take_reply(struct nat *nat, const struct message *reply, const struct addr *from);
/* The first server that sees another address or port than ours, or NULL. */
const struct nat_server *discovery_witness(const struct nat *nat);

/* rtr_choice.c */
/* What the servers say has changed. */
void rtr_choice_review(struct nat *nat);
/* The same after an Info-Reply. was_silent says that it took several tries. */
void rtr_choice_take_answer(struct nat *nat, bool was_silent);
void rtr_choice_set_keepalive(struct nat *nat, uint64_t interval);
void rtr_choice_fini(struct nat *nat);
/* For the ETR, while the relay is in use. */
void rtr_name_in(const struct nat *nat, struct record *record);
enum drop rtr_send_register(struct nat *nat, const struct addr *server,
			    const struct writer *message);
void rtr_answered(struct nat *nat);
/* A datagram that has come to the data port. Returns why it could not be read, if so. */
enum wire_error rtr_take_data(struct nat *nat, const struct datagram *datagram);
