/* SPDX-License-Identifier: BSD-3-Clause */
/* Solicit-Map-Request, and mappings that come with a request. */
#include "test/sim/system.h"

static void
send_request(struct node *to, uint32_t flags, const char *eid, const char *piggyback)
{
	struct map_request request = {PREFIX(eid), 1, {ADDR("192.0.2.66")}, 1, {{PREFIX(eid)}}};
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;

	map_request_write(&w, flags, 77, &request);
	if (piggyback != NULL) {
		parse_record(piggyback, &record);
		record_write(&w, &record);
	}
	sim_deliver(to, "192.0.2.66", LISP_CONTROL_PORT, &w);
}

TEST(change_reaches_a_recent_peer_through_the_mapping_system)
{
	struct sim *sim = sim_new(1);
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", 0), *itr = add_itr(sim, ROLE_ITR, 0);
	struct message request;

	add_server(sim, SERVER);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	sim_run(sim, MINUTE);
	node_move(etr, "10.1.0.0/16", ETR, "192.0.2.8");
	sim_run(sim, 115 * MILLISECOND);
	sim_read_sent(sim, 0, &request);
	CHECK(request.flags & LISP_REQUEST_SMR_INVOKED);
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, SERVER);
	sim_run(sim, 100 * MILLISECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "192.0.2.8*100");
	sim_run(sim, HOUR);
	CHECK_EQ(COUNT(etr, SMRS_SENT), 3);
	sim_free(sim);
}

TEST(flapping_prefix_is_solicited_every_three_seconds)
{
	struct sim *sim = sim_new(1);
	struct node *etr = sim_add(sim, ETR, ROLE_ETR);
	struct addr pitr = ADDR("192.0.2.50");
	struct message smr;

	CHECK_EQ(smr_add_pitr(&etr->control->etr, &pitr), 0);
	for (unsigned int i = 0; i < 150; i++) {
		node_own(etr, "10.1.0.0/16", ETR, 60);
		sim_run(sim, 100 * MILLISECOND);
		node_disown(etr, "10.1.0.0/16", ETR);
		sim_run(sim, 100 * MILLISECOND);
	}
	CHECK_EQ(sim->sent_count, 10);
	sim_read_sent(sim, 0, &smr);
	CHECK((smr.flags & LISP_REQUEST_SMR) && addr_equal(&sim_sent(sim, 0)->datagram.dst, &pitr));
	sim_free(sim);
}

TEST(rlocs_that_we_sent_to_in_the_last_minute_are_solicited)
{
	struct sim *sim = sim_new(1);
	struct node *xtr = sim_add(sim, ETR, ROLE_ITR | ROLE_ETR);

	node_use_resolver(xtr, SERVER);
	node_learn(xtr, "10.2.0.1", "10.2.0.0/16 60 192.0.2.9");
	xtr->packets++;
	sim_run(sim, 59 * SECOND);
	node_own(xtr, "10.1.0.0/16", ETR, 60);
	sim_run(sim, 10 * MINUTE);
	CHECK_EQ(COUNT(xtr, SMRS_SENT), 3);
	node_own(xtr, "10.3.0.0/16", ETR, 60);
	sim_run(sim, MINUTE);
	CHECK_EQ(COUNT(xtr, SMRS_SENT), 3);
	sim_free(sim);
}

TEST(smrs_cause_few_requests_and_none_for_what_is_not_cached)
{
	struct sim *sim = sim_new(1);
	struct node *itr = add_itr(sim, ROLE_ITR, 0);

	add_server(sim, SERVER);
	add_etr(sim, ETR, "10.1.0.0/16", 0);
	sim_run(sim, SECOND);
	node_resolve(itr, "10.1.0.1");
	for (unsigned int i = 0; i < 300; i++) {
		sim_run(sim, 100 * MILLISECOND);
		send_request(itr, LISP_REQUEST_SMR, "10.1.0.0/16", NULL);
		send_request(itr, LISP_REQUEST_SMR, "10.9.0.0/16", NULL);
	}
	CHECK(COUNT(itr, REQUESTS_SENT) >= 10 && COUNT(itr, REQUESTS_SENT) <= 12);
	CHECK_TEXT(node_forwarding(itr, "10.9.0.1"), "miss");
	sim_free(sim);
}

TEST(piggybacked_mapping_is_verified_before_use)
{
	struct sim *sim = sim_new(1);
	struct node *itr = add_itr(sim, ROLE_ITR | ROLE_ETR, 0);

	add_server(sim, SERVER);
	add_etr(sim, ETR, "10.1.0.0/16", 0);
	sim_run(sim, SECOND);
	send_request(itr, LISP_REQUEST_MAP_DATA, "10.7.0.1", "10.1.0.0/16 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "miss");
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}

TEST(coarse_reply_is_cut_to_the_shortest_accepted_prefix)
{
	struct sim *sim = sim_new(1);
	struct node *itr = add_itr(sim, ROLE_ITR, 0);

	itr->control->itr.map_cache.shortest[0] = 16;
	node_learn(itr, "10.1.0.1", "0.0.0.0/0 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(itr, "10.1.255.1"), "192.0.2.66*1");
	CHECK_TEXT(node_forwarding(itr, "10.2.0.1"), "miss");
	sim_free(sim);
}

TEST(stray_packets_sender_is_told_while_many_prefixes_change)
{
	struct sim *sim = sim_new(1);
	struct etr *etr = &add_etr(sim, ETR, "10.1.0.0/16", 0)->control->etr;
	struct prefix gone = PREFIX("10.9.0.1"), changed = PREFIX("10.1.0.0");
	struct addr sender = ADDR(ITR);
	uint64_t sent;

	smr_note_peer(etr, &sender, HOUR);
	for (unsigned int i = 0; i < 200; i++) {
		changed.addr.bytes[3] = i;
		smr_changed(etr, &changed);
	}
	sim_run(sim, 150 * MILLISECOND);
	sent = etr->core->counters[COUNTER_SMRS_SENT];
	smr_take_stray(etr, &sender, &gone);
	CHECK_EQ(etr->core->counters[COUNTER_SMRS_SENT], sent + 1);
	sim_free(sim);
}
