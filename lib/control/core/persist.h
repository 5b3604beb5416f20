/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * State that outlives the process, and the nonces that must never repeat.
 *
 * The caller stores a record when it can, and says so with persist_done(). At the next start it
 * hands each record back with persist_restore(). A key begins with its kind, and numbers are in
 * network byte order.
 */
#pragma once

#include "base/container.h"
#include "base/timer.h"
#include "wire/addr.h"
#include "wire/cursor.h"

struct control;

enum stored_kind {
	STORED_NONCES = 'N', /* persist.c */
	STORED_ONE_TIME_KEY = 'O', /* subscription_request.c */
	STORED_PUBLICATION = 'P', /* subscribed_prefix.c */
	STORED_ETR_NONCES = 'R', /* replay.c */
	STORED_SUBSCRIPTION = 'S', /* subscription_table.c */
};

/* Embedded in what waits for a record to be stored. All zeros waits for nothing. */
struct store_wait {
	TAILQ_ENTRY(store_wait) link;
	uint64_t ticket;
	void (*done)(struct control *c, struct store_wait *wait, bool stored);
};

/*
 * Numbers that only rise. A ceiling is stored before any number below it is used, and after a
 * restart counting goes on from there.
 */
struct nonce_counter {
	uint64_t next;
	uint64_t ceiling;
	uint64_t asked; /* the ceiling that is being stored */
};

struct persist {
	TAILQ_HEAD(, store_wait) waits;
	struct nonce_counter registers;
	struct nonce_counter epochs; /* the high half of a subscription's first nonce */
	uint64_t epoch_began_at;
	struct store_wait reservation;
	struct timer retry;
	uint64_t failed_at;
	bool started;
};

/* Stores a record, or with a value of NULL deletes it. False if it could not even be queued. */
bool persist_put(struct control *c, const struct writer *key, const struct writer *value);
/* The same, with a call when it is done. That replaces any call that wait is still due. */
bool persist_put_and_wait(struct control *c, const struct writer *key, const struct writer *value,
			  struct store_wait *wait,
			  void (*done)(struct control *c, struct store_wait *wait, bool stored));
/* True if a record could not be stored in the last few seconds. */
bool persist_is_failing(const struct control *c);
void persist_cancel(struct control *c, struct store_wait *wait);
void persist_write_prefix(struct writer *w, const struct prefix *prefix);
struct prefix persist_read_prefix(struct reader *r);

/* For the caller. persist_restore() returns false for a record that it cannot read. */
bool persist_restore(struct control *c, const void *key, size_t key_len, const void *value,
		     size_t len);
/*
 * After the last record. With none for the nonces they start from the date, so that a router that
 * has lost its state is still above where it was.
 */
void persist_start(struct control *c, uint64_t unix_seconds);
void persist_done(struct control *c, uint64_t ticket, const char *failure);
void persist_fini(struct control *c);

/*
 * These fail while no ceiling is stored. register_resume() and subscribe_resume() follow when one
 * is.
 */
bool nonce_for_register(struct control *c, uint64_t *nonce);
/* Passes over a block of them, which another ETR with our key may have closed to us (replay.c). */
void nonce_leap(struct control *c);
/* One above any that an earlier subscription and its publications can have reached. */
bool nonce_for_subscription(struct control *c, uint64_t *nonce);
