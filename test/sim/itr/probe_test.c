/* SPDX-License-Identifier: BSD-3-Clause */
/* RLOC-probing. */
#include "test/sim/system.h"

#define BOTH ETR "*100 " SECOND_ETR "*100"

struct scene {
	struct sim *sim;
	struct node *itr;
	struct node *etrs[2];
};

static struct scene
two_homed_site(uint64_t interval, uint64_t seed)
{
	struct scene s = {sim_new(seed)};

	add_server(s.sim, SERVER);
	s.itr = add_itr(s.sim, ROLE_ITR, 0);
	s.etrs[0] = add_etr(s.sim, ETR, "10.1.0.0/16", 0);
	s.etrs[1] = add_etr(s.sim, SECOND_ETR, "10.1.0.0/16", 0);
	node_own(s.etrs[0], "10.1.0.0/16", SECOND_ETR, 60);
	node_own(s.etrs[1], "10.1.0.0/16", ETR, 60);
	sim_run(s.sim, SECOND);
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), BOTH);
	probe_set_interval(&s.itr->control->itr, interval);
	return s;
}

TEST(rloc_is_down_after_three_misses_and_up_after_a_reply)
{
	struct scene s = two_homed_site(50 * MILLISECOND, 1);
	struct rloc *rloc = rloc_find(&s.itr->control->itr, &s.etrs[0]->addr);

	sim_run(s.sim, SECOND);
	CHECK_EQ(rloc->probing.round_trip, 2 * s.sim->delay);
	s.etrs[0]->down = true;
	while (rloc->probing.unanswered <= PROBE_MISSES) {
		CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), BOTH);
		sim_run(s.sim, MILLISECOND);
	}
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), SECOND_ETR "*100");
	s.etrs[0]->down = false;
	sim_run(s.sim, 50 * MILLISECOND + 2 * s.sim->delay);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), BOTH);
	CHECK(COUNT(s.itr, RLOCS_DOWN) == 1 && COUNT(s.itr, RLOCS_UP) == 1);
	sim_free(s.sim);
}

/* A probe that is missed is repeated sooner, so each is answered here. */
static struct node *prober;

static bool
answer_unseen(struct packet *packet)
{
	struct message probe;
	uint8_t buffer[64];
	struct writer w = writer_of(buffer, sizeof(buffer));

	CHECK_EQ(message_read(&probe, packet->datagram.data, packet->datagram.len), WIRE_OK);
	map_reply_begin(&w, LISP_REPLY_PROBE, probe.nonce);
	sim_deliver(prober, ETR, LISP_CONTROL_PORT, &w);
	return false;
}

TEST(probes_are_jittered_direct_and_one_for_each_rloc)
{
	struct sim *sim = sim_new(1);
	struct node *itr = sim_add(sim, ITR, ROLE_ITR);
	uint64_t gaps[2] = {NEVER, 0};
	struct message probe;

	prober = itr;
	sim->meddle = answer_unseen;
	probe_set_interval(&itr->control->itr, PROBE_INTERVAL_DEFAULT);
	for (unsigned int i = 0; i < 100; i++) {
		struct prefix eid = PREFIX("10.1.0.0/24");

		eid.addr.bytes[2] = i;
		CHECK_EQ(map_cache_add_locator(&itr->control->itr, &eid,
					       &(struct set_locator){ADDR(ETR), 1, 1 + i, true}),
			 0);
	}
	sim_run(sim, 10 * MINUTE);
	CHECK(sim->sent_count >= 20 && sim->sent_count <= 25);
	for (unsigned int i = 1; i < sim->sent_count; i++) {
		uint64_t gap = sim_sent(sim, i - 1)->sent_at - sim_sent(sim, i)->sent_at;

		gaps[0] = gap < gaps[0] ? gap : gaps[0];
		gaps[1] = gap > gaps[1] ? gap : gaps[1];
	}
	CHECK(gaps[0] >= 21 * SECOND && gaps[0] + SECOND < gaps[1] && gaps[1] <= 27 * SECOND);
	sim_read_sent(sim, 0, &probe);
	CHECK(probe.flags == LISP_REQUEST_PROBE &&
	      sim_sent(sim, 0)->data[0] >> 4 == LISP_MAP_REQUEST);
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, ETR);
	sim_free(sim);
}

TEST(slow_duplicated_and_reordered_replies_keep_an_rloc_up)
{
	struct scene s = two_homed_site(50 * MILLISECOND, 5);

	s.sim->delay = 20 * MILLISECOND;
	s.sim->jitter = 35 * MILLISECOND;
	s.sim->duplicate_percent = 30;
	sim_run(s.sim, MINUTE);
	CHECK(COUNT(s.itr, RLOCS_DOWN) == 0 && COUNT(s.itr, PROBE_REPLIES_IGNORED) > 0);
	sim_free(s.sim);
}

static bool
lose_smrs(struct packet *packet)
{
	return packet->data[0] != (LISP_MAP_REQUEST << 4 | LISP_REQUEST_SMR >> 24);
}

TEST(probe_reply_updates_the_mapping)
{
	struct scene s = two_homed_site(SECOND, 1);

	s.sim->meddle = lose_smrs;
	node_disown(s.etrs[0], "10.1.0.0/16", SECOND_ETR);
	node_disown(s.etrs[1], "10.1.0.0/16", SECOND_ETR);
	sim_run(s.sim, 2 * SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), ETR "*100");
	CHECK_EQ(COUNT(s.itr, REQUESTS_SENT), 1);
	sim_free(s.sim);
}

TEST(unreachable_only_prompts_probes)
{
	struct scene s = two_homed_site(PROBE_INTERVAL_DEFAULT, 1);
	struct rloc *rloc = rloc_find(&s.itr->control->itr, &s.etrs[0]->addr);

	for (unsigned int i = 0; i < 100; i++) {
		probe_hurry(&s.itr->control->itr, rloc);
		sim_run(s.sim, 20 * MILLISECOND);
		CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), BOTH);
	}
	CHECK(COUNT(s.itr, PROBES_SENT) <= 2);

	sim_run(s.sim, 2 * SECOND);
	s.etrs[0]->down = true;
	probe_hurry(&s.itr->control->itr, rloc);
	sim_run(s.sim, 3 * SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), SECOND_ETR "*100");
	sim_free(s.sim);
}
