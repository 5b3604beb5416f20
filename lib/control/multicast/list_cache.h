/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The replication lists that an ITR, PITR or RTR keeps up to date (RFC 8378 5.2.2).
 *
 * A Map-Notify may have no MAC, and one that has can be replayed. So it only prompts a Map-Request,
 * as an SMR does, and a list changes by nothing but the answer to that. While none comes, it stays.
 */
#pragma once

#include "base/timer.h"
#include "wire/replication.h"
#include "wire/security.h"

struct multicast;

struct list_question {
	struct addr resolver;
	bool secured;
	uint8_t failures;
	uint64_t nonce;
	struct otk otk;
};

enum list_state {
	LIST_CLOSED,
	LIST_RESTING,
	LIST_DUE, /* its turn to be asked for has been given */
	LIST_ASKED,
	LIST_ASKED_TOO_SOON, /* it has changed since */
};

/* Its owner embeds it. All zeros is a closed one. */
struct cached_list {
	RB_ENTRY(cached_list) link;
	RB_ENTRY(cached_list) nonce_link;
	struct source_group sg;
	/* It may not close the list. */
	void (*changed)(struct cached_list *list);
	struct timer timer;
	struct list_question question;
	uint64_t asked_at;
	struct addr server; /* that answered, or with no family */
	uint8_t state;
	bool known; /* there is an answer, or nobody to ask */
	uint8_t relay_count;
	uint8_t receiver_count;
	struct addr *rlocs; /* the RTRs, and then the ETRs */
};

struct list_cache {
	RB_HEAD(cached_list_tree, cached_list) lists;
	RB_HEAD(list_nonce_tree, cached_list) nonces;
	uint64_t last_request;
};

/* For one source and one group, and once for each. */
void cached_list_open(struct multicast *m, struct cached_list *list, const struct source_group *sg,
		      void (*changed)(struct cached_list *list));
/* It may be closed already. */
void cached_list_close(struct multicast *m, struct cached_list *list);

/* These two return false if the message is about no list. */
bool list_cache_take_reply(struct multicast *m, const struct message *reply,
			   const struct addr *from);
bool list_cache_take_notify(struct multicast *m, const struct message *notify,
			    const struct datagram *datagram);
