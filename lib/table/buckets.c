/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/buckets.h"

/* Enough buckets to share a fallen member's flows evenly. */
#define DEGRADED_MIN 256

static unsigned int
gcd(unsigned int a, unsigned int b)
{
	return b == 0 ? a : gcd(b, a % b);
}

/* Gives each member a run of buckets, as few as keep the weights exact. Returns their number. */
static unsigned int
allot(uint8_t owners[BUCKETS_MAX], const uint8_t *weights, unsigned int count)
{
	unsigned int total = 0, divisor = 0, weighted = 0, filled = 0, sum = 0, seen = 0;

	for (unsigned int i = 0; i < count; i++) {
		total += weights[i];
		weighted += weights[i] > 0;
		divisor = gcd(weights[i], divisor);
	}
	for (unsigned int i = 0; i < count; i++) {
		unsigned int end;

		if (weights[i] == 0)
			continue;
		sum += weights[i];
		seen++;
		if (total / divisor <= BUCKETS_MAX)
			end = sum / divisor;
		else /* one each, so that none is rounded away, and the rest by weight */
			end = seen + (BUCKETS_MAX - weighted) * sum / total;
		while (filled < end)
			owners[filled++] = i;
	}
	return filled;
}

/* Each bucket has a fixed order in which it tries the others, and takes the first that is up. */
static uint32_t
first_up(const struct bucket_member *members, const uint8_t *owners, unsigned int size,
	 unsigned int bucket, unsigned int home)
{
	uint64_t state = bucket;

	for (unsigned int tries = 0; !members[owners[home]].up; tries++) {
		/* The random tries keep the weights. The scan after them is sure to end. */
		if (tries < 32) {
			state = (state + 1) * UINT64_C(0x9e3779b97f4a7c15);
			home = (state >> 32) * size >> 32;
			state ^= state >> 29;
		} else {
			home = (home + 1) % size;
		}
	}
	return members[owners[home]].path;
}

unsigned int
buckets_fill(uint32_t buckets[BUCKETS_MAX], const struct bucket_member *members, unsigned int count)
{
	uint8_t weights[BUCKET_MEMBERS_MAX], owners[BUCKETS_MAX];
	unsigned int size, scale = 1, sharing = 0, up = 0;
	bool weighted = false;

	for (unsigned int i = 0; i < count; i++)
		weighted |= members[i].up && members[i].weight > 0;
	for (unsigned int i = 0; i < count; i++) {
		weights[i] = weighted ? members[i].weight : members[i].weight == 0;
		sharing += weights[i] > 0;
		if (weights[i] > 0 && members[i].up) {
			buckets[0] = members[i].path;
			up++;
		}
	}
	if (up <= 1)
		return up;

	size = allot(owners, weights, count);
	/* Splitting each bucket in equal parts keeps every hash with the member that had it. */
	if (up < sharing)
		scale = (DEGRADED_MIN + size - 1) / size;
	for (unsigned int bucket = 0; bucket < size * scale; bucket++)
		buckets[bucket] = first_up(members, owners, size, bucket, bucket / scale);
	return size * scale;
}
