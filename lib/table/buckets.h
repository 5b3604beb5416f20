/* SPDX-License-Identifier: BSD-3-Clause */
/* Shares the range of the flow hash among weighted members, some of which may be down. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define BUCKETS_MAX 1024
#define BUCKET_MEMBERS_MAX 255

struct bucket_member {
	uint32_t path;
	uint8_t weight;
	bool up;
};

/*
 * Fills buckets with the paths of members that are up, and returns how many, or 0 if none is.
 *
 * The result depends on the members alone, not on history, so routers with one mapping agree. A
 * member that goes down or comes back moves no flow but its own. Members of weight 0 get flows
 * only while no other is up, and then in equal shares (RFC 9300 section 9).
 */
unsigned int buckets_fill(uint32_t buckets[BUCKETS_MAX], const struct bucket_member *members,
			  unsigned int count);
