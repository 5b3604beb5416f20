/* SPDX-License-Identifier: BSD-3-Clause */
/* Rules for a Map-Server that our own ETR never puts to the test, so the ETR here is a script. */
#include "test/sim/system.h"

static const struct key key = {1, LISP_HMAC_SHA256, 6, "secret"};
static struct sim *sim;
static struct node *server;
static struct message message;
static struct record record;

static void
configure(void)
{
	const struct site_line line = {"site", "key", PREFIX("10.0.0.0/8"), .more_specifics = true};

	CHECK_EQ(keychain_add_key(&server->control->core, "key", &key), 0);
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
}

static void
start(void)
{
	sim = sim_new(31);
	server = sim_add(sim, "192.0.2.200", ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	configure();
}

/* Registers the record for proxy replies. Returns true if that was acknowledged. */
static bool
register_record(const char *from, uint32_t flags)
{
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	unsigned int before = sim->sent_count;
	uint8_t buffer[512];
	struct writer w = writer_of(buffer, sizeof(buffer));

	map_register_begin(&w, LISP_MAP_REGISTER,
			   flags | LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_WANT_NOTIFY, sim->now,
			   &fields);
	CHECK(message_add_record(&w, &record) && auth_sign(&w, w.len, &key, (struct auth_form){0}));
	sim_deliver(server, from, LISP_CONTROL_PORT, &w);
	sim_run(sim, SECOND);
	return sim->sent_count > before;
}

static bool
register_text(const char *from, const char *text)
{
	parse_record(text, &record);
	return register_record(from, 0);
}

/* Leaves the reply in message, and its first record in record. */
static void
ask(const char *eid)
{
	const struct map_request request = {.itr_rloc_count = 1,
					    .itr_rlocs = {ADDR("192.0.2.1")},
					    .query_count = 1,
					    .queries = {{PREFIX(eid)}}};
	uint8_t buffers[2][128];
	struct writer plain = writer_of(buffers[0], 128), ecm = writer_of(buffers[1], 128);

	map_request_write(&plain, 0, 42, &request);
	ecm_write(&ecm, 0, NULL,
		  &(struct datagram){request.itr_rlocs[0], ADDR(eid), LISP_CONTROL_PORT,
				     LISP_CONTROL_PORT, plain.start, plain.len});
	sim_deliver(server, "192.0.2.1", LISP_CONTROL_PORT, &ecm);
	sim_read_sent(sim, 0, &message);
	CHECK(message.type == LISP_MAP_REPLY && record_list_next(&message.records, &record));
}

TEST(proxy_reply_sorts_locators_and_claims_no_authority)
{
	static const char *const sorted[] = {"192.0.2.7", "192.0.2.9", "198.18.0.1", "64:ff9b::1",
					     "2001:db8::1"};

	start();
	parse_record("10.1.0.0/16 60 2001:db8::1 192.0.2.9 64:ff9b::1 198.18.0.1 192.0.2.7",
		     &record);
	record.authoritative = true;
	record.locators[1].flags = LISP_LOCATOR_FLAGS;
	CHECK(register_record("192.0.2.9", 0));
	ask("10.1.2.3");
	CHECK(!record.authoritative && record.locator_count == ARRAY_SIZE(sorted));
	for (unsigned int i = 0; i < ARRAY_SIZE(sorted); i++) {
		CHECK_TEXT(addr_text(&record.locators[i].addr).s, sorted[i]);
		CHECK_EQ(record.locators[i].flags, LISP_LOCATOR_REACHABLE);
	}
	sim_free(sim);
}

TEST(overlapping_records_of_a_reply_have_one_ttl)
{
	start();
	CHECK(register_text("192.0.2.7", "10.1.0.0/16 1440 192.0.2.7"));
	CHECK(register_text("192.0.2.8", "10.1.8.0/24 5 192.0.2.8"));
	CHECK(register_text("192.0.2.9", "10.1.9.0/24 60 192.0.2.9"));
	ask("10.1.2.3");
	CHECK_EQ(message.records.count, 2);
	do
		CHECK_EQ(record.ttl, 5);
	while (record_list_next(&message.records, &record));
	ask("10.1.9.1");
	CHECK_EQ(record.ttl, 60);
	sim_free(sim);
}

TEST(registration_with_an_old_version_is_dropped_and_logged)
{
	start();
	CHECK(register_text("192.0.2.7", "10.1.0.0/16 60 version=4095 192.0.2.7"));
	CHECK(register_text("192.0.2.7", "10.1.0.0/16 60 version=1 192.0.2.7"));
	CHECK(!register_text("192.0.2.8", "10.1.0.0/16 60 version=4095 192.0.2.8"));
	CHECK_EQ(server->logged, 1);
	ask("10.1.2.3");
	CHECK_EQ(record.version, 1);
	CHECK(register_text("192.0.2.8", "10.1.0.0/16 60 version=1 192.0.2.7"));
	CHECK(register_text("192.0.2.8", "10.1.0.0/16 60 192.0.2.8"));
	sim_free(sim);
}

/* A Map-Register from port 5555, with the xTR-ID of a number. True if it is acknowledged there. */
static bool
register_as(unsigned int number, uint64_t nonce, struct auth_form form)
{
	struct authentication fields = auth_fields(&key, form);
	struct xtr_identity identity = identity_of(number);
	unsigned int before = sim->sent_count;
	uint8_t buffer[512];
	struct writer w = writer_of(buffer, sizeof(buffer));
	size_t records_end;

	map_register_begin(&w, LISP_MAP_REGISTER, LISP_REGISTER_XTR_ID | LISP_REGISTER_WANT_NOTIFY,
			   nonce, &fields);
	parse_record("10.1.0.0/16 60 192.0.2.7", &record);
	CHECK(message_add_record(&w, &record));
	records_end = w.len;
	xtr_identity_write(&w, &identity);
	CHECK(auth_sign(&w, records_end, &key, form));
	sim_deliver(server, ETR, 5555, &w);
	sim_run(sim, SECOND);
	return sim->sent_count > before && sim_sent(sim, 0)->datagram.dst_port == 5555;
}

TEST(either_mac_form_is_taken_and_answered_in_kind_at_the_source_port)
{
	start();
	for (unsigned int i = 0; i < 4; i++) {
		struct auth_form form = {i & 1, i >> 1}, answered;

		CHECK(register_as(1, 1 + i, form));
		sim_read_sent(sim, 0, &message);
		CHECK(auth_verify(&message, &key, &answered));
		CHECK(answered.whole_digest == form.whole_digest &&
		      answered.covers_trailer == form.covers_trailer);
	}
	sim_free(sim);
}

TEST(algorithm_zero_and_short_macs_are_refused)
{
	static const struct authentication forms[] = {{1, 0, 0},
						      {1, LISP_HMAC_SHA256, 0},
						      {1, LISP_HMAC_SHA256, 4},
						      {1, LISP_HMAC_SHA256, 16}};

	start();
	parse_record("10.1.0.0/16 60 192.0.2.7", &record);
	for (unsigned int i = 0; i < ARRAY_SIZE(forms); i++) {
		uint8_t buffer[128], mac[DIGEST_MAX];
		struct writer w = writer_of(buffer, sizeof(buffer));

		map_register_begin(&w, LISP_MAP_REGISTER, 0, 1 + i, &forms[i]);
		CHECK(message_add_record(&w, &record));
		CHECK(crypto_hmac(DIGEST_SHA256, (struct bytes){key.secret, key.len},
				  (struct bytes){buffer, w.len}, 0, 0, mac));
		memcpy(buffer + 16, mac, forms[i].len);
		sim_deliver(server, ETR, LISP_CONTROL_PORT, &w);
		CHECK_EQ(server->control->server.registrations.tree.count, forms[i].len == 16);
	}
	sim_free(sim);
}

TEST(nonces_are_kept_by_xtr_id_but_an_unsigned_one_lets_no_replay_in)
{
	const struct auth_form bare = {0}, covered = {.covers_trailer = true};

	start();
	CHECK(register_as(1, 100, bare) && register_as(1, 102, bare));
	CHECK(!register_as(2, 100, bare) && !register_as(2, 102, bare));
	CHECK(register_as(2, 50, bare) && !register_as(2, 50, bare));
	CHECK(register_as(3, 100, covered) && !register_as(3, 100, covered));
	sim_free(sim);
}

TEST(no_nonce_is_forgotten_when_an_etrs_ranges_are_joined)
{
	const struct auth_form bare = {0};
	uint64_t seed = 1, used[24];

	for (unsigned int round = 0; round < 40; round++) {
		uint64_t nonce = 0;

		start();
		for (size_t i = 0; i < ARRAY_SIZE(used); i++) {
			/* A leap, a leap to a lower place, or a step that may carry. */
			const uint64_t steps[] = {UINT64_C(0x100010000), UINT64_C(0x300010000),
						  UINT64_C(0x1f0000000), 1 << 23};

			nonce +=
				i == 0 ? UINT32_MAX - (round << 22) : steps[random_below(&seed, 4)];
			used[i] = nonce;
			CHECK(register_as(1, nonce, bare));
		}
		if (round % 2) {
			node_restart(server);
			configure();
		}
		for (size_t i = 0; i < ARRAY_SIZE(used); i++)
			CHECK(!register_as(2, used[i], bare));
		sim_free(sim);
	}
}

TEST(legacy_site_has_no_replay_check)
{
	struct site_line line = {"site", "key", PREFIX("10.0.0.0/8"), .more_specifics = true};
	const struct auth_form form = {true, true};

	start();
	site_del_line(&server->control->server, &line);
	line.legacy = true;
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	CHECK(register_as(1, 0, form) && register_as(1, 9, form) && register_as(1, 0, form));
	sim_free(sim);
}

TEST(map_server_discards_map_replies)
{
	start();
	node_reply_with(server, 1, "10.1.0.0/16 60 192.0.2.7");
	sim_run(sim, SECOND);
	CHECK(sim->sent_count == 0 && server->table.count == 0 && server->logged == 1);
	sim_free(sim);
}

/* Last bytes of fields in an ECM (RFC 9303 6.1). */
enum {
	HMAC_ID_AT = 7,
	OTK_LENGTH_AT = 9,
	WRAP_ID_AT = 11,
	KDF_ID_AT = 39
};

/* LISP-SEC, where the ITR and the ETR are real. Returns the ITR. */
static struct node *
start_secured(uint32_t register_flags)
{
	sim = sim_new(34);
	server = add_server(sim, SERVER);
	server_allow_subscriber(server, 1);
	add_etr(sim, ETR, "10.1.0.0/16", register_flags);
	sim_run(sim, SECOND);
	return add_itr(sim, ROLE_ITR, LISP_SEC);
}

static struct ecm_security
security_of(const struct packet *packet)
{
	struct ecm_security security;

	CHECK(message_read(&message, packet->data, packet->datagram.len) == WIRE_OK &&
	      message.flags == LISP_ECM_SECURITY);
	ecm_security_read(message.ecm.security, &security);
	return security;
}

TEST(etr_that_requires_lisp_sec_registers_with_the_s_bit)
{
	struct node *itr = start_secured(0);

	sim->nodes[1]->control->core.lisp_sec_required = true;
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}

TEST(request_goes_to_an_etr_that_signs_and_says_that_another_cannot)
{
	struct node *itr = start_secured(LISP_REGISTER_SECURITY);
	const uint8_t *eid_ad;

	add_etr(sim, "192.0.2.8", "10.1.0.0/16", 0);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	eid_ad = security_of(sim_sent(sim, 1)).eid_ad.data;
	CHECK_EQ(eid_ad[5], 0x80);
	sim_free(sim);
}

TEST(one_time_key_is_new_for_each_request_and_gone_after_its_reply)
{
	struct node *itr = start_secured(LISP_REGISTER_PROXY_REPLY);
	const struct key shared = key_of("itr", 1, LISP_HMAC_SHA256_HKDF);
	struct otk otks[2];

	for (unsigned int i = 0; i < 2; i++) {
		struct ecm_security security;
		struct packet reply;

		node_resolve(itr, i == 0 ? "10.1.0.1" : "11.0.0.1");
		security = security_of(sim_sent(sim, 1));
		CHECK_EQ(sim_sent(sim, 1)->data[OTK_LENGTH_AT], 28);
		sim_read_sent(sim, 1, &message);
		CHECK(otk_unwrap(&security, &otks[i], message.nonce, &shared));
		reply = *sim_sent(sim, 0);
		sim_deliver(itr, SERVER, LISP_CONTROL_PORT,
			    &(struct writer){reply.data, reply.datagram.len});
		CHECK_EQ(COUNT(itr, REPLIES_UNKNOWN_NONCE), i + 1);
	}
	CHECK(memcmp(&otks[0], &otks[1], sizeof(otks[0])) != 0);
	sim_free(sim);
}

static struct alteration {
	const char *to;
	size_t at;
	uint8_t value;
} alteration;

static bool
alter_ecm(struct packet *packet)
{
	if (packet->data[0] >> 4 == LISP_ECM &&
	    strcmp(addr_text(&packet->datagram.dst).s, alteration.to) == 0)
		packet->data[alteration.at] = alteration.value;
	return true;
}

TEST(key_in_the_clear_is_dropped_and_logged_by_resolver_and_etr)
{
	for (unsigned int at_etr = 0; at_etr < 2; at_etr++) {
		struct node *itr = start_secured(LISP_REGISTER_SECURITY),
			    *refuser = sim->nodes[at_etr];

		alteration =
			(struct alteration){at_etr ? ETR : SERVER, WRAP_ID_AT, LISP_SEC_WRAP_NULL};
		sim->meddle = alter_ecm;
		CHECK_TEXT(node_resolve(itr, "10.1.0.1"), "miss");
		CHECK(COUNT(refuser, SECURITY_REFUSED) == 1 && refuser->logged == 1);
		CHECK_EQ(COUNT(itr, REPLIES_RECEIVED), 0);
		sim_free(sim);
	}
}

TEST(reply_under_another_hmac_or_kdf_is_logged_and_asked_for_again)
{
	for (unsigned int kdf = 0; kdf < 2; kdf++) {
		struct node *itr = start_secured(LISP_REGISTER_SECURITY);

		alteration =
			(struct alteration){SERVER, kdf ? KDF_ID_AT : HMAC_ID_AT, LISP_SEC_SHA1};
		sim->meddle = alter_ecm;
		CHECK_TEXT(node_resolve(itr, "10.1.0.1"), "miss");
		CHECK(COUNT(itr, SECURITY_REFUSED) == 1 && itr->logged == 1);
		sim->meddle = NULL;
		sim_run(sim, SECOND);
		CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
		sim_free(sim);
	}
}

/* The example of RFC 9303 6.9.1, after a request for an address in each record. */
TEST(records_outside_the_eid_ad_are_logged_and_discarded)
{
	static const char *const claims[][2] = {
		{"2001:db8:102::/48 60 192.0.2.7", "2001:db8:102::1"},
		{"2001:db8:103::/48 60 192.0.2.7", "2001:db8:103::1"},
		{"2001:db8:200::/40 60 192.0.2.7", "2001:db8:203::1"}};
	const struct authorization allowed = {
		false, 2, {PREFIX("2001:db8:103::/48"), PREFIX("2001:db8:203::/48")}};

	for (unsigned int asked = 0; asked < ARRAY_SIZE(claims); asked++) {
		struct node *itr = start_secured(0);
		struct prefix eid = PREFIX(claims[asked][1]);
		uint8_t buffer[256];
		struct writer w = writer_of(buffer, sizeof(buffer));

		for (unsigned int i = 0; i < ARRAY_SIZE(claims); i++) {
			parse_record(claims[i][0], &record);
			record_write(&w, &record);
		}
		map_cache_learn(&itr->control->itr, &eid,
				(struct record_list){reader_of(buffer, w.len), 3},
				&(struct record_sender){.authorization = &allowed});
		CHECK(itr->table.count == (asked == 1) && itr->logged == 2);
		sim_free(sim);
	}
}

TEST(piggybacked_mapping_is_verified_with_lisp_sec)
{
	const struct map_request request = {
		.itr_rloc_count = 1, {ADDR(ETR)}, 1, {{PREFIX("10.7.0.1")}}};
	struct node *itr = start_secured(LISP_REGISTER_SECURITY);
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));

	map_request_write(&w, LISP_REQUEST_MAP_DATA, 1, &request);
	parse_record("10.1.0.0/16 60 192.0.2.66", &record);
	record_write(&w, &record);
	sim_deliver(itr, ETR, LISP_CONTROL_PORT, &w);
	CHECK_EQ(security_of(sim_sent(sim, 0)).wrap_id, LISP_SEC_WRAP_AES);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "miss");
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}
