/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR whose Map-Server takes only some of its prefixes, or which cannot deliver to one. */
#include "test/sim/foreign.h"

#define EID "10.1.0.0/16"
#define HOST "10.1.0.1"
#define FOREIGN "11.0.0.0/16"
#define OWN_PREFIXES 100

static struct sim *sim;
static struct node *server, *etr;

static void
start(uint32_t flags)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	etr = add_etr(sim, ETR, EID, flags);
}

static const struct map_server *
first_server(void)
{
	return TAILQ_FIRST(&etr->control->etr.map_servers);
}

static size_t
registered(void)
{
	return server->control->server.registrations.tree.count;
}

/* As RFC 9301 8.2 allows, and as other Map-Servers do. */
static bool
refuse_whole_messages(struct packet *packet)
{
	struct prefix space = PREFIX(SPACE);
	struct message message;
	struct record record;

	CHECK_EQ(message_read(&message, packet->datagram.data, packet->datagram.len), WIRE_OK);
	while (message.type == LISP_MAP_REGISTER && record_list_next(&message.records, &record))
		if (!prefix_contains(&space, &record.eid))
			return false;
	return true;
}

TEST(records_are_parted_until_the_good_ones_are_registered)
{
	start(0);
	sim->meddle = refuse_whole_messages;
	node_own(etr, "9.0.0.0/16", ETR, 60);
	node_own(etr, FOREIGN, ETR, 60);
	for (unsigned int i = 1; i < OWN_PREFIXES; i++) {
		char text[32];

		snprintf(text, sizeof(text), "10.2.%u.0/24", i);
		node_own(etr, text, ETR, 60);
	}
	sim_run(sim, 35 * SECOND);
	for (unsigned int second = 0; second < 20 * 60; second++) {
		CHECK_EQ(registered(), OWN_PREFIXES);
		sim_run(sim, SECOND);
	}
	CHECK_EQ(first_server()->refused_count, 2);
	sim_free(sim);
}

TEST(prefix_that_a_notify_leaves_out_is_named_and_tried_again)
{
	struct prefix foreign = PREFIX(FOREIGN);

	start(0);
	node_own(etr, FOREIGN, ETR, 60);
	sim_run(sim, SECOND);
	CHECK(registered() == 1 && register_is_current(&etr->control->etr, first_server()));
	CHECK(first_server()->refused_count == 1 && etr->logged == 1);
	CHECK(held_back_of(prefix_tree_find(&first_server()->held_back, &foreign))->refused);

	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"west", "site", foreign}),
		 0);
	sim_run(sim, 65 * SECOND);
	CHECK(registered() == 2 && first_server()->refused_count == 0);
	sim_free(sim);
}

TEST(lost_messages_get_no_prefix_called_refused)
{
	start(0);
	node_own(etr, "10.2.0.0/16", ETR, 60);
	sim_run(sim, SECOND);
	server->down = true;
	sim_run(sim, 10 * MINUTE);
	CHECK_EQ(first_server()->refused_count, 0);
	server->down = false;
	sim_run(sim, 62 * SECOND);
	CHECK_EQ(registered(), 2);
	sim_free(sim);
}

TEST(losses_before_and_after_an_outage_do_not_add_up_to_a_refusal)
{
	for (unsigned int lead = 1; lead <= 10; lead++) {
		start(0);
		node_own(etr, "10.2.0.0/16", ETR, 60);
		sim_run(sim, lead * SECOND);
		server->down = true;
		node_own(etr, EID, SECOND_ETR, 60);
		node_own(etr, "10.2.0.0/16", SECOND_ETR, 60);
		sim_run(sim, 2 * MINUTE);
		server->down = false;
		sim_run(sim, 62 * SECOND);
		CHECK_EQ(COUNT(etr, RECORDS_UNACKNOWLEDGED), 0);
		sim_free(sim);
	}
}

/* Until the back-off is at its longest, and has just begun. */
static void
back_off(void)
{
	unsigned int sent;

	sim_run(sim, 10 * MINUTE);
	for (sent = sim->sent_count; sim->sent_count == sent;)
		sim_run(sim, 100 * MILLISECOND);
	sim_run(sim, SECOND);
	CHECK_EQ(registered(), 0);
}

TEST(key_that_is_put_right_is_tried_at_once)
{
	start(0);
	keychain_del_key(&etr->control->core, "site", 1);
	node_add_key(etr, "site", key_of("wrong", 1, LISP_HMAC_SHA256_HKDF));
	back_off();
	keychain_del_key(&etr->control->core, "site", 1);
	node_add_key(etr, "site", SITE_KEY);
	sim_run(sim, 200 * MILLISECOND);
	CHECK_EQ(registered(), 1);
	sim_free(sim);
}

TEST(route_that_is_put_right_is_tried_at_once)
{
	start(0);
	server->down = true;
	back_off();
	server->down = false;
	register_path_is(&etr->control->etr, TAILQ_FIRST(&etr->control->etr.map_servers), 1);
	sim_run(sim, 200 * MILLISECOND);
	CHECK_EQ(registered(), 1);
	sim_free(sim);
}

static void
check_lan_failure(uint32_t flags)
{
	struct prefix eid = PREFIX(EID);
	struct database_entry *entry;
	struct node *second, *itr;

	start(flags);
	second = add_etr(sim, SECOND_ETR, EID, flags);
	node_own(etr, EID, SECOND_ETR, 60);
	node_own(second, EID, ETR, 60);
	itr = add_itr(sim, ROLE_ITR, 0);
	probe_set_interval(&itr->control->itr, PROBE_INTERVAL_DEFAULT);
	sim_run(sim, MINUTE);
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*100 " SECOND_ETR "*100");
	sim_run(sim, 2 * SECOND);

	entry = database_entry_of(prefix_tree_find(&etr->control->etr.database.tree, &eid));
	database_set_reachable(&etr->control->etr, entry, false);
	CHECK(node_seconds_until(itr, HOST, SECOND_ETR "*100", 5) <= 1);
	for (unsigned int i = 0; i < 5 * 200; i++)
		CHECK_TEXT(node_resolve(itr, HOST), SECOND_ETR "*100");
	database_set_reachable(&etr->control->etr, entry, true);
	CHECK(node_seconds_until(itr, HOST, ETR "*100 " SECOND_ETR "*100", 5) <= 2);
	sim_free(sim);
}

TEST(etr_with_no_way_into_its_site_sends_the_traffic_to_the_other)
{
	check_lan_failure(0);
	check_lan_failure(LISP_REGISTER_PROXY_REPLY);
}

TEST(packet_for_a_prefix_that_has_left_gets_its_sender_solicited)
{
	struct prefix host = PREFIX(HOST);
	struct node *itr;

	start(LISP_REGISTER_PROXY_REPLY);
	itr = add_itr(sim, ROLE_ITR, 0);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, HOST), ETR "*100");
	node_restart(etr);
	add_etr(sim, SECOND_ETR, EID, LISP_REGISTER_PROXY_REPLY);
	sim_run(sim, 2 * SECOND);
	smr_take_stray(&etr->control->etr, &itr->addr, &host);
	CHECK_TEXT(node_resolve(itr, HOST), SECOND_ETR "*100");
	sim_free(sim);
}
