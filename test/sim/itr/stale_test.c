/* SPDX-License-Identifier: BSD-3-Clause */
/* Mappings that stop being true before their TTL is over. */
#include "test/sim/foreign.h"

#define EID "10.1.0.0/16"
#define HOST "10.1.0.1"
#define THIRD_ETR "192.0.2.9"
#define PROXY LISP_REGISTER_PROXY_REPLY
#define SILENCE_BOUND 35
#define NEWS_BOUND 5

static struct sim *sim;
static struct node *servers[2], *itr, *etr;

static struct node *
add_twice_registered(const char *rloc, uint32_t flags)
{
	struct node *node = add_etr(sim, rloc, EID, flags);

	node_register(node, SECOND_SERVER, flags);
	sim_run(sim, SECOND);
	return node;
}

/* Two servers, a site, and a PITR that probes. The first minutes' SMRs are over. */
static void
start(uint32_t flags, unsigned int options)
{
	sim = sim_new(1);
	servers[0] = add_server(sim, SERVER);
	servers[1] = add_server(sim, SECOND_SERVER);
	server_allow_subscriber(servers[0], 1);
	server_allow_subscriber(servers[1], 1);
	etr = add_twice_registered(ETR, flags);
	itr = add_itr(sim, ROLE_PITR, options);
	node_use_second_server(itr, options);
	probe_set_interval(&itr->control->itr, PROBE_INTERVAL_DEFAULT);
	sim_run(sim, 6 * MINUTE);
}

static void
learn(const char *forwarding)
{
	CHECK(node_seconds_until(itr, HOST, forwarding, NEWS_BOUND) < NEWS_BOUND);
	sim_run(sim, 5 * SECOND);
}

static void
check_within(unsigned int bound, const char *forwarding)
{
	node_seconds_until(itr, HOST, forwarding, bound);
	CHECK_TEXT(node_forwarding(itr, HOST), forwarding);
}

static void
check_stays(unsigned int seconds, const char *forwarding)
{
	for (unsigned int i = 0; i < 5 * seconds; i++)
		CHECK_TEXT(node_resolve(itr, HOST), forwarding);
}

static void
die(struct node *node)
{
	node_restart(node);
	node->down = true;
}

static struct node *
add_second_locator(void)
{
	struct node *second = add_twice_registered(SECOND_ETR, PROXY);

	node_own(etr, EID, SECOND_ETR, 60);
	node_own(second, EID, ETR, 60);
	sim_run(sim, MINUTE);
	learn(ETR "*100 " SECOND_ETR "*100");
	return second;
}

TEST(site_that_moved_in_silence_is_asked_for_again)
{
	start(PROXY, 0);
	learn(ETR "*100");
	die(etr);
	add_twice_registered(SECOND_ETR, PROXY);
	check_within(SILENCE_BOUND, SECOND_ETR "*100");
	sim_free(sim);
}

TEST(dead_site_is_asked_for_with_back_off_and_only_while_traffic_wants_it)
{
	uint64_t asked;

	start(PROXY | LISP_REGISTER_USE_TTL, 0);
	learn(ETR "*100");
	die(etr);
	sim_run(sim, 2 * MINUTE);
	CHECK_EQ(COUNT(itr, MAPPINGS_SUSPECTED), 0);
	check_stays(300, "nowhere");
	asked = COUNT(itr, MAPPINGS_SUSPECTED);
	CHECK(asked >= 300 / 15 && asked <= 300 / 15 + 5);
	sim_run(sim, 2 * MINUTE);
	CHECK_EQ(COUNT(itr, MAPPINGS_SUSPECTED), asked);
	sim_free(sim);
}

TEST(probe_that_is_answered_with_no_record_has_the_mapping_asked_for)
{
	start(PROXY, 0);
	learn(ETR "*100");
	/* So it has nobody to send an SMR to. */
	node_restart(etr);
	add_twice_registered(SECOND_ETR, PROXY);
	check_within(SILENCE_BOUND, SECOND_ETR "*100");
	sim_free(sim);
}

static bool
deny_as_first_etr(struct packet *packet)
{
	struct writer *w = foreign_draft();
	struct message probe;
	struct record record;

	if (!addr_equal(&packet->datagram.dst, &etr->addr) ||
	    message_read(&probe, packet->datagram.data, packet->datagram.len) != WIRE_OK ||
	    probe.type != LISP_MAP_REQUEST)
		return true;
	parse_record(EID " 15 action=1", &record);
	record.eid = probe.request.queries[0].eid;
	record.authoritative = true;
	map_reply_begin(w, LISP_REPLY_PROBE, probe.nonce);
	CHECK(message_add_record(w, &record));
	sim_deliver(itr, ETR, LISP_CONTROL_PORT, w);
	return false;
}

TEST(rloc_that_denies_a_prefix_leaves_the_other_to_carry_on)
{
	start(PROXY, 0);
	add_second_locator();
	sim->meddle = deny_as_first_etr;
	check_within(SILENCE_BOUND, SECOND_ETR "*100");
	check_stays(120, SECOND_ETR "*100");
	sim->meddle = NULL;
	check_within(SILENCE_BOUND, ETR "*100 " SECOND_ETR "*100");
	sim_free(sim);
}

TEST(silent_rloc_is_down_within_one_interval)
{
	start(PROXY, 0);
	die(add_second_locator());
	check_within(PROBE_INTERVAL_DEFAULT / SECOND + 1, ETR "*100");
	sim_free(sim);
}

static void
check_move_after_death_of(unsigned int server, unsigned int options, bool whole_space)
{
	struct prefix space = PREFIX(SPACE);

	start(PROXY, options);
	if (whole_space)
		CHECK_EQ(subscribe_add_eid_space(&itr->control->itr, &space), 0);
	learn(ETR "*100");
	die(servers[server]);
	die(etr);
	add_twice_registered(SECOND_ETR, PROXY);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(news_comes_from_the_second_server_when_either_has_died)
{
	for (unsigned int i = 0; i < 8; i++)
		check_move_after_death_of(i & 1, SUBSCRIBE | (i & 2 ? LISP_SEC : 0), i & 4);
}

/* A server of our own making, which the test speaks for. */
static void
start_subscribing(unsigned int options, const char *eid_space, struct message *request)
{
	struct prefix space = PREFIX(eid_space);

	sim = sim_new(1);
	itr = add_itr(sim, ROLE_PITR, options);
	CHECK_EQ(subscribe_add_eid_space(&itr->control->itr, &space), 0);
	while (sim->sent_count == 0)
		sim_run(sim, MILLISECOND);
	sim_read_sent(sim, 0, request);
}

static void
notify(struct key key, uint64_t nonce, const char *record)
{
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	struct writer *w = foreign_draft();

	map_register_begin(w, LISP_MAP_NOTIFY, 0, nonce, &fields);
	foreign_record(w, record);
	CHECK(auth_sign(w, w->len, &key, (struct auth_form){0}));
	sim_deliver(itr, SERVER, LISP_CONTROL_PORT, w);
}

TEST(publication_for_the_wider_prefix_that_was_confirmed_is_applied)
{
	struct key key = key_of("itr", 1, LISP_HMAC_SHA256_HKDF);
	struct message request;

	start_subscribing(SUBSCRIBE, "10.1.0.0/24", &request);
	notify(key, request.nonce, EID " 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, HOST), ETR "*1");
	notify(key, request.nonce + 1, EID " 60 " SECOND_ETR);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*1");
	CHECK_TEXT(node_forwarding(itr, "10.1.1.1"), "miss");
	sim_free(sim);
}

TEST(derived_key_is_taken_under_any_key_id)
{
	struct key shared = key_of("itr", 1, LISP_HMAC_SHA256_HKDF), derived;
	struct ecm_security security;
	struct message request, ecm;
	struct otk otk;

	start_subscribing(SUBSCRIBE | LISP_SEC, EID, &request);
	CHECK_EQ(message_read(&ecm, sim_sent(sim, 0)->data, sim_sent(sim, 0)->datagram.len),
		 WIRE_OK);
	ecm_security_read(ecm.ecm.security, &security);
	CHECK(otk_unwrap(&security, &otk, request.nonce, &shared) &&
	      otk_pubsub_key(&otk, request.nonce, security.wrap_id, &derived));
	derived.id = 7;
	notify(derived, request.nonce, EID " 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, HOST), ETR "*1");
	notify(derived, request.nonce + 1, EID " 60 " SECOND_ETR);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*1");
	sim_free(sim);
}

TEST(reply_that_was_overtaken_by_a_publication_changes_nothing)
{
	struct key key = key_of("itr", 1, LISP_HMAC_SHA256_HKDF);
	struct message request, late;

	start_subscribing(SUBSCRIBE, EID, &request);
	notify(key, request.nonce, EID " 60 action=2");
	CHECK(node_packet(itr, PREFIX(HOST)) == NULL);
	sim_read_sent(sim, 0, &late);
	sim_run(sim, 100 * MILLISECOND);
	notify(key, request.nonce + 1, EID " 60 " SECOND_ETR);
	node_reply_with(itr, late.nonce, EID " 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*1");
	sim_free(sim);
}

TEST(server_that_has_lost_its_state_takes_no_working_mapping_away)
{
	struct prefix eid = PREFIX(EID);

	start(PROXY, 0);
	learn(ETR "*100");
	for (unsigned int i = 0; i < 2; i++) {
		node_lose_disk(servers[i]);
		node_restart(servers[i]);
		configure_server(servers[i]);
		CHECK(itr_ask(&itr->control->itr, &eid, ASK_REFRESH));
		check_stays(70, ETR "*100");
	}
	sim_free(sim);
}

TEST(miss_is_asked_at_the_second_server_if_the_first_has_no_registration)
{
	start(PROXY, 0);
	node_lose_disk(servers[0]);
	node_restart(servers[0]);
	configure_server(servers[0]);
	check_within(3, ETR "*100");
	sim_free(sim);
}

TEST(dead_rloc_that_a_stale_server_names_again_is_still_down)
{
	struct prefix eid = PREFIX(EID);
	const char *const answers[] = {EID " 60 " ETR, EID " 60 " ETR " " THIRD_ETR};

	start(PROXY, 0);
	servers[0]->down = servers[1]->down = true;
	node_learn(itr, HOST, answers[1]);
	sim_run(sim, 10 * SECOND);
	for (unsigned int i = 0; i < ARRAY_SIZE(answers); i++) {
		struct message request;

		sim_run(sim, 2 * SECOND);
		CHECK(itr_ask(&itr->control->itr, &eid, ASK_REFRESH));
		sim_read_sent(sim, 0, &request);
		node_reply_with(itr, request.nonce, answers[i]);
		CHECK_TEXT(node_forwarding(itr, HOST), ETR "*1");
	}
	sim_free(sim);
}

static bool
lose_subscriptions(struct packet *packet)
{
	struct message ecm, request;

	return message_read(&ecm, packet->datagram.data, packet->datagram.len) != WIRE_OK ||
	       ecm.type != LISP_ECM ||
	       message_read(&request, ecm.ecm.inner.data, ecm.ecm.inner.len) != WIRE_OK ||
	       !request.request.queries[0].notify;
}

TEST(miss_is_resolved_although_the_servers_ignore_its_subscription)
{
	start(PROXY, SUBSCRIBE);
	sim->meddle = lose_subscriptions;
	check_within(6, ETR "*100");
	sim_free(sim);
}

TEST(itr_that_an_etr_has_answered_subscribes_to_its_prefix)
{
	struct node *second;

	start(0, SUBSCRIBE);
	second = add_twice_registered(SECOND_ETR, 0);
	learn(SECOND_ETR "*100");
	die(second);
	add_twice_registered(THIRD_ETR, 0);
	check_within(NEWS_BOUND, THIRD_ETR "*100");
	sim_free(sim);
}

TEST(confirmation_replaces_the_entry_that_made_us_ask)
{
	struct prefix within = PREFIX("10.1.0.0/24");
	struct record ask;

	start(PROXY, SUBSCRIBE);
	record_init(&ask, &within, 0);
	ask.action = LISP_SEND_MAP_REQUEST;
	CHECK_EQ(map_cache_install(&itr->control->itr, &ask, sim->now + HOUR, &etr->addr), 0);
	check_within(2, ETR "*100");
	sim_free(sim);
}

TEST(end_of_one_subscription_is_no_publication_for_another)
{
	struct addr second = ADDR(SECOND_SERVER);

	start(PROXY, SUBSCRIBE);
	learn(ETR "*100");
	map_resolver_del(&itr->control->itr, &second);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, HOST), ETR "*100");
	die(etr);
	add_twice_registered(SECOND_ETR, PROXY);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(rloc_that_denies_one_prefix_is_asked_about_its_others)
{
	start(PROXY, 0);
	node_own(etr, "10.2.0.0/16", ETR, 60);
	node_own(etr, "10.2.0.0/16", SECOND_ETR, 60);
	add_second_locator();
	CHECK(node_seconds_until(itr, "10.2.0.1", ETR "*100 " SECOND_ETR "*100", 5) < 5);
	sim->meddle = deny_as_first_etr;
	for (unsigned int i = 0; i < SILENCE_BOUND && COUNT(itr, PREFIXES_DISOWNED) == 0; i++)
		sim_run(sim, SECOND);
	sim_run(sim, SECOND);
	CHECK_EQ(COUNT(itr, PREFIXES_DISOWNED), 2);
	sim_free(sim);
}

static void
solicit(const char *from, const char *eid)
{
	struct map_request smr = {.itr_rloc_count = 1,
				  .itr_rlocs = {ADDR(from)},
				  .query_count = 1,
				  .queries = {{PREFIX(eid)}}};
	struct writer *w = foreign_draft();

	map_request_write(w, LISP_REQUEST_SMR, 1, &smr);
	sim_deliver(itr, from, LISP_CONTROL_PORT, w);
}

TEST(smr_for_a_wide_prefix_spends_no_turn_of_another_site_within_it)
{
	start(PROXY, 0);
	node_register(add_etr(sim, THIRD_ETR, "10.2.0.0/16", PROXY), SECOND_SERVER, PROXY);
	sim_run(sim, MINUTE);
	CHECK(node_seconds_until(itr, "10.2.0.1", THIRD_ETR "*100", 5) < 5);
	learn(ETR "*100");
	solicit(THIRD_ETR, SPACE);
	sim_run(sim, SECOND);
	node_move(etr, EID, ETR, SECOND_ETR);
	sim_run(sim, 500 * MILLISECOND);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(smr_that_crosses_a_request_lets_no_wiped_server_take_the_mapping_away)
{
	struct prefix eid = PREFIX(EID);

	start(PROXY, 0);
	learn(ETR "*100");
	node_lose_disk(servers[0]);
	node_restart(servers[0]);
	configure_server(servers[0]);
	CHECK(itr_ask(&itr->control->itr, &eid, ASK_REFRESH));
	solicit(ETR, EID);
	check_stays(10, ETR "*100");
	sim_free(sim);
}

TEST(smr_from_a_new_rloc_soon_after_another_is_put_off_and_not_lost)
{
	start(PROXY, 0);
	learn(ETR "*100");
	solicit(ETR, EID);
	sim_run(sim, 2500 * MILLISECOND);
	node_move(etr, EID, ETR, SECOND_ETR);
	sim_run(sim, SECOND);
	CHECK(strstr(node_forwarding(itr, HOST), SECOND_ETR) != NULL);
	sim_free(sim);
}

TEST(etr_with_no_way_in_does_not_shut_out_the_next_reply_to_a_retransmission)
{
	struct message request;

	sim = sim_new(1);
	itr = add_itr(sim, ROLE_PITR, 0);
	node_packet(itr, PREFIX(HOST));
	sim_run(sim, 1500 * MILLISECOND);
	sim_read_sent(sim, 0, &request);
	for (unsigned int up = 0; up < 2; up++) {
		struct writer *w = foreign_draft();
		struct record record;

		parse_record(up ? EID " 60 " SECOND_ETR : EID " 60 " ETR, &record);
		record.authoritative = true;
		record.locators[0].flags = up ? LISP_LOCATOR_REACHABLE : 0;
		map_reply_begin(w, 0, request.nonce);
		message_add_record(w, &record);
		sim_deliver(itr, up ? SECOND_ETR : ETR, LISP_CONTROL_PORT, w);
	}
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*1");
	sim_free(sim);
}

TEST(old_etr_that_a_server_still_names_gets_packets_only_until_its_probe_returns)
{
	start(PROXY | LISP_REGISTER_MERGE, 0);
	etr->down = true;
	node_restart(etr);
	etr->down = false;
	add_twice_registered(SECOND_ETR, PROXY | LISP_REGISTER_MERGE);
	node_packet(itr, PREFIX(HOST));
	sim_run(sim, 2 * sim->delay + MILLISECOND);
	CHECK(strstr(node_forwarding(itr, HOST), ETR "*") != NULL);
	sim_run(sim, 2 * sim->delay);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}
