/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Server's TCP sessions (sections 4 and 6.3 of the reliable transport draft).
 *
 * A Map-Register over UDP earns its sender a permit for one connection. Each registration on that
 * passes the same admission as one over UDP. The session then renews it each minute in the ETR's
 * stead, and a last time when it ends, so the registration table need not know how a record came.
 */
#pragma once

#include "control/core/stream.h"
#include "control/server/admission.h"

#define SESSIONS_MAX 4096
#define PERMITS_MAX 65536
#define PERMIT_TIME (30 * SECOND)

struct session {
	struct prefix_node node; /* the ETR's address */
	LIST_ENTRY(session) link;
	struct server *server;
	struct stream stream;

	bool refresh_due;
	bool refresh_all; /* and not only what was rejected */
	bool may_relent; /* something was rejected for a reason that can pass by itself */

	const struct nonce_history *unstored;
	struct store_wait wait;
	uint64_t stored_up_to; /* the position in the stream that the wait is for */

	struct prefix_tree held; /* the prefixes that it renews */
	struct timer renewal;
	struct prefix cursor;
	uint64_t renewed_at; /* when the last walk over them began */
};

struct session_table {
	bool enabled;
	struct prefix_tree permits;
	struct prefix_tree by_address;
	LIST_HEAD(, session) all; /* also those that have ended, until their last renewal */
};

static inline struct session *
session_of(const struct prefix_node *node)
{
	return OWNER(node, struct session, node);
}

/* session_table.c */
void sessions_enable(struct server *server, bool enabled);
/* The sender of a Map-Register that was admitted may connect. */
void sessions_permit(struct server *server, const struct addr *etr);
/* Returns the stream for a new connection, or NULL if the caller is to close that. */
struct stream *sessions_accept(struct server *server, const struct addr *etr, int handle);
struct session *session_find(const struct server *server, const struct addr *etr);
/* Sites or keys have changed, so every ETR is asked to register again. */
void sessions_refresh(struct server *server, bool rejected_only);
void sessions_end_all(struct server *server, const char *reason);
void session_free(struct session *session);
void sessions_fini(struct server *server);

/* session.c */
extern const struct stream_handlers session_handlers;
void session_refresh(struct session *session, bool rejected_only);
/*
 * Sends a mapping notification to the ETR that registers from an address. The identity is that of
 * the prefix's last registration. Returns false if that ETR has no session, or one that is behind.
 */
bool session_notify(struct server *server, const struct addr *etr,
		    const struct xtr_identity *identity, const struct record *record);

/* renewal.c */
/* Has the session renew a record that was admitted, or with a TTL of 0 no longer. */
bool renewal_note(struct session *session, const struct record *record,
		  const struct admission *admission);
/* Renews all now, and then each minute. A session that has ended is freed after that. */
void renewal_start(struct session *session);
