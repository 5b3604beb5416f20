/* SPDX-License-Identifier: BSD-3-Clause */
/* From a receiver's join to the replication list at the source's ITR. A message takes 10 ms. */
#include "test/sim/ddt/tree.h"
#include "test/sim/multicast/groups.h"

static struct sim *sim;
static struct node *server, *itr, *etrs[2];
static struct cached_list list;

static void
start(unsigned int itr_options)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	server_allow_groups(server, "west", "site", GROUPS);
	server_allow_subscriber(server, 1);
	itr = add_itr(sim, ROLE_PITR, itr_options);
	etrs[0] = add_receiver(sim, ETR);
	etrs[1] = add_receiver(sim, SECOND_ETR);
	node_send(itr, &list, SOURCE, GROUP);
	sim_run(sim, 2 * SECOND);
}

static void
finish(void)
{
	cached_list_close(&itr->control->multicast, &list);
	sim_free(sim);
}

static const char *
list_after(uint64_t duration)
{
	sim_run(sim, duration);
	return list_text(&list);
}

TEST(a_join_and_a_leave_reach_the_itr_in_four_messages)
{
	for (unsigned int options = 0; options <= LISP_SEC; options += LISP_SEC) {
		start(options);
		CHECK_TEXT(list_text(&list), "");
		node_join(etrs[0], SOURCE, GROUP);
		CHECK_TEXT(list_after(41 * MILLISECOND), "7");
		node_join(etrs[1], ANY, GROUP);
		CHECK_TEXT(list_after(41 * MILLISECOND), "7 8");
		node_join(etrs[0], ANY, GROUP);
		node_leave(etrs[0], SOURCE, GROUP);
		node_leave(etrs[1], ANY, GROUP);
		CHECK_TEXT(list_after(100 * MILLISECOND), "7");
		CHECK_TEXT(list_after(HOUR), "7");
		CHECK(etrs[1]->control->multicast.site.count == 0 &&
		      server->control->multicast.lists.count == 1);
		finish();
	}
}

TEST(a_receiver_registers_as_rfc_8378_says)
{
	const struct source_group sg = SG(SOURCE, GROUP);
	struct message message;
	struct reader entries;
	struct record record;
	struct addr rloc;

	start(0);
	node_join(etrs[0], SOURCE, GROUP);
	sim_run(sim, MILLISECOND);
	sim_find_sent(sim, LISP_MAP_REGISTER, &message);
	CHECK_EQ(message.flags,
		 LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_MERGE | LISP_REGISTER_XTR_ID);
	CHECK(record_list_next(&message.records, &record) && record.locator_count == 1);
	CHECK_EQ(sg_compare(&record.multicast, &sg), 0);
	CHECK(lcaf_find_replicas(
		reader_of(record.locators[0].opaque, record.locators[0].opaque_len), &entries));
	CHECK_EQ(lcaf_read_replica(&entries, &rloc), 128);
	CHECK(entries.left == 0 && addr_equal(&rloc, &etrs[0]->addr));
	finish();
}

TEST(other_sources_and_groups_stay_out_of_a_list)
{
	start(0);
	node_join(etrs[0], "10.1.0.6", GROUP);
	node_join(etrs[0], SOURCE, "232.1.1.2");
	node_join(etrs[1], SOURCE, "233.1.1.1");
	CHECK_TEXT(list_after(MINUTE), "");
	CHECK(COUNT(server, LIST_NOTIFIES_SENT) == 0 && COUNT(server, REGISTERS_REFUSED) > 0);
	CHECK_EQ(server->control->multicast.lists.count, 2);
	finish();
}

TEST(the_site_of_a_source_is_told_with_its_own_key)
{
	struct node *source;
	struct message notify;

	start(0);
	source = add_etr(sim, "192.0.2.9", "10.1.0.0/24", 0);
	sim_run(sim, SECOND);
	node_join(etrs[0], "10.1.0.6", GROUP);
	sim_run(sim, 15 * MILLISECOND);
	sim_find_sent(sim, LISP_MAP_NOTIFY, &notify);
	CHECK(notify.auth.len > 0 && multicast_subject(&notify).source.bytes[3] == 6);
	sim_run(sim, 10 * SECOND);
	CHECK(COUNT(source, NOTIFY_ACKS_SENT) == 1 && COUNT(server, LIST_NOTIFIES_SENT) == 1);
	CHECK_EQ(server->control->multicast.itrs.count, 1);
	finish();
}

static unsigned int to_lose[LISP_ECM + 1];

static bool
lose_some(struct packet *packet)
{
	unsigned int *left = &to_lose[packet->data[0] >> 4];

	return *left == 0 || --*left == UINT32_MAX;
}

TEST(a_join_survives_the_loss_of_two_messages_of_each_kind)
{
	start(0);
	sim->meddle = lose_some;
	to_lose[LISP_MAP_REGISTER] = to_lose[LISP_MAP_NOTIFY] = 2;
	to_lose[LISP_ECM] = to_lose[LISP_MAP_REPLY] = 2;
	node_join(etrs[0], SOURCE, GROUP);
	CHECK_TEXT(list_after(12 * SECOND), "7");
	finish();
}

static bool
has_source(struct packet *packet)
{
	return packet->datagram.src.family != FAMILY_NONE;
}

TEST(a_dead_etr_leaves_the_list_and_a_new_rloc_replaces_the_old)
{
	const struct addr old = ADDR(ETR);

	start(0);
	node_join(etrs[0], SOURCE, GROUP);
	node_join(etrs[1], SOURCE, GROUP);
	node_add_rloc(etrs[0], "192.0.2.6");
	CHECK_TEXT(list_after(10 * SECOND), "6 8");
	control_set_rloc_up(etrs[0]->control, (struct addr[]){ADDR("192.0.2.6")}, false);
	CHECK_TEXT(list_after(100 * MILLISECOND), "7 8");
	control_set_rloc_up(etrs[0]->control, (struct addr[]){ADDR("192.0.2.6")}, true);
	CHECK_TEXT(list_after(SECOND), "7 8");
	CHECK(addr_equal(&etrs[0]->control->multicast.site.rloc, &old));
	control_set_rloc_up(etrs[1]->control, &etrs[1]->addr, false);
	sim->meddle = has_source;
	CHECK_TEXT(list_after(181 * SECOND), "7");
	finish();
}

TEST(sites_share_a_range_but_cannot_withdraw_each_other)
{
	const struct addr server_addr = ADDR(SERVER);
	struct node *other;

	start(0);
	node_add_key(server, "east", key_of("east", 1, LISP_HMAC_SHA256));
	server_allow_groups(server, "east", "east", GROUPS);
	node_join(etrs[0], SOURCE, GROUP);
	other = sim_add(sim, "192.0.2.9", ROLE_ETR);
	node_add_key(other, "east", key_of("east", 1, LISP_HMAC_SHA256));
	CHECK_EQ(etr_add_map_server(&other->control->etr, &server_addr, "east", 0, false), 0);
	node_join(other, SOURCE, GROUP);
	CHECK_TEXT(list_after(10 * SECOND), "7 9");

	other->control->core.local_rlocs[0].addr = etrs[0]->addr;
	other->control->core.identity = etrs[0]->control->core.identity;
	other->control->core.identified = true;
	node_leave(other, SOURCE, GROUP);
	CHECK_TEXT(list_after(10 * SECOND), "7 9");
	site_del_line(&server->control->server,
		      &(struct site_line){"east", "east", PREFIX(GROUPS)});
	finish();
}

TEST(any_key_of_a_site_may_join_its_groups)
{
	start(0);
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"west", "site", PREFIX("10.77.0.0/16"),
						   .own_nonces = true}),
		 0);
	node_join(etrs[0], SOURCE, GROUP);
	CHECK_TEXT(list_after(SECOND), "7");
	finish();
}

TEST(a_receiver_is_found_among_thousands_of_sites)
{
	const struct site_line own = {"west", "site", PREFIX(GROUPS)};
	char name[16];

	start(0);
	site_del_line(&server->control->server, &own);
	for (unsigned int i = 0; i < 5000; i++) {
		snprintf(name, sizeof(name), "a%u", i);
		server_allow_groups(server, name, "other", GROUPS);
	}
	CHECK_EQ(site_add_line(&server->control->server, &own), 0);
	node_join(etrs[0], SOURCE, GROUP);
	CHECK_TEXT(list_after(5 * SECOND), "7");
	node_leave(etrs[0], SOURCE, GROUP);
	CHECK_TEXT(list_after(100 * MILLISECOND), "");
	finish();
}

TEST(a_restart_of_the_server_takes_no_receiver_away)
{
	start(0);
	node_join(etrs[0], SOURCE, GROUP);
	node_join(etrs[1], SOURCE, GROUP);
	CHECK_TEXT(list_after(50 * SECOND), "7 8");
	node_restart(server);
	configure_server(server);
	server_allow_groups(server, "west", "site", GROUPS);
	node_leave(etrs[1], SOURCE, GROUP);
	for (unsigned int second = 0; second < 100; second++)
		CHECK(list_after(SECOND)[0] == '7');
	CHECK_TEXT(list_text(&list), "7");
	finish();
}

TEST(a_forged_notify_changes_nothing_and_costs_a_request_a_second)
{
	const struct source_group sg = SG(ANY, GROUP);
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct replication_record made;
	struct replication_list forged;
	uint64_t before;

	start(0);
	replication_list_init(&forged);
	replication_list_add(&forged, (struct addr[]){ADDR("192.0.2.66")}, false);
	replication_record_make(&made, &sg, 60, &forged);
	map_register_begin(&w, LISP_MAP_NOTIFY, 0, 1, &(struct authentication){0});
	CHECK(message_add_record(&w, &made.record));
	before = COUNT(itr, REQUESTS_SENT);
	for (unsigned int i = 0; i < 100; i++) {
		sim_deliver(itr, "192.0.2.66", LISP_CONTROL_PORT, &w);
		CHECK_TEXT(list_after(100 * MILLISECOND), "");
	}
	CHECK(COUNT(itr, REQUESTS_SENT) - before <= 11);
	finish();
}

TEST(a_list_holds_ninety_receivers_and_four_rtrs)
{
	char rloc[32];

	start(LISP_SEC);
	for (unsigned int i = 1; i <= RECEIVERS_MAX + RELAYS_MAX + 2; i++) {
		struct node *node;

		snprintf(rloc, sizeof(rloc), "198.51.100.%u", i);
		node = add_receiver(sim, rloc);
		if (i <= RELAYS_MAX + 1)
			control_set_roles(node->control, ROLE_RTR);
		node_join(node, i <= RELAYS_MAX + 1 ? ANY : SOURCE,
			  i <= RELAYS_MAX + 1 ? GROUPS : GROUP);
	}
	CHECK(strncmp(list_after(10 * SECOND), "1 2 3 4 via 6 7 ", 16) == 0);
	CHECK(list.receiver_count == 90 && COUNT(server, MAPPINGS_NO_ROOM) > 0);
	finish();
}

TEST(thousands_of_groups_share_their_messages)
{
	struct source_group sg = SG(SOURCE, GROUP);
	uint64_t before;

	start(0);
	for (unsigned int i = 0; i < 3000; i++) {
		sg.group.bytes[2] = i >> 8;
		sg.group.bytes[3] = i;
		CHECK_EQ(multicast_join(&etrs[0]->control->multicast, &sg, false), 0);
		sim_run(sim, MILLISECOND);
	}
	sim_run(sim, 10 * SECOND);
	before = COUNT(etrs[0], MULTICAST_REGISTERS_SENT);
	sim_run(sim, 4 * MINUTE);
	CHECK(COUNT(etrs[0], MULTICAST_REGISTERS_SENT) - before < 4 * 3000 / 6);
	CHECK_EQ(server->control->multicast.lists.count, 3000);
	finish();
}

TEST(a_request_for_a_group_follows_only_a_forward_rule_for_groups)
{
	const struct addr to = ADDR(SECOND_SERVER);
	struct node *holder;

	start(0);
	site_del_line(&server->control->server,
		      &(struct site_line){"west", "site", PREFIX(GROUPS)});
	holder = add_server(sim, SECOND_SERVER);
	server_allow_groups(holder, "west", "site", GROUPS);
	node_register(etrs[0], SECOND_SERVER, 0);
	node_join(etrs[0], SOURCE, GROUP);
	CHECK_EQ(forward_rule_add(&server->control->server, (struct prefix[]){PREFIX(ANY)}, &to,
				  NULL),
		 0);
	CHECK_TEXT(list_after(2 * MINUTE), "");
	CHECK_EQ(COUNT(holder, REQUESTS_RECEIVED), 0);
	CHECK_EQ(forward_rule_add(&server->control->server, (struct prefix[]){PREFIX(GROUPS)}, &to,
				  NULL),
		 0);
	CHECK_TEXT(list_after(MINUTE), "7");
	node_leave(etrs[0], SOURCE, GROUP);
	CHECK_TEXT(list_after(100 * MILLISECOND), "");
	finish();
}

TEST(the_tree_delegates_groups_as_any_other_prefix)
{
	struct tree tree = tree_new(1, 0, false);
	const struct prefix groups = PREFIX(GROUPS);

	sim = tree.sim;
	for (unsigned int i = 0; i < 2; i++)
		node_delegate(tree.roots[i], groups, WEST, true, NO_KEY);
	CHECK_EQ(authority_add(&tree.west->control->ddt, &groups, true), 0);
	server_allow_groups(tree.west, "groups", "site", GROUPS);
	node_join(tree.west_etr, SOURCE, GROUP);
	itr = add_itr(sim, ROLE_PITR, 0);
	node_send(itr, &list, SOURCE, GROUP);
	CHECK_TEXT(list_after(SECOND), "7");
	cached_list_close(&itr->control->multicast, &list);
	node_send(itr, &list, SOURCE, "233.1.1.1");
	CHECK_TEXT(list_after(SECOND), "");
	finish();
}
