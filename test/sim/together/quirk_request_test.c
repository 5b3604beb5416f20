/* SPDX-License-Identifier: BSD-3-Clause */
/* Requests and replies as other routers write them. docs/interoperability.md says who does what. */
#include "test/sim/foreign.h"

#define SERVER6 "2001:db8:ffff::100"
#define ITR6 "2001:db8:ffff::1"

static struct sim *sim;
static struct node *server;

/* 10.1.0.0/16 has proxy replies, and the ETR of 10.2.0.0/16 answers for itself. */
static void
start(void)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	add_etr(sim, ETR, "10.1.0.0/16", LISP_REGISTER_PROXY_REPLY);
	sim_run(sim, SECOND);
	add_etr(sim, "192.0.2.8", "10.2.0.0/16", 0);
	sim_run(sim, 10 * SECOND);
	CHECK_EQ(server->control->server.registrations.tree.count, 2);
}

/* A request whose record lacks its address, for the caller to write. */
static struct writer *
request_up_to_its_eid(void)
{
	struct writer *w = foreign_request(0, "0.0.0.0", NULL);

	writer_rewind(w, w->len - 2 - 4);
	return w;
}

static void
write_instance(struct writer *w, uint32_t iid, uint8_t mask_len, const char *eid)
{
	struct addr addr = ADDR(eid);

	foreign_lcaf(w, LCAF_INSTANCE, mask_len, 4 + 2 + addr_size(&addr));
	write_u32(w, iid);
	lcaf_write_addr(w, &addr);
}

static bool
last_sent_holds(const struct writer *field)
{
	const struct datagram *sent = &sim_sent(sim, 0)->datagram;

	return memmem(sent->data, sent->len, field->start, field->len) != NULL;
}

static void
ask_in_instance(struct node *node, uint32_t iid, uint8_t mask_len)
{
	struct writer *w = request_up_to_its_eid();

	write_instance(w, iid, mask_len, "10.1.0.1");
	foreign_encapsulate(node, ITR, w);
}

TEST(instance_is_read_with_any_mask_len_and_sent_with_32)
{
	struct prefix eid = PREFIX_IN(100, "10.1.0.0/16");
	struct writer *w;
	struct node *etr;

	sim = sim_new(1);
	etr = sim_add(sim, ETR, ROLE_ETR);
	CHECK(database_add(&etr->control->etr, &eid,
			   &(struct database_locator){ADDR(ETR), 1, 1, 60}));
	ask_in_instance(etr, 100, 32);
	ask_in_instance(etr, 100, 0);
	CHECK_EQ(COUNT(etr, REPLIES_SENT), 2);
	w = foreign_draft();
	write_instance(w, 100, 32, "10.1.0.0");
	CHECK(last_sent_holds(w));
	sim_free(sim);
}

TEST(instance_zero_is_read_from_an_lcaf_and_sent_plain)
{
	struct record record;
	struct writer *w;

	start();
	ask_in_instance(server, 0, 32);
	sim_read_record(sim, &record);
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, ETR);
	w = foreign_draft();
	write_u16(w, LISP_AFI_LCAF);
	CHECK(!last_sent_holds(w));
	sim_free(sim);
}

TEST(named_locator_in_a_reply_is_used)
{
	struct writer *w = foreign_draft();
	struct message request;
	struct node *itr;

	sim = sim_new(1);
	itr = add_itr(sim, ROLE_ITR, 0);
	node_packet(itr, PREFIX("10.1.0.1"));
	sim_read_sent(sim, 0, &request);
	map_reply_begin(w, 0, request.nonce);
	foreign_named_record(w, "10.1.0.0/16 60 " ETR);
	foreign_named_record(w, "10.1.9.0/24 60 192.0.2.9");
	sim_deliver(itr, ETR, LISP_CONTROL_PORT, w);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*1");
	CHECK_TEXT(node_forwarding(itr, "10.1.9.1"), "192.0.2.9*1");
	sim_free(sim);
}

TEST(ecm_with_no_inner_checksum_is_answered_at_its_inner_port)
{
	static const char *const senders[] = {ITR, ITR6};

	start();
	node_add_rloc(server, SERVER6);
	for (size_t i = 0; i < ARRAY_SIZE(senders); i++) {
		foreign_encapsulate(server, senders[i], foreign_request(0, "10.1.0.1", NULL));
		CHECK_EQ(COUNT(server, REPLIES_SENT), i + 1);
		CHECK_EQ(sim_sent(sim, 0)->datagram.dst_port, EPHEMERAL_PORT);
	}
	sim_free(sim);
}

TEST(family_of_the_request_is_listed_first_and_answered_on)
{
	struct map_request both = {{}, 2, {ADDR(ITR), ADDR(ITR6)}, 1, {{PREFIX("10.1.0.1")}}};
	struct writer *w = foreign_draft();
	struct message sent;
	struct node *itr;

	start();
	node_add_rloc(server, SERVER6);
	map_request_write(w, 0, 42, &both);
	foreign_encapsulate(server, ITR6, w);
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, ITR6);

	itr = sim_add(sim, ITR, ROLE_ITR);
	node_add_rloc(itr, ITR6);
	node_use_resolver(itr, SERVER6);
	node_packet(itr, PREFIX("10.1.0.1"));
	sim_read_sent(sim, 0, &sent);
	CHECK_EQ(sent.request.itr_rloc_count, 2);
	CHECK_TEXT(addr_text(&sent.request.itr_rlocs[0]).s, ITR6);
	sim_free(sim);
}

TEST(simultaneous_misses_are_asked_for_one_by_one_in_ecms)
{
	struct message sent;
	struct node *itr;

	sim = sim_new(1);
	itr = add_itr(sim, ROLE_ITR, 0);
	node_packet(itr, PREFIX("10.1.0.1"));
	node_packet(itr, PREFIX("10.2.0.1"));
	sim_run(sim, 1500 * MILLISECOND);
	CHECK_EQ(sim->sent_count, 4);
	for (unsigned int back = 0; back < sim->sent_count; back++) {
		sim_read_sent(sim, back, &sent);
		CHECK_EQ(sent.request.query_count, 1);
		CHECK_EQ(sim_sent(sim, back)->data[0] >> 4, LISP_ECM);
	}
	sim_free(sim);
}

TEST(server_answers_both_records_of_a_request)
{
	struct message reply;
	struct record record;

	start();
	foreign_encapsulate(server, ITR, foreign_request(0, "10.1.0.1", "11.0.0.1"));
	sim_read_sent(sim, 0, &reply);
	CHECK(record_list_next(&reply.records, &record) && record.locator_count == 1);
	CHECK(record_list_next(&reply.records, &record) && record.locator_count == 0);
	CHECK_TEXT(prefix_text(&record.eid).s, "11.0.0.0/8");

	foreign_encapsulate(server, ITR, foreign_request(0, "10.1.0.1", "10.2.0.1"));
	sim_read_record(sim, &record);
	CHECK_TEXT(prefix_text(&record.eid).s, "10.1.0.0/16");
	sim_run(sim, sim->delay);
	sim_read_record(sim, &record);
	CHECK_TEXT(prefix_text(&record.eid).s, "10.2.0.0/16");
	sim_free(sim);
}

/* RFC 8060 4.5 */
TEST(request_for_a_source_and_group_goes_nowhere_and_stops_nothing)
{
	struct addr source = ADDR("10.2.0.1"), group = ADDR("224.0.0.251");
	unsigned int before;
	struct writer *w;

	start();
	before = sim->sent_count;
	w = request_up_to_its_eid();
	foreign_lcaf(w, LCAF_MULTICAST, 0, 8 + 2 * 6);
	write_bytes(w, (uint8_t[8]){[6] = 32, [7] = 32}, 8);
	lcaf_write_addr(w, &source);
	lcaf_write_addr(w, &group);
	for (unsigned int i = 0; i < sim->node_count; i++) {
		foreign_encapsulate(sim->nodes[i], ITR, w);
		CHECK_EQ(COUNT(sim->nodes[i], REQUESTS_IGNORED), 1);
	}
	CHECK_EQ(sim->sent_count, before);
	CHECK_TEXT(node_resolve(add_itr(sim, ROLE_ITR, 0), "10.2.0.1"), "192.0.2.8*100");
	sim_free(sim);
}

TEST(negative_reply_counts_with_any_a_bit_action_and_length)
{
	struct writer *w = foreign_draft();
	struct message request;
	struct record record;
	struct node *itr;

	sim = sim_new(1);
	itr = add_itr(sim, ROLE_ITR, 0);
	node_learn(itr, "11.0.0.1", "11.0.0.1/32 15 action=1");
	CHECK_TEXT(node_forwarding(itr, "11.0.0.1"), "action 1");
	CHECK_TEXT(node_forwarding(itr, "11.0.0.2"), "miss");

	node_packet(itr, PREFIX("12.0.0.1"));
	sim_read_sent(sim, 0, &request);
	parse_record("12.0.0.0/8 15 action=0", &record);
	record.authoritative = true;
	map_reply_begin(w, 0, request.nonce);
	CHECK(message_add_record(w, &record));
	sim_deliver(itr, SERVER, LISP_CONTROL_PORT, w);
	CHECK_TEXT(node_forwarding(itr, "12.0.0.2"), "action 0");
	sim_free(sim);
}

TEST(negative_prefix_from_two_resolvers_expires_once)
{
	struct node *itr, *second;

	sim = sim_new(1);
	server = add_server(sim, SERVER);
	second = add_server(sim, "192.0.2.101");
	itr = add_itr(sim, ROLE_ITR, 0);
	node_use_resolver(itr, "192.0.2.101");

	/* Slow enough that the second resolver is asked before the first one's answer comes. */
	sim->delay = 600 * MILLISECOND;
	node_packet(itr, PREFIX("11.0.0.1"));
	sim_run(sim, 1100 * MILLISECOND);
	node_packet(itr, PREFIX("11.0.0.2"));
	sim_run(sim, 14 * MINUTE);
	CHECK(COUNT(server, REPLIES_SENT) > 0 && COUNT(second, REPLIES_SENT) > 0);
	CHECK_TEXT(node_forwarding(itr, "11.9.9.9"), "action 1");
	CHECK_EQ(itr->control->itr.map_cache.tree.count, 1);

	sim_run(sim, HOUR);
	CHECK_TEXT(node_forwarding(itr, "11.0.0.1"), "miss");
	CHECK_EQ(COUNT(itr, MAPPINGS_EXPIRED), 1);
	sim_free(sim);
}
