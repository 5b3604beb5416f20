/* SPDX-License-Identifier: BSD-3-Clause */
/* Map-Replies from the database. */
#include "test/sim/sim.h"

static struct sim *sim;
static struct node *etr;

static void
start(unsigned int roles)
{
	sim = sim_new(3);
	etr = sim_add(sim, "192.0.2.7", roles);
	/* The example of RFC 9301 5.5. */
	node_own(etr, "2001:db8::/32", "192.0.2.7", 60);
	node_own(etr, "2001:db8:1::/48", "192.0.2.7", 60);
	node_own(etr, "2001:db8:1:1::/64", "192.0.2.7", 60);
	node_own(etr, "2001:db8:1:2::/64", "192.0.2.7", 60);
}

/* Returns the prefixes of the reply, or "" if there was none. second may be NULL. */
static const char *
ask(uint32_t flags, bool encapsulated, const char *eid, const char *second)
{
	static char text[2048];
	struct map_request request = {
		.itr_rloc_count = 2,
		.itr_rlocs = {ADDR("2001:db8:ffff::1"), ADDR("192.0.2.1")},
		.query_count = 1 + (second != NULL),
		.queries = {{PREFIX(eid)}, {PREFIX(second != NULL ? second : eid)}},
	};
	uint8_t buffers[2][256];
	struct writer plain = writer_of(buffers[0], 256), ecm = writer_of(buffers[1], 256);
	unsigned int before = sim->sent_count;
	struct message reply;
	struct record record;
	size_t len = 0;

	map_request_write(&plain, flags, 42, &request);
	ecm_write(&ecm, 0, NULL,
		  &(struct datagram){etr->addr, etr->addr, 5555, LISP_CONTROL_PORT, plain.start,
				     plain.len});
	sim_deliver(etr, "192.0.2.200", encapsulated ? 1111 : 5555, encapsulated ? &ecm : &plain);
	if (sim->sent_count == before)
		return "";

	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, "192.0.2.1");
	CHECK_EQ(sim_sent(sim, 0)->datagram.dst_port, 5555);
	sim_read_sent(sim, 0, &reply);
	CHECK_EQ(reply.nonce, 42);
	while (record_list_next(&reply.records, &record))
		len += snprintf(text + len, sizeof(text) - len, " %s%s", prefix_text(&record.eid).s,
				record.locator_count == 0 ? "(negative)" : "");
	return text + 1;
}

static void
first_record(struct message *reply, struct record *record)
{
	sim_read_sent(sim, 0, reply);
	CHECK(record_list_next(&reply->records, record));
}

TEST(best_match_goes_with_its_more_specifics)
{
	start(ROLE_ETR);
	CHECK_TEXT(ask(0, false, "2001:db8:1:1::1", NULL), "2001:db8:1:1::/64");
	CHECK_TEXT(ask(0, true, "2001:db8:1:5::5", NULL),
		   "2001:db8:1::/48 2001:db8:1:1::/64 2001:db8:1:2::/64");
	CHECK_TEXT(ask(0, true, "2001:db8:1:2::1", "2001:db8:1:1::1"),
		   "2001:db8:1:2::/64 2001:db8:1:1::/64");
	CHECK_TEXT(ask(0, true, "10.0.0.1", NULL), "");
	sim_free(sim);
}

TEST(too_many_more_specifics_narrow_the_answer)
{
	start(ROLE_ETR);
	for (unsigned int i = 0; i < 40; i++) {
		char eid[40];

		snprintf(eid, sizeof(eid), "2001:db8:1:%x::/64", 0x100 + i);
		node_own(etr, eid, "192.0.2.7", 60);
	}
	CHECK_TEXT(ask(0, true, "2001:db8:1:8001::1", NULL), "2001:db8:1:8000::/49");
	sim_free(sim);
}

TEST(resolver_denies_the_widest_prefix_that_hides_nothing)
{
	struct message reply;
	struct record record;

	start(ROLE_MAP_RESOLVER);
	CHECK_TEXT(ask(0, true, "10.0.0.1", NULL), "0.0.0.0/0(negative)");
	CHECK_TEXT(ask(0, true, "2001:db9::1", NULL), "2001:db9::/32(negative)");
	first_record(&reply, &record);
	CHECK(record.ttl == 15 && record.action == LISP_NATIVELY_FORWARD && !record.authoritative);
	CHECK_TEXT(ask(0, false, "2001:db8::1", NULL), "");
	CHECK_TEXT(ask(LISP_REQUEST_PROBE, true, "2001:db8::1", NULL), "");
	sim_free(sim);
}

TEST(probe_reply_marks_the_probed_locator)
{
	struct message reply;
	struct record record;

	start(ROLE_ETR);
	node_own(etr, "2001:db8:1:1::/64", "192.0.2.3", 5);
	CHECK_TEXT(ask(LISP_REQUEST_PROBE, false, "2001:db8:1:1::/64", NULL), "2001:db8:1:1::/64");
	first_record(&reply, &record);
	CHECK(reply.flags == LISP_REPLY_PROBE && record.authoritative && record.ttl == 5);
	CHECK_EQ(record.locators[0].flags, LISP_LOCATOR_REACHABLE);
	CHECK_EQ(record.locators[1].flags, LISP_LOCATOR_FLAGS);
	CHECK_TEXT(ask(LISP_REQUEST_NO_REPLY, false, "2001:db8:1:1::/64", NULL), "");
	sim_free(sim);
}

TEST(replies_to_one_address_are_limited)
{
	start(ROLE_ETR);
	etr->control->core.reply_limits.per_second = 50;
	for (unsigned int i = 0; i < 100; i++)
		ask(0, true, "2001:db8:1:1::1", NULL);
	CHECK_EQ(sim->sent_count, 5);
	sim_free(sim);
}
