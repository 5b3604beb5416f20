/* SPDX-License-Identifier: BSD-3-Clause */
/* Fields that our own routers never set, or never leave out (RFC 9301 5, RFC 9437 4). */
#include "test/sim/system.h"

#define FIRST_WORD(bytes) read_u32(&(struct reader){bytes, 4})

static struct sim *sim;
static struct node *xtr;
static struct map_request request;
static uint8_t buffer[256];
static struct writer w;

static void
start(void)
{
	sim = sim_new(33);
	xtr = sim_add(sim, "192.0.2.7", ROLE_ITR | ROLE_ETR);
	node_use_resolver(xtr, "192.0.2.200");
	node_own(xtr, "10.7.0.0/16", "192.0.2.7", 60);
	request = (struct map_request){.itr_rloc_count = 1,
				       .itr_rlocs = {ADDR("192.0.2.1")},
				       .query_count = 1,
				       .queries = {{PREFIX("10.7.0.1")}}};
}

static void
write_request(uint32_t flags)
{
	w = writer_of(buffer, sizeof(buffer));
	map_request_write(&w, flags, 42, &request);
}

/* Returns true if the request is answered. */
static bool
encapsulate(uint32_t flags, uint16_t src_port, uint16_t dst_port)
{
	unsigned int before = sim->sent_count;
	uint8_t outer[512];
	struct writer ecm = writer_of(outer, sizeof(outer));

	ecm_write(&ecm, flags, NULL,
		  &(struct datagram){ADDR("192.0.2.1"), ADDR("10.7.0.1"), src_port, dst_port,
				     w.start, w.len});
	sim_deliver(xtr, "192.0.2.200", LISP_CONTROL_PORT, &ecm);
	return sim->sent_count > before;
}

static bool
is_answered(void)
{
	return encapsulate(0, 5555, LISP_CONTROL_PORT);
}

TEST(reserved_bits_are_ignored_and_never_sent)
{
	const struct key key = {1, LISP_HMAC_SHA256, 6, "secret"};
	struct addr server = ADDR("192.0.2.200");
	struct message message;
	struct record record;

	start();
	write_request(0x002f8000);
	CHECK(encapsulate(0x03ffffff, 5555, LISP_CONTROL_PORT));
	CHECK_EQ(FIRST_WORD(sim_sent(sim, 0)->data), 0x20000001);

	node_packet(xtr, PREFIX("10.1.0.1"));
	sim_read_sent(sim, 0, &message);
	CHECK_EQ(FIRST_WORD(sim_sent(sim, 0)->data), 0x80000000);
	CHECK_EQ(FIRST_WORD(message.start), 0x10000001);
	w = writer_of(buffer, sizeof(buffer));
	map_reply_begin(&w, 0x01ffff00, message.nonce);
	parse_record("10.1.0.0/16 60 192.0.2.1", &record);
	CHECK(message_add_record(&w, &record));
	sim_deliver(xtr, "192.0.2.1", LISP_CONTROL_PORT, &w);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.1*1");

	CHECK_EQ(keychain_add_key(&xtr->control->core, "key", &key), 0);
	CHECK_EQ(etr_add_map_server(&xtr->control->etr, &server, "key", 0, false), 0);
	sim_run(sim, 10 * MILLISECOND);
	CHECK_EQ(FIRST_WORD(sim_sent(sim, 0)->data), 0x30000101);
	w = writer_of(buffer, sizeof(buffer));
	map_register_begin(&w, LISP_MAP_REGISTER, 0x01ffe200, 1, &(struct authentication){0});
	CHECK(message_read(&message, w.start, w.len) == WIRE_OK && message.flags == 0);
	sim_free(sim);
}

TEST(request_with_no_itr_rloc_to_answer_is_dropped)
{
	start();
	request.itr_rlocs[0] = (struct addr){0};
	write_request(0);
	CHECK(!is_answered());
	request.itr_rlocs[0] = ADDR("224.0.0.1");
	write_request(0);
	CHECK(!is_answered());
	CHECK_EQ(xtr->control->core.counters[COUNTER_REQUESTS_IGNORED], 2);
	sim_free(sim);
}

TEST(data_port_is_refused_inside_an_ecm)
{
	start();
	write_request(0);
	CHECK(!encapsulate(0, LISP_DATA_PORT, LISP_CONTROL_PORT));
	CHECK(!encapsulate(0, 5555, LISP_DATA_PORT));
	CHECK(is_answered());
	sim_free(sim);
}

TEST(unknown_afi_is_dropped_and_logged)
{
	start();
	write_request(0);
	buffer[13] = 99; /* the source EID's */
	CHECK(!is_answered() && xtr->logged == 1);
	sim_free(sim);
}

TEST(i_bit_needs_an_xtr_id_but_no_site_id)
{
	start();
	write_request(LISP_REQUEST_XTR_ID);
	CHECK(!is_answered() && xtr->logged == 1);
	write_bytes(&w, NULL, LISP_XTR_ID_LEN);
	CHECK(is_answered());
	sim_free(sim);
}

TEST(versions_are_ordered_on_a_circle)
{
	/* RFC 9302 6 works this out for 69. */
	for (uint16_t version = 1; version <= LISP_RECORD_VERSION_MASK; version++) {
		bool newer = version >= 70 && version <= 69 + 2048;

		CHECK_EQ(lisp_version_newer(version, 69), newer);
		CHECK_EQ(lisp_version_newer(69, version), !newer && version != 69);
	}
}

TEST(etr_sorts_its_locators_and_offers_none_for_multicast)
{
	static const char *const sorted[] = {"192.0.2.3", "192.0.2.7", "198.18.0.1", "64:ff9b::1"};
	struct message reply;
	struct record record;

	start();
	node_own(xtr, "10.7.0.0/16", sorted[3], 60);
	node_own(xtr, "10.7.0.0/16", sorted[2], 60);
	node_own(xtr, "10.7.0.0/16", sorted[0], 60);
	write_request(0);
	CHECK(is_answered());
	sim_read_sent(sim, 0, &reply);
	CHECK(record_list_next(&reply.records, &record) && record.locator_count == 4);
	for (unsigned int i = 0; i < ARRAY_SIZE(sorted); i++) {
		CHECK_TEXT(addr_text(&record.locators[i].addr).s, sorted[i]);
		CHECK_EQ(record.locators[i].multicast_priority, LISP_PRIORITY_UNUSABLE);
	}
	sim_free(sim);
}

TEST(probe_reply_needs_the_a_bit_and_is_matched_by_its_nonce)
{
	struct addr probed = ADDR("192.0.2.8"), other = ADDR("192.0.2.9");
	struct message probe;
	struct record record;

	start();
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.8 192.0.2.9");
	probe_set_interval(&xtr->control->itr, HOUR);
	probe_hurry(&xtr->control->itr, rloc_find(&xtr->control->itr, &probed));
	sim_run(sim, MILLISECOND);
	sim_find_sent(sim, LISP_MAP_REQUEST, &probe);
	parse_record("10.1.0.0/16 60 192.0.2.8 192.0.2.9", &record);
	record.locators[1].flags |= LISP_LOCATOR_PROBED;
	for (unsigned int a_bit = 0; a_bit < 2; a_bit++) {
		record.authoritative = a_bit;
		w = writer_of(buffer, sizeof(buffer));
		map_reply_begin(&w, LISP_REPLY_PROBE, probe.nonce);
		CHECK(message_add_record(&w, &record));
		sim_deliver(xtr, "192.0.2.9", LISP_CONTROL_PORT, &w);
		CHECK_EQ(rloc_find(&xtr->control->itr, &probed)->probing.round_trip != 0, a_bit);
	}
	CHECK(rloc_find(&xtr->control->itr, &other)->probing.round_trip == 0 && xtr->logged == 0);
	sim_free(sim);
}

TEST(probe_reply_with_an_empty_record_counts_as_one_with_none)
{
	struct addr probed = ADDR("192.0.2.8");
	struct message probe;
	struct record record;

	start();
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.8");
	probe_set_interval(&xtr->control->itr, HOUR);
	probe_hurry(&xtr->control->itr, rloc_find(&xtr->control->itr, &probed));
	sim_run(sim, MILLISECOND);
	sim_find_sent(sim, LISP_MAP_REQUEST, &probe);
	record_init(&record, &probe.request.queries[0].eid, 0);
	w = writer_of(buffer, sizeof(buffer));
	map_reply_begin(&w, LISP_REPLY_PROBE, probe.nonce);
	CHECK(message_add_record(&w, &record));
	sim_deliver(xtr, "192.0.2.8", LISP_CONTROL_PORT, &w);
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

static void
hear_header(uint32_t first_word)
{
	struct data_header packet = {PREFIX("10.1.0.1"), PREFIX("10.7.0.1"), ADDR("192.0.2.8")};

	w = writer_of(packet.header, sizeof(packet.header));
	write_u32(&w, first_word);
	header_fields_read(&xtr->control->itr, &packet);
}

TEST(e_bit_means_nothing_without_the_n_bit)
{
	start();
	control_set_trusted(xtr->control, TRUSTED_ECHO_NONCE);
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.8");
	hear_header(LISP_DATA_ECHO << 24 | 5);
	CHECK_EQ(xtr->nonce_word, 0);
	hear_header((uint32_t)(LISP_DATA_NONCE | LISP_DATA_ECHO) << 24 | 5);
	CHECK_EQ(xtr->nonce_word, (uint32_t)LISP_DATA_NONCE << 24 | 5);
	sim_free(sim);
}

TEST(one_way_traffic_asks_for_an_echo_but_takes_no_rloc_down)
{
	struct addr far = ADDR("192.0.2.8");

	start();
	control_set_trusted(xtr->control, TRUSTED_ECHO_NONCE);
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.8");
	for (unsigned int second = 0; second < 60; second++) {
		if (second == 30)
			header_fields_probed(&xtr->control->itr,
					     rloc_find(&xtr->control->itr, &far),
					     LISP_REPLY_ECHO_NONCE);
		xtr->packets++;
		sim_run(sim, SECOND);
		CHECK_EQ(xtr->nonce_word >> 24, second < 30 ? 0 : LISP_DATA_NONCE | LISP_DATA_ECHO);
		CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	}
	sim_free(sim);
}

TEST(stale_itr_is_told_eleven_times_and_then_every_thirty_seconds)
{
	struct prefix own = PREFIX("10.7.0.0/16");

	start();
	control_set_trusted(xtr->control, TRUSTED_VERSIONS);
	CHECK(database_add(&xtr->control->etr, &own,
			   &(struct database_locator){ADDR("192.0.2.6"), 1, 1, 60,
						      .version = 20}) != NULL);
	sim_run(sim, SECOND);
	for (unsigned int second = 0; second <= 30 + 2 * 30; second++) {
		hear_header(LISP_DATA_VERSION << 24 | 19);
		sim_run(sim, SECOND);
	}
	CHECK_EQ(COUNT(xtr, SMRS_SENT), 11 + 2);
	sim_free(sim);
}

TEST(version_changes_only_as_configured)
{
	struct prefix own = PREFIX("10.7.0.0/16");
	struct database_locator locator = {ADDR("192.0.2.6"), 1, 1, 60, .version = 4095};

	start();
	control_set_trusted(xtr->control, TRUSTED_VERSIONS);
	CHECK_EQ(xtr->database_word >> 36, 0);
	CHECK(database_add(&xtr->control->etr, &own, &locator) != NULL);
	node_own(xtr, "10.7.0.0/16", "192.0.2.5", 60);
	CHECK_EQ(xtr->database_word >> 36, 4095);
	locator = (struct database_locator){ADDR("192.0.2.4"), 1, 1, 60, .version = 1};
	CHECK(database_add(&xtr->control->etr, &own, &locator) != NULL);
	CHECK_EQ(xtr->database_word >> 36, 1);
	sim_free(sim);
}

static const char *
solicited(const char *source_eid, const char *record)
{
	static struct addr_text text;
	struct message invoked;

	request.source_eid = PREFIX(source_eid);
	request.queries[0].eid = PREFIX(record);
	write_request(LISP_REQUEST_SMR);
	sim_deliver(xtr, "192.0.2.1", LISP_CONTROL_PORT, &w);
	sim_read_sent(sim, 0, &invoked);
	CHECK_EQ(invoked.flags, LISP_REQUEST_SMR_INVOKED);
	text = prefix_text(&invoked.request.queries[0].eid);
	return text.s;
}

TEST(smr_names_the_prefix_in_its_source_eid_or_else_in_its_record)
{
	start();
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 192.0.2.8");
	node_learn(xtr, "10.2.0.1", "10.2.0.0/16 60 192.0.2.8");
	CHECK_TEXT(solicited("10.1.0.0", "10.2.0.0/16"), "10.1.0.0/16");
	CHECK_TEXT(solicited("10.9.0.0", "10.2.0.0/16"), "10.2.0.0/16");
	sim_free(sim);
}

TEST(instance_zero_is_sent_plain_and_read_either_way)
{
	struct prefix plain = PREFIX("10.7.0.1"), other = PREFIX_IN(1, "10.7.0.1"), read;
	struct reader r;

	w = writer_of(buffer, sizeof(buffer));
	lcaf_write_eid(&w, &plain);
	CHECK_EQ(w.len, 2 + 4);
	w = writer_of(buffer, sizeof(buffer));
	lcaf_write_eid(&w, &other);
	CHECK(buffer[4] == LCAF_INSTANCE && buffer[5] == 32 && buffer[11] == 1);
	buffer[11] = 0;
	r = reader_of(buffer, w.len);
	lcaf_read_eid(&r, &read);
	CHECK(r.error == WIRE_OK && prefix_equal(&read, &plain));
}

TEST(path_whose_next_hop_is_a_lookup_is_left_out)
{
	struct message asked;
	struct record record;

	start();
	node_packet(xtr, PREFIX("10.1.0.1"));
	sim_read_sent(sim, 0, &asked);
	parse_record("10.1.0.0/16 60 192.0.2.8 192.0.2.9", &record);
	record.locators[1].hop_count = 1;
	record.path.hops[0] = (struct hop){ADDR("192.0.2.9"), LCAF_HOP_LOOKUP};
	w = writer_of(buffer, sizeof(buffer));
	map_reply_begin(&w, 0, asked.nonce);
	CHECK(message_add_record(&w, &record));
	sim_deliver(xtr, "192.0.2.8", LISP_CONTROL_PORT, &w);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	CHECK_EQ(COUNT(xtr, LOCATORS_REFUSED), 1);
	sim_free(sim);
}
