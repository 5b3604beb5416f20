/* SPDX-License-Identifier: BSD-3-Clause */
/* Expiry, refresh and eviction. */
#include "test/sim/sim.h"

static struct sim *sim;
static struct node *itr;

static void
start(void)
{
	sim = sim_new(2);
	itr = sim_add(sim, "192.0.2.1", ROLE_ITR);
	node_use_resolver(itr, "192.0.2.200");
}

/* Uses a mapping in the last moments of its life, so that its refresh is the last thing sent. */
static void
provoke_refresh(const char *dst, uint64_t ttl)
{
	unsigned int before = sim->sent_count;

	sim_run(sim, ttl - 5 * SECOND);
	CHECK(node_packet(itr, PREFIX(dst)) != NULL);
	CHECK_EQ(sim->sent_count, before + 1);
}

TEST(idle_mapping_expires_on_time_and_in_silence)
{
	start();
	node_learn(itr, "10.1.2.3", "10.1.0.0/16 1440 192.0.2.7");
	node_packet(itr, PREFIX("10.1.2.3"));
	sim_run(sim, 24 * HOUR - 1);
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "192.0.2.7*1");
	sim_run(sim, 1);
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "miss");
	CHECK_EQ(sim->sent_count, 1);
	sim_free(sim);
}

TEST(huge_ttls_are_bounded)
{
	start();
	node_learn(itr, "10.1.0.1", "10.1.0.0/16 0xffffffff 192.0.2.7");
	node_learn(itr, "10.2.0.1", "10.2.0.0/16 0xfffffffe 192.0.2.7");
	sim_run(sim, 24 * HOUR);
	CHECK_EQ(itr->table.count, 1);
	sim_run(sim, HOUR * 24 * 6);
	CHECK_EQ(itr->table.count, 0);
	sim_free(sim);
}

TEST(active_mappings_never_miss_in_spite_of_loss)
{
	struct node *resolver;

	start();
	resolver = sim_add(sim, "192.0.2.200", ROLE_MAP_RESOLVER);
	node_own(resolver, "10.1.0.0/16", "192.0.2.7", 1);
	node_own(resolver, "10.1.0.0/24", "192.0.2.8", 1);
	node_packet(itr, PREFIX("10.1.2.3"));
	node_packet(itr, PREFIX("172.16.0.1"));
	sim_run(sim, SECOND);
	sim->loss_percent = 20;
	for (unsigned int i = 0; i < 3600; i++) {
		CHECK(node_packet(itr, PREFIX("10.1.2.3")) &&
		      node_packet(itr, PREFIX("172.16.0.1")));
		CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "192.0.2.8*100");
		sim_run(sim, 3 * SECOND);
	}
	/* Three hours, at 45 seconds for the one and 14 minutes for the other. */
	CHECK(itr->control->core.counters[COUNTER_MAPPINGS_REFRESHED] <= 240 + 13);
	sim_free(sim);
}

TEST(refresh_asks_for_the_prefix_with_no_source)
{
	struct message request;

	start();
	node_learn(itr, "10.1.2.3", "10.1.0.0/16 10 192.0.2.7");
	provoke_refresh("10.1.2.3", 10 * MINUTE);
	sim_read_sent(sim, 0, &request);
	CHECK_TEXT(prefix_text(&request.request.queries[0].eid).s, "10.1.0.0/16");
	CHECK_EQ(request.request.source_eid.addr.family, FAMILY_NONE);
	node_reply(itr, "10.1.0.0/16 10 192.0.2.8");
	sim_run(sim, 9 * MINUTE);
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(ttl_zero_removes_at_once)
{
	start();
	node_learn(itr, "10.1.2.3", "10.1.0.0/16 10 192.0.2.7");
	provoke_refresh("10.1.2.3", 10 * MINUTE);
	node_reply(itr, "10.1.0.0/16 0 192.0.2.7");
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "miss");
	sim_free(sim);
}

TEST(less_specific_answer_replaces_what_was_asked_about)
{
	start();
	node_learn(itr, "10.1.2.3", "10.1.2.0/24 10 192.0.2.7");
	provoke_refresh("10.1.2.3", 10 * MINUTE);
	node_reply(itr, "10.1.0.0/16 10 192.0.2.8");
	CHECK_EQ(itr->table.count, 1);
	sim_run(sim, 9 * MINUTE);
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(less_specific_expires_with_its_first_more_specific)
{
	start();
	node_learn(itr, "10.1.2.3", "10.1.2.0/24 5 192.0.2.7");
	node_learn(itr, "10.1.3.3", "10.1.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_forwarding(itr, "10.1.2.3"), "192.0.2.7*1");
	sim_run(sim, 5 * MINUTE);
	CHECK_EQ(itr->table.count, 0);
	sim_free(sim);
}

TEST(long_run_of_active_mappings_outlasts_a_scan)
{
	char dst[32], records[64];

	start();
	itr->control->itr.map_cache.limit = 1000;
	for (unsigned int i = 0; i < 2500; i++) {
		snprintf(dst, sizeof(dst), "10.%u.%u.1", i / 250, i % 250);
		snprintf(records, sizeof(records), "10.%u.%u.0/24 1440 192.0.2.7", i / 250,
			 i % 250);
		node_learn(itr, dst, records);
		for (unsigned int active = 0; i % 10 == 0 && active <= i && active < 750;
		     active++) {
			snprintf(dst, sizeof(dst), "10.%u.%u.1", active / 250, active % 250);
			CHECK(node_packet(itr, PREFIX(dst)) != NULL);
		}
		sim_run(sim, MILLISECOND);
	}
	sim_free(sim);
}

TEST(full_cache_evicts_the_idle_and_keeps_the_active)
{
	char dst[32], records[64];

	start();
	itr->control->itr.map_cache.limit = 200;
	for (unsigned int i = 0; i < 3000; i++) {
		snprintf(dst, sizeof(dst), "10.%u.%u.1", i % 250, i / 250);
		snprintf(records, sizeof(records), "10.%u.%u.0/24 1440 192.0.2.7", i % 250,
			 i / 250);
		node_learn(itr, dst, records);
		for (unsigned int active = 0; active <= i && active < 250; active += 10) {
			snprintf(dst, sizeof(dst), "10.%u.0.1", active);
			CHECK(node_packet(itr, PREFIX(dst)) != NULL);
		}
		CHECK(itr->table.count <= 200);
		sim_run(sim, 50 * MILLISECOND);
	}
	CHECK_EQ(itr->control->core.counters[COUNTER_MAPPINGS_EVICTED], 2800);
	sim_free(sim);
}
