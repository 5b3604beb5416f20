/* SPDX-License-Identifier: BSD-3-Clause */
/* Publish/Subscribe, with both ends real. */
#include "test/sim/system.h"

#define EID "10.1.0.0/16"
#define MOVED "192.0.2.8"

struct scene {
	struct sim *sim;
	struct node *server;
	struct node *itr;
	struct node *etr;
};

static void
want_space(struct node *pitr)
{
	struct prefix space = PREFIX(SPACE);

	CHECK_EQ(subscribe_add_eid_space(&pitr->control->itr, &space), 0);
}

/* The ETR never answers the ITR, so no SMR helps. */
static struct scene
scene_of(unsigned int role, unsigned int options)
{
	struct scene s = {sim_new(1)};

	s.server = add_server(s.sim, SERVER);
	server_allow_subscriber(s.server, 1);
	s.etr = add_etr(s.sim, ETR, EID, LISP_REGISTER_PROXY_REPLY);
	sim_run(s.sim, SECOND);
	s.itr = add_itr(s.sim, role, options);
	if (role == ROLE_PITR)
		want_space(s.itr);
	sim_run(s.sim, SECOND);
	return s;
}

static struct subscription *
subscription_to(const struct scene *s, const char *text)
{
	struct prefix prefix = PREFIX(text);

	return subscription_find(&s->server->control->server, &prefix, identity_of(1).xtr_id);
}

static bool
is_active(const struct scene *s, const char *prefix)
{
	return subscription_to(s, prefix) != NULL &&
	       (subscription_to(s, prefix)->flags & SUBSCRIPTION_ACTIVE);
}

static void
check_move_is_published(const struct scene *s, const char *from, const char *to)
{
	char next_hop[32];

	snprintf(next_hop, sizeof(next_hop), "%s*100", to);
	node_move(s->etr, EID, from, to);
	sim_run(s->sim, 2 * s->sim->delay);
	CHECK_TEXT(node_forwarding(s->itr, "10.1.0.1"), next_hop);
	sim_run(s->sim, SECOND);
}

TEST(subscription_is_confirmed_published_and_acknowledged)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct message request, notify, ack;

	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), ETR "*100");
	sim_read_sent(s.sim, 2, &request);
	sim_read_sent(s.sim, 1, &notify);
	sim_read_sent(s.sim, 0, &ack);
	CHECK(request.identified && request.request.queries[0].notify);
	CHECK(notify.type == LISP_MAP_NOTIFY && notify.nonce == request.nonce);
	CHECK(ack.type == LISP_MAP_NOTIFY_ACK && ack.nonce == request.nonce);
	check_move_is_published(&s, ETR, MOVED);
	sim_find_sent(s.sim, LISP_MAP_NOTIFY_ACK, &ack);
	CHECK_EQ(ack.nonce, request.nonce + 1);
	sim_run(s.sim, 2 * MINUTE);
	CHECK(COUNT(s.server, PUBLICATIONS_SENT) == 2 &&
	      COUNT(s.server, PUBLICATIONS_RETRANSMITTED) == 0);
	sim_free(s.sim);
}

TEST(more_specifics_are_published_and_withdrawn_with_ttl_zero)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct node *inner;
	struct message ack;
	struct record record;

	node_resolve(s.itr, "10.1.0.1");
	inner = add_etr(s.sim, "192.0.2.9", "10.1.5.0/24", 0);
	sim_run(s.sim, SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.5.1"), "192.0.2.9*100");
	node_disown(inner, "10.1.5.0/24", "192.0.2.9");
	sim_run(s.sim, SECOND);
	sim_find_sent(s.sim, LISP_MAP_NOTIFY_ACK, &ack);
	CHECK(record_list_next(&ack.records, &record) && record.ttl == 0 && record.eid.len == 24);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.5.1"), ETR "*100");
	s.etr->control->core.roles = 0;
	sim_run(s.sim, 3 * MINUTE);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), "miss");
	sim_free(s.sim);
}

TEST(pitr_gets_its_whole_eid_space_and_never_misses)
{
	struct scene s = scene_of(ROLE_PITR, SUBSCRIBE);
	char eid[32];

	for (unsigned int i = 0; i < 1000; i++) {
		snprintf(eid, sizeof(eid), "10.%u.%u.0/24", 100 + i / 256, i % 256);
		node_own(s.etr, eid, ETR, 10);
	}
	for (unsigned int i = 0; i < 30; i++) {
		sim_run(s.sim, MINUTE);
		CHECK_EQ(s.itr->control->itr.map_cache.learned_count, 1001);
	}
	node_restart(s.itr);
	node_use_server(s.itr, 1, SUBSCRIBE);
	want_space(s.itr);
	sim_run(s.sim, 3 * SECOND);
	CHECK_EQ(s.itr->control->itr.map_cache.learned_count, 1001);
	check_move_is_published(&s, ETR, MOVED);
	CHECK_EQ(COUNT(s.itr, MISSES), 0);
	sim_free(s.sim);
}

TEST(subscription_survives_a_restart_of_the_server)
{
	for (unsigned int secured = 0; secured <= LISP_SEC; secured += LISP_SEC) {
		struct scene s = scene_of(ROLE_ITR, SUBSCRIBE | secured);

		node_resolve(s.itr, "10.1.0.1");
		check_move_is_published(&s, ETR, MOVED);
		node_restart(s.server);
		configure_server(s.server);
		server_allow_subscriber(s.server, 1);
		sim_run(s.sim, SECOND);
		node_move(s.etr, EID, MOVED, "192.0.2.9");
		sim_run(s.sim, SECOND);
		CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), "192.0.2.9*100");
		CHECK_EQ(COUNT(s.itr, REQUESTS_SENT), 1);
		CHECK_EQ(subscription_to(&s, EID)->has_derived, secured != 0);
		sim_free(s.sim);
	}
}

TEST(publication_is_sent_again_then_to_the_next_rloc_then_given_up)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct message farewell;
	struct record record;

	node_add_rloc(s.itr, "192.0.2.2");
	node_resolve(s.itr, "10.1.0.1");
	s.itr->control->core.local_rlocs[0].up = false;
	node_move(s.etr, EID, ETR, MOVED);
	sim_run(s.sim, 52 * SECOND);
	CHECK_EQ(COUNT(s.server, PUBLICATIONS_RETRANSMITTED), 6);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), ETR "*100");
	sim_run(s.sim, 3 * SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), MOVED "*100");

	s.itr->down = true;
	node_move(s.etr, EID, MOVED, "192.0.2.9");
	sim_run(s.sim, 100 * SECOND);
	for (unsigned int i = 0; i < 20000 && is_active(&s, EID); i++)
		sim_run(s.sim, MILLISECOND);
	sim_read_sent(s.sim, 0, &farewell);
	CHECK(record_list_next(&farewell.records, &record) &&
	      record.action == LISP_DROP_AUTH_FAILURE);
	CHECK(!is_active(&s, EID));
	sim_free(s.sim);
}

TEST(subscriber_that_moves_subscribes_again)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);

	node_resolve(s.itr, "10.1.0.1");
	node_add_rloc(s.itr, "192.0.2.2");
	control_del_rloc(s.itr->control, &s.itr->addr);
	sim_run(s.sim, 2 * SECOND);
	check_move_is_published(&s, ETR, MOVED);
	sim_free(s.sim);
}

TEST(itr_unsubscribes_from_what_it_no_longer_caches)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);

	node_resolve(s.itr, "10.1.0.1");
	sim_run(s.sim, 59 * MINUTE);
	CHECK(is_active(&s, EID));
	sim_run(s.sim, 3 * MINUTE);
	CHECK(!is_active(&s, EID) && s.itr->control->itr.subscribed.count == 0);
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), ETR "*100");
	check_move_is_published(&s, ETR, MOVED);
	sim_free(s.sim);
}

TEST(subscription_to_no_mapping_is_temporary)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);

	CHECK_TEXT(node_resolve(s.itr, "11.0.0.1"), "action 1");
	CHECK_TEXT(node_resolve(s.itr, "10.200.0.1"), "action 1");
	node_own(s.etr, "10.200.0.0/16", ETR, 60);
	sim_run(s.sim, SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.200.0.1"), ETR "*100");
	s.itr->down = true;
	s.itr->control->core.local_rlocs[0].up = false;
	sim_run(s.sim, 14 * MINUTE);
	CHECK(is_active(&s, "11.0.0.0/8"));
	sim_run(s.sim, MINUTE);
	CHECK(!is_active(&s, "11.0.0.0/8") && is_active(&s, "10.128.0.0/9"));
	sim_free(s.sim);
}

TEST(stranger_is_denied_and_falls_back_to_plain_requests)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct xtr_identity stranger = identity_of(2);
	struct message reply;
	struct record record;

	control_set_identity(s.itr->control, &stranger);
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), "miss");
	sim_read_sent(s.sim, 0, &reply);
	CHECK(record_list_next(&reply.records, &record) &&
	      record.action == LISP_DROP_POLICY_DENIED);
	sim_run(s.sim, SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), ETR "*100");
	CHECK_EQ(s.server->control->server.pubsub.count, 0);
	sim_free(s.sim);
}

TEST(subscription_that_has_ended_is_not_counted_as_standing)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	const struct pubsub *pubsub = &s.server->control->server.pubsub;

	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), ETR "*100");
	CHECK_EQ(pubsub->active_count, 1);
	subscriptions_end_all(&s.server->control->server, NULL);
	CHECK_EQ(pubsub->active_count, 0);
	sim_free(s.sim);
}

TEST(beyond_the_limit_a_subscriber_gets_a_plain_reply)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);

	s.server->control->server.pubsub.limit = 0;
	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), ETR "*100");
	CHECK(node_mapping(s.itr, "10.1.0.1")->learned->origin == LEARNED_BY_REPLY &&
	      !is_active(&s, EID));
	sim_free(s.sim);
}

static void
replay(struct node *to, const struct packet *packet)
{
	struct datagram datagram = packet->datagram;

	datagram.data = packet->data;
	CHECK_EQ(control_receive(to->control, &datagram), WIRE_OK);
}

TEST(replayed_subscriptions_and_publications_are_dropped)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct packet request, notify;

	node_resolve(s.itr, "10.1.0.1");
	request = *sim_sent(s.sim, 2);
	notify = *sim_sent(s.sim, 1);
	check_move_is_published(&s, ETR, MOVED);
	replay(s.itr, &notify);
	notify.data[4] ^= 0x40;
	replay(s.itr, &notify);
	CHECK(COUNT(s.itr, REPLAYS) == 1 && COUNT(s.itr, NOTIFIES_BAD_MAC) == 1);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), MOVED "*100");

	node_restart(s.server);
	configure_server(s.server);
	server_allow_subscriber(s.server, 1);
	sim_run(s.sim, MILLISECOND);
	replay(s.server, &request);
	CHECK_EQ(COUNT(s.server, REPLAYS), 1);
	sim_free(s.sim);
}

TEST(one_time_key_subscribes_once)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE | LISP_SEC);
	struct packet request;
	struct message reply;
	struct record record;

	CHECK_TEXT(node_resolve(s.itr, "10.1.0.1"), ETR "*100");
	request = *sim_sent(s.sim, 2);
	replay(s.server, &request);
	sim_read_sent(s.sim, 0, &reply);
	CHECK(record_list_next(&reply.records, &record) && record.action == LISP_DROP_AUTH_FAILURE);
	check_move_is_published(&s, ETR, MOVED);
	sim_free(s.sim);
}

TEST(configured_subscription_needs_no_request_and_outlasts_silence)
{
	struct scene s = scene_of(ROLE_ITR, 0);
	struct prefix space = PREFIX(SPACE);

	s.itr->down = true;
	CHECK_EQ(subscription_add_configured(&s.server->control->server, &space,
					     identity_of(1).xtr_id, &s.itr->addr, 500, true),
		 0);
	CHECK_EQ(subscribe_add_configured(&s.itr->control->itr, &space, "itr", 500), 0);
	sim_run(s.sim, 10 * MINUTE);
	s.itr->down = false;
	sim_run(s.sim, 30 * SECOND);
	CHECK_TEXT(node_forwarding(s.itr, "10.1.0.1"), ETR "*100");
	check_move_is_published(&s, ETR, MOVED);
	CHECK_EQ(COUNT(s.itr, REQUESTS_SENT), 0);
	sim_free(s.sim);
}

TEST(publications_are_paced)
{
	struct scene s = scene_of(ROLE_PITR, SUBSCRIBE);
	uint64_t before = COUNT(s.server, PUBLICATIONS_SENT);
	char eid[32];

	s.server->control->server.pubsub.notifies_per_second = 2;
	for (unsigned int i = 0; i < 250; i++) {
		snprintf(eid, sizeof(eid), "10.100.%u.0/24", i);
		node_own(s.etr, eid, ETR, 10);
	}
	sim_run(s.sim, 2 * SECOND);
	CHECK(COUNT(s.server, PUBLICATIONS_SENT) - before <= 6);
	sim_run(s.sim, 10 * SECOND);
	CHECK_EQ(s.itr->control->itr.map_cache.learned_count, 251);
	sim_free(s.sim);
}

TEST(acks_of_a_crowd_with_one_nonce_are_each_matched)
{
	struct scene s = scene_of(ROLE_ITR, SUBSCRIBE);
	struct pubsub *pubsub = &s.server->control->server.pubsub;
	struct prefix eid = PREFIX(EID);
	struct node *itrs[100];
	uint64_t nonce = 0;
	char rloc[32];

	for (unsigned int i = 0; i < ARRAY_SIZE(itrs); i++) {
		snprintf(rloc, sizeof(rloc), "198.18.0.%u", i + 1);
		server_allow_subscriber(s.server, i + 2);
		itrs[i] = sim_add(s.sim, rloc, ROLE_ITR);
		node_use_server(itrs[i], i + 2, SUBSCRIBE | LISP_SEC);
		node_resolve(itrs[i], "10.1.0.1");
	}
	sim_run(s.sim, SECOND);
	SUBSCRIPTION_FOREACH(one, prefix_tree_find(&pubsub->topics, &eid))
		nonce = nonce > one->nonce ? nonce : one->nonce;
	SUBSCRIPTION_FOREACH(one, prefix_tree_find(&pubsub->topics, &eid))
		one->nonce = one->nonce_ceiling = nonce;
	pubsub->notifies_per_second = 500;
	s.sim->jitter = 200 * MILLISECOND;
	node_move(s.etr, EID, ETR, MOVED);
	sim_run(s.sim, 10 * SECOND);
	CHECK(COUNT(s.server, PUBLICATIONS_SENT) >= 2 * ARRAY_SIZE(itrs));
	CHECK_EQ(COUNT(s.server, PUBLICATIONS_RETRANSMITTED), 0);
	sim_free(s.sim);
}
