/* SPDX-License-Identifier: BSD-3-Clause */
/* Signed Map-Referrals (RFC 8111 6.4.1, 10). */
#include "test/sim/ddt/tree.h"

#define WEST_MAPPING "10.1.1.0/24 60 " ETR
#define OLD (11 * SECOND)

static void
rekey_west_at_parents(const struct tree *t, enum test_key key)
{
	for (unsigned int i = 0; i < 2; i++) {
		node_undelegate(t->middles[i], "10.1.0.0/16", WEST);
		node_delegate(t->middles[i], PREFIX("10.1.0.0/16"), WEST, true, key);
	}
}

TEST(keys_lead_from_the_trust_anchor_to_the_map_server)
{
	struct tree t = tree_new(1, 0, true);

	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	CHECK_TEXT(tree_answer(&t, "10.1.1.2"), WEST_MAPPING);
	CHECK(COUNT(t.west, REFERRALS_SENT) == 2 && COUNT(t.west, REFERRALS_SIGNED) == 1);
	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	CHECK_TEXT(tree_answer(&t, "11.1.1.1"), "11.0.0.0/8 15 negative");
	CHECK_TEXT(tree_answer(&t, "2001:db8::1"), "2001:db8::1/128 1 negative");
	sim_run(t.sim, 72 * HOUR);
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	CHECK_EQ(COUNT(t.resolver, REFERRALS_BAD_SIGNATURE), 0);
	sim_free(t.sim);
}

TEST(a_resolver_without_an_anchor_follows_a_signed_tree)
{
	struct tree t = tree_new(1, 0, true);

	roots_fini(&t.resolver->control->ddt);
	node_add_root(t.resolver, ROOT, NO_KEY);
	CHECK_TEXT(tree_answer(&t, "10.1.1.1"), WEST_MAPPING);
	sim_free(t.sim);
}

static void
expect_refusal(const struct tree *t, const char *eid, const char *cached)
{
	uint64_t before = COUNT(t->resolver, REFERRALS_BAD_SIGNATURE);

	CHECK_TEXT(tree_answer(t, eid), "silence");
	CHECK(COUNT(t->resolver, REFERRALS_BAD_SIGNATURE) > before);
	CHECK_TEXT(node_cached(t->resolver, eid), cached);
}

TEST(a_referral_needs_the_key_that_its_parent_named)
{
	struct tree t = tree_new(1, 0, true);

	node_drop_key(t.west, SERVER_KEY);
	expect_refusal(&t, "10.1.200.1", "ms-referral 10.1.0.0/16");
	node_sign_with(t.west, MIDDLE_KEY, false);
	expect_refusal(&t, "10.1.200.1", "ms-referral 10.1.0.0/16");
	rekey_west_at_parents(&t, NO_KEY);
	referral_cache_clear(&t.resolver->control->ddt);
	expect_refusal(&t, "10.1.200.1", "ms-referral 10.1.0.0/16");
	sim_free(t.sim);
}

TEST(a_key_speaks_only_for_its_delegation)
{
	struct tree t = tree_new(1, 0, true);

	for (unsigned int i = 0; i < 2; i++)
		node_delegate(t.middles[i], PREFIX("10.3.0.0/16"), SPARE, false, OTHER_KEY);
	node_sign_with(add_ddt_node(t.sim, SPARE, SPACE), OTHER_KEY, false);
	expect_refusal(&t, "10.3.1.1", "node-referral 10.3.0.0/16");
	sim_free(t.sim);
}

TEST(a_signature_counts_only_between_its_dates)
{
	struct tree t = tree_new(1, 0, true);

	t.resolver->clock_error = -3600;
	expect_refusal(&t, "11.1.1.1", "nothing");
	t.resolver->clock_error = 3600;
	expect_refusal(&t, "11.1.1.1", "nothing");
	t.resolver->clock_error = -500;
	CHECK_TEXT(tree_answer(&t, "11.1.1.1"), "11.0.0.0/8 15 negative");
	/* The signature has five minutes and a half left. */
	t.resolver->clock_error = 2070;
	CHECK_TEXT(tree_answer(&t, "12.1.1.1"), "12.0.0.0/6 5 negative");
	sim_free(t.sim);
}

TEST(every_byte_of_a_record_is_signed_but_its_ttl)
{
	struct tree t = tree_new(1, 0, true);
	struct node_key *key = node_key_of(&t.resolver->control->ddt, test_key(ROOT_KEY));
	struct packet sent;

	node_ask(t.roots[0], PREFIX("10.1.1.1"), 1, LISP_ECM_DDT);
	sent = *sim_sent(t.sim, 0);
	for (size_t i = REFERRAL_HEADER_LEN; i < sent.datagram.len; i++) {
		struct referral referral;
		struct message message;
		bool valid;

		sent.data[i] ^= 1;
		valid = message_read(&message, sent.data, sent.datagram.len) == WIRE_OK &&
			referral_list_next(&message.referrals, &referral) &&
			node_key_verify(&t.resolver->control->ddt, key, &referral);
		CHECK_EQ(valid, i < REFERRAL_HEADER_LEN + sizeof(referral.ttl));
		CHECK(!valid || referral.ttl <= LISP_TTL_REFERRAL_MIN);
		sent.data[i] ^= 1;
	}
	node_key_put(&t.resolver->control->ddt, key);
	sim_free(t.sim);
}

TEST(a_node_changes_its_key_without_an_outage)
{
	struct tree t = tree_new(1, 0, true);

	CHECK_TEXT(tree_answer(&t, "10.1.200.1"), "10.1.128.0/17 15 negative");
	node_sign_with(t.west, OTHER_KEY, false);
	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	rekey_west_at_parents(&t, OTHER_KEY);
	referral_cache_clear(&t.resolver->control->ddt);
	CHECK_TEXT(tree_answer(&t, "10.1.4.1"), "10.1.4.0/22 1 negative");
	node_drop_key(t.west, SERVER_KEY);
	CHECK_TEXT(tree_answer(&t, "10.1.8.1"), "10.1.8.0/21 1 negative");
	CHECK_EQ(COUNT(t.resolver, REFERRALS_BAD_SIGNATURE), 0);
	sim_free(t.sim);
}

TEST(a_revoked_key_is_never_trusted_again)
{
	struct tree t = tree_new(1, 0, true);

	CHECK_TEXT(tree_answer(&t, "10.1.2.1"), "10.1.2.0/23 1 negative");
	node_drop_key(t.west, SERVER_KEY);
	node_sign_with(t.west, SERVER_KEY, true);
	node_sign_with(t.west, OTHER_KEY, false);
	expect_refusal(&t, "10.1.200.1", "ms-referral 10.1.0.0/16");
	CHECK_EQ(COUNT(t.resolver, DDT_KEYS_REVOKED), 1);
	CHECK_TEXT(node_cached(t.resolver, "10.1.2.1"), "ms-referral 10.1.0.0/16");

	/* Whoever has stolen it gets nowhere, though the parent still names it. */
	referral_cache_clear(&t.resolver->control->ddt);
	expect_refusal(&t, "10.2.200.1", "ms-referral 10.2.0.0/16");

	expect_refusal(&t, "10.1.200.1", "ms-referral 10.1.0.0/16");
	rekey_west_at_parents(&t, OTHER_KEY);
	sim_run(t.sim, OLD);
	CHECK_TEXT(tree_answer(&t, "10.1.200.1"), "10.1.128.0/17 15 negative");
	sim_free(t.sim);
}

TEST(a_key_can_revoke_only_itself)
{
	struct tree t = tree_new(1, 0, true);
	struct own_key *own = t.west->control->ddt.signer.keys;

	/* The record names the key in use, and is signed with another. */
	node_sign_with(t.west, OTHER_KEY, true);
	memcpy(own[1].material, own[0].material, own[0].material_len);
	own[1].key.tag = own[0].key.tag;
	CHECK_TEXT(tree_answer(&t, "10.1.200.1"), "10.1.128.0/17 15 negative");
	CHECK_EQ(COUNT(t.resolver, DDT_KEYS_REVOKED), 0);
	sim_free(t.sim);
}

TEST(a_revocation_that_does_not_fit_goes_ahead)
{
	struct tree t = tree_new(1, 0, true);
	struct referral referral;
	struct message message;

	node_delegate(t.roots[0], PREFIX(SPACE), WEST, false, SERVER_KEY);
	node_delegate(t.roots[0], PREFIX(SPACE), EAST, false, SERVER_KEY);
	node_sign_with(t.roots[0], OTHER_KEY, true);
	node_ask(t.roots[0], PREFIX("10.1.1.1"), 1, LISP_ECM_DDT);
	sim_read_sent(t.sim, 1, &message);
	CHECK(referral_list_next(&message.referrals, &referral) && referral.locators[0].revoked);
	sim_read_sent(t.sim, 0, &message);
	CHECK(referral_list_next(&message.referrals, &referral) && referral.locator_count == 3);
	sim_free(t.sim);
}

TEST(requests_cannot_keep_a_node_signing)
{
	struct tree t = tree_new(1, 0, true);

	for (uint32_t iid = 1; iid <= 500; iid++)
		node_ask(t.roots[0], PREFIX_IN(iid, "10.1.1.1"), iid, LISP_ECM_DDT);
	CHECK_EQ(COUNT(t.roots[0], REFERRALS_SIGNED), 20);
	node_ask(t.roots[0], PREFIX("10.1.1.1"), 1, LISP_ECM_DDT);
	CHECK_EQ(COUNT(t.roots[0], REFERRALS_SIGNED), 21);
	sim_free(t.sim);
}
