/* SPDX-License-Identifier: BSD-3-Clause */
/* The nonces that must never repeat, even across a restart. */
#pragma once

#include "control/core/persist.h"

struct core;

/*
 * Numbers that only rise. A ceiling is stored before any number below it is used, and after a
 * restart counting goes on from there.
 */
struct nonce_counter {
	uint64_t next;
	uint64_t ceiling;
	uint64_t asked; /* the ceiling that is being stored */
};

struct nonces {
	struct nonce_counter registers;
	struct nonce_counter epochs; /* the high half of a subscription's first nonce */
	uint64_t epoch_began_at;
	struct store_wait reservation;
	struct timer retry;
	unsigned int renewals; /* rises whenever new ceilings have been stored */
	bool leaping; /* after the next Map-Register */
	bool started;
};

void nonces_restore(struct core *core, struct reader *value);
/*
 * After the last stored record. If none was for the nonces they start from the date, so that a
 * router that has lost its state is still above where it was.
 */
void nonces_start(struct core *core, uint64_t unix_seconds);

/*
 * These fail while no ceiling is stored. register_resume() and subscribe_resume() follow when one
 * is.
 */
bool nonce_for_register(struct core *core, uint64_t *nonce);
/* Passes over a block of them, which another ETR with our key may have closed to us (replay.c). */
void nonce_leap(struct core *core);
/* One above any that an earlier subscription and its publications can have reached. */
bool nonce_for_subscription(struct core *core, uint64_t *nonce);
