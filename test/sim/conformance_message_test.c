/* SPDX-License-Identifier: BSD-3-Clause */
/* Fields that our own routers never set, or never leave out (RFC 9301 5, RFC 9437 4). */
#include "test/sim/sim.h"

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
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "192.0.2.1*1");

	CHECK_EQ(keychain_add_key(xtr->control, "key", &key), 0);
	CHECK_EQ(register_add_server(xtr->control, &server, "key", 0, false), 0);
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
	CHECK_EQ(xtr->control->counters[COUNTER_REQUESTS_IGNORED], 2);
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
