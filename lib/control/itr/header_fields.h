/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What the LISP data header can say, in a trusted deployment: Locator-Status-Bits and Echo-Nonce
 * (RFC 9300 10), Map-Versions (RFC 9302), and by its mere source a mapping to glean (RFC 9300 9).
 */
#pragma once

#include "base/timer.h"
#include "wire/addr.h"
#include "wire/lisp.h"

struct itr;
struct rloc;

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

/* A packet that came out of a tunnel. */
struct data_header {
	struct prefix src;
	struct prefix dst;
	struct addr rloc;
	uint8_t header[LISP_DATA_HEADER_LEN];
};

/* After the trusted features have changed. */
void header_fields_review(struct itr *itr);
void header_fields_read(struct itr *itr, const struct data_header *packet);
void header_fields_probed(struct itr *itr, struct rloc *rloc, uint32_t reply_flags);
