/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Signal-free multicast in the mapping system (RFC 8378).
 *
 *	receiver_site.c	an ETR registers the (S,G) that its hosts have joined, and an RTR its ranges
 *	merged_list.c	a Map-Server merges those into replication lists, and answers from them
 *	source_itr.c	it tells the ITRs that use a list when that has changed
 *	list_cache.c	an ITR, PITR or RTR asks for the list of each (S,G) that it has packets of
 *
 * Hosts and packets are the business of lib/multicast.
 */
#pragma once

#include "control/core/core.h"
#include "control/multicast/list_cache.h"
#include "control/multicast/merged_list.h"
#include "control/multicast/receiver_site.h"
#include "control/multicast/source_itr.h"

#define KEYED_PEERS_MAX 16
/* In minutes. An ITR asks again well before that, and a server forgets the ITR after it. */
#define MULTICAST_TTL_MIN 3

/* A Map-Server as its ETR knows it, or the other way round. */
struct keyed_peer {
	struct addr addr;
	const struct keychain *keys;
	const struct key *key; /* the one to sign with, or NULL */
	struct auth_form form;
	bool answers;
};

/* What multicast needs of the other roles in the same router. */
struct multicast_hooks {
	unsigned int (*map_servers)(const struct multicast *m,
				    struct keyed_peer peers[KEYED_PEERS_MAX]);
	/* The ETRs that have registered the prefix of a source. */
	unsigned int (*source_site)(const struct multicast *m, const struct prefix *source,
				    struct keyed_peer peers[KEYED_PEERS_MAX]);
	/*
	 * Sends a Map-Request, to another resolver if the question has been asked in vain, and
	 * writes into that what it has sent. False if there is no resolver.
	 */
	bool (*ask)(struct multicast *m, const struct query *query, struct list_question *question);
	void (*answered)(struct multicast *m, const struct list_question *question);
};

struct multicast {
	struct core *core;
	const struct multicast_hooks *hooks;
	struct timer_queue timers; /* their handlers get this */

	struct receiver_site site;
	struct merged_lists lists;
	struct source_itrs itrs;
	struct list_cache cache;
};

void multicast_init(struct multicast *m, struct core *core, const struct multicast_hooks *hooks);
/* After the owners of the cached lists have closed them. */
void multicast_fini(struct multicast *m);
/* The router is no Map-Server any more. */
void multicast_resign(struct multicast *m);

/* The (S,G) of a message's first record. It has no family if that is none. */
struct source_group multicast_subject(const struct message *message);
/* The time for the next of some messages that are to be an interval apart, but for short bursts. */
uint64_t multicast_pace(const struct multicast *m, uint64_t *last, uint64_t interval);
