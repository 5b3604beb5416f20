/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's registration. */
#include "test/sim/system.h"

TEST(registration_is_quick_for_five_minutes_and_then_each_minute)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);

	sim_run(sim, 5 * MINUTE - SECOND);
	CHECK_EQ(COUNT(etr, REGISTERS_SENT), 15);
	sim_run(sim, 10 * MINUTE);
	CHECK_EQ(COUNT(etr, REGISTERS_SENT), 25);
	CHECK_EQ(COUNT(server, NOTIFIES_SENT), 25);
	CHECK(register_is_current(&etr->control->etr, TAILQ_FIRST(&etr->control->etr.map_servers)));
	sim_free(sim);
}

TEST(register_carries_its_bits_and_the_xtr_id)
{
	uint32_t flags = LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_USE_TTL | LISP_REGISTER_MERGE |
			 LISP_REGISTER_SECURITY;
	struct xtr_identity identity = identity_of(9);
	struct sim *sim = sim_new(1);
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", flags);
	struct message sent;
	struct record record;

	control_set_identity(etr->control, &identity);
	sim_run(sim, 100 * MILLISECOND);
	sim_read_sent(sim, 0, &sent);
	CHECK_EQ(sent.flags, flags | LISP_REGISTER_WANT_NOTIFY | LISP_REGISTER_XTR_ID);
	CHECK(sent.identified && sent.identity.site_id == 9 && sent.identity.xtr_id[0] == 0xaa);
	CHECK(sent.auth.key_id == 1 && sent.auth.algorithm == LISP_HMAC_SHA256_HKDF &&
	      sent.auth.len == 16);
	CHECK(record_list_next(&sent.records, &record) && record.authoritative);
	CHECK_EQ(record.locators[0].flags, LISP_LOCATOR_LOCAL | LISP_LOCATOR_REACHABLE);
	CHECK_EQ(sim_sent(sim, 0)->datagram.dst_port, LISP_CONTROL_PORT);
	sim_free(sim);
}

TEST(unanswered_register_backs_off_to_a_minute_with_rising_nonces)
{
	static const unsigned int gaps[] = {60, 60, 32, 16, 8, 4, 2, 1};
	struct sim *sim = sim_new(1);
	struct message later, earlier;

	add_etr(sim, ETR, "10.1.0.0/16", 0);
	sim_run(sim, 200 * SECOND);
	CHECK_EQ(sim->sent_count, ARRAY_SIZE(gaps) + 1);
	for (unsigned int i = 0; i < ARRAY_SIZE(gaps); i++) {
		CHECK_EQ(sim_sent(sim, i)->sent_at - sim_sent(sim, i + 1)->sent_at,
			 gaps[i] * SECOND);
		sim_read_sent(sim, i, &later);
		sim_read_sent(sim, i + 1, &earlier);
		CHECK(later.nonce > earlier.nonce);
	}
	sim_free(sim);
}

static bool
spoil_notifies(struct packet *packet)
{
	if (packet->data[0] >> 4 == LISP_MAP_NOTIFY)
		packet->data[20] ^= 1;
	return true;
}

TEST(notify_with_a_wrong_mac_acknowledges_nothing)
{
	struct sim *sim = sim_new(1);
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);

	add_server(sim, SERVER);
	sim->meddle = spoil_notifies;
	sim_run(sim, 4 * SECOND);
	CHECK(COUNT(etr, NOTIFIES_BAD_MAC) == 3 && etr->logged > 0);
	CHECK(!register_is_current(&etr->control->etr,
				   TAILQ_FIRST(&etr->control->etr.map_servers)));
	sim_free(sim);
}

/* The simulation checks the size of every message. */
TEST(large_database_is_split_and_registered_through_loss)
{
	struct sim *sim = sim_new(7);
	struct node *server = add_server(sim, SERVER), *etr = add_etr(sim, ETR, "10.200.0.0/16", 0);
	char eid[32];

	sim->loss_percent = sim->duplicate_percent = 10;
	sim->jitter = 30 * MILLISECOND;
	for (unsigned int i = 0; i < 5000; i++) {
		snprintf(eid, sizeof(eid), "10.%u.%u.0/24", i / 256, i % 256);
		node_own(etr, eid, ETR, 60);
	}
	sim_run(sim, 2 * MINUTE);
	for (unsigned int minute = 0; minute < 10; minute++) {
		sim_run(sim, MINUTE);
		CHECK_EQ(server->control->server.registrations.tree.count, 5001);
	}
	CHECK_EQ(COUNT(server, REGISTRATIONS_EXPIRED), 0);
	sim_free(sim);
}

TEST(change_and_withdrawal_are_registered_at_once)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);

	sim_run(sim, 10 * MINUTE + SECOND);
	node_own(etr, "10.2.0.0/16", ETR, 60);
	sim_run(sim, 20 * MILLISECOND);
	CHECK_EQ(server->control->server.registrations.tree.count, 2);
	node_disown(etr, "10.1.0.0/16", ETR);
	sim_run(sim, 20 * MILLISECOND);
	CHECK_EQ(server->control->server.registrations.tree.count, 1);
	sim_free(sim);
}

TEST(key_is_rotated_through_all_algorithms_with_no_refusal)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);
	struct message sent;

	for (unsigned int algorithm = LISP_HMAC_SHA1; algorithm <= LISP_HMAC_SHA256_HKDF;
	     algorithm++) {
		struct key next = key_of("next", 1 + algorithm, algorithm);

		node_add_key(server, "site", next);
		sim_run(sim, MINUTE + SECOND);
		node_add_key(etr, "site", next);
		sim_run(sim, SECOND);
		keychain_del_key(&server->control->core, "site", algorithm);
		sim_run(sim, 5 * MINUTE + SECOND);
		sim_find_sent(sim, LISP_MAP_REGISTER, &sent);
		CHECK(sent.auth.key_id == next.id && sent.auth.algorithm == algorithm);
		CHECK_EQ(sent.auth.len, algorithm == LISP_HMAC_SHA1 ? 12 : 16);
	}
	CHECK_EQ(COUNT(server, NOTIFIES_SENT), COUNT(etr, REGISTERS_SENT));
	sim_free(sim);
}

TEST(nonce_never_repeats_or_falls_across_restarts)
{
	struct sim *sim = sim_new(3);
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);
	unsigned int seen = 0;
	uint64_t last = 0;
	struct message sent;

	for (unsigned int i = 0; i < 100; i++) {
		sim_run(sim, random_below(&sim->seed, 2)
				     ? random_below(&sim->seed, 2 * SIM_STORE_DELAY)
				     : 4 * SECOND);
		for (; seen < sim->sent_count; seen++) {
			sim_read_sent(sim, sim->sent_count - 1 - seen, &sent);
			CHECK(sent.nonce > last);
			last = sent.nonce;
		}
		node_restart(etr);
		node_own(etr, "10.1.0.0/16", ETR, 60);
		node_register(etr, SERVER, 0);
	}
	CHECK(seen > 100);
	sim_free(sim);
}

TEST(etr_leaps_over_nonces_that_another_has_used_under_its_key)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER),
		    *etr = add_etr(sim, "192.0.2.8", "10.1.0.0/16", 0);
	uint64_t next = etr->control->core.nonces.registers.next;

	server_hear(server, SITE_KEY, next - 1, 0, "10.2.0.0/16 60 192.0.2.7");
	server_hear(server, SITE_KEY, next + 100000, 0, "10.2.0.0/16 60 192.0.2.7");
	sim_run(sim, 2 * MINUTE);
	CHECK(COUNT(server, REPLAYS) > 0 && server->control->server.registrations.tree.count == 2);
	sim_free(sim);
}

/* Both leap for the dead server's sake, and the one that started first follows the other's track.
 */
TEST(etrs_that_share_a_key_stay_registered_while_their_second_server_is_dead)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);

	node_register(add_etr(sim, ETR, "10.1.0.0/16", 0), SECOND_SERVER, 0);
	sim_run(sim, 20 * SECOND);
	node_register(add_etr(sim, "192.0.2.8", "10.2.0.0/16", 0), SECOND_SERVER, 0);
	for (unsigned int minute = 0; minute < 120; minute++) {
		sim_run(sim, MINUTE);
		CHECK_EQ(server->control->server.registrations.tree.count, 2);
		if (minute % 30 == 29) {
			CHECK_EQ(COUNT(server, REPLAYS), 0);
			node_restart(server);
			configure_server(server);
		}
	}
	sim_free(sim);
}

TEST(etr_that_lost_its_state_passes_its_own_nonces_of_the_same_second)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER),
		    *etr = add_etr(sim, "192.0.2.8", "10.1.0.0/16", 0);

	etr->control->core.nonces.registers.next |= INT32_MAX;
	sim_run(sim, 100 * MILLISECOND);
	node_lose_disk(etr);
	node_restart(etr);
	node_own(etr, "10.2.0.0/16", "192.0.2.8", 60);
	node_register(etr, SERVER, 0);
	sim_run(sim, MINUTE);
	CHECK(COUNT(server, REPLAYS) > 0);
	CHECK_EQ(server->control->server.registrations.tree.count, 2);
	sim_free(sim);
}

TEST(etr_with_a_full_disk_waits_and_says_so)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);

	etr->disk_full = true;
	sim_run(sim, MINUTE);
	CHECK(sim->sent_count == 0 && COUNT(etr, STORE_FAILURES) > 0 && etr->logged > 0);
	etr->disk_full = false;
	sim_run(sim, 20 * SECOND);
	CHECK_EQ(server->control->server.registrations.tree.count, 1);
	sim_free(sim);
}

TEST(r_bit_follows_the_link)
{
	struct sim *sim = sim_new(1);
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", LISP_REGISTER_PROXY_REPLY);
	struct node *itr = add_itr(sim, ROLE_ITR, 0);

	add_server(sim, SERVER);
	node_add_rloc(etr, "192.0.2.8");
	node_own(etr, "10.1.0.0/16", "192.0.2.8", 60);
	sim_run(sim, SECOND);
	control_set_rloc_up(etr->control, &etr->addr, false);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), "192.0.2.8*100");
	sim_free(sim);
}
