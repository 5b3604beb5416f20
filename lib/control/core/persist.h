/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * State that outlives the process.
 *
 * The caller stores a record when it can, and says so with control_stored(). At the next start it
 * hands each record back with control_restore(). A key begins with its kind, and numbers are in
 * network byte order.
 */
#pragma once

#include "base/container.h"
#include "base/timer.h"
#include "wire/addr.h"
#include "wire/cursor.h"

struct core;

enum stored_kind {
	STORED_REGISTRATION = 'G', /* saved_registrations.c; since format 2 */
	STORED_NONCES = 'N', /* nonce.c */
	STORED_ONE_TIME_KEY = 'O', /* subscription_request.c */
	STORED_PUBLICATION = 'P', /* subscribed_prefix.c */
	STORED_ETR_NONCES = 'R', /* replay.c */
	STORED_SUBSCRIPTION = 'S', /* subscription_table.c */
};

struct store_wait;
typedef void store_handler(void *owner, struct store_wait *wait, bool stored);

/* Embedded in what waits for a record to be stored. All zeros waits for nothing. */
struct store_wait {
	TAILQ_ENTRY(store_wait) link;
	uint64_t ticket;
	store_handler *done;
	void *owner;
};

struct persist {
	TAILQ_HEAD(, store_wait) waits;
	uint64_t failed_at;
};

/* Stores a record, or with a value of NULL deletes it. False if it could not even be queued. */
bool persist_put(struct core *core, const struct writer *key, const struct writer *value);
/* The same, with a call when it is done. That replaces any call that wait is still due. */
bool persist_put_and_wait(struct core *core, const struct writer *key, const struct writer *value,
			  struct store_wait *wait, store_handler *done, void *owner);
/* True if a record could not be stored in the last few seconds. */
bool persist_is_failing(const struct core *core);
void persist_cancel(struct core *core, struct store_wait *wait);
void persist_write_prefix(struct writer *w, const struct prefix *prefix);
struct prefix persist_read_prefix(struct reader *r);

void persist_done(struct core *core, uint64_t ticket, const char *failure);
/* Ends all that an owner waits for, as not stored. */
void persist_abandon(struct core *core, const void *owner);
