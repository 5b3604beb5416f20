/* SPDX-License-Identifier: BSD-3-Clause */
/* Requests whose answers are looked at and not cached: an operator's (RFC 6835), and a check. */
#pragma once

#include "control/itr/pending_request.h"

#define LIGS_MAX 16

struct itr;

enum lig_state {
	LIG_FREE,
	LIG_WAITING,
	LIG_ANSWERED,
	LIG_UNANSWERED,
};

struct lig {
	enum lig_state state;
	uint64_t serial;
	struct timer timer;
	struct prefix eid;
	struct attempt attempt;
	bool unsigned_etr; /* as for any request */
	unsigned int sends;
	uint64_t sent_at;

	uint64_t round_trip;
	struct addr from;
	struct record_list records; /* in reply */
	uint8_t reply[LISP_PACKET_MAX_IPV6];
};

struct ligs {
	struct lig slots[LIGS_MAX];
	uint64_t serial;
	struct timer check;
};

/* Returns a serial number, or 0 if there is no resolver or too many are under way. */
uint64_t lig_start(struct itr *itr, const struct prefix *eid);
/* An outcome is kept for a few seconds. After that this is NULL. */
struct lig *lig_find(struct itr *itr, uint64_t serial);
void lig_end(struct itr *itr, struct lig *lig);
bool lig_reply(struct itr *itr, const struct message *reply, const struct addr *from);
