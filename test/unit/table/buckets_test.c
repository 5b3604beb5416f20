/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/buckets.h"
#include "test/support/check.h"

#define HASHES 4096

struct spread {
	uint32_t path_of[HASHES];
	unsigned int share[BUCKET_MEMBERS_MAX];
};

/* A member's path is its index. */
static void
spread_over(struct spread *spread, struct bucket_member *members, unsigned int count)
{
	uint32_t buckets[BUCKETS_MAX];
	unsigned int size;

	for (unsigned int i = 0; i < count; i++)
		members[i].path = i;
	size = buckets_fill(buckets, members, count);
	CHECK(size > 0 && size <= BUCKETS_MAX);
	memset(spread->share, 0, sizeof(spread->share));
	for (unsigned int hash = 0; hash < HASHES; hash++) {
		spread->path_of[hash] = buckets[hash * size / HASHES];
		spread->share[spread->path_of[hash]]++;
	}
}

/* The example of RFC 9301 5.4. */
TEST(weights_are_exact)
{
	struct bucket_member members[] = {
		{0, 30, true}, {0, 20, true}, {0, 20, true}, {0, 10, true}};
	struct spread spread;

	spread_over(&spread, members, 4);
	CHECK_EQ(spread.share[0], HASHES * 3 / 8);
	CHECK_EQ(spread.share[1], HASHES / 4);
	CHECK_EQ(spread.share[3], HASHES / 8);
}

TEST(weight_zero_waits_for_the_others_to_fall)
{
	struct bucket_member members[] = {{0, 0, true}, {0, 5, true}, {0, 0, true}};
	uint32_t buckets[BUCKETS_MAX];
	struct spread spread;

	spread_over(&spread, members, 3);
	CHECK_EQ(spread.share[1], HASHES);
	members[1].up = false;
	spread_over(&spread, members, 3);
	CHECK(spread.share[0] == HASHES / 2 && spread.share[2] == HASHES / 2);
	members[0].up = members[2].up = false;
	CHECK_EQ(buckets_fill(buckets, members, 3), 0);
}

TEST(no_weight_is_rounded_away)
{
	struct bucket_member members[BUCKET_MEMBERS_MAX];
	struct spread spread;

	for (unsigned int i = 0; i < BUCKET_MEMBERS_MAX; i++)
		members[i] = (struct bucket_member){0, i == 7 ? 1 : 255, true};
	spread_over(&spread, members, BUCKET_MEMBERS_MAX);
	CHECK(spread.share[7] > 0);
}

TEST(fallen_members_flows_go_by_weight)
{
	struct bucket_member members[] = {{0, 4, false}, {0, 3, true}, {0, 1, true}};
	struct spread spread;

	spread_over(&spread, members, 3);
	CHECK(abs((int)spread.share[1] - HASHES * 3 / 4) < HASHES / 20);
}

TEST(only_a_fallen_members_flows_move)
{
	static struct spread before, after;
	uint64_t seed = 5;

	for (unsigned int round = 0; round < 200; round++) {
		unsigned int count = 2 + random_below(&seed, 10);
		struct bucket_member members[12];

		for (unsigned int i = 0; i < count; i++)
			members[i] =
				(struct bucket_member){0, 1 + random_below(&seed, round + 1), true};
		spread_over(&after, members, count);
		for (unsigned int fallen = 0; fallen + 1 < count; fallen++) {
			unsigned int moved = 0;

			before = after;
			members[fallen].up = false;
			spread_over(&after, members, count);
			for (unsigned int hash = 0; hash < HASHES; hash++)
				moved += after.path_of[hash] != before.path_of[hash];
			CHECK_EQ(after.share[fallen], 0);
			CHECK_EQ(moved, before.share[fallen]);
		}
	}
}
