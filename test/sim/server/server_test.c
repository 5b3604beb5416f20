/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Server and the Map-Resolver. */
#include "test/sim/system.h"

#define RECORD "10.1.0.0/16 60 192.0.2.7"
#define PROXY LISP_REGISTER_PROXY_REPLY

static size_t
registered(const struct node *server)
{
	size_t count = 0;

	PREFIX_TREE_FOREACH(node, &server->control->server.registrations.tree)
		count += !LIST_EMPTY(&registration_of(node)->records);
	return count;
}

static uint64_t
refusals(struct node *server, const char *site, enum refusal why)
{
	return site_seek(&server->control->server, site)->refusals[why];
}

TEST(refused_registration_changes_nothing_and_shows_its_reason)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);
	struct key exact = key_of("exact", 1, LISP_HMAC_SHA256);

	node_add_key(server, "exact", exact);
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"east", "exact", PREFIX("10.9.0.0/16")}),
		 0);
	server_hear(server, key_of("wrong", 1, LISP_HMAC_SHA256_HKDF), 1, 0, RECORD);
	server_hear(server, key_of("site", 1, LISP_HMAC_SHA1), 2, 0, RECORD);
	server_hear(server, key_of("site", 2, LISP_HMAC_SHA256_HKDF), 3, 0, RECORD);
	server_hear(server, SITE_KEY, 4, 0, "11.0.0.0/16 60 192.0.2.7");
	server_hear(server, SITE_KEY, 5, 0, "10.9.0.0/16 60 192.0.2.7");
	server_hear(server, exact, 6, 0, "10.9.1.0/24 60 192.0.2.7");
	sim_run(sim, SECOND);
	CHECK(registered(server) == 0 && sim->sent_count == 0 &&
	      COUNT(server, REGISTERS_REFUSED) == 6);
	CHECK_EQ(refusals(server, "west", REFUSAL_BAD_MAC), 2);
	CHECK_EQ(refusals(server, "west", REFUSAL_UNKNOWN_KEY), 1);
	CHECK_EQ(refusals(server, "west", REFUSAL_OUTSIDE_PREFIXES), 2);
	CHECK_EQ(refusals(server, "east", REFUSAL_OUTSIDE_PREFIXES), 1);
	server_hear(server, exact, 7, 0, "10.9.0.0/16 60 192.0.2.7");
	CHECK_EQ(registered(server), 1);
	sim_free(sim);
}

TEST(notify_waits_for_the_store_and_a_replay_fails_after_a_restart)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);
	struct message notify;

	server_hear(server, SITE_KEY, 100, 0, RECORD);
	CHECK_EQ(sim->sent_count, 0);
	sim_run(sim, SIM_STORE_DELAY);
	sim_read_sent(sim, 0, &notify);
	CHECK(notify.type == LISP_MAP_NOTIFY && notify.nonce == 100 && notify.records.count == 1);

	node_restart(server);
	configure_server(server);
	server_hear(server, SITE_KEY, 100, 0, RECORD);
	server_hear(server, SITE_KEY, 99, 0, RECORD);
	CHECK(registered(server) == 0 && COUNT(server, REPLAYS) == 2 && server->logged == 2);
	server_hear(server, SITE_KEY, 101, 0, RECORD);
	CHECK_EQ(registered(server), 1);
	sim_free(sim);
}

TEST(full_disk_is_reported_and_nothing_is_acknowledged)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);

	sim_run(sim, SECOND);
	server->disk_full = true;
	add_etr(sim, ETR, "10.1.0.0/16", 0);
	sim_run(sim, 10 * SECOND);
	CHECK(COUNT(server, NOTIFIES_SENT) == 0 &&
	      refusals(server, "west", REFUSAL_NOT_STORED) == 4);
	server->disk_full = false;
	sim_run(sim, 6 * SECOND);
	CHECK_EQ(COUNT(server, NOTIFIES_SENT), 1);
	sim_free(sim);
}

TEST(registration_lasts_three_minutes_or_with_the_t_bit_its_ttl)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);

	server_hear(server, SITE_KEY, 1, 0, RECORD);
	server_hear(server, SITE_KEY, 2, LISP_REGISTER_USE_TTL, "10.2.0.0/16 60 192.0.2.7");
	sim_run(sim, 3 * MINUTE - 1);
	CHECK_EQ(registered(server), 2);
	sim_run(sim, 57 * MINUTE);
	CHECK_EQ(registered(server), 1);
	sim_run(sim, 1);
	CHECK_EQ(registered(server), 0);
	sim_free(sim);
}

TEST(request_goes_to_the_etr_unless_it_asked_for_proxy_replies)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *itr = add_itr(sim, ROLE_ITR, 0);
	struct message reply;
	struct record record;

	add_etr(sim, ETR, "10.1.0.0/16", 0);
	add_etr(sim, "192.0.2.8", "10.2.0.0/16", PROXY);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	CHECK(COUNT(server, REQUESTS_FORWARDED) == 1 &&
	      node_mapping(itr, "10.1.0.1")->learned->authoritative);
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), "192.0.2.8*100");
	CHECK_TEXT(addr_text(&sim_sent(sim, 0)->datagram.src).s, SERVER);
	sim_read_sent(sim, 0, &reply);
	CHECK(record_list_next(&reply.records, &record) && !record.authoritative);
	CHECK_EQ(record.locators[0].flags, LISP_LOCATOR_REACHABLE);
	sim_free(sim);
}

TEST(merge_bit_joins_the_locators_of_etrs)
{
	struct sim *sim = sim_new(1);
	struct node *itr = add_itr(sim, ROLE_ITR, 0);

	add_server(sim, SERVER);
	add_etr(sim, "192.0.2.8", "10.1.0.0/16", PROXY | LISP_REGISTER_MERGE);
	add_etr(sim, ETR, "10.1.0.0/16", PROXY | LISP_REGISTER_MERGE);
	add_etr(sim, "192.0.2.9", "10.2.0.0/16", PROXY);
	sim_run(sim, SECOND);
	add_etr(sim, "192.0.2.10", "10.2.0.0/16", PROXY);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100 192.0.2.8*100");
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), "192.0.2.10*100");
	sim_free(sim);
}

static void
check_negative(struct node *itr, const char *dst, const char *prefix, uint64_t minutes,
	       const char *next_hop)
{
	const struct mapping *mapping;

	CHECK_TEXT(node_resolve(itr, dst), next_hop);
	mapping = node_mapping(itr, dst);
	CHECK_TEXT(prefix_text(&mapping->node.prefix).s, prefix);
	CHECK_EQ(mapping->learned->expires_at - mapping->learned->learned_at, minutes * MINUTE);
}

TEST(negative_reply_has_its_ttl_and_hides_no_other_prefix)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *itr = add_itr(sim, ROLE_ITR, 0);
	struct prefix denied = PREFIX("10.1.5.0/24");

	server_hear(server, SITE_KEY, 1, PROXY, RECORD);
	CHECK_EQ(registrations_add_denial(&server->control->server, &denied), 0);
	check_negative(itr, "10.200.0.1", "10.128.0.0/9", 1, "action 1");
	check_negative(itr, "10.0.0.1", "10.0.0.0/16", 1, "action 1");
	check_negative(itr, "11.0.0.1", "11.0.0.0/8", 15, "action 1");
	check_negative(itr, "200.0.0.1", "128.0.0.0/1", 15, "action 1");
	CHECK_TEXT(node_resolve(itr, "10.1.5.1"), "action 4");
	CHECK_TEXT(node_resolve(itr, "10.1.6.1"), ETR "*1");
	CHECK_TEXT(node_forwarding(itr, "10.1.5.1"), "action 4");
	sim_free(sim);
}

TEST(map_server_drops_probes)
{
	struct map_request request = {.itr_rloc_count = 1, {ADDR(ITR)}, 1, {{PREFIX("10.1.0.1")}}};
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);
	uint8_t buffers[2][256];
	struct writer plain = writer_of(buffers[0], 256), ecm = writer_of(buffers[1], 256);

	server_hear(server, SITE_KEY, 1, PROXY, RECORD);
	map_request_write(&plain, LISP_REQUEST_PROBE, 5, &request);
	ecm_write(&ecm, 0, NULL,
		  &(struct datagram){ADDR(ITR), ADDR("10.1.0.1"), 4342, 4342, plain.start,
				     plain.len});
	sim_deliver(server, ITR, LISP_CONTROL_PORT, &plain);
	sim_deliver(server, ITR, LISP_CONTROL_PORT, &ecm);
	CHECK(sim->sent_count == 0 && COUNT(server, REQUESTS_IGNORED) == 2);
	sim_free(sim);
}

TEST(resolver_forwards_to_two_servers_and_outlives_one)
{
	struct sim *sim = sim_new(1);
	struct node *resolver = sim_add(sim, "192.0.2.99", ROLE_MAP_RESOLVER),
		    *itr = sim_add(sim, ITR, ROLE_ITR);
	struct node *first = add_server(sim, SERVER), *second = add_server(sim, "192.0.2.101");
	struct node *etr = add_etr(sim, ETR, "10.1.0.0/16", 0);
	struct prefix space = PREFIX(SPACE);

	node_own(etr, "10.2.0.0/16", ETR, 60);
	node_register(etr, "192.0.2.101", 0);
	node_use_resolver(itr, "192.0.2.99");
	CHECK_EQ(forward_rule_add(&resolver->control->server, &space, &first->addr, NULL), 0);
	CHECK_EQ(forward_rule_add(&resolver->control->server, &space, &second->addr, NULL), 0);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	first->down = true;
	sim_run(sim, 10 * MINUTE);
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), ETR "*100");
	check_negative(itr, "11.0.0.1", "11.0.0.0/8", 15, "action 1");
	sim_free(sim);
}

TEST(resolvers_that_forward_to_each_other_give_up)
{
	struct sim *sim = sim_new(1);
	struct node *a = sim_add(sim, SERVER, ROLE_MAP_RESOLVER),
		    *b = sim_add(sim, "192.0.2.99", ROLE_MAP_RESOLVER);
	struct prefix space = PREFIX(SPACE);

	sim->delay = MILLISECOND;
	CHECK_EQ(forward_rule_add(&a->control->server, &space, &b->addr, NULL), 0);
	CHECK_EQ(forward_rule_add(&b->control->server, &space, &a->addr, NULL), 0);
	node_packet(add_itr(sim, ROLE_ITR, 0), PREFIX("10.1.0.1"));
	sim_run(sim, 900 * MILLISECOND);
	CHECK(sim->sent_count > 2 && sim->sent_count <= 255);
	sim_free(sim);
}

TEST(deleting_a_site_withdraws_its_registrations)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER);

	server_hear(server, SITE_KEY, 1, 0, RECORD);
	site_del_line(&server->control->server,
		      &(struct site_line){"west", "site", PREFIX(SPACE), true});
	sim_run(sim, SECOND);
	CHECK_EQ(registered(server), 0);
	sim_free(sim);
}
