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

	CHECK_EQ(keychain_add_key(node->control, "key", &key), 0);
	return node;
}

static struct node *
add_server(const char *addr, unsigned int roles)
{
	const struct site_line line = {"site", "key", PREFIX("10.0.0.0/8"), .more_specifics = true};
	struct node *node = add_keyed(addr, roles);

	CHECK_EQ(site_add_line(node->control, &line), 0);
	CHECK_EQ(subscriber_add(node->control, &identity, "key"), 0);
	return node;
}

/* The xTR asks 192.0.2.200: the server itself, or with a server at 192.0.2.201 the resolver that
 * this returns. */
static struct node *
start(bool apart, bool lisp_sec)
{
	const struct resolver settings = {ADDR("192.0.2.200"), .subscribe = true,
					  .lisp_sec = lisp_sec};
	struct prefix all = PREFIX("10.0.0.0/8");
	struct node *resolver;

	sim = sim_new(32);
	resolver = server =
		add_server("192.0.2.200", ROLE_MAP_RESOLVER | (apart ? 0 : ROLE_MAP_SERVER));
	if (apart) {
		server = add_server("192.0.2.201", ROLE_MAP_SERVER);
		CHECK_EQ(serve_add_delegate(resolver->control, &all, &server->addr, NULL), 0);
	}
	xtr = add_keyed("192.0.2.1", ROLE_PITR);
	control_set_identity(xtr->control, &identity);
	CHECK_EQ(resolve_add_resolver(xtr->control, &settings, "key"), 0);
	sim_run(sim, SECOND);
	return resolver;
}

/* As an accepted Map-Register would, with a timeout as long as the TTL. */
static void
put(const char *text)
{
	struct site *site = site_seek(server->control, "");
	const struct registrar by = {site, LIST_FIRST(&site->keys)->keys,
				     LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_USE_TTL};
	struct record record;

	parse_record(text, &record);
	CHECK_EQ(registry_put(server->control, &by, &record), 0);
	sim_run(sim, SECOND);
}

static void
subscribe_to(const char *text)
{
	struct prefix prefix = PREFIX(text);

	CHECK_EQ(subscribe_add_eid_space(xtr->control, &prefix), 0);
	sim_run(sim, SECOND);
}

static void
unsubscribe_from(const char *text)
{
	const struct attempt attempt = {.nonce = 1, .subscribing = true};
	struct prefix prefix = PREFIX(text);

	resolver_unsubscribe(xtr->control, xtr->control->resolve.resolvers, &attempt, &prefix);
	sim_run(sim, SECOND);
}

static bool
is_subscribed(const struct node *node, const char *text)
{
	struct prefix prefix = PREFIX(text);
	const struct subscription *s = subscription_find(node->control, &prefix, identity.xtr_id);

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
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "192.0.2.7*1");
	CHECK(strcmp(node_way(xtr, "10.2.0.1"), "192.0.2.8*1") != 0);
	subscribe_to("10.2.0.0/16");
	CHECK_TEXT(node_way(xtr, "10.2.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(negative_record_of_a_site_is_not_taken_for_a_dismissal)
{
	start(false, false);
	subscribe_to("10.0.0.0/8");
	put("10.1.0.0/16 60 action=5");
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "action 5");
	CHECK_EQ(xtr->control->counters[COUNTER_REQUESTS_SENT], 1);
	sim_free(sim);
}

TEST(resolver_passes_on_only_its_own_subscribers)
{
	struct node *resolver = start(true, true);

	subscriber_del(resolver->control, identity.xtr_id);
	CHECK_EQ(subscriber_add(resolver->control, &(struct xtr_identity){{2}, 7}, "key"), 0);
	subscribe_to("10.0.0.0/8");
	CHECK(!is_subscribed(server, "10.0.0.0/8"));
	CHECK_EQ(xtr->control->counters[COUNTER_SUBSCRIPTIONS_REFUSED], 1);

	CHECK_EQ(subscriber_add(resolver->control, &identity, "key"), 0);
	sim_run(sim, 3 * MINUTE);
	CHECK(is_subscribed(server, "10.0.0.0/8"));
	sim_free(sim);
}

TEST(required_lisp_sec_takes_no_subscription_with_a_key_in_the_clear)
{
	struct node *resolver = start(true, true);
	struct prefix all = PREFIX("10.0.0.0/8");

	server->control->lisp_sec_required = true;
	subscribe_to("10.0.0.0/8");
	CHECK(!is_subscribed(server, "10.0.0.0/8"));

	serve_del_delegate(resolver->control, &all, &server->addr);
	CHECK_EQ(serve_add_delegate(resolver->control, &all, &server->addr, "key"), 0);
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

	CHECK_EQ(serve_add_delegate(resolver->control, &all, &servers[1]->addr, NULL), 0);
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
resolve(const char *dst)
{
	node_packet(xtr, PREFIX(dst));
	sim_run(sim, 100 * MILLISECOND);
	return node_way(xtr, dst);
}

TEST(mapping_learned_before_nonces_are_stored_is_subscribed_to_later)
{
	struct resolver settings;

	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	settings = xtr->control->resolve.resolvers[0];
	node_restart(xtr);
	CHECK_EQ(keychain_add_key(xtr->control, "key", &key), 0);
	control_set_identity(xtr->control, &identity);
	CHECK_EQ(resolve_add_resolver(xtr->control, &settings, "key"), 0);
	CHECK_TEXT(resolve("10.1.0.1"), "192.0.2.7*1");
	CHECK(!is_subscribed(server, "10.1.0.0/16"));
	sim_run(sim, MINUTE + SECOND);
	put("10.1.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(sim);
}

TEST(mapping_learned_during_a_refusal_is_subscribed_to_later)
{
	start(false, false);
	put("10.1.0.0/16 60 192.0.2.7");
	subscriber_find(server->control, identity.xtr_id)->identity.site_id++;
	resolve("10.1.0.1");
	sim_run(sim, 10 * MINUTE);
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "192.0.2.7*1");
	CHECK(!is_subscribed(server, "10.1.0.0/16"));
	CHECK(xtr->control->counters[COUNTER_REQUESTS_SENT] <= 2 + 2 * 10);
	subscriber_find(server->control, identity.xtr_id)->identity = identity;
	sim_run(sim, 3 * MINUTE);
	CHECK(is_subscribed(server, "10.1.0.0/16"));
	sim_free(sim);
}

TEST(subscription_moves_on_from_a_resolver_that_is_deleted)
{
	struct resolver second = {ADDR("192.0.2.202"), .subscribe = true};
	struct node *first = start(false, false);

	put("10.1.0.0/16 60 192.0.2.7");
	resolve("10.1.0.1");
	server = add_server("192.0.2.202", ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	put("10.1.0.0/16 60 192.0.2.7");
	CHECK_EQ(resolve_add_resolver(xtr->control, &second, "key"), 0);
	resolve_del_resolver(xtr->control, &first->addr);
	sim_run(sim, SECOND);
	CHECK(!is_subscribed(first, "10.1.0.0/16") && is_subscribed(server, "10.1.0.0/16"));
	sim_free(sim);
}

TEST(refusal_of_a_duplicated_request_does_not_cost_the_subscription)
{
	start(false, true);
	put("10.1.0.0/16 60 192.0.2.7");
	sim->duplicate_percent = 100;
	CHECK_TEXT(resolve("10.1.0.1"), "192.0.2.7*1");
	CHECK_EQ(server->control->counters[COUNTER_SUBSCRIPTIONS_REFUSED], 1);
	put("10.1.0.0/16 60 192.0.2.8");
	CHECK_TEXT(node_way(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(sim);
}
