/* SPDX-License-Identifier: BSD-3-Clause */
/* After a mistake, a change of configuration or a gap, the caches come back to the truth. */
#include "test/sim/system.h"

#define EID "10.1.0.0/16"
#define OTHER_EID "10.2.0.0/16"
#define OTHER_SERVER "192.0.2.101"
#define MOVED "192.0.2.8"

static struct sim *sim;
static struct node *server, *etr, *itr;

static void
begin(unsigned int role, unsigned int options)
{
	struct prefix space = PREFIX(SPACE);

	sim = sim_new(1);
	server = add_server(sim, SERVER);
	server_allow_subscriber(server, 1);
	etr = add_etr(sim, ETR, EID, LISP_REGISTER_PROXY_REPLY);
	node_own(etr, OTHER_EID, ETR, 24 * 60);
	sim_run(sim, SECOND);
	itr = add_itr(sim, role, options);
	if (role == ROLE_PITR)
		CHECK_EQ(subscribe_add_eid_space(&itr->control->itr, &space), 0);
	sim_run(sim, SECOND);
}

static void
restart_server(void)
{
	node_restart(server);
	configure_server(server);
	server_allow_subscriber(server, 1);
}

TEST(site_registers_again_once_a_refused_prefix_is_deleted)
{
	for (uint64_t mistaken = SECOND; mistaken < 10 * MINUTE; mistaken *= 3) {
		uint64_t refused;

		begin(ROLE_ITR, 0);
		node_own(etr, "11.1.0.0/16", ETR, 60);
		sim_run(sim, mistaken);
		node_disown(etr, "11.1.0.0/16", ETR);
		sim_run(sim, MINUTE + SECOND);
		CHECK_EQ(server->control->server.registrations.tree.count, 2);
		sim_run(sim, 5 * MINUTE);
		refused = COUNT(server, REGISTERS_REFUSED);
		sim_run(sim, 10 * MINUTE);
		CHECK_EQ(server->control->server.registrations.tree.count, 2);
		CHECK_EQ(COUNT(server, REGISTERS_REFUSED), refused);
		sim_free(sim);
	}
}

TEST(subscription_hides_nothing_that_another_server_holds)
{
	static const char *const forwarded[] = {"10.0.0.0/16", "10.9.0.0/16"};
	static const char *const hosts[] = {"10.0.0.1", "10.9.0.1"};

	for (unsigned int i = 0; i < ARRAY_SIZE(forwarded); i++) {
		struct prefix space = PREFIX(SPACE), prefix = PREFIX(forwarded[i]);
		struct addr other = ADDR(OTHER_SERVER);

		sim = sim_new(1);
		server = add_server(sim, SERVER);
		server_allow_subscriber(server, 1);
		CHECK_EQ(forward_rule_add(&server->control->server, &prefix, &other, NULL), 0);
		add_server(sim, OTHER_SERVER);
		etr = sim_add(sim, MOVED, ROLE_ETR);
		node_own(etr, forwarded[i], MOVED, 60);
		node_register(etr, OTHER_SERVER, LISP_REGISTER_PROXY_REPLY);
		itr = add_itr(sim, ROLE_PITR, SUBSCRIBE);
		CHECK_EQ(subscribe_add_eid_space(&itr->control->itr, &space), 0);
		sim_run(sim, 5 * SECOND);
		CHECK_TEXT(node_resolve(itr, hosts[i]), MOVED "*100");
		add_etr(sim, ETR, EID, 0);
		sim_run(sim, SECOND);
		CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
		sim_free(sim);
	}
}

TEST(pitr_drops_what_was_withdrawn_while_it_heard_nothing)
{
	begin(ROLE_PITR, SUBSCRIBE);
	itr->down = true;
	node_disown(etr, OTHER_EID, ETR);
	sim_run(sim, 3 * MINUTE);
	CHECK_TEXT(node_forwarding(itr, "10.2.0.1"), ETR "*100");
	itr->down = false;
	sim_run(sim, 3 * MINUTE);
	CHECK(strcmp(node_forwarding(itr, "10.2.0.1"), ETR "*100") != 0);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}

TEST(subscribers_drop_what_was_withdrawn_while_the_server_was_away)
{
	static const unsigned int roles[] = {ROLE_PITR, ROLE_ITR};

	for (unsigned int i = 0; i < ARRAY_SIZE(roles); i++) {
		begin(roles[i], SUBSCRIBE);
		CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
		CHECK_TEXT(node_resolve(itr, "10.2.0.1"), ETR "*100");
		restart_server();
		node_disown(etr, OTHER_EID, ETR);
		for (unsigned int second = 0; second < 200; second++) {
			sim_run(sim, SECOND);
			CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
		}
		CHECK(strcmp(node_forwarding(itr, "10.2.0.1"), ETR "*100") != 0);
		sim_free(sim);
	}
}

TEST(subscribers_key_is_rotated_with_no_refusal)
{
	struct key next = key_of("next", 2, LISP_HMAC_SHA256_HKDF);

	begin(ROLE_ITR, SUBSCRIBE);
	node_add_key(server, "itr", next);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), ETR "*100");
	node_add_key(itr, "itr", next);
	CHECK_TEXT(node_resolve(itr, "10.2.0.1"), ETR "*100");
	keychain_del_key(&server->control->core, "itr", 1);
	node_move(etr, EID, ETR, MOVED);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), MOVED "*100");
	CHECK_EQ(COUNT(itr, NOTIFIES_BAD_MAC) + COUNT(server, NOTIFIES_BAD_MAC), 0);
	sim_free(sim);
}

TEST(subscriber_with_a_wrong_key_falls_back_to_plain_requests)
{
	begin(ROLE_ITR, SUBSCRIBE);
	node_add_key(server, "itr", key_of("other", 2, LISP_HMAC_SHA256_HKDF));
	keychain_del_key(&server->control->core, "itr", 1);
	CHECK_TEXT(node_resolve(itr, "10.1.0.1"), "miss");
	sim_run(sim, 2 * SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}

TEST(itr_subscribes_again_when_its_subscriber_line_is_replaced)
{
	begin(ROLE_ITR, SUBSCRIBE);
	node_resolve(itr, "10.1.0.1");
	sim_run(sim, 2 * SECOND);
	subscriber_del(&server->control->server, identity_of(1).xtr_id);
	server_allow_subscriber(server, 1);
	sim_run(sim, 2 * SECOND);
	node_move(etr, EID, ETR, MOVED);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), MOVED "*100");
	sim_free(sim);
}

TEST(site_line_that_is_replaced_keeps_its_registrations)
{
	struct site_line line = {"west", "site", PREFIX(SPACE), true};

	begin(ROLE_PITR, SUBSCRIBE);
	site_del_line(&server->control->server, &line);
	line.legacy = true;
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	site_del_line(&server->control->server, &line);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), "miss");
	CHECK(site_seek(&server->control->server, "") == NULL);
	sim_free(sim);
}

TEST(configured_subscription_keeps_its_mappings_without_a_resolver)
{
	struct prefix space = PREFIX(SPACE);
	struct addr resolver = ADDR(SERVER);

	begin(ROLE_ITR, 0);
	node_own(etr, "10.3.0.0/16", ETR, 2);
	map_resolver_del(&itr->control->itr, &resolver);
	CHECK_EQ(subscription_add_configured(&server->control->server, &space,
					     identity_of(1).xtr_id, &itr->addr, 500, true),
		 0);
	CHECK_EQ(subscribe_add_configured(&itr->control->itr, &space, "itr", 500), 0);
	sim_run(sim, 3 * HOUR);
	CHECK(itr->control->itr.map_cache.learned_count == 3 && COUNT(itr, MAPPINGS_EXPIRED) == 0);
	sim_free(sim);
}

TEST(cleared_mappings_of_an_eid_space_are_sent_again)
{
	struct prefix eid = PREFIX(EID);

	begin(ROLE_PITR, SUBSCRIBE);
	map_cache_forget(&itr->control->itr, (struct mapping *)node_mapping(itr, "10.1.0.1"));
	subscribe_refill(&itr->control->itr, &eid);
	sim_run(sim, 2 * SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.0.1"), ETR "*100");
	sim_free(sim);
}

TEST(lig_asks_again_unsigned_for_an_etr_that_cannot_sign)
{
	struct prefix eid = PREFIX("10.5.0.1");
	const struct lig *lig;
	struct record_list records;
	struct record record;

	begin(ROLE_ITR, LISP_SEC);
	add_etr(sim, MOVED, "10.5.0.0/16", 0);
	sim_run(sim, SECOND);
	lig = lig_find(&itr->control->itr, lig_start(&itr->control->itr, &eid));
	sim_run(sim, 2 * SECOND);
	records = lig->records;
	CHECK(lig->state == LIG_ANSWERED && record_list_next(&records, &record));
	CHECK_EQ(record.locator_count, 1);
	sim_free(sim);
}
