/* SPDX-License-Identifier: BSD-3-Clause */
/* Registration as other routers do it. docs/interoperability.md says who does what. */
#include "test/sim/foreign.h"

#define RECORD "10.1.0.0/16 3 " ETR
#define ACKNOWLEDGED_PROXY (LISP_REGISTER_WANT_NOTIFY | LISP_REGISTER_PROXY_REPLY)

/* Returns true if the registration is acknowledged. */
static bool
deliver_register(struct node *server, struct writer *w, struct key key)
{
	uint64_t before = COUNT(server, NOTIFIES_SENT);

	foreign_sign(w, key);
	sim_deliver(server, ETR, EPHEMERAL_PORT, w);
	sim_run(server->sim, SECOND);
	return COUNT(server, NOTIFIES_SENT) > before;
}

static bool
registers(struct node *server, struct key key, uint64_t nonce, uint32_t flags)
{
	struct writer *w = foreign_begin(LISP_MAP_REGISTER, ACKNOWLEDGED_PROXY | flags, nonce, key);

	foreign_record(w, RECORD);
	return deliver_register(server, w, key);
}

/* It has sent its first Map-Register, to a Map-Server that the test plays. */
static struct node *
add_legacy_etr(struct sim *sim, struct key key)
{
	struct node *etr = sim_add(sim, ETR, ROLE_ETR);

	node_own(etr, "10.1.0.0/16", ETR, 60);
	node_register_legacy(etr, key);
	sim_run(sim, 100 * MILLISECOND);
	return etr;
}

static void
notify(struct node *etr, uint32_t flags, uint64_t nonce, struct key key, const char *record)
{
	struct writer *w = foreign_begin(LISP_MAP_NOTIFY, flags, nonce, key);

	foreign_record(w, record);
	foreign_sign(w, key);
	sim_deliver(etr, SERVER, LISP_CONTROL_PORT, w);
}

static uint64_t
acknowledged(const struct node *etr)
{
	return TAILQ_FIRST(&etr->control->etr.map_servers)->acknowledged;
}

TEST(legacy_register_has_the_whole_digest_of_all_its_bytes)
{
	for (unsigned int algorithm = LISP_HMAC_SHA1; algorithm <= LISP_HMAC_SHA256; algorithm++) {
		struct key key = key_of("old", 0, algorithm);
		struct sim *sim = sim_new(1);
		struct message sent;

		add_legacy_etr(sim, key);
		sim_read_sent(sim, 0, &sent);
		CHECK(sent.identified && foreign_would_accept(&sim_sent(sim, 0)->datagram, key));
		CHECK_EQ(sim_sent(sim, 0)->datagram.src_port, LISP_CONTROL_PORT);
		sim_free(sim);
	}
}

TEST(legacy_register_is_acknowledged_in_kind_at_its_source_port)
{
	for (unsigned int algorithm = LISP_HMAC_SHA1; algorithm <= LISP_HMAC_SHA256; algorithm++) {
		struct key key = key_of("old", 0, algorithm);
		struct sim *sim = sim_new(1);
		const struct datagram *answer;
		struct message sent;

		CHECK(registers(add_legacy_server(sim, key), key, 99, 0));
		answer = &sim_sent(sim, 0)->datagram;
		sim_read_sent(sim, 0, &sent);
		CHECK(sent.nonce == 99 && sent.identified && sent.flags == LISP_NOTIFY_XTR_ID);
		CHECK(foreign_would_accept(answer, key));
		CHECK(answer->src_port == LISP_CONTROL_PORT && answer->dst_port == EPHEMERAL_PORT);
		sim_free(sim);
	}
}

TEST(only_a_legacy_site_may_repeat_or_lower_its_nonce)
{
	static const uint64_t nonces[] = {1000, 1000, 5, 0};
	struct sim *sim = sim_new(1);
	struct node *legacy = add_legacy_server(sim, LEGACY_KEY);
	struct node *strict = add_server(sim, "192.0.2.101");
	struct key key = key_of("site", 0, LISP_HMAC_SHA1);

	node_add_key(strict, "site", key);
	for (size_t i = 0; i < ARRAY_SIZE(nonces); i++) {
		CHECK(registers(legacy, LEGACY_KEY, nonces[i], 0));
		CHECK_EQ(registers(strict, key, nonces[i], 0), i == 0);
	}
	sim_free(sim);
}

TEST(notify_under_another_key_id_acknowledges_nothing)
{
	struct sim *sim = sim_new(1);
	struct node *etr = add_legacy_etr(sim, key_of("old", 1, LISP_HMAC_SHA1));
	struct message sent;

	sim_read_sent(sim, 0, &sent);
	notify(etr, 0, sent.nonce, LEGACY_KEY, RECORD);
	CHECK(acknowledged(etr) == 0 && COUNT(etr, NOTIFIES_BAD_MAC) == 1 && etr->logged == 1);
	sim_free(sim);
}

TEST(notify_counts_with_or_without_its_i_bit_and_with_rewritten_records)
{
	for (uint32_t flags = 0; flags <= LISP_NOTIFY_XTR_ID; flags += LISP_NOTIFY_XTR_ID) {
		struct sim *sim = sim_new(1);
		struct node *etr = add_legacy_etr(sim, LEGACY_KEY);
		struct message sent;

		/* Unlike the registered record, this has no A bit, no L bit and another TTL. */
		sim_read_sent(sim, 0, &sent);
		notify(etr, flags, sent.nonce, LEGACY_KEY, RECORD);
		CHECK_EQ(acknowledged(etr), 1);
		sim_free(sim);
	}
}

TEST(ack_of_a_registrations_notify_is_only_counted)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_legacy_server(sim, LEGACY_KEY);
	struct writer *w;

	CHECK(registers(server, LEGACY_KEY, 99, 0));
	w = foreign_begin(LISP_MAP_NOTIFY_ACK, 0, 99, LEGACY_KEY);
	foreign_sign(w, LEGACY_KEY);
	sim_deliver(server, ETR, EPHEMERAL_PORT, w);
	sim_run(sim, MINUTE);
	CHECK(COUNT(server, NOTIFIES_UNEXPECTED) == 1 && server->logged == 0);
	CHECK(sim->sent_count == 1 && server->control->server.registrations.tree.count == 1);
	sim_free(sim);
}

TEST(notify_that_a_prefix_has_moved_away_changes_nothing)
{
	struct sim *sim = sim_new(1);
	struct node *etr = add_legacy_etr(sim, LEGACY_KEY);
	struct record record;

	notify(etr, 0, 99, LEGACY_KEY, "10.1.0.0/16 3 192.0.2.22");
	CHECK(COUNT(etr, PREFIXES_TAKEN) == 1 && COUNT(etr, NOTIFY_ACKS_SENT) == 1);
	sim_deliver(etr, ITR, LISP_CONTROL_PORT, foreign_request(0, "10.1.0.1", NULL));
	sim_read_record(sim, &record);
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, ETR);
	sim_free(sim);
}

TEST(proxy_reply_keeps_the_registered_ttl_and_ttl_zero_withdraws)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_legacy_server(sim, LEGACY_KEY);
	struct record record;
	struct writer *w;

	CHECK(registers(server, LEGACY_KEY, 99, LISP_REGISTER_USE_TTL));
	foreign_encapsulate(server, ITR, foreign_request(0, "10.1.0.1", NULL));
	sim_read_record(sim, &record);
	CHECK(record.ttl == 3 && record.locator_count == 1);

	w = foreign_begin(LISP_MAP_REGISTER, ACKNOWLEDGED_PROXY, 99, LEGACY_KEY);
	foreign_record(w, "10.1.0.0/16 0 " ETR);
	CHECK(deliver_register(server, w, LEGACY_KEY));
	CHECK_EQ(server->control->server.registrations.tree.count, 0);
	sim_free(sim);
}

TEST(algorithm_zero_and_an_unknown_key_id_are_refused_and_stop_nothing)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_legacy_server(sim, LEGACY_KEY);
	const struct site_entry *site = site_seek(&server->control->server, "old");
	struct writer *w = foreign_draft();

	map_register_begin(w, LISP_MAP_REGISTER, ACKNOWLEDGED_PROXY, 1,
			   &(struct authentication){0});
	foreign_record(w, RECORD);
	sim_deliver(server, ETR, LISP_CONTROL_PORT, w);
	CHECK(!registers(server, key_of("old", 9, LISP_HMAC_SHA1), 2, 0));
	CHECK(site->refusals[REFUSAL_BAD_MAC] == 1 && site->refusals[REFUSAL_UNKNOWN_KEY] == 1);
	CHECK(sim->sent_count == 0 && server->control->server.registrations.tree.count == 0);
	CHECK(registers(server, LEGACY_KEY, 3, 0));
	sim_free(sim);
}

TEST(named_locator_is_registered_and_passed_on_without_its_name)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_legacy_server(sim, LEGACY_KEY);
	struct writer *w = foreign_begin(LISP_MAP_REGISTER, ACKNOWLEDGED_PROXY, 1, LEGACY_KEY);
	const struct datagram *reply;

	foreign_named_record(w, RECORD);
	CHECK(deliver_register(server, w, LEGACY_KEY));
	foreign_encapsulate(server, ITR, foreign_request(0, "10.1.0.1", NULL));
	reply = &sim_sent(sim, 0)->datagram;

	w = foreign_draft();
	map_reply_begin(w, 0, 42);
	foreign_record(w, RECORD);
	CHECK(reply->len == w->len && memcmp(reply->data, w->start, w->len) == 0);
	sim_free(sim);
}

TEST(notify_with_six_records_acknowledges_them_all)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr = sim_add(sim, ETR, ROLE_ETR);
	struct message sent;
	char prefix[32];

	for (unsigned int i = 1; i <= 6; i++) {
		snprintf(prefix, sizeof(prefix), "10.%u.0.0/16", i);
		node_own(etr, prefix, ETR, 60);
	}
	node_register(etr, SERVER, 0);
	sim_run(sim, 15 * SECOND);
	sim_read_sent(sim, 0, &sent);
	CHECK(sent.type == LISP_MAP_NOTIFY && sent.records.count == 6);
	CHECK(COUNT(etr, REGISTERS_SENT) == 1 &&
	      server->control->server.registrations.tree.count == 6);
	sim_free(sim);
}
