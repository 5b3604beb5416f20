/* SPDX-License-Identifier: BSD-3-Clause */
/* What a DDT node and a DDT Map-Server answer (RFC 8111 6, 7.1, 7.2). */
#include "test/sim/ddt/tree.h"

/* As "ACTION PREFIX TTL [incomplete] NODE...", or "silence". */
static const char *
referral_for(struct node *node, struct prefix eid)
{
	static char text[256];
	uint64_t before = COUNT(node, REFERRALS_SENT);
	struct referral referral;
	struct message message;
	int len;

	node_ask(node, eid, 77, LISP_ECM_DDT);
	if (COUNT(node, REFERRALS_SENT) == before)
		return "silence";
	sim_read_sent(node->sim, 0, &message);
	CHECK(message.type == LISP_MAP_REFERRAL && message.nonce == 77);
	CHECK_TEXT(addr_text(&sim_sent(node->sim, 0)->datagram.dst).s, ITR);
	CHECK(referral_list_next(&message.referrals, &referral) && referral.eid.iid == eid.iid);
	len = sprintf(text, "%s %s %u%s", referral_action_name(referral.action),
		      prefix_text(&referral.eid).s, referral.ttl,
		      referral.incomplete ? " incomplete" : "");
	for (unsigned int i = 0; i < referral.locator_count; i++)
		len += sprintf(text + len, " %s", addr_text(&referral.locators[i].addr).s);
	return text;
}

TEST(a_ddt_node_refers_or_says_why_not)
{
	struct tree t = tree_new(1, 0, false);

	CHECK_TEXT(referral_for(t.roots[0], PREFIX("10.1.1.1")),
		   "node-referral 10.0.0.0/8 1440 " MIDDLE " " SECOND_MIDDLE);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("10.1.1.1")),
		   "ms-referral 10.1.0.0/16 1440 " WEST);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("10.9.1.1")),
		   "delegation-hole 10.8.0.0/13 15");
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("11.1.1.1")),
		   "not-authoritative 11.1.1.1/32 0 incomplete");
	CHECK_TEXT(referral_for(t.middles[0], PREFIX_IN(7, "10.1.1.1")),
		   "not-authoritative 10.1.1.1/32 0 incomplete");

	node_delegate(t.middles[0], PREFIX("10.1.0.0/16"), SPARE, false, NO_KEY);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("10.1.1.1")),
		   "ms-referral 10.1.0.0/16 1440 " WEST " " SPARE);
	node_undelegate(t.middles[0], "10.1.0.0/16", WEST);
	node_undelegate(t.middles[0], "10.1.0.0/16", SPARE);
	node_undelegate(t.middles[0], "10.2.0.0/16", EAST);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("10.1.1.1")), "delegation-hole 10.0.0.0/8 15");
	sim_free(t.sim);
}

TEST(a_hint_counts_only_outside_the_authority)
{
	struct tree t = tree_new(1, 0, false);

	node_delegate(t.middles[0], PREFIX("0.0.0.0/0"), ROOT, false, NO_KEY);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("11.1.1.1")),
		   "node-referral 0.0.0.0/0 1440 " ROOT);
	CHECK_TEXT(referral_for(t.middles[0], PREFIX("10.200.1.1")),
		   "delegation-hole 10.128.0.0/9 15");
	sim_free(t.sim);
}

TEST(a_ddt_map_server_acknowledges_what_it_passes_on)
{
	struct tree t = tree_new(1, 0, false);
	struct prefix authority = PREFIX("10.1.0.0/16");
	struct addr peer = ADDR(SPARE);
	struct message ecm;

	CHECK_TEXT(referral_for(t.west, PREFIX("10.1.1.1")), "ms-ack 10.1.0.0/17 1440 " WEST);
	CHECK_TEXT(addr_text(&sim_sent(t.sim, 1)->datagram.dst).s, ETR);
	message_read(&ecm, sim_sent(t.sim, 1)->data, sim_sent(t.sim, 1)->datagram.len);
	CHECK(ecm.type == LISP_ECM && ecm.flags == 0);

	CHECK_TEXT(referral_for(t.west, PREFIX("10.1.2.1")),
		   "ms-not-registered 10.1.2.0/23 1 " WEST);
	CHECK_TEXT(referral_for(t.west, PREFIX("10.1.200.1")), "delegation-hole 10.1.128.0/17 15");
	CHECK_TEXT(referral_for(t.west, PREFIX("10.2.1.1")),
		   "not-authoritative 10.2.1.1/32 0 incomplete");
	CHECK(COUNT(t.west, REQUESTS_FORWARDED) == 1 && COUNT(t.west, REPLIES_SENT) == 0);

	CHECK_EQ(authority_add(&t.west->control->ddt, &authority, false), 0);
	CHECK_EQ(authority_add_peer(&t.west->control->ddt, &authority, &peer), 0);
	CHECK_TEXT(referral_for(t.west, PREFIX("10.1.1.1")),
		   "ms-ack 10.1.0.0/17 1440 incomplete " WEST " " SPARE);
	CHECK_TEXT(referral_for(t.west, PREFIX("10.1.2.1")),
		   "ms-not-registered 10.1.2.0/23 1 incomplete " WEST " " SPARE);
	sim_free(t.sim);
}

/* RFC 8111 9.5 */
TEST(a_hole_hides_no_site_and_no_delegation)
{
	struct sim *sim = sim_new(1);
	struct node *server = add_ddt_server(sim, WEST, "2001:db8:500::/48", "2001:db8:500:1::/64");

	CHECK_TEXT(referral_for(server, PREFIX("2001:db8:500::1")),
		   "delegation-hole 2001:db8:500::/64 15");
	node_delegate(server, PREFIX("2001:db8:500:0:8000::/65"), EAST, true, NO_KEY);
	CHECK_TEXT(referral_for(server, PREFIX("2001:db8:500::1")),
		   "delegation-hole 2001:db8:500::/65 15");
	sim_free(sim);
}

TEST(only_the_d_bit_at_a_ddt_router_brings_a_referral)
{
	struct tree t = tree_new(1, LISP_REGISTER_PROXY_REPLY, false);
	struct node *plain = add_server(t.sim, SECOND_SERVER);

	node_ask(t.west, PREFIX("10.1.1.1"), 1, 0);
	CHECK(COUNT(t.west, REPLIES_SENT) == 1 && COUNT(t.west, REFERRALS_SENT) == 0);
	CHECK_TEXT(referral_for(plain, PREFIX("10.1.1.1")), "silence");
	CHECK_EQ(COUNT(plain, REPLIES_SENT), 1);
	CHECK_TEXT(referral_for(t.resolver, PREFIX("10.1.1.1")),
		   "not-authoritative 10.1.1.1/32 0 incomplete");
	CHECK_EQ(COUNT(t.resolver, DDT_REQUESTS_SENT), 0);
	sim_free(t.sim);
}

TEST(referrals_to_one_address_are_limited)
{
	struct tree t = tree_new(1, 0, false);

	t.roots[0]->control->core.reply_limits.per_second = 100;
	for (unsigned int i = 0; i < 100; i++)
		node_ask(t.roots[0], PREFIX("10.1.1.1"), i, LISP_ECM_DDT);
	CHECK_EQ(COUNT(t.roots[0], REFERRALS_SENT), 10);
	sim_free(t.sim);
}
