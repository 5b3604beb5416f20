/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The registrations in the store, so that a server that restarts goes on serving them. They then
 * last as if they had just been renewed.
 *
 * key:   STORED_REGISTRATION and the prefix. The kind alone says that this file keeps them.
 * value: for each ETR, the names of its site and key, each after a byte of length, the Key ID, the
 *        Map-Register's flags, the ETR's ID, its address, and the record as on the wire.
 */
#pragma once

#include "base/prefix_tree.h"
#include "control/core/persist.h"

struct server;

struct saved_registrations {
	struct prefix_tree changed; /* since they were last stored */
	struct prefix_tree storing;
	struct store_wait wait;
	struct timer timer;
	STAILQ_HEAD(, saved) restored; /* these wait until the sites are configured */
	struct timer restore_timer;
	bool kept; /* the file says so */
	uint64_t unsure_until;
};

/* What ETRs have registered for a prefix has changed. */
void saved_mark(struct server *server, const struct prefix *prefix);
bool saved_restore(struct server *server, struct reader *key, struct reader *value);
/* After the last stored record. */
void saved_start(struct server *server);
/* True until all that was restored is back in the table. */
bool saved_is_restoring(const struct server *server);
/* True while a prefix that is not in the table may have been registered before a restart. */
bool saved_is_unsure(const struct server *server);
void saved_fini(struct server *server);
