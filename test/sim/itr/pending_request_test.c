/* SPDX-License-Identifier: BSD-3-Clause */
/* Map-Requests, and what a Map-Reply may change. */
#include "test/sim/sim.h"

static struct sim *sim;
static struct node *pitr;

static void
start(void)
{
	sim = sim_new(1);
	pitr = sim_add(sim, "192.0.2.1", ROLE_PITR);
	node_use_resolver(pitr, "192.0.2.200");
}

static void
flood(const char *dst, uint64_t duration)
{
	for (uint64_t end = sim->now + duration; sim->now < end; sim_run(sim, 50 * MILLISECOND))
		node_packet(pitr, PREFIX(dst));
}

static void
configure_action(const char *prefix, enum lisp_action action)
{
	struct prefix eid = PREFIX(prefix);

	CHECK_EQ(map_cache_add_action(&pitr->control->itr, &eid, action), 0);
}

TEST(request_names_the_eid_and_the_proxy)
{
	struct message first, second;

	start();
	node_packet(pitr, PREFIX_IN(7, "10.1.2.3"));
	node_packet(pitr, PREFIX("2001:db8:e::1"));
	sim_read_sent(sim, 1, &first);
	sim_read_sent(sim, 0, &second);
	CHECK_EQ(sim_sent(sim, 1)->data[0] >> 4, LISP_ECM);
	CHECK_EQ(first.flags, LISP_REQUEST_PITR);
	CHECK(first.request.query_count == 1 && first.request.queries[0].eid.iid == 7);
	CHECK_TEXT(prefix_text(&first.request.queries[0].eid).s, "10.1.2.3/32");
	CHECK_TEXT(addr_text(&first.request.source_eid.addr).s, "203.0.113.5");
	CHECK_TEXT(addr_text(&second.request.itr_rlocs[0]).s, "192.0.2.1");
	CHECK(first.nonce != second.nonce);

	pitr->control->core.roles = ROLE_ITR;
	node_packet(pitr, PREFIX("10.1.2.4"));
	sim_read_sent(sim, 0, &first);
	CHECK_EQ(first.flags, 0);
	sim_free(sim);
}

TEST(ten_retransmissions_a_second_apart_then_thirty_seconds_of_silence)
{
	start();
	flood("10.1.2.3", 41 * SECOND - 100 * MILLISECOND);
	CHECK_EQ(sim->sent_count, 11);
	for (unsigned int back = 0; back < 10; back++)
		CHECK_EQ(sim_sent(sim, back)->sent_at - sim_sent(sim, back + 1)->sent_at, SECOND);
	CHECK(pitr->settled > 0);
	flood("10.1.2.3", 200 * MILLISECOND);
	CHECK_EQ(sim->sent_count, 12);
	sim_free(sim);
}

TEST(retransmission_goes_to_the_next_resolver_which_is_then_preferred)
{
	struct node *second;

	start();
	node_use_resolver(pitr, "192.0.2.201");
	second = sim_add(sim, "192.0.2.201", ROLE_MAP_RESOLVER);
	node_own(second, "10.1.0.0/16", "192.0.2.7", 60);
	flood("10.1.2.3", 1100 * MILLISECOND);
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "192.0.2.7*100");
	node_packet(pitr, PREFIX("10.2.0.1"));
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, "192.0.2.201");
	sim_free(sim);
}

TEST(reply_needs_an_outstanding_nonce)
{
	struct message request;

	start();
	node_packet(pitr, PREFIX("10.1.2.3"));
	sim_read_sent(sim, 0, &request);
	node_reply_with(pitr, request.nonce + 1, "10.1.0.0/16 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "miss");
	node_reply_with(pitr, request.nonce, "10.1.0.0/16 60 192.0.2.7");
	node_reply_with(pitr, request.nonce, "10.1.0.0/16 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "192.0.2.7*1");
	CHECK_EQ(pitr->control->core.counters[COUNTER_REPLIES_UNKNOWN_NONCE], 2);
	CHECK_EQ(pitr->settled, 1);
	sim_free(sim);
}

TEST(reply_must_cover_the_eid_in_its_instance)
{
	start();
	node_packet(pitr, PREFIX_IN(5, "10.1.2.3"));
	node_reply(pitr, "10.1.0.0/16 60 192.0.2.66");
	node_learn(pitr, "10.1.2.3", "10.2.0.0/16 60 192.0.2.66");
	CHECK_EQ(pitr->table.count, 0);
	node_reply(pitr, "10.1.0.0/16 60 192.0.2.7");
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "192.0.2.7*1");
	sim_free(sim);
}

TEST(other_records_count_only_inside_the_covering_one)
{
	start();
	node_learn(pitr, "10.1.2.3",
		   "10.0.0.0/8 60 192.0.2.66;10.1.9.0/24 60 192.0.2.9;"
		   "10.1.0.0/16 60 192.0.2.7;172.16.0.0/12 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "192.0.2.7*1");
	CHECK_TEXT(node_forwarding(pitr, "10.1.9.1"), "192.0.2.9*1");
	CHECK_EQ(pitr->table.count, 2);
	sim_free(sim);
}

TEST(reply_never_shadows_a_static_entry)
{
	struct prefix eid = PREFIX("10.1.8.0/21");

	start();
	configure_action("10.1.8.0/21", LISP_DROP_NO_REASON);
	node_learn(pitr, "10.1.2.3",
		   "10.1.0.0/16 60 192.0.2.7;10.1.9.0/24 60 192.0.2.66;"
		   "10.1.8.0/21 60 192.0.2.66;10.1.200.0/24 60 192.0.2.9");
	CHECK_TEXT(node_forwarding(pitr, "10.1.9.1"), "action 3");
	configure_action("10.1.128.0/17", LISP_NATIVELY_FORWARD);
	CHECK_TEXT(node_forwarding(pitr, "10.1.200.1"), "action 1");
	map_cache_del_action(&pitr->control->itr, &eid);
	CHECK_TEXT(node_forwarding(pitr, "10.1.9.1"), "192.0.2.7*1");
	sim_free(sim);
}

TEST(static_request_entry_gives_way_and_comes_back)
{
	start();
	configure_action("10.0.0.0/8", LISP_DROP_NO_REASON);
	configure_action("10.1.2.0/24", LISP_SEND_MAP_REQUEST);
	node_learn(pitr, "10.1.2.3", "10.1.0.0/16 1 192.0.2.7");
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "192.0.2.7*1");
	CHECK_TEXT(node_forwarding(pitr, "10.1.3.3"), "action 3");
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_forwarding(pitr, "10.1.2.3"), "action 2");
	sim_free(sim);
}

TEST(best_usable_priority_is_used)
{
	struct addr best = ADDR("192.0.2.5");
	struct rloc *rloc;

	start();
	node_learn(pitr, "10.1.0.1",
		   "10.1.0.0/16 60 192.0.2.8,3,20 192.0.2.4,0,9,down 2001:db8::1,1,9 "
		   "192.0.2.5,2,9 192.0.2.7,3,80 192.0.2.9,255,9 224.0.0.1,0,9");
	CHECK_TEXT(node_forwarding(pitr, "10.1.0.1"), "192.0.2.5*9");
	rloc = rloc_seek(&pitr->control->itr, &best);
	rloc_set_routable(&pitr->control->itr, rloc, false);
	CHECK_TEXT(node_forwarding(pitr, "10.1.0.1"), "192.0.2.7*80 192.0.2.8*20");
	rloc_set_routable(&pitr->control->itr, rloc, true);
	CHECK_TEXT(node_forwarding(pitr, "10.1.0.1"), "192.0.2.5*9");

	node_learn(pitr, "10.2.0.1", "10.2.0.0/16 60 192.0.2.9,255,9");
	CHECK_TEXT(node_forwarding(pitr, "10.2.0.1"), "nowhere");
	sim_free(sim);
}

TEST(equal_locators_share_a_set)
{
	start();
	node_learn(pitr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.7 192.0.2.8");
	node_learn(pitr, "10.2.0.1", "10.2.0.0/16 60 192.0.2.8 192.0.2.7 192.0.2.7");
	node_learn(pitr, "10.3.0.1", "10.3.0.0/16 60 192.0.2.7");
	CHECK(pitr->set_count == 2 && pitr->tunnels == 2);
	sim_free(sim);
}

TEST(answers_that_cannot_be_cached_cost_one_request_a_second)
{
	static const char *const replies[] = {"10.1.0.0/16 0 192.0.2.7", "10.1.0.0/16 60 action=2"};

	for (unsigned int i = 0; i < ARRAY_SIZE(replies); i++) {
		start();
		for (unsigned int second = 0; second < 5; second++) {
			flood("10.1.2.3", 100 * MILLISECOND);
			node_reply(pitr, replies[i]);
			flood("10.1.2.3", 850 * MILLISECOND);
			CHECK_EQ(sim->sent_count, second + 1);
			sim_run(sim, 50 * MILLISECOND);
		}
		sim_free(sim);
	}
}

TEST(requests_keep_to_the_total_rate)
{
	struct prefix dst = PREFIX("10.0.0.0");

	start();
	pitr->control->itr.pending.per_second = 100;
	for (unsigned int i = 0; i < 250; i++, dst.addr.bytes[3]++)
		node_packet(pitr, dst);
	CHECK_EQ(sim->sent_count, 10);
	CHECK_EQ(pitr->control->core.counters[COUNTER_REQUESTS_SUPPRESSED], 240);
	sim_free(sim);
}

TEST(bad_messages_are_all_counted_and_seldom_logged)
{
	uint8_t buffer[] = {0x20, 0, 0, 1};

	start();
	for (unsigned int i = 0; i < 1000; i++) {
		sim_deliver(pitr, "192.0.2.66", 1, &(struct writer){.start = buffer, .len = 4});
		sim_run(sim, 5 * MILLISECOND);
	}
	CHECK_EQ(pitr->control->core.counters[COUNTER_MESSAGES_MALFORMED], 1000);
	CHECK_EQ(pitr->logged, 10 + 4);
	sim_free(sim);
}

TEST(all_resolves_through_loss_duplication_and_reordering)
{
	for (uint64_t seed = 1; seed <= 10; seed++) {
		struct node *resolver;
		char text[32];

		start();
		sim->seed = seed;
		sim->loss_percent = sim->duplicate_percent = 25;
		sim->jitter = 1500 * MILLISECOND;
		resolver = sim_add(sim, "192.0.2.200", ROLE_MAP_RESOLVER);
		for (unsigned int i = 1; i <= 100; i++) {
			char rloc[32];

			snprintf(text, sizeof(text), "10.%u.0.0/16", i);
			snprintf(rloc, sizeof(rloc), "192.0.2.%u", i);
			node_own(resolver, text, rloc, 60);
			snprintf(text, sizeof(text), "10.%u.0.1", i);
			node_packet(pitr, PREFIX(text));
		}
		sim_run(sim, 15 * SECOND);
		for (unsigned int i = 1; i <= 100; i++) {
			char next_hop[32];

			snprintf(text, sizeof(text), "10.%u.0.1", i);
			snprintf(next_hop, sizeof(next_hop), "192.0.2.%u*100", i);
			CHECK_TEXT(node_forwarding(pitr, text), next_hop);
		}
		CHECK(LIST_EMPTY(&pitr->control->itr.pending.requests));
		sim_free(sim);
	}
}
