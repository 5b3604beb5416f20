/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's registration with its Map-Servers (RFC 9301 5.6, 5.7, 8.2). */
#pragma once

#include "base/prefix_tree.h"
#include "base/timer.h"
#include "control/core/keychain.h"
#include "control/core/relay.h"

#define MAP_SERVERS_MAX 16
#define REGISTER_WINDOW 16
/* More than fit the longest message. */
#define BATCH_RECORDS_MAX 48

struct etr;

/* Prefixes that go in one Map-Register, until that is acknowledged. */
struct part {
	STAILQ_ENTRY(part) link; /* while it waits for room in the window */
	bool withdraws;
	unsigned int sends;
	unsigned int refusals; /* sends that went unanswered while others were answered */
	bool passed_over; /* during those the server answered another message, and so had not just
			     died */
	unsigned int count;
	struct prefix prefixes[BATCH_RECORDS_MAX];
};

/* A place in the window. */
struct batch_sent {
	struct timer timer;
	struct map_server *server;
	uint64_t nonce;
	uint64_t sent_at;
	unsigned int backoff; /* in doublings */
	struct part part; /* with no prefixes in a free place */
};

/* A prefix that stays out of the rounds' messages, so that it cannot get others refused. */
struct held_back {
	struct prefix_node node;
	bool refused; /* otherwise it is in a part, to find that out */
	uint8_t rejection; /* why, if the server has said so over TCP */
};

struct map_server {
	TAILQ_ENTRY(map_server) link;
	struct addr addr;
	struct keychain *keys;
	uint32_t flags; /* the Map-Register's P, S, T and merge bits */
	bool legacy;
	enum register_way way;
	struct etr_session *session; /* NULL for one that has only UDP */

	struct timer round_timer;
	struct timer pump_timer;
	uint64_t quick_until;
	bool in_round;
	bool heard; /* in this round */
	bool round_owed; /* one was left out, since the server was silent */
	struct prefix cursor;
	struct prefix_tree changed;
	struct batch_sent window[REGISTER_WINDOW];
	STAILQ_HEAD(, part) parts;
	struct prefix_tree held_back;
	size_t refused_count;
	bool retrying; /* the refused ones, from retry_cursor on */
	struct prefix retry_cursor;
	uint32_t path; /* see register_path_is() */

	enum drop obstacle; /* to the last message */
	uint64_t sent;
	uint64_t acknowledged;
	uint64_t acknowledged_at;
};
TAILQ_HEAD(map_server_list, map_server);

/* map_server.c */
int etr_add_map_server(struct etr *etr, const struct addr *addr, const char *key, uint32_t flags,
		       bool legacy);
void etr_del_map_server(struct etr *etr, const struct addr *addr);
void register_fini(struct etr *etr);
void register_set_way(struct etr *etr, const struct addr *addr, enum register_way way);
bool register_is_current(const struct etr *etr, const struct map_server *server);

/* map_register.c */
/* One prefix of the database has changed, or has gone. */
void register_changed(struct etr *etr, const struct prefix *eid, bool deleted);
/* All may have: a role, a key, the xTR-ID or a link. */
void register_restart(struct etr *etr);
void register_restart_with(struct etr *etr, struct map_server *server);
/* A Map-Register for one prefix. It fails without a key, or until register_resume(). */
bool register_write(struct etr *etr, const struct map_server *server, const struct prefix *eid,
		    struct writer *w);
/* A number that changes when the route to a server does. One that is silent is then tried at once.
 */
void register_path_is(struct etr *etr, struct map_server *server, uint32_t path);
void register_resume(struct etr *etr);
/* Returns false if the Map-Notify answers no Map-Register. */
bool etr_take_notify(struct etr *etr, const struct message *notify, const struct addr *from);

/* refused_prefix.c */
static inline struct held_back *
held_back_of(const struct prefix_node *node)
{
	return OWNER(node, struct held_back, node);
}

/* Keeps the first half. The rest waits in the server's queue. */
void part_halve(struct map_server *server, struct part *part);
/* Puts it at the end of the queue, and leaves it empty. */
void part_postpone(struct map_server *server, struct part *part);
/* Takes the first of the queue. False if there is none. */
bool part_resume(struct map_server *server, struct part *part);
/* The records are those of its Map-Notify, and a prefix that is not among them is refused. */
void part_acknowledged(struct etr *etr, struct map_server *server, const struct part *part,
		       struct record_list records);
void refused_prefix_add(struct etr *etr, struct map_server *server, const struct prefix *eid);
void refused_prefix_reject(struct etr *etr, struct map_server *server, const struct prefix *eid,
			   uint8_t rejection);
/* Lets a prefix into the rounds again. */
void held_back_release(struct map_server *server, const struct prefix *eid);
