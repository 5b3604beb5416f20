/* SPDX-License-Identifier: BSD-3-Clause */
/* RLOC-probing (RFC 9301 7.1). */
#pragma once

#include "base/rate.h"
#include "wire/message.h"

#define PROBE_INTERVAL_DEFAULT (30 * SECOND)
#define PROBE_MISSES 3
#define SILENT_RLOCS 256

struct itr;
struct locator_set;
struct rloc;

struct probe_sent {
	RB_ENTRY(probe_sent) link; /* by nonce */
	struct rloc *rloc; /* NULL while it is not outstanding */
	uint64_t nonce;
	uint64_t sent_at;
	struct prefix eid;
	bool extra; /* it is within a struct prefix_probe */
};

/* Of one RLOC. */
struct probing {
	struct timer timer;
	/* Any of the last few may be answered, so the round trip may exceed the interval. */
	struct probe_sent sent[PROBE_MISSES];
	unsigned int next;
	unsigned int unanswered;
	uint64_t next_round_at; /* when the next is due if this one is answered */
	LIST_HEAD(, prefix_probe) extras;
	uint64_t hurried_at;
	uint64_t disowned_at; /* when it last did that to any prefix, or 0 */
	uint64_t round_trip; /* of the last reply, or 0 */
	bool down;
	bool probed; /* at least once */
};

/* An RLOC that had stopped answering when its last mapping went. */
struct silent_rloc {
	struct addr addr;
	unsigned int unanswered;
	uint64_t left_at;
};

struct probes {
	struct silent_rloc silent[SILENT_RLOCS]; /* by hash */
	uint64_t interval; /* 0 for none */
	struct rate extra_rate;
	RB_HEAD(probe_tree, probe_sent) outstanding;
};

void probe_set_interval(struct itr *itr, uint64_t interval);
/* An RLOC has its first mapping, or has lost its last. */
void probe_start(struct itr *itr, struct rloc *rloc);
void probe_stop(struct itr *itr, struct rloc *rloc);
/* Something that proves nothing, like ICMP, says that an RLOC's state may have changed. */
void probe_hurry(struct itr *itr, struct rloc *rloc);
/* Asks the RLOCs of a set about one prefix, out of turn: all, or those that are new or in doubt. */
void probe_prefix(struct itr *itr, const struct locator_set *set, const struct prefix *eid,
		  bool all);
/* The RLOC has disowned a prefix. The cause may hold for its others, so it is asked about them. */
void probe_disowned(struct itr *itr, struct rloc *rloc, const struct prefix *eid);
void probe_reply(struct itr *itr, const struct message *reply, const struct addr *from);
