/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * How other routers keep a cache fresh: their probes, SMRs and subscriptions.
 * docs/interoperability.md says who does what.
 */
#include "test/sim/foreign.h"

#define OURS "10.7.0.0/16"
#define THEIRS "10.1.0.0/16"
#define ITR_KEY key_of("itr", 1, LISP_HMAC_SHA256_HKDF)

static struct sim *sim;

/* An xTR at ETR that has cached the prefix of another at ITR. */
static struct node *
start_xtr(const char *mapping)
{
	struct node *xtr;

	sim = sim_new(1);
	xtr = sim_add(sim, ETR, ROLE_ITR | ROLE_ETR);
	node_use_resolver(xtr, SERVER);
	node_own(xtr, OURS, ETR, 60);
	node_learn(xtr, "10.1.0.1", mapping);
	return xtr;
}

static void
await_probe(struct node *xtr, struct message *probe)
{
	probe_set_interval(&xtr->control->itr, SECOND);
	sim_run(sim, SECOND);
	sim_read_sent(sim, 0, probe);
	CHECK(probe->flags & LISP_REQUEST_PROBE);
}

TEST(locator_with_r_clear_is_neither_used_nor_probed)
{
	struct node *xtr = start_xtr(THEIRS " 60 192.0.2.130,1,1,down " ITR);
	struct message probe;

	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), ITR "*1");
	await_probe(xtr, &probe);
	CHECK_EQ(COUNT(xtr, PROBES_SENT), 1);
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.dst).s, ITR);
	sim_free(sim);
}

TEST(probe_names_a_cached_prefix_and_sets_no_other_bit)
{
	struct message probe;

	await_probe(start_xtr(THEIRS " 60 " ITR), &probe);
	CHECK_EQ(probe.start[0], 0x12);
	CHECK_TEXT(prefix_text(&probe.request.queries[0].eid).s, THEIRS);
	sim_free(sim);
}

TEST(probe_reply_begins_with_the_prefix_asked_for_and_sets_no_other_bit)
{
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);
	struct record record;

	node_own(xtr, "10.7.0.0/24", ETR, 60);
	sim_deliver(xtr, ITR, LISP_CONTROL_PORT, foreign_request(LISP_REQUEST_PROBE, OURS, NULL));
	CHECK_EQ(sim_sent(sim, 0)->data[0], 0x28);
	sim_read_record(sim, &record);
	CHECK_TEXT(prefix_text(&record.eid).s, OURS);
	CHECK(record.locators[0].flags & LISP_LOCATOR_PROBED);
	sim_free(sim);
}

TEST(petr_answers_a_probe_for_the_default_prefix_with_that_record)
{
	struct node *petr;
	struct message reply;
	struct record record;

	sim = sim_new(1);
	petr = sim_add(sim, ETR, ROLE_PETR);
	sim_deliver(petr, ITR, LISP_CONTROL_PORT,
		    foreign_request(LISP_REQUEST_PROBE, "0.0.0.0/0", NULL));
	sim_read_record(sim, &record);
	CHECK(record.eid.len == 0 && record.locator_count == 1);
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, ETR);
	CHECK(record.locators[0].flags & LISP_LOCATOR_PROBED);
	sim_deliver(petr, ITR, LISP_CONTROL_PORT, foreign_request(LISP_REQUEST_PROBE, OURS, NULL));
	sim_read_sent(sim, 0, &reply);
	CHECK(reply.type == LISP_MAP_REPLY && reply.records.count == 0);
	sim_free(sim);
}

TEST(probe_for_no_address_gets_a_reply_with_no_record)
{
	struct map_request probe = {PREFIX("10.7.0.0"), 1, {ADDR(ITR)}, .query_count = 1};
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);
	struct writer *w = foreign_draft();
	struct message reply;

	map_request_write(w, LISP_REQUEST_PROBE, 42, &probe);
	sim_deliver(xtr, ITR, LISP_CONTROL_PORT, w);
	sim_read_sent(sim, 0, &reply);
	CHECK(reply.type == LISP_MAP_REPLY && reply.nonce == 42 && reply.records.count == 0);
	sim_free(sim);
}

TEST(probe_reply_counts_with_a_hop_count_in_its_reserved_bits)
{
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);
	struct writer *w = foreign_draft();
	struct message probe;

	await_probe(xtr, &probe);
	map_reply_begin(w, LISP_REPLY_PROBE | 63 << 8, probe.nonce);
	sim_deliver(xtr, ITR, LISP_CONTROL_PORT, w);
	CHECK_EQ(COUNT(xtr, PROBE_REPLIES_RECEIVED), 1);
	sim_free(sim);
}

TEST(rloc_that_answers_no_probe_is_used_once_probing_is_off)
{
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);

	probe_set_interval(&xtr->control->itr, SECOND);
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "nowhere");
	probe_set_interval(&xtr->control->itr, 0);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), ITR "*1");
	sim_free(sim);
}

TEST(smr_that_names_the_change_as_its_source_is_heeded)
{
	struct map_request smr = {PREFIX("10.1.0.0"), 1, {ADDR(ITR)}, 1, {{PREFIX(OURS)}}};
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);
	struct writer *w = foreign_draft();
	struct message request;

	map_request_write(w, LISP_REQUEST_SMR, 0, &smr);
	sim_deliver(xtr, ITR, LISP_CONTROL_PORT, w);
	sim_read_sent(sim, 0, &request);
	CHECK(request.flags & LISP_REQUEST_SMR_INVOKED);
	CHECK_TEXT(prefix_text(&request.request.queries[0].eid).s, THEIRS);
	sim_free(sim);
}

TEST(legacy_smr_has_the_change_as_its_source_and_the_peers_prefix_as_its_record)
{
	struct node *xtr = start_xtr(THEIRS " 60 " ITR);
	struct message smr;

	node_register_legacy(xtr, LEGACY_KEY);
	xtr->packets++;
	sim_run(sim, 500 * MILLISECOND);
	sim_find_sent(sim, LISP_MAP_REQUEST, &smr);
	CHECK((smr.flags & LISP_REQUEST_SMR) && smr.request.query_count == 1);
	CHECK_TEXT(addr_text(&smr.request.source_eid.addr).s, "10.7.0.0");
	CHECK_TEXT(prefix_text(&smr.request.queries[0].eid).s, THEIRS);
	sim_free(sim);
}

TEST(smr_invoked_request_for_a_whole_prefix_is_answered)
{
	struct record record;
	struct node *server;

	sim = sim_new(1);
	server = add_server(sim, SERVER);
	add_etr(sim, ETR, OURS, 0);
	sim_run(sim, SECOND);
	foreign_encapsulate(server, ITR, foreign_request(LISP_REQUEST_SMR_INVOKED, OURS, NULL));
	sim_run(sim, sim->delay);
	sim_read_record(sim, &record);
	CHECK(record.authoritative);
	CHECK_TEXT(prefix_text(&record.eid).s, OURS);
	sim_free(sim);
}

TEST(subscription_with_no_site_id_is_taken_as_site_zero)
{
	struct map_request request = {{}, 1, {ADDR(ITR)}, 1, {{PREFIX("10.1.0.1"), true}}};
	struct xtr_identity identity = identity_of(0);
	struct writer *w = foreign_draft();
	struct message confirmation;
	struct node *server;

	sim = sim_new(1);
	server = add_server(sim, SERVER);
	server_allow_subscriber(server, 0);
	map_request_write(w, LISP_REQUEST_XTR_ID, 42, &request);
	write_bytes(w, identity.xtr_id, sizeof(identity.xtr_id));
	foreign_encapsulate(server, ITR, w);
	sim_run(sim, 100 * MILLISECOND);
	sim_read_sent(sim, 0, &confirmation);
	CHECK(confirmation.type == LISP_MAP_NOTIFY && confirmation.nonce == 42);
	sim_free(sim);
}

/* Returns the nonce of its subscription, which no Map-Server has answered. */
static uint64_t
start_subscriber(struct node **itr)
{
	struct message request;

	sim = sim_new(1);
	*itr = add_itr(sim, ROLE_ITR, SUBSCRIBE);
	sim_run(sim, SECOND);
	node_packet(*itr, PREFIX("10.1.0.1"));
	sim_read_sent(sim, 0, &request);
	CHECK(request.request.queries[0].notify);
	return request.nonce;
}

/* A key of all zeros signs nothing. The records are separated by semicolons. */
static void
publish(struct node *itr, struct key key, uint64_t nonce, const char *records)
{
	const struct auth_form form = {0};
	struct authentication fields =
		key.len > 0 ? auth_fields(&key, form) : (struct authentication){0};
	struct writer *w = foreign_draft();
	char copy[256], *rest = copy;

	snprintf(copy, sizeof(copy), "%s", records);
	map_register_begin(w, LISP_MAP_NOTIFY, 0, nonce, &fields);
	while (rest != NULL)
		foreign_record(w, strsep(&rest, ";"));
	CHECK(key.len == 0 || auth_sign(w, w->len, &key, form));
	sim_deliver(itr, SERVER, LISP_CONTROL_PORT, w);
}

TEST(plain_reply_answers_a_subscription)
{
	struct node *itr;
	uint64_t nonce = start_subscriber(&itr);

	node_reply_with(itr, nonce, THEIRS " 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*1");
	sim_free(sim);
}

TEST(publication_without_a_mac_or_a_new_nonce_changes_nothing)
{
	struct node *itr;
	uint64_t nonce = start_subscriber(&itr);

	publish(itr, (struct key){0}, nonce, "10.1.0.1/32 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "miss");
	publish(itr, ITR_KEY, nonce, "10.1.0.1/32 60 " ETR);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*1");

	publish(itr, (struct key){0}, nonce + 1, "10.1.0.1/32 60 192.0.2.22");
	publish(itr, ITR_KEY, nonce, "10.1.0.1/32 60 192.0.2.22");
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*1");
	sim_free(sim);
}

TEST(publication_with_six_records_is_taken_and_acknowledged_whole)
{
	struct node *itr;
	uint64_t nonce = start_subscriber(&itr);
	struct message ack;

	publish(itr, ITR_KEY, nonce, THEIRS " 60 " ETR);
	publish(itr, ITR_KEY, nonce + 1,
		"10.1.1.0/24 60 192.0.2.21;10.1.2.0/24 60 192.0.2.22;10.1.3.0/24 60 192.0.2.23;"
		"10.1.4.0/24 60 192.0.2.24;10.1.5.0/24 60 192.0.2.25;10.1.6.0/24 60 192.0.2.26");
	CHECK_EQ(itr->control->itr.map_cache.tree.count, 1 + 6);
	CHECK_TEXT(node_forwarding(itr, "10.1.6.1"), "192.0.2.26*1");
	sim_read_sent(sim, 0, &ack);
	CHECK(ack.type == LISP_MAP_NOTIFY_ACK && ack.records.count == 6);
	sim_free(sim);
}
