/* SPDX-License-Identifier: BSD-3-Clause */
/* LISP-SEC in all four roles. */
#include "test/sim/system.h"

#define SIGNS LISP_REGISTER_SECURITY

struct scene {
	struct sim *sim;
	struct node *server;
	struct node *itr;
	struct node *etr;
};

static struct scene
scene_of(uint32_t register_flags)
{
	struct scene s = {sim_new(1)};

	s.server = add_server(s.sim, SERVER);
	server_allow_subscriber(s.server, 1);
	s.etr = add_etr(s.sim, ETR, "10.1.0.0/16", register_flags);
	s.itr = add_itr(s.sim, ROLE_ITR, LISP_SEC);
	sim_run(s.sim, SECOND);
	return s;
}

static void
check_signed(struct scene *s, const char *dst, const char *next_hop, const char *by)
{
	struct message reply;

	CHECK_TEXT(node_resolve(s->itr, dst), next_hop);
	sim_read_sent(s->sim, 0, &reply);
	CHECK(reply.type == LISP_MAP_REPLY && (reply.flags & LISP_REPLY_SECURITY));
	CHECK_TEXT(addr_text(&sim_sent(s->sim, 0)->datagram.src).s, by);
}

TEST(etr_proxy_and_negative_replies_are_signed)
{
	struct scene s = scene_of(SIGNS);

	add_etr(s.sim, "192.0.2.8", "10.2.0.0/16", LISP_REGISTER_PROXY_REPLY);
	check_signed(&s, "10.1.0.1", ETR "*100", ETR);
	check_signed(&s, "10.2.0.1", "192.0.2.8*100", SERVER);
	check_signed(&s, "11.0.0.1", "action 1", SERVER);
	sim_free(s.sim);
}

TEST(overclaiming_etr_is_refused)
{
	struct scene s = scene_of(SIGNS);

	/* Its registration stands while it answers from another database. */
	s.server->down = true;
	node_own(s.etr, "10.0.0.0/8", ETR, 60);
	node_disown(s.etr, "10.1.0.0/16", ETR);
	sim_run(s.sim, 100 * MILLISECOND);
	s.server->down = false;
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), "miss");
	CHECK_TEXT(node_forwarding(s.itr, "10.2.0.1"), "miss");
	CHECK(COUNT(s.etr, REPLIES_SENT) == 1 && COUNT(s.itr, SECURITY_REFUSED) == 1);
	sim_free(s.sim);
}

static bool
lose_replies(struct packet *packet)
{
	return packet->data[0] >> 4 != LISP_MAP_REPLY;
}

TEST(reply_with_any_bit_altered_or_without_its_s_bit_is_refused)
{
	struct scene s = scene_of(SIGNS);
	struct datagram datagram;
	struct message message;
	struct packet reply;

	s.sim->meddle = lose_replies;
	node_resolve(s.itr, "10.1.0.1");
	sim_read_sent(s.sim, 0, &message);
	reply = *sim_sent(s.sim, 0);
	datagram = reply.datagram;
	datagram.data = reply.data;
	for (size_t bit = 0; bit < 8 * datagram.len; bit++) {
		reply.data[bit / 8] ^= 1 << bit % 8;
		control_receive(s.itr->control, &datagram);
		reply.data[bit / 8] ^= 1 << bit % 8;
		CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), "miss");
	}
	node_reply_with(s.itr, message.nonce, "10.1.0.0/16 60 192.0.2.66");
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), "miss");
	control_receive(s.itr->control, &datagram);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), ETR "*100");
	sim_free(s.sim);
}

TEST(etr_that_cannot_sign_is_asked_plainly_unless_security_is_required)
{
	for (unsigned int required = 0; required < 2; required++) {
		struct scene s = scene_of(0);

		s.itr->control->core.lisp_sec_required = required;
		check_signed(&s, "10.1.0.1", required ? "action 5" : "miss", SERVER);
		sim_run(s.sim, SECOND);
		CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), required ? "action 5" : ETR "*100");
		sim_free(s.sim);
	}
}

TEST(one_time_key_under_an_unknown_key_gets_no_answer)
{
	struct scene s = scene_of(SIGNS);

	node_add_key(s.itr, "itr", key_of("other", 2, LISP_HMAC_SHA256));
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), "miss");
	CHECK(COUNT(s.server, SECURITY_REFUSED) == 1 && COUNT(s.server, REQUESTS_FORWARDED) == 0);
	sim_free(s.sim);
}

TEST(server_that_requires_security_ignores_plain_requests)
{
	struct scene s = scene_of(SIGNS);
	struct node *plain = sim_add(s.sim, "192.0.2.2", ROLE_ITR);

	s.server->control->core.lisp_sec_required = s.etr->control->core.lisp_sec_required = true;
	node_use_resolver(plain, SERVER);
	CHECK_TEXT(node_resolve(plain, "10.1.0.1"), "miss");
	check_signed(&s, "10.1.0.1", ETR "*100", ETR);
	sim_free(s.sim);
}

TEST(resolver_passes_the_one_time_key_on_to_the_server)
{
	struct sim *sim = sim_new(1);
	struct node *resolver = sim_add(sim, SERVER, ROLE_MAP_RESOLVER),
		    *server = add_server(sim, "192.0.2.101");
	struct scene s = {sim, server, add_itr(sim, ROLE_ITR, LISP_SEC),
			  sim_add(sim, ETR, ROLE_ETR)};
	struct key between = key_of("between", 1, LISP_HMAC_SHA256);
	struct xtr_identity identity = identity_of(50);
	struct prefix space = PREFIX(SPACE);

	node_add_key(resolver, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	server_allow_subscriber(resolver, 1);
	node_add_key(resolver, "between", between);
	node_add_key(server, "between", between);
	CHECK_EQ(subscriber_add(&server->control->server, &identity, "between"), 0);
	CHECK_EQ(forward_rule_add(&resolver->control->server, &space, &server->addr, "between"), 0);
	node_own(s.etr, "10.1.0.0/16", ETR, 60);
	node_register(s.etr, "192.0.2.101", SIGNS);
	sim_run(sim, SECOND);
	check_signed(&s, "10.1.0.1", ETR "*100", ETR);
	sim_free(sim);
}
