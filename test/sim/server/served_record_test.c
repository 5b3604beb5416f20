/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Server serves when what it was given is partial, shared, odd, or from before a
 * restart. */
#include "test/sim/foreign.h"

#define EID "10.1.0.0/16"
#define HOST "10.1.0.1"
#define PROXY LISP_REGISTER_PROXY_REPLY
#define LCAF_GEO 5
#define GEO_LEN 18

static struct sim *sim;
static struct node *server, *itr;

static void
start(unsigned int options)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	server_allow_subscriber(server, 1);
	itr = add_itr(sim, ROLE_PITR, options);
	sim_run(sim, SECOND);
}

static void
want_space(void)
{
	struct prefix space = PREFIX(SPACE);

	CHECK_EQ(subscribe_add_eid_space(&itr->control->itr, &space), 0);
	sim_run(sim, SECOND);
}

static struct writer *
begin_register(uint64_t nonce)
{
	static uint8_t buffer[LISP_PACKET_MAX_IPV6];
	static struct writer w;
	struct key key = SITE_KEY;
	struct authentication fields = auth_fields(&key, (struct auth_form){0});

	w = writer_of(buffer, sizeof(buffer));
	map_register_begin(&w, LISP_MAP_REGISTER, PROXY | LISP_REGISTER_WANT_NOTIFY, nonce,
			   &fields);
	return &w;
}

/* Returns how many records are acknowledged. */
static unsigned int
finish_register(struct writer *w, const char *from)
{
	unsigned int before = sim->sent_count;
	struct key key = SITE_KEY;
	struct auth_form form;
	struct message notify;

	CHECK(auth_sign(w, w->len, &key, (struct auth_form){0}));
	sim_deliver(server, from, LISP_CONTROL_PORT, w);
	sim_run(sim, 100 * MILLISECOND);
	if (sim->sent_count == before)
		return 0;
	sim_read_sent(sim, 0, &notify);
	CHECK(notify.type == LISP_MAP_NOTIFY && auth_verify(&notify, &key, &form));
	return notify.records.count;
}

static unsigned int
register_one(const char *from, uint64_t nonce, const char *record)
{
	struct writer *w = begin_register(nonce);

	foreign_record(w, record);
	return finish_register(w, from);
}

TEST(foreign_record_does_not_get_the_others_refused)
{
	struct writer *w;

	start(0);
	w = begin_register(1);
	foreign_record(w, "11.0.0.0/16 60 " ETR);
	foreign_record(w, EID " 60 " ETR);
	foreign_record(w, "10.2.0.0/16 60 " ETR);
	CHECK_EQ(finish_register(w, ETR), 2);
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*1");
	CHECK_TEXT(node_resolve(itr, "11.0.0.1"), "action 1");
	sim_free(sim);
}

static void
restart_server(void)
{
	node_restart(server);
	configure_server(server);
	server_allow_subscriber(server, 1);
}

TEST(restart_denies_nothing_that_was_registered)
{
	start(0);
	add_etr(sim, ETR, EID, PROXY);
	add_etr(sim, SECOND_ETR, "10.2.0.0/16", 0);
	sim_run(sim, 6 * MINUTE + 10 * SECOND);
	restart_server();
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*100");
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), SECOND_ETR "*100");
	CHECK_TEXT(node_resolve(itr, "10.3.0.1"), "action 1");
	sim_free(sim);
}

TEST(restart_brings_back_nothing_that_was_withdrawn_or_is_not_renewed)
{
	start(0);
	CHECK_EQ(register_one(ETR, 1, EID " 60 " ETR), 1);
	CHECK_EQ(register_one(ETR, 2, "10.2.0.0/16 60 " ETR), 1);
	CHECK_EQ(register_one(ETR, 3, EID " 0"), 1);
	restart_server();
	CHECK_TEXT(node_resolve(itr, HOST), "action 1");
	sim_run(sim, LISP_REGISTRATION_TIMEOUT_S * SECOND + SECOND);
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), "action 1");
	sim_free(sim);
}

TEST(etrs_that_share_a_key_and_count_from_one_work_with_own_nonces)
{
	struct site_line line = {"west", "site", PREFIX(SPACE), true};

	start(0);
	CHECK_EQ(register_one(ETR, 1, EID " 60 " ETR), 1);
	CHECK_EQ(register_one(SECOND_ETR, 1, "10.2.0.0/16 60 " SECOND_ETR), 0);
	CHECK(strstr(refusal_advice(site_seek(&server->control->server, "west")->last_refusal),
		     "own-nonces") != NULL);

	site_del_line(&server->control->server, &line);
	line.own_nonces = true;
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	CHECK_EQ(register_one(SECOND_ETR, 1, "10.2.0.0/16 60 " SECOND_ETR), 1);
	CHECK_EQ(register_one(SECOND_ETR, 1, "10.2.0.0/16 60 " ETR), 0);
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), SECOND_ETR "*1");
	sim_free(sim);
}

TEST(retry_reaches_whichever_etr_is_alive)
{
	static const char *const rlocs[] = {ETR, SECOND_ETR, "192.0.2.9", "192.0.2.10"};

	for (unsigned int alive = 0; alive < ARRAY_SIZE(rlocs); alive++) {
		struct node *etrs[ARRAY_SIZE(rlocs)];
		char forwarding[32];

		start(0);
		for (unsigned int i = 0; i < ARRAY_SIZE(rlocs); i++)
			etrs[i] = add_etr(sim, rlocs[i], EID, 0);
		sim_run(sim, MINUTE);
		for (unsigned int i = 0; i < ARRAY_SIZE(rlocs); i++)
			etrs[i]->down = i != alive;
		snprintf(forwarding, sizeof(forwarding), "%s*100", rlocs[alive]);
		CHECK(node_seconds_until(itr, HOST, forwarding, 5) <= 1);
		sim_free(sim);
	}
}

TEST(request_soon_after_a_move_goes_to_the_new_address_first)
{
	struct prefix eid = PREFIX(EID);
	struct node *etr;

	start(0);
	etr = add_etr(sim, ETR, EID, 0);
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*100");
	node_move(etr, EID, ETR, SECOND_ETR);
	map_cache_forget(&itr->control->itr, map_cache_learned(&itr->control->itr, &eid)->mapping);
	sim_run(sim, 2 * SECOND);
	CHECK_TEXT(node_resolve(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(locators_of_one_etr_are_not_published_as_the_whole_set)
{
	start(SUBSCRIBE);
	add_etr(sim, ETR, EID, 0);
	add_etr(sim, SECOND_ETR, EID, 0);
	sim_run(sim, SECOND);
	want_space();
	CHECK_TEXT(node_forwarding(itr, HOST), "action 2");
	CHECK(strstr(node_resolve(itr, HOST), "*100") != NULL);
	sim_free(sim);
}

static void
check_nested_site(uint32_t flags, unsigned int options)
{
	struct node *inner;

	start(options);
	node_add_key(server, "inner", key_of("inner", 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"inner", "inner", PREFIX("10.1.0.64/26")}),
		 0);
	add_etr(sim, ETR, "10.1.0.0/24", flags);
	sim_run(sim, SECOND);
	if (options & SUBSCRIBE)
		want_space();
	for (unsigned int second = 0; second < 300; second++) {
		CHECK(node_seconds_until(itr, HOST, ETR "*100", 3) < 3);
		CHECK(strchr(node_forwarding(itr, "10.1.0.65"), '*') == NULL);
		sim_run(sim, 800 * MILLISECOND);
	}
	CHECK_TEXT(node_resolve(itr, "10.1.0.65"), "action 1");

	inner = sim_add(sim, SECOND_ETR, ROLE_ETR);
	node_add_key(inner, "inner", key_of("inner", 1, LISP_HMAC_SHA256_HKDF));
	node_own(inner, "10.1.0.64/26", SECOND_ETR, 60);
	CHECK_EQ(etr_add_map_server(&inner->control->etr, &server->addr, "inner", flags, false), 0);
	CHECK(node_seconds_until(itr, "10.1.0.65", SECOND_ETR "*100", 63) < 63);
	sim_free(sim);
}

TEST(site_that_is_away_is_not_hidden_by_the_one_around_it)
{
	check_nested_site(0, 0);
	check_nested_site(PROXY, 0);
	check_nested_site(0, SUBSCRIBE);
	check_nested_site(PROXY, SUBSCRIBE);
}

/* A plain request from subscriber 1, with EPHEMERAL_PORT inside. */
static void
subscribe_by_hand(const char *from, uint64_t nonce)
{
	struct map_request request = {.itr_rloc_count = 1,
				      .itr_rlocs = {ADDR(from)},
				      .query_count = 1,
				      .queries = {{PREFIX(SPACE), .notify = true}}};
	struct xtr_identity identity = identity_of(1);
	struct writer *w = foreign_draft();

	map_request_write(w, LISP_REQUEST_XTR_ID, nonce, &request);
	xtr_identity_write(w, &identity);
	foreign_encapsulate(server, from, w);
	sim_run(sim, 100 * MILLISECOND);
}

static bool
acknowledge_unseen(struct packet *packet)
{
	struct key key = key_of("itr", 1, LISP_HMAC_SHA256_HKDF);
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct message notify;

	if (!addr_equal(&packet->datagram.dst, &itr->addr))
		return true;
	CHECK(message_read(&notify, packet->data, packet->datagram.len) == WIRE_OK &&
	      auth_echo(&w, &notify, LISP_MAP_NOTIFY_ACK, 0, &key, (struct auth_form){0}));
	sim_deliver(server, ITR, packet->datagram.dst_port, &w);
	return false;
}

TEST(confirmation_goes_to_the_port_that_asked_and_publications_to_4342)
{
	unsigned int back = 0;

	start(0);
	sim->meddle = acknowledge_unseen;
	subscribe_by_hand(ITR, 5);
	CHECK_EQ(sim_sent(sim, 0)->datagram.dst_port, EPHEMERAL_PORT);
	sim_run(sim, SECOND);
	server_hear(server, SITE_KEY, 1, PROXY, EID " 60 " ETR);
	sim_run(sim, SECOND);
	while (!addr_equal(&sim_sent(sim, back)->datagram.dst, &itr->addr))
		back++;
	CHECK(back < 2 && sim_sent(sim, back)->datagram.dst_port == LISP_CONTROL_PORT);
	sim_free(sim);
}

TEST(plain_request_does_not_take_over_a_subscription_with_lisp_sec)
{
	struct node *etr;

	start(SUBSCRIBE | LISP_SEC);
	etr = add_etr(sim, ETR, EID, PROXY);
	want_space();
	subscribe_by_hand("192.0.2.66", UINT64_MAX - 9);
	CHECK_EQ(COUNT(server, SUBSCRIPTIONS_REFUSED), 1);
	node_move(etr, EID, ETR, SECOND_ETR);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(locator_of_an_unused_lcaf_type_is_served_as_it_was_registered)
{
	const struct addr etr = ADDR(ETR);
	const struct packet *reply;
	size_t start_of_locator, len;
	struct writer *w;

	start(0);
	w = begin_register(1);
	foreign_record(w, EID " 60 " ETR);
	writer_rewind(w, w->len - 2 - addr_size(&etr));
	start_of_locator = w->len;
	foreign_lcaf(w, LCAF_GEO, 0, GEO_LEN);
	write_bytes(w, "north and west", 12);
	lcaf_write_addr(w, &etr);
	len = w->len - start_of_locator;
	CHECK_EQ(finish_register(w, ETR), 1);

	foreign_encapsulate(server, ITR, foreign_request(0, HOST, NULL));
	reply = sim_sent(sim, 0);
	CHECK(reply->datagram.len > len && memcmp(reply->data + reply->datagram.len - len,
						  w->start + start_of_locator, len) == 0);
	sim_free(sim);
}

TEST(record_that_is_acknowledged_is_served_however_long)
{
	for (unsigned int count = 16; count <= 32; count++) {
		struct record record;
		struct writer *w;

		start(0);
		node_add_rloc(itr, "2001:db8:1::1");
		parse_record(EID " 60", &record);
		for (; record.locator_count < count; record.locator_count++) {
			struct locator *l = &record.locators[record.locator_count];

			*l = (struct locator){ADDR("2001:db8::"),
					      2 - (record.locator_count == count - 1), 1,
					      .flags = LISP_LOCATOR_REACHABLE};
			l->addr.bytes[15] =
				record.locator_count == count - 1 ? 0xff : 1 + record.locator_count;
		}
		w = begin_register(1);
		CHECK(message_add_record(w, &record));
		CHECK_EQ(finish_register(w, "2001:db8::1"), 1);
		CHECK_TEXT(node_resolve(itr, HOST), "2001:db8::ff*1");
		sim_free(sim);
	}
}

TEST(request_that_names_nobody_is_answered_among_many_subscriber_keys)
{
	struct map_resolver resolver = {ADDR(SERVER), .lisp_sec = true};
	struct xtr_identity last = {{0xff}, 1};
	struct node *anonymous;

	start(0);
	for (unsigned int i = 2; i < 20000; i++)
		server_allow_subscriber(server, i);
	node_add_key(server, "last", key_of("last", 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(subscriber_add(&server->control->server, &last, "last"), 0);
	add_etr(sim, ETR, EID, PROXY);
	add_etr(sim, SECOND_ETR, "10.2.0.0/16", PROXY);
	anonymous = sim_add(sim, "192.0.2.2", ROLE_ITR);
	node_add_key(anonymous, "last", key_of("last", 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(map_resolver_add(&anonymous->control->itr, &resolver, "last"), 0);
	sim_run(sim, SECOND);
	CHECK(node_seconds_until(anonymous, HOST, ETR "*100", 5) <= 1);
	CHECK_TEXT(node_resolve(anonymous, "10.2.0.1"), SECOND_ETR "*100");
	sim_free(sim);
}

TEST(request_with_lisp_sec_reaches_an_etr_whose_key_was_replaced)
{
	struct key next = key_of("next", 2, LISP_HMAC_SHA256_HKDF);
	struct node *etr;

	start(LISP_SEC);
	etr = add_etr(sim, ETR, EID, LISP_REGISTER_SECURITY);
	sim_run(sim, SECOND);
	sim->loss_percent = 100;
	node_add_key(server, "site", next);
	node_add_key(etr, "site", next);
	keychain_del_key(&server->control->core, "site", 1);
	sim_run(sim, 40 * SECOND);
	sim->loss_percent = 0;
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*100");
	sim_free(sim);
}
