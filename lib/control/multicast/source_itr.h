/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Whom a Map-Server tells that a replication list has changed (RFC 8378 5.3). The RFC has the
 * routers that registered the source. Those that have lately asked for the list are told too, since
 * a PITR or an RTR registers no source, and a change to (*,G) names none.
 */
#pragma once

#include "base/timer.h"
#include "wire/message.h"

/* Beyond that, an ITR learns of a change when it next asks. */
#define SOURCE_ITRS_MAX 524288

struct multicast;

struct source_itr {
	RB_ENTRY(source_itr) link;
	struct source_group sg;
	struct addr addr;
	bool padded; /* as its request was */
	uint8_t notifies_left;
	bool notify_is_next; /* its turn has been given */
	struct timer timer;
	uint64_t expires_at;
	uint64_t nonce;
};

struct source_itrs {
	RB_HEAD(source_itr_tree, source_itr) tree;
	size_t count;
	uint64_t last_notify[2]; /* about one group, and about a prefix of them */
};

void source_itr_has_asked(struct multicast *m, const struct source_group *sg,
			  const struct addr *addr, bool padded);
/* The entry for this (S,G) has changed. It may stand for many sources and groups. */
void source_itrs_tell(struct multicast *m, const struct source_group *sg);
/* Returns false if the Map-Notify-Ack is about no (S,G). */
bool source_itr_acknowledged(struct multicast *m, const struct message *ack,
			     const struct addr *from);
void source_itrs_clear(struct multicast *m);
