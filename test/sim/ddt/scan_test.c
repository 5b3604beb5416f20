/* SPDX-License-Identifier: BSD-3-Clause */
/* A scan through a Map-Resolver holds bounded state, and does not flood the roots. */
#include "test/sim/ddt/tree.h"

#define TICK (10 * MILLISECOND)
#define PER_TICK 100

/* Ten thousand requests a second, for addresses within a prefix, in instances below a number. */
static void
scan(const struct tree *t, const char *within, uint32_t instances, uint64_t duration)
{
	const struct prefix range = PREFIX(within);

	for (uint64_t time = 0; time < duration; time += TICK) {
		for (unsigned int i = 0; i < PER_TICK; i++) {
			struct addr addr = range.addr;

			for (unsigned int byte = range.len / 8; byte < 4; byte++)
				addr.bytes[byte] = random_next(&t->sim->seed);
			node_ask(t->resolver,
				 prefix_host(random_below(&t->sim->seed, instances), &addr),
				 random_next(&t->sim->seed), 0);
		}
		sim_run(t->sim, TICK);
	}
}

TEST(a_scan_of_a_cold_cache_is_answered_without_flooding_the_roots)
{
	struct tree t = tree_new(1, 0, false);

	t.resolver->control->core.reply_limits.per_second = 0;
	scan(&t, "0.0.0.0/0", 1, SECOND);
	sim_run(t.sim, SECOND);
	CHECK(tree_root_requests(&t) < 100);
	CHECK_EQ(COUNT(t.resolver, REPLIES_SENT) + COUNT(t.resolver, WALKS_DELIVERED), 10000);
	sim_free(t.sim);
}

TEST(what_cannot_be_cached_reaches_the_roots_at_their_rate)
{
	struct tree t = tree_new(1, 0, false);

	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "10.1.1.0/24 60 " ETR);
	scan(&t, "0.0.0.0/0", LISP_IID_MAX, 2 * SECOND);
	CHECK(tree_root_requests(&t) <= 2.1 * ROOT_RATE_DEFAULT + 1);
	CHECK(t.resolver->control->ddt.walks.count < 10000);
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "10.1.1.0/24 60 " ETR);
	sim_free(t.sim);
}

TEST(a_scan_does_not_push_referrals_out_of_the_cache)
{
	struct tree t = tree_new(1, 0, false);
	struct referral_cache *cache = &t.resolver->control->ddt.cache;

	for (unsigned int i = 2; i < 128; i += 2) {
		struct prefix site = PREFIX("10.2.128.0/24");

		site.addr.bytes[2] += i;
		configure_ddt_server(t.east, PREFIX("10.2.0.0/16"), site);
	}
	cache->limit = 16;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "10.1.1.0/24 60 " ETR);
	scan(&t, "10.2.0.0/16", 1, SECOND / 2);
	CHECK(cache->tree.count == 16 && COUNT(t.resolver, REFERRALS_EVICTED) > 100);
	CHECK_TEXT(node_cached(t.resolver, "10.1.1.1"), "ms-referral 10.1.0.0/16");
	CHECK_EQ(tree_root_requests(&t), 1);
	sim_free(t.sim);
}

TEST(a_scan_of_a_dead_branch_keeps_nobody_out)
{
	struct tree t = tree_new(1, 0, false);
	struct prefix eid = PREFIX("10.128.0.0");

	node_delegate(t.middles[0], PREFIX("10.128.0.0/9"), SPARE, false, NO_KEY);
	node_delegate(t.middles[1], PREFIX("10.128.0.0/9"), SPARE, false, NO_KEY);
	CHECK_TEXT(tree_answer(&t, "10.128.0.0"), "silence");
	sim_run(t.sim, MINUTE);
	for (unsigned int i = 0; i < WALKS_MAX + 1000; i++) {
		memcpy(&eid.addr.bytes[1], (uint8_t[]){128 | i >> 16, i >> 8, i}, 3);
		node_ask(t.resolver, eid, 1, 0);
	}
	CHECK_EQ(t.resolver->control->ddt.walks.count, WALKS_MAX);
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "10.1.1.0/24 60 " ETR);
	CHECK_EQ(tree_root_requests(&t), 2);
	sim_free(t.sim);
}
