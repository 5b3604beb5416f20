/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Resolver that walks the tree (RFC 8111 7.3, 8.1, 8.2). */
#include "test/sim/ddt/tree.h"
#include "test/sim/foreign.h"

#define WEST_MAPPING "10.1.1.0/24 60 " ETR
#define OLD (11 * SECOND)

/* RFC 8111 9.1 to 9.4 */
TEST(a_walk_begins_at_the_deepest_cached_referral)
{
	struct tree t = tree_new(1, 0, false);
	struct node *itr = add_itr(t.sim, ROLE_PITR, 0);

	CHECK_TEXT(node_resolve(itr, "10.1.1.1"), TO_WEST);
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 3);
	CHECK_TEXT(node_cached(t.resolver, "10.1.1.1"), "ms-referral 10.1.0.0/16");
	CHECK_TEXT(node_resolve(itr, "10.2.1.1"), TO_EAST);
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 3 + 2);
	CHECK_TEXT(tree_answer(&t, "10.1.1.2"), WEST_MAPPING);
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 3 + 2 + 1);
	CHECK(tree_root_requests(&t) == 1 && COUNT(t.resolver, REPLIES_SENT) == 0);

	sim_run(t.sim, 24 * HOUR);
	CHECK_TEXT(node_cached(t.resolver, "10.1.1.1"), "nothing");
	sim_free(t.sim);
}

TEST(negative_referrals_are_answered_and_cached)
{
	struct tree t = tree_new(1, 0, false);
	uint64_t sent;

	CHECK_TEXT(tree_answer(&t, "11.1.1.1"), "11.0.0.0/8 15 negative");
	CHECK_TEXT(tree_answer(&t, "10.1.200.1"), "10.1.128.0/17 15 negative");
	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	sent = COUNT(t.resolver, DDT_REQUESTS_SENT);
	CHECK_TEXT(tree_answer(&t, "10.1.3.1"), "10.1.2.0/23 1 negative");
	sim_run(t.sim, 5 * MINUTE);
	CHECK_TEXT(tree_answer(&t, "11.2.2.2"), "11.0.0.0/8 10 negative");
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), sent);
	CHECK_TEXT(node_cached(t.resolver, "10.1.2.1"), "ms-referral 10.1.0.0/16");
	sim_free(t.sim);
}

TEST(an_incomplete_referral_is_not_cached)
{
	struct tree t = tree_new(1, 0, false);
	struct prefix authority = PREFIX("10.1.0.0/16");

	authority_add(&t.west->control->ddt, &authority, false);
	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	CHECK_TEXT(node_cached(t.resolver, "10.1.2.1"), "ms-referral 10.1.0.0/16");
	sim_free(t.sim);
}

static struct node *
add_west_peer(const struct tree *t)
{
	node_delegate(t->middles[0], PREFIX("10.1.0.0/16"), SPARE, true, NO_KEY);
	node_delegate(t->middles[1], PREFIX("10.1.0.0/16"), SPARE, true, NO_KEY);
	return add_ddt_server(t->sim, SPARE, "10.1.0.0/16", "10.1.0.0/17");
}

TEST(a_site_is_found_at_whichever_map_server_has_it)
{
	struct tree t = tree_new(1, 0, false);
	struct node *peer = add_west_peer(&t);

	for (unsigned int i = 0; i < 8; i++)
		CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	CHECK(COUNT(peer, REFERRALS_SENT) > 0);
	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);

	/* The one that is silent may have it. */
	t.west->down = true;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "10.1.0.0/17 1 negative");
	t.west->down = false;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

TEST(a_silent_node_is_passed_over_and_then_asked_last)
{
	struct tree t = tree_new(1, 0, false);

	t.roots[0]->down = t.middles[1]->down = true;
	for (unsigned int i = 0; i < 16; i++) {
		referral_cache_clear(&t.resolver->control->ddt);
		CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	}
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_UNANSWERED), 2);
	sim_free(t.sim);
}

TEST(a_walk_that_nobody_answers_ends_in_silence)
{
	struct tree t = tree_new(1, 0, false);

	t.roots[0]->down = t.roots[1]->down = true;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "silence");
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 2 * WALK_ROUNDS);
	CHECK_EQ(COUNT(t.resolver, WALKS_FAILED), 1);
	sim_free(t.sim);
}

TEST(the_cache_outlasts_an_outage_of_the_whole_tree)
{
	struct tree t = tree_new(1, 0, false);

	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_run(t.sim, OLD);
	t.roots[0]->down = t.roots[1]->down = t.west->down = true;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), "silence");
	t.west->down = false;
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

TEST(a_slow_tree_answers_the_itrs_latest_nonce)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
	struct node *itr = add_itr(t.sim, ROLE_PITR, 0);

	t.sim->delay = 280 * MILLISECOND;
	node_packet(itr, PREFIX("10.1.1.1"));
	sim_run(t.sim, 1400 * MILLISECOND);
	CHECK(COUNT(t.resolver, REQUESTS_RECEIVED) == 2 &&
	      t.resolver->control->ddt.walks.count == 1);
	sim_run(t.sim, 2 * SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.1.1"), TO_WEST);
	sim_free(t.sim);
}

TEST(a_stale_referral_leads_back_to_the_root)
{
	for (unsigned int dead = 0; dead < 2; dead++) {
		struct tree t = tree_new(1, 0, false);
		struct prefix authority = PREFIX("10.1.0.0/16");

		CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
		add_west_peer(&t);
		node_register(t.west_etr, SPARE, 0);
		node_undelegate(t.middles[0], "10.1.0.0/16", WEST);
		node_undelegate(t.middles[1], "10.1.0.0/16", WEST);
		authority_del(&t.west->control->ddt, &authority);
		control_set_roles(t.west->control, ROLE_DDT_NODE);
		t.west->down = dead;
		sim_run(t.sim, OLD);
		CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
		CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
		CHECK_EQ(tree_root_requests(&t), 2);
		sim_free(t.sim);
	}
}

TEST(a_lame_delegation_is_answered_for_the_eid_alone)
{
	struct tree t = tree_new(1, 0, false);

	node_delegate(t.middles[0], PREFIX("10.3.0.0/16"), WEST, true, NO_KEY);
	node_delegate(t.middles[1], PREFIX("10.3.0.0/16"), WEST, true, NO_KEY);
	CHECK_TEXT(tree_answer(&t, "10.3.1.1"), "10.3.1.1/32 1 negative");
	CHECK_TEXT(tree_answer(&t, "10.3.1.2"), "10.3.1.2/32 1 negative");
	CHECK(tree_root_requests(&t) == 1 && COUNT(t.resolver, REFERRALS_LAME) == 2);
	CHECK_TEXT(node_cached(t.resolver, "10.3.1.1"), "ms-referral 10.3.0.0/16");
	sim_free(t.sim);
}

TEST(a_referral_loop_is_cut_off_and_not_cached)
{
	const char *const loops[] = {"10.3.0.0/16", "10.2.0.0/15"};

	for (size_t i = 0; i < ARRAY_SIZE(loops); i++) {
		struct tree t = tree_new(1, 0, false);

		node_delegate(t.middles[0], PREFIX("10.3.0.0/16"), SPARE, false, NO_KEY);
		node_delegate(t.middles[1], PREFIX("10.3.0.0/16"), SPARE, false, NO_KEY);
		node_delegate(add_ddt_node(t.sim, SPARE, "12.0.0.0/8"), PREFIX(loops[i]), MIDDLE,
			      false, NO_KEY);
		CHECK_TEXT(tree_answer(&t, "10.3.1.1"), "10.3.1.1/32 1 negative");
		CHECK(COUNT(t.resolver, REFERRAL_LOOPS) == 1 &&
		      COUNT(t.resolver, DDT_REQUESTS_SENT) == 3);
		CHECK_EQ(t.resolver->control->ddt.cache.tree.count, 2);
		sim_free(t.sim);
	}
}

TEST(a_walk_has_at_most_so_many_steps)
{
	struct tree t = {sim_new(1)};
	struct prefix eid = PREFIX("2001:db8::1");

	t.resolver = sim_add(t.sim, SERVER, ROLE_MAP_RESOLVER);
	node_add_root(t.resolver, "198.51.100.0", NO_KEY);
	for (unsigned int len = 0; len < 64; len++) {
		char self[20], next[20];

		sprintf(self, "198.51.100.%u", len);
		sprintf(next, "198.51.100.%u", len + 1);
		node_delegate(sim_add(t.sim, self, ROLE_DDT_NODE), prefix_truncate(&eid, len), next,
			      false, NO_KEY);
	}
	CHECK_TEXT(tree_answer(&t, "2001:db8::1"), "silence");
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), WALK_ANSWERS_MAX + 1);
	sim_free(t.sim);
}

TEST(a_node_cannot_deny_more_than_it_was_given)
{
	struct tree t = tree_new(1, 0, false);

	node_delegate(t.middles[0], PREFIX("10.3.0.0/16"), SPARE, false, NO_KEY);
	node_delegate(t.middles[1], PREFIX("10.3.0.0/16"), SPARE, false, NO_KEY);
	add_ddt_node(t.sim, SPARE, SPACE);
	CHECK_TEXT(tree_answer(&t, "10.3.1.1"), "10.3.1.1/32 1 negative");
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

TEST(a_map_servers_hole_for_all_its_prefix_counts_for_the_eid_alone)
{
	struct tree t = tree_new(1, 0, false);

	control_set_roles(t.west->control, ROLE_DDT_NODE);
	CHECK_TEXT(tree_answer(&t, "10.1.200.1"), "10.1.200.1/32 15 negative");
	CHECK_TEXT(node_cached(t.resolver, "10.1.1.1"), "ms-referral 10.1.0.0/16");
	sim_free(t.sim);
}

static void
forge_hole(struct node *resolver, const char *from, uint64_t nonce, const char *prefix)
{
	uint8_t buffer[64];
	struct writer record = writer_of(buffer, sizeof(buffer)), *w = foreign_draft();
	struct prefix eid = PREFIX(prefix);
	struct referral hole;

	referral_init(&hole, &eid, REFERRAL_HOLE);
	referral_write(&record, &hole);
	map_referral_begin(w, nonce);
	CHECK(map_referral_add(w, (struct bytes){buffer, record.len}));
	sim_deliver(resolver, from, LISP_CONTROL_PORT, w);
}

TEST(whoever_asks_cannot_poison_the_cache)
{
	struct tree t = tree_new(1, 0, false);
	struct message scout;

	node_ask(t.resolver, PREFIX("10.1.1.1"), 5, 0);
	sim_read_sent(t.sim, 0, &scout);
	forge_hole(t.resolver, ROOT, 5, SPACE);
	forge_hole(t.resolver, SECOND_ROOT, 5, SPACE);
	forge_hole(t.resolver, SPARE, scout.nonce, SPACE);
	CHECK_EQ(COUNT(t.resolver, REFERRALS_UNEXPECTED), 3);
	sim_run(t.sim, SECOND);

	node_ask(t.resolver, PREFIX("10.1.1.1"), 6, 0);
	forge_hole(t.resolver, WEST, 6, "10.1.0.0/16");
	sim_run(t.sim, SECOND);
	CHECK_EQ(t.resolver->control->ddt.cache.negative_count, 0);
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

/* RFC 8111 7.3.2: the request is sent again after an MS-ACK for one without LISP-SEC's data. */
TEST(a_map_server_may_be_the_root)
{
	struct sim *sim = sim_new(1);
	struct node *resolver = sim_add(sim, SERVER, ROLE_MAP_RESOLVER);
	struct node *server = add_ddt_server(sim, WEST, "0.0.0.0/0", SPACE);
	struct node *etr = sim_add(sim, ETR, ROLE_ETR), *itr = add_itr(sim, ROLE_PITR, LISP_SEC);

	node_add_key(resolver, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	server_allow_subscriber(resolver, 1);
	node_add_root(resolver, WEST, NO_KEY);
	node_own(etr, "10.1.1.0/24", ETR, 60);
	node_register(etr, WEST, LISP_REGISTER_SECURITY);
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.1.1"), TO_WEST);
	CHECK_TEXT(node_cached(resolver, "10.1.1.1"), "ms-ack 10.0.0.0/8");
	CHECK(COUNT(server, REFERRALS_SENT) == 2 && resolver->logged == 0);
	sim_free(sim);
}

TEST(instances_and_families_have_their_own_branches)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
	const struct prefix spaces[] = {PREFIX_IN(7, "10.1.0.0/16"), PREFIX("2001:db8::/32")};

	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	for (size_t i = 0; i < ARRAY_SIZE(spaces); i++) {
		struct prefix host = prefix_host(spaces[i].iid, &spaces[i].addr);
		struct record record;

		node_delegate(t.roots[0], spaces[i], EAST, true, NO_KEY);
		node_delegate(t.roots[1], spaces[i], EAST, true, NO_KEY);
		configure_ddt_server(t.east, spaces[i], spaces[i]);
		node_ask(t.resolver, host, 9, 0);
		sim_run(t.sim, SECOND);
		sim_read_record(t.sim, &record);
		CHECK(prefix_equal(&record.eid, &spaces[i]) && record.ttl == 1);
		CHECK(branch_is_negative(referral_cache_match(&t.resolver->control->ddt, &host)));
	}
	CHECK(COUNT(t.west, REFERRALS_SENT) == 1 && t.resolver->control->ddt.cache.tree.count == 6);
	sim_free(t.sim);
}

TEST(mac_addresses_are_delegated_as_any_other)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
	struct node *itr = add_itr(t.sim, ROLE_PITR, 0);
	struct prefix all, station;
	struct record record;

	CHECK(prefix_parse_mac(&station, "02:00:00:00:00:07"));
	station.iid = 7;
	all = prefix_truncate(&station, 0);
	node_delegate(t.roots[0], all, EAST, true, NO_KEY);
	node_delegate(t.roots[1], all, EAST, true, NO_KEY);
	configure_ddt_server(t.east, all, all);
	itr_ask(&itr->control->itr, &station, ASK_ADVISED);
	sim_run(t.sim, SECOND / 2);
	sim_read_record(t.sim, &record);
	CHECK(prefix_equal(&record.eid, &station) && record.ttl == 1);
	CHECK_EQ(COUNT(t.east, REFERRALS_SENT), 2);
	sim_free(t.sim);
}

TEST(each_record_of_a_request_takes_its_own_way)
{
	struct tree t = tree_new(1, 0, false);

	foreign_encapsulate(t.resolver, ITR, foreign_request(0, "10.1.1.1", "10.2.1.1"));
	sim_run(t.sim, SECOND);
	CHECK(COUNT(t.west_etr, REPLIES_SENT) == 1 && COUNT(t.east_etr, REPLIES_SENT) == 1);
	CHECK(COUNT(t.west, REFERRALS_SENT) == 1 && COUNT(t.resolver, WALKS_DELIVERED) == 2);
	sim_free(t.sim);
}

TEST(a_resolvers_own_sites_come_before_the_tree)
{
	struct tree t = tree_new(1, 0, false);

	control_set_roles(t.resolver->control, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	node_add_key(t.resolver, "site", SITE_KEY);
	site_add_line(&t.resolver->control->server,
		      &(struct site_line){"own", "site", PREFIX("11.0.0.0/16")});
	CHECK_TEXT(tree_answer(&t, "11.0.1.1"), "11.0.0.0/16 1 negative");
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 0);
	CHECK_TEXT(tree_answer(&t, "11.1.1.1"), "11.1.0.0/16 15 negative");
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

static uint8_t wrap_seen;

/* Only a Map-Server may see LISP-SEC's data. */
static bool
watch_security(struct packet *packet)
{
	struct addr from = ADDR(SERVER), west = ADDR(WEST);
	struct ecm_security security;
	struct message ecm;

	message_read(&ecm, packet->data, packet->datagram.len);
	if (ecm.type == LISP_ECM && addr_equal(&packet->datagram.src, &from)) {
		CHECK(ecm.flags & LISP_ECM_DDT);
		if (ecm.flags & LISP_ECM_SECURITY) {
			CHECK(addr_equal(&packet->datagram.dst, &west));
			ecm_security_read(ecm.ecm.security, &security);
			wrap_seen = security.wrap_id;
		}
	}
	return true;
}

static void
share_secret(const struct tree *t, const char *server)
{
	struct addr addr = ADDR(server);

	CHECK_EQ(server_secret_add(&t->resolver->control->ddt, &addr, "itr"), 0);
}

TEST(lisp_sec_goes_through_the_tree)
{
	for (unsigned int variant = 0; variant < 4; variant++) {
		struct tree t = tree_new(
			1, variant & 1 ? LISP_REGISTER_PROXY_REPLY : LISP_REGISTER_SECURITY, false);
		struct node *itr = add_itr(t.sim, ROLE_PITR, LISP_SEC);

		for (unsigned int i = 0; i < t.sim->node_count; i++)
			t.sim->nodes[i]->control->core.lisp_sec_required = true;
		if (variant & 2)
			share_secret(&t, WEST);
		t.sim->meddle = watch_security;
		CHECK_TEXT(node_resolve(itr, "10.1.1.1"), TO_WEST);
		CHECK_EQ(wrap_seen, variant & 2 ? LISP_SEC_WRAP_AES : LISP_SEC_WRAP_NULL);
		CHECK_TEXT(node_resolve(itr, "10.1.2.1"), NATIVE);
		CHECK_TEXT(node_resolve(itr, "11.1.1.1"), NATIVE);
		CHECK_EQ(COUNT(itr, SECURITY_REFUSED), 0);
		sim_free(t.sim);
	}
}

static void
subscribe_to(struct node *pitr, const char *space)
{
	struct prefix prefix = PREFIX(space);

	CHECK_EQ(subscribe_add_eid_space(&pitr->control->itr, &prefix), 0);
}

TEST(a_pitr_subscribes_through_the_tree)
{
	for (unsigned int secure = 0; secure < 2; secure++) {
		struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
		struct node *pitr = add_itr(t.sim, ROLE_PITR, SUBSCRIBE | (secure ? LISP_SEC : 0));

		t.west->control->core.lisp_sec_required = secure;
		share_secret(&t, WEST);
		subscribe_to(pitr, "10.1.0.0/16");
		subscribe_to(pitr, "10.2.0.0/16");
		sim_run(t.sim, 10 * MINUTE);
		CHECK_TEXT(node_forwarding(pitr, "10.1.1.1"), TO_WEST);
		CHECK_TEXT(node_forwarding(pitr, "10.2.1.1"), TO_EAST);
		node_move(t.west_etr, "10.1.1.0/24", ETR, "192.0.2.9");
		sim_run(t.sim, 2 * SECOND);
		CHECK_TEXT(node_forwarding(pitr, "10.1.1.1"), "192.0.2.9*100");
		CHECK(COUNT(pitr, MISSES) == 0 && COUNT(pitr, REQUESTS_RETRANSMITTED) == 0);
		CHECK_EQ(tree_root_requests(&t), 2);

		subscribe_del_eid_space(&pitr->control->itr,
					(struct prefix[]){PREFIX("10.1.0.0/16")});
		sim_run(t.sim, SECOND);
		node_move(t.west_etr, "10.1.1.0/24", "192.0.2.9", ETR);
		sim_run(t.sim, 2 * SECOND);
		CHECK(strcmp(node_forwarding(pitr, "10.1.1.1"), TO_WEST) != 0);
		sim_free(t.sim);
	}
}

TEST(an_itr_subscribes_to_what_it_resolves_through_the_tree)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, true);
	struct node *itr = add_itr(t.sim, ROLE_ITR, SUBSCRIBE | LISP_SEC);

	sim_run(t.sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.1.1.1"), TO_WEST);
	node_move(t.west_etr, "10.1.1.0/24", ETR, "192.0.2.9");
	sim_run(t.sim, 2 * SECOND);
	CHECK_TEXT(node_forwarding(itr, "10.1.1.1"), "192.0.2.9*100");
	CHECK(COUNT(itr, PUBLICATIONS_RECEIVED) > 0 && COUNT(itr, REQUESTS_SENT) == 1);
	sim_free(t.sim);
}

TEST(a_subscription_stays_with_one_of_two_map_servers)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
	struct node *peer = add_west_peer(&t), *pitr = add_itr(t.sim, ROLE_PITR, SUBSCRIBE);

	node_register(t.west_etr, SPARE, LISP_REGISTER_PROXY_REPLY);
	subscribe_to(pitr, "10.1.0.0/16");
	sim_run(t.sim, 20 * MINUTE);
	CHECK_TEXT(node_forwarding(pitr, "10.1.1.1"), TO_WEST);
	CHECK((COUNT(t.west, REFERRALS_SENT) == 0) != (COUNT(peer, REFERRALS_SENT) == 0));
	sim_free(t.sim);
}

TEST(what_a_wide_subscription_leaves_out_is_resolved_when_missed)
{
	const char *const spaces[] = {SPACE, "10.2.0.0/15"};

	for (size_t i = 0; i < ARRAY_SIZE(spaces); i++) {
		struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
		struct node *pitr = add_itr(t.sim, ROLE_PITR, SUBSCRIBE);

		node_delegate(t.middles[0], PREFIX("10.3.0.0/16"), WEST, true, NO_KEY);
		node_delegate(t.middles[1], PREFIX("10.3.0.0/16"), WEST, true, NO_KEY);
		configure_ddt_server(t.west, PREFIX("10.3.0.0/16"), PREFIX("10.3.0.0/16"));
		node_own(t.west_etr, "10.3.1.0/24", ETR, 60);
		subscribe_to(pitr, spaces[i]);
		sim_run(t.sim, 3 * MINUTE);
		CHECK_TEXT(node_resolve(pitr, "10.3.1.1"), TO_WEST);
		CHECK_TEXT(node_resolve(pitr, "10.2.1.1"), TO_EAST);
		sim_run(t.sim, 3 * MINUTE);
		CHECK_TEXT(node_forwarding(pitr, "10.3.1.1"), TO_WEST);
		sim_free(t.sim);
	}
}
