/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's registration with its Map-Servers (RFC 9301 5.6, 5.7, 8.2). */
#pragma once

#include "base/prefix_tree.h"
#include "base/timer.h"
#include "control/core/keychain.h"

#define MAP_SERVERS_MAX 16
#define REGISTER_WINDOW 16
/* More than fit the longest message. */
#define BATCH_RECORDS_MAX 48

struct etr;

/* The prefixes of one Map-Register that has not been acknowledged. */
struct batch_sent {
	struct timer timer;
	struct map_server *server;
	uint64_t nonce;
	bool withdraws;
	unsigned int sends;
	unsigned int count; /* 0 for a free one */
	struct prefix prefixes[BATCH_RECORDS_MAX];
};

struct map_server {
	TAILQ_ENTRY(map_server) link;
	struct addr addr;
	struct keychain *keys;
	uint32_t flags; /* the Map-Register's P, S, T and merge bits */
	bool legacy;

	struct timer round_timer;
	struct timer pump_timer;
	uint64_t quick_until;
	bool in_round;
	bool heard; /* in this round */
	struct prefix cursor;
	struct prefix_tree changed;
	struct batch_sent window[REGISTER_WINDOW];

	uint64_t sent;
	uint64_t acknowledged;
	uint64_t acknowledged_at;
};
TAILQ_HEAD(map_server_list, map_server);

int etr_add_map_server(struct etr *etr, const struct addr *addr, const char *key, uint32_t flags,
		       bool legacy);
void etr_del_map_server(struct etr *etr, const struct addr *addr);
void register_fini(struct etr *etr);
bool register_is_current(const struct etr *etr, const struct map_server *server);

/* One prefix of the database has changed, or has gone. */
void register_changed(struct etr *etr, const struct prefix *eid);
/* All may have: a role, a key, the xTR-ID or a link. */
void register_restart(struct etr *etr);
void register_resume(struct etr *etr);
/* Returns false if the Map-Notify answers no Map-Register. */
bool etr_take_notify(struct etr *etr, const struct message *notify, const struct addr *from);
