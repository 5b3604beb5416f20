/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Server's replication lists (RFC 8378 5.1.3, 8 and 9). The answer for an (S,G) has the RLOCs
 * of every entry that covers it, so a site that joins one source hides none that joined them all.
 *
 * They are not stored. After a restart a list may lack receivers until all have registered again.
 * For that long its record has the action Send-Map-Request, and pxtr's ITRs keep those they know.
 */
#pragma once

#include "base/timer.h"
#include "control/core/keychain.h"
#include "control/core/reply_builder.h"
#include "wire/replication.h"

#define LIST_MEMBERS_MAX 4000000
#define PREFIX_LENGTHS 129

struct multicast;

/* Who has registered an RLOC, and so may replace or withdraw it. */
struct registrant {
	struct keychain *keys;
	uint8_t id[1 + LISP_XTR_ID_LEN];
	struct addr source;
};

struct list_member {
	LIST_ENTRY(list_member) link;
	struct merged_list *list;
	struct timer timeout;
	struct registrant by;
	struct addr rloc;
	bool relay;
};

struct merged_list {
	RB_ENTRY(merged_list) link;
	struct source_group sg;
	LIST_HEAD(, list_member) members;
};

struct merged_lists {
	RB_HEAD(merged_list_tree, merged_list) tree;
	size_t count;
	size_t member_count;
	/* How many entries have each length, so that a search tries no other. */
	uint32_t group_lengths[PREFIX_LENGTHS];
	uint32_t source_lengths[PREFIX_LENGTHS];
	uint64_t partial_until;
};

/* A TTL of 0 withdraws. Fails if there is no room. */
int merged_list_put(struct multicast *m, const struct registrant *by, const struct record *record);
/* All that is known of an (S,G). */
void merged_list_record(struct multicast *m, const struct source_group *sg,
			struct replication_record *made);
/* With `held`, its group is one that sites may register here. */
void merged_list_answer(struct multicast *m, struct reply *reply, const struct query *query,
			bool held);
/* The server has had registrations before it started. */
void merged_lists_were_lost(struct multicast *m);
void merged_lists_clear(struct multicast *m);

/* The first at or after an (S,G). */
struct merged_list *merged_list_seek(struct multicast *m, const struct source_group *sg);
struct merged_list *merged_list_next(struct merged_list *list);
