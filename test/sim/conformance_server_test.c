/* SPDX-License-Identifier: BSD-3-Clause */
/* Rules for a Map-Server that our own ETR never puts to the test, so the ETR here is a script. */
#include "test/sim/sim.h"

static const struct key key = {1, LISP_HMAC_SHA256, 6, "secret"};
static struct sim *sim;
static struct node *server;
static struct message message;
static struct record record;

static void
start(void)
{
	const struct site_line line = {"site", "key", PREFIX("10.0.0.0/8"), .more_specifics = true};

	sim = sim_new(31);
	server = sim_add(sim, "192.0.2.200", ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	CHECK_EQ(keychain_add_key(server->control, "key", &key), 0);
	CHECK_EQ(site_add_line(server->control, &line), 0);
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
