/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What the LISP data header can say, in a trusted deployment: Locator-Status-Bits and Echo-Nonce
 * (RFC 9300 10), Map-Versions (RFC 9302), and by its mere source a mapping to glean (RFC 9300 9).
 */
#pragma once

#include "base/timer.h"
#include "wire/addr.h"
#include "wire/lisp.h"

#define USE_LSB_DELAY_DEFAULT (5 * MINUTE)

struct control;
struct database_entry;
struct rloc;

enum mark {
	MARK_STATUS_BITS = 1 << 0,
	MARK_ECHO_NONCE = 1 << 1,
	MARK_VERSIONS = 1 << 2,
	MARK_GLEANING = 1 << 3,
};

/* Of one RLOC. A time is 0 while it does not apply. */
struct rloc_fields {
	uint64_t status_down_until;
	uint64_t status_changed_at;

	bool echoes; /* its Map-Reply had the E bit */
	uint32_t nonce; /* ours */
	uint64_t asking_since;
	uint64_t ask_at;
	uint64_t echoing_until;
	uint64_t heard_at;
	uint64_t echo_down_until;
	uint64_t packets;
};

struct mark_state {
	unsigned int enabled;
	uint64_t use_lsb_delay;
	struct timer tick;
};

/* A packet that came out of a tunnel. */
struct data_header {
	struct prefix src;
	struct prefix dst;
	struct addr rloc;
	uint8_t header[LISP_DATA_HEADER_LEN];
};

void marks_enable(struct control *c, unsigned int marks);
void marks_sighted(struct control *c, const struct data_header *sighting);
void marks_probed(struct control *c, struct rloc *rloc, uint32_t reply_flags);
/* Tells the workers a database entry's status bits and version. */
void marks_write_site(struct control *c, const struct database_entry *entry);
/* An entry's locators have changed, so its peers count them differently for a while. */
void marks_suspend_status(struct control *c, struct database_entry *entry);
