/* SPDX-License-Identifier: BSD-3-Clause */
/* Corners of RFC 9437. */
#include "test/sim/sim.h"

static const struct key key = {1, LISP_HMAC_SHA256, 6, "secret"};
static const struct xtr_identity identity = {{1}, 7};
static struct sim *sim;
static struct node *server, *xtr;

static struct node *
add_keyed(const char *addr, unsigned int roles)
{
	struct node *node = sim_add(sim, addr, roles);

	CHECK_EQ(keychain_add_key(&node->control->core, "key", &key), 0);
	return node;
}

static struct node *
add_server(const char *addr, unsigned int roles)
{
	const struct site_line line = {"site", "key", PREFIX("10.0.0.0/8"), .more_specifics = true};
	struct node *node = add_keyed(addr, roles);

	CHECK_EQ(site_add_line(&node->control->server, &line), 0);
	CHECK_EQ(subscriber_add(&node->control->server, &identity, "key"), 0);
	return node;
}

/*
 * The xTR asks 192.0.2.200: the server itself, or with a server at 192.0.2.201 the resolver that
 * this returns.
 */
static struct node *
start(bool apart, bool lisp_sec)
{
	const struct map_resolver settings = {ADDR("192.0.2.200"), .subscribe = true,
					      .lisp_sec = lisp_sec};
	struct prefix all = PREFIX("10.0.0.0/8");
	struct node *resolver;

	sim = sim_new(32);
	resolver = server =
		add_server("192.0.2.200", ROLE_MAP_RESOLVER | (apart ? 0 : ROLE_MAP_SERVER));
	if (apart) {
		server = add_server("192.0.2.201", ROLE_MAP_SERVER);
		CHECK_EQ(forward_rule_add(&resolver->control->server, &all, &server->addr, NULL),
			 0);
	}
	xtr = add_keyed("192.0.2.1", ROLE_PITR);
	control_set_identity(xtr->control, &identity);
	CHECK_EQ(map_resolver_add(&xtr->control->itr, &settings, "key"), 0);
	sim_run(sim, SECOND);
	return resolver;
}

/* As an accepted Map-Register would, with a timeout as long as the TTL. */
static void
put(const char *text)
{
	struct site_entry *site = site_seek(&server->control->server, "");
	const struct registering_etr by = {site, LIST_FIRST(&site->keys)->keys,
					   LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_USE_TTL};
	struct record record;

	parse_record(text, &record);
	CHECK_EQ(registrations_put(&server->control->server, &by, &record), 0);
	sim_run(sim, SECOND);
}

static void
subscribe_to(const char *text)
{
	struct prefix prefix = PREFIX(text);

	CHECK_EQ(subscribe_add_eid_space(&xtr->control->itr, &prefix), 0);
	sim_run(sim, SECOND);
}

static void
unsubscribe_from(const char *text)
{
	const struct attempt attempt = {.nonce = 1, .subscribing = true};
	struct prefix prefix = PREFIX(text);

	map_resolver_unsubscribe(&xtr->control->itr, xtr->control->itr.pending.resolvers, &attempt,
				 &prefix);
	sim_run(sim, SECOND);
}

static bool
is_subscribed(const struct node *node, const char *text)
{
	struct prefix prefix = PREFIX(text);
	const struct subscription *s =
		subscription_find(&node->control->server, &prefix, identity.xtr_id);

	return s != NULL && (s->flags & SUBSCRIPTION_ACTIVE);
}

TEST(unsubscribing_cuts_a_hole_only_in_a_standing_subscription)
{
	start(false, false);
	unsubscribe_from("10.1.0.0/16");
	subscribe_to("10.0.0.0/8");
	unsubscribe_from("10.2.0.0/16");
	put("10.1.0.0/16 60 192.0.2.7");
	put("10.2.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.7*1");
	CHECK(strcmp(node_forwarding(xtr, "10.2.0.1"), "192.0.2.8*1") != 0);
	subscribe_to("10.2.0.0/16");
	CHECK_TEXT(node_forwarding(xtr, "10.2.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(negative_record_of_a_site_is_not_taken_for_a_dismissal)
{
	start(false, false);
	subscribe_to("10.0.0.0/8");
	put("10.1.0.0/16 60 action=5");
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "action 5");
	CHECK_EQ(xtr->control->core.counters[COUNTER_REQUESTS_SENT], 1);
	sim_free(sim);
}

TEST(resolver_passes_on_only_its_own_subscribers)
{
	struct node *resolver = start(true, true);

	subscriber_del(&resolver->control->server, identity.xtr_id);
	CHECK_EQ(subscriber_add(&resolver->control->server, &(struct xtr_identity){{2}, 7}, "key"),
		 0);
	subscribe_to("10.0.0.0/8");
	CHECK(!is_subscribed(server, "10.0.0.0/8"));
	CHECK_EQ(xtr->control->core.counters[COUNTER_SUBSCRIPTIONS_REFUSED], 1);

	CHECK_EQ(subscriber_add(&resolver->control->server, &identity, "key"), 0);
	sim_run(sim, 3 * MINUTE);
	CHECK(is_subscribed(server, "10.0.0.0/8"));
	sim_free(sim);
}

TEST(required_lisp_sec_takes_no_subscription_with_a_key_in_the_clear)
{
	struct node *resolver = start(true, true);
	struct prefix all = PREFIX("10.0.0.0/8");

	server->control->core.lisp_sec_required = true;
	subscribe_to("10.0.0.0/8");
	CHECK(!is_subscribed(server, "10.0.0.0/8"));

	forward_rule_del(&resolver->control->server, &all, &server->addr);
	CHECK_EQ(forward_rule_add(&resolver->control->server, &all, &server->addr, "key"), 0);
	sim_run(sim, 3 * MINUTE);
	CHECK(is_subscribed(server, "10.0.0.0/8"));
	sim_free(sim);
}

TEST(subscription_stays_with_one_of_two_servers_until_that_fails)
{
	struct node *resolver = start(true, false);
	struct node *servers[] = {server, add_server("192.0.2.202", ROLE_MAP_SERVER)};
	struct prefix all = PREFIX("10.0.0.0/8");
	bool chosen;

	CHECK_EQ(forward_rule_add(&resolver->control->server, &all, &servers[1]->addr, NULL), 0);
	subscribe_to("10.0.0.0/8");
	sim_run(sim, 5 * MINUTE);
	chosen = is_subscribed(servers[1], "10.0.0.0/8");
	CHECK(is_subscribed(servers[chosen], "10.0.0.0/8") &&
	      !is_subscribed(servers[!chosen], "10.0.0.0/8"));
	servers[chosen]->down = true;
	sim_run(sim, 70 * SECOND);
	CHECK(is_subscribed(servers[!chosen], "10.0.0.0/8"));
	sim_free(sim);
}

static const char *
pending(const char *dst)
{
	node_packet(xtr, PREFIX(dst));
	sim_run(sim, 100 * MILLISECOND);
	return node_forwarding(xtr, dst);
}

TEST(mapping_learned_before_nonces_are_stored_is_subscribed_to_later)
{
	struct map_resolver settings;

	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	settings = xtr->control->itr.pending.resolvers[0];
	node_restart(xtr);
	CHECK_EQ(keychain_add_key(&xtr->control->core, "key", &key), 0);
	control_set_identity(xtr->control, &identity);
	CHECK_EQ(map_resolver_add(&xtr->control->itr, &settings, "key"), 0);
	CHECK_TEXT(pending("10.1.0.1"), "192.0.2.7*1");
	CHECK(!is_subscribed(server, "10.1.0.0/16"));
	sim_run(sim, MINUTE + SECOND);
	put("10.1.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(mapping_learned_during_a_refusal_is_subscribed_to_later)
{
	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	subscriber_find(&server->control->server, identity.xtr_id)->identity.site_id++;
	pending("10.1.0.1");
	sim_run(sim, 10 * MINUTE);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.7*1");
	CHECK(!is_subscribed(server, "10.1.0.0/16"));
	CHECK(xtr->control->core.counters[COUNTER_REQUESTS_SENT] <= 2 + 2 * 10);
	subscriber_find(&server->control->server, identity.xtr_id)->identity = identity;
	sim_run(sim, 3 * MINUTE);
	CHECK(is_subscribed(server, "10.1.0.0/16"));
	sim_free(sim);
}

TEST(subscription_moves_on_from_a_resolver_that_is_deleted)
{
	struct map_resolver second = {ADDR("192.0.2.202"), .subscribe = true};
	struct node *first = start(false, false);

	put("10.1.0.0/16 60 192.0.2.7");
	pending("10.1.0.1");
	server = add_server("192.0.2.202", ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	put("10.1.0.0/16 60 192.0.2.7");
	CHECK_EQ(map_resolver_add(&xtr->control->itr, &second, "key"), 0);
	map_resolver_del(&xtr->control->itr, &first->addr);
	sim_run(sim, SECOND);
	CHECK(!is_subscribed(first, "10.1.0.0/16") && is_subscribed(server, "10.1.0.0/16"));
	sim_free(sim);
}

TEST(refusal_of_a_duplicated_request_does_not_cost_the_subscription)
{
	start(false, true);
	put("10.1.0.0/16 60 192.0.2.7");
	sim->duplicate_percent = 100;
	CHECK_TEXT(pending("10.1.0.1"), "192.0.2.7*1");
	CHECK_EQ(server->control->core.counters[COUNTER_SUBSCRIPTIONS_REFUSED], 1);
	put("10.1.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

/* The last message went to the xTR and has no locators. Returns its action. */
static unsigned int
last_action(enum lisp_type type, struct message *message)
{
	struct record record;

	sim_read_sent(sim, 0, message);
	CHECK(message->type == type && addr_equal(&sim_sent(sim, 0)->datagram.dst, &xtr->addr));
	CHECK(record_list_next(&message->records, &record) && record.locator_count == 0);
	return record.action;
}

TEST(unsubscribing_is_confirmed_and_leaves_the_nonce_against_replay)
{
	struct prefix all = PREFIX("10.0.0.0/8");
	struct message notify;
	struct packet request;
	unsigned int sent;

	start(false, false);
	subscribe_to("10.0.0.0/8");
	request = *sim_sent(sim, 2);
	subscribe_del_eid_space(&xtr->control->itr, &all);
	sim_run(sim, SECOND);
	CHECK_EQ(last_action(LISP_MAP_NOTIFY, &notify), LISP_NO_ACTION);
	sent = sim->sent_count;
	sim_deliver(server, "192.0.2.1", LISP_CONTROL_PORT,
		    &(struct writer){request.data, request.datagram.len});
	sim_run(sim, SECOND);
	CHECK(!is_subscribed(server, "10.0.0.0/8") && sim->sent_count == sent &&
	      server->logged == 1);
	sim_free(sim);
}

TEST(renewal_has_the_last_nonce_plus_one)
{
	struct message ack, renewal;

	start(false, false);
	subscribe_to("10.0.0.0/8");
	put("10.1.0.0/16 60 192.0.2.7");
	sim_read_sent(sim, 0, &ack);
	sim_run(sim, MINUTE);
	sim_read_sent(sim, 2, &renewal);
	CHECK(renewal.type == LISP_MAP_REQUEST && renewal.nonce == ack.nonce + 1);
	sim_free(sim);
}

TEST(locked_subscription_is_not_the_xtrs_to_end)
{
	struct prefix all = PREFIX("10.0.0.0/8");
	struct message reply;

	start(false, false);
	CHECK_EQ(subscription_add_configured(&server->control->server, &all, identity.xtr_id,
					     &xtr->addr, 0, true),
		 0);
	unsubscribe_from("10.0.0.0/8");
	CHECK_EQ(last_action(LISP_MAP_REPLY, &reply), LISP_DROP_POLICY_DENIED);
	CHECK(is_subscribed(server, "10.0.0.0/8"));
	sim_free(sim);
}

TEST(publication_that_was_not_asked_for_needs_configuring)
{
	struct prefix all = PREFIX("10.0.0.0/8");

	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	CHECK_EQ(subscription_add_configured(&server->control->server, &all, identity.xtr_id,
					     &xtr->addr, 5, false),
		 0);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "miss");
	CHECK_EQ(subscribe_add_configured(&xtr->control->itr, &all, "key", 5), 0);
	sim_run(sim, 3 * SECOND);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.7*1");
	sim_free(sim);
}

TEST(temporary_subscription_lasts_as_configured)
{
	start(false, false);
	server->control->server.pubsub.temporary_ttl = 2 * MINUTE;
	CHECK_TEXT(pending("11.0.0.1"), "action 1");
	xtr->control->core.local_rlocs[0].up = false;
	sim_run(sim, 2 * MINUTE - SECOND);
	CHECK(is_subscribed(server, "11.0.0.0/8"));
	sim_run(sim, SECOND);
	CHECK(!is_subscribed(server, "11.0.0.0/8") && xtr->table.count == 0);
	sim_free(sim);
}

static bool
lose_acks(struct packet *packet)
{
	return packet->data[0] >> 4 != LISP_MAP_NOTIFY_ACK;
}

TEST(xtr_whose_acks_are_lost_is_dismissed_and_subscribes_again)
{
	static const unsigned int gaps[] = {3, 3, 3, 6, 12, 24, 3};
	struct message first, next;

	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	sim->meddle = lose_acks;
	pending("10.1.0.1");
	sim_read_sent(sim, 1, &first);
	sim_run(sim, sim_sent(sim, 1)->sent_at + gaps[0] * SECOND - sim->now);
	for (unsigned int i = 1; i < ARRAY_SIZE(gaps); i++) {
		sim_read_sent(sim, 0, &next);
		CHECK(next.nonce == first.nonce && sim_sent(sim, 0)->sent_at == sim->now);
		sim_run(sim, gaps[i] * SECOND);
	}
	CHECK(last_action(LISP_MAP_NOTIFY, &next) == LISP_DROP_AUTH_FAILURE &&
	      next.nonce == first.nonce);
	CHECK(!is_subscribed(server, "10.1.0.0/16"));
	sim->meddle = NULL;
	sim_run(sim, SECOND);
	CHECK(is_subscribed(server, "10.1.0.0/16"));
	sim_free(sim);
}

static bool
spoil_macs(struct packet *packet)
{
	if (packet->data[0] >> 4 == LISP_MAP_NOTIFY)
		packet->data[20] ^= 1;
	return true;
}

TEST(confirmation_with_a_wrong_mac_confirms_nothing)
{
	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	sim->meddle = spoil_macs;
	CHECK_TEXT(pending("10.1.0.1"), "miss");
	CHECK(is_subscribed(server, "10.1.0.0/16") && xtr->control->itr.subscribed.count == 0);
	sim_free(sim);
}

TEST(server_with_a_full_disk_gives_subscribers_plain_replies)
{
	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	put("10.2.0.0/16 60 192.0.2.8");
	server->disk_full = true;
	pending("10.1.0.1");
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.7*1");
	server->disk_full = false;
	sim_run(sim, 10 * SECOND);
	pending("10.2.0.1");
	CHECK(is_subscribed(server, "10.2.0.0/16"));
	sim_free(sim);
}
