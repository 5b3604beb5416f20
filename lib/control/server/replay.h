/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Register nonces that each ETR has used under each key (RFC 9301 5.6). */
#pragma once

#include "control/core/persist.h"
#include "control/server/registration_table.h"

#define NONCE_RUNS 4

struct server;

/*
 * An ETR that hears nothing leaps by 2^32 and a little, and its ranges then have to be joined. In a
 * banded one, the low half of each nonce lies between those of the ends. Without that, the range
 * would close all that it spans to the key's other ETRs.
 */
struct nonce_run {
	uint64_t first;
	uint64_t last;
	bool banded;
};

/* An ETR's nonces lie in a few ranges. The last one ends at its latest. */
struct nonce_history {
	RB_ENTRY(nonce_history) link;
	uint64_t fingerprint; /* of the key */
	struct etr_id id;
	uint64_t site_id;
	unsigned int count;
	struct nonce_run runs[NONCE_RUNS];
};
RB_HEAD(history_tree, nonce_history);

/*
 * Returns the history with the nonce added, or NULL if the nonce may be a replay. id_trusted says
 * whether the MAC covered the ETR's identity, or the site has `own-nonces`.
 */
struct nonce_history *replay_admit(struct server *server, const struct nonce_history *who,
				   uint64_t nonce, bool id_trusted, enum refusal *why);
bool replay_store(struct server *server, const struct nonce_history *history,
		  struct store_wait *wait, store_handler *done);
bool replay_restore(struct server *server, struct reader *key, struct reader *value);
void replay_fini(struct server *server);
