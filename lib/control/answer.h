/* SPDX-License-Identifier: BSD-3-Clause */
/* Answering Map-Requests from the database, as ETR or Map-Resolver (RFC 9301 5.5, 7.1, 8.4). */
#pragma once

#include "base/rate.h"
#include "wire/message.h"

#define REPLY_RATE_DEFAULT 10000
#define REPLY_BUCKETS 1024

struct control;

struct answer {
	uint32_t per_second; /* to one address; 0 lifts the limit */
	struct rate
		buckets[REPLY_BUCKETS]; /* by a hash of the address, so their number is bounded */
};

/* inner is the datagram inside an ECM, or NULL. */
void answer_request(struct control *c, const struct message *request, const struct datagram *outer,
		    const struct datagram *inner);
