/* SPDX-License-Identifier: BSD-3-Clause */
/* Which of a prefix's ETRs a Map-Server forwards a request to, and at which address. */
#pragma once

#include "control/core/reply_builder.h"
#include "control/server/registration_table.h"

#define ETR_TURNS 4096
#define ETRS_PER_RETRY 4U

/* The requests of late, by a hash of who asked for what, so that a retry goes elsewhere. */
struct etr_turns {
	struct etr_turn {
		uint32_t hash;
		uint32_t second;
		uint16_t nonce; /* a part of it */
		uint8_t next;
	} recent[ETR_TURNS];
	unsigned int next;
};

struct etr_target {
	const struct etr_record *etr;
	struct addr addr;
};

/*
 * Returns how many it chose: one, or for a retransmission up to ETRS_PER_RETRY, since each dead ETR
 * would cost another second. For a request with LISP-SEC there may be none.
 */
unsigned int etr_choose(struct server *server, const struct registration *registration,
			const struct incoming_request *incoming, const struct prefix *eid,
			struct etr_target *chosen);
