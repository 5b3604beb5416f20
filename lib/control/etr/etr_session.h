/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An ETR's registration over TCP (sections 4 and 6.2 of the reliable transport draft).
 *
 * After a Map-Notify the ETR connects. The session is up once the server has asked for a refresh.
 * From then on it takes the changed prefixes in place of map_register.c, and nothing is repeated.
 * When it ends, the rounds over UDP begin again, and their first Map-Notify starts the next one.
 */
#pragma once

#include "control/core/stream.h"
#include "control/etr/map_register.h"

struct etr_session {
	struct stream stream;
	struct etr *etr;
	struct map_server *server;
	struct addr source;
	bool up;
	struct timer timer; /* connects, and then checks that the session is of use */
	uint64_t waiting_since; /* for the first refresh, or for the next answer */
	size_t unanswered;
	struct prefix_tree withdrawals; /* those among the unanswered */

	bool refreshing;
	struct refresh refresh;
	struct prefix cursor;

	unsigned int failures; /* in a row */
	uint64_t retry_at;
};

/* Has the ETR try TCP with a server that was just added. Fails for lack of memory. */
int etr_session_add(struct etr *etr, const struct addr *addr);
/* These take NULL, for a server that has only UDP. */
void etr_session_free(struct etr_session *session);
/* The server has acknowledged a Map-Register over UDP, and so will take a connection. */
void etr_session_invited(struct etr_session *session);

static inline bool
etr_session_is_up(const struct etr_session *session)
{
	return session != NULL && session->up;
}

/* Registers the whole database again, over a session that is up. */
void etr_session_send_all(struct etr_session *session);
