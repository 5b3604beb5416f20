/* SPDX-License-Identifier: BSD-3-Clause */
/* What an RTR binds, what it refuses, and how much it keeps. The test plays the other sites. */
#include "test/sim/nat/gateway.h"

#define STRANGER "203.0.113.66"
#define BEHIND "192.168.7.7"

struct request {
	const char *record;
	uint64_t nonce;
	unsigned int identity; /* 0 for none */
	const char *secret;
	const char *from;
	uint16_t port;
	const char *behind;
	const char *server;
	uint32_t ecm_flags;
};

static uint8_t inner_buffer[LISP_PACKET_MAX_IPV4], buffer[LISP_PACKET_MAX_IPV4];

static struct datagram
write_inner(enum lisp_type type, const struct request *r)
{
	const struct key key = key_of(r->secret ?: "site", 1, LISP_HMAC_SHA256_HKDF);
	const struct authentication fields = auth_fields(&key, (struct auth_form){0});
	const struct xtr_identity identity = identity_of(r->identity);
	const uint32_t flags = LISP_REGISTER_WANT_NOTIFY | (r->identity ? LISP_REGISTER_XTR_ID : 0);
	struct writer w = writer_of(inner_buffer, sizeof(inner_buffer));
	struct record record;
	size_t records_end;

	parse_record(r->record, &record);
	map_register_begin(&w, type, type == LISP_MAP_REGISTER ? flags : 0, r->nonce, &fields);
	CHECK(message_add_record(&w, &record));
	records_end = w.len;
	if (r->identity != 0)
		xtr_identity_write(&w, &identity);
	CHECK(auth_sign(&w, records_end, &key, (struct auth_form){0}));
	return (struct datagram){ADDR(r->behind ?: BEHIND),
				 ADDR(r->server ?: SERVER),
				 LISP_CONTROL_PORT,
				 LISP_CONTROL_PORT,
				 inner_buffer,
				 w.len};
}

static void
send_register(struct node *to, struct request r)
{
	const struct datagram inner = write_inner(LISP_MAP_REGISTER, &r);
	struct writer w = writer_of(buffer, sizeof(buffer));

	ecm_write(&w, r.ecm_flags ?: LISP_ECM_FOR_RTR, NULL, &inner);
	sim_deliver(to, r.from ?: STRANGER, r.port ?: 5000, &w);
}

static void
send_notify(struct node *rtr, struct request r, const struct key *key)
{
	const struct datagram inner = write_inner(LISP_MAP_NOTIFY, &r);
	struct writer w = writer_of(buffer, sizeof(buffer));

	CHECK(rtr_notify_write(&w, &inner, key));
	sim_deliver(rtr, r.from ?: SERVER, LISP_CONTROL_PORT, &w);
}

static void
enrol(const struct nat_network *n, struct request r)
{
	send_register(n->rtrs[0], r);
	sim_run(n->sim, 100 * MILLISECOND);
}

/* With no site of its own. */
static struct nat_network
start(bool keyed)
{
	struct nat_network n = nat_network_new(1, keyed);

	control_set_roles(n.home->control, 0);
	control_set_roles(n.neighbor->control, 0);
	sim_run(n.sim, SECOND);
	return n;
}

#define SITE "10.5.0.0/16 60 " RTR ",1,100 " BEHIND ",1,100,down"
#define HOST "10.5.0.1"
#define BINDINGS(n) ((n).rtrs[0]->control->nat.bindings.count)

TEST(rtr_binds_only_what_the_map_server_accepts)
{
	struct nat_network n = start(false);
	struct node *rtr = n.rtrs[0];

	enrol(&n, (struct request){SITE, 1, 1, "guess"});
	enrol(&n, (struct request){"11.0.0.0/8 60 " RTR ",1,100", 2, 1});
	CHECK(BINDINGS(n) == 0 && COUNT(rtr, REGISTERS_RELAYED) == 2 && !rtr->bound_only);
	enrol(&n, (struct request){SITE, 3, 0});
	enrol(&n, (struct request){SITE, 4, 1, .server = STRANGER});
	send_notify(rtr, (struct request){SITE, 4, 1, .from = STRANGER}, NULL);
	CHECK(BINDINGS(n) == 0 && COUNT(rtr, REGISTERS_NOT_RELAYED) == 2);

	enrol(&n, (struct request){SITE, 10, 1, .from = SECOND_GLOBAL});
	CHECK_TEXT(node_forwarding(rtr, HOST), SECOND_GLOBAL "*100");
	CHECK(rtr->bound_only);
	/* A replay from elsewhere, and another site that claims the same xTR-ID. */
	enrol(&n, (struct request){SITE, 10, 1});
	enrol(&n, (struct request){"10.6.0.0/16 60 " RTR ",1,100", 11, 1});
	CHECK_TEXT(node_forwarding(rtr, HOST), SECOND_GLOBAL "*100");
	CHECK_TEXT(node_forwarding(rtr, "10.6.0.1"), STRANGER "*100");

	enrol(&n, (struct request){"10.6.0.0/16 0", 12, 1});
	CHECK_EQ(BINDINGS(n), 1);
	sim_run(n.sim, BINDING_LIFETIME);
	CHECK(BINDINGS(n) == 0 && rtr->tunnels == 0 && rtr->control->nat.relays.waiting_count == 0);
	sim_free(n.sim);
}

TEST(map_server_takes_relayed_registers_only_from_its_rtrs)
{
	struct nat_network n = start(false);
	struct message notify;

	send_register(n.server, (struct request){SITE, 1, 1, .ecm_flags = LISP_ECM_RELAYED});
	CHECK_EQ(COUNT(n.server, REGISTERS_REFUSED), 1);
	/* With the R and N bits where the draft's words put them. */
	enrol(&n, (struct request){SITE, 2, 1, .ecm_flags = LISP_ECM_DDT});
	CHECK_EQ(BINDINGS(n), 1);
	send_register(n.server, (struct request){SITE, 3, 1, .from = RTR, .ecm_flags = 0x02000000});
	sim_run(n.sim, 5 * MILLISECOND);
	sim_read_sent(n.sim, 0, &notify);
	CHECK(notify.type == LISP_MAP_NOTIFY && notify.nonce == 3 && notify.identified);
	CHECK_EQ(notify.flags, LISP_NOTIFY_XTR_ID);
	sim_free(n.sim);
}

TEST(rtr_with_a_key_takes_only_signed_map_notifies)
{
	struct nat_network n = start(true);
	const struct key good = RTR_KEY, bad = key_of("guess", 1, LISP_HMAC_SHA256_HKDF);
	const struct request forged = {SITE, 1, 1, "guess"};
	struct node *rtr = n.rtrs[0];

	CHECK(rtr->bound_only);
	send_register(rtr, forged);
	send_notify(rtr, forged, NULL);
	send_notify(rtr, forged, &bad);
	send_notify(rtr, (struct request){SITE, 2, 1}, &good);
	send_notify(rtr, (struct request){SITE, 1, 2}, &good);
	CHECK(BINDINGS(n) == 0 && COUNT(rtr, NOTIFIES_NOT_RELAYED) == 4);
	send_notify(rtr, forged, &good);
	CHECK_EQ(BINDINGS(n), 1);
	sim_free(n.sim);
}

TEST(nonce_that_comes_from_two_places_binds_neither)
{
	for (unsigned int first = 0; first < 2; first++) {
		struct nat_network n = start(true);
		const struct request both[] = {{SITE, 1, 1, "guess"},
					       {SITE, 1, 1, .from = SECOND_GLOBAL}};

		send_register(n.rtrs[0], both[first]);
		enrol(&n, both[!first]);
		CHECK_EQ(BINDINGS(n), 0);
		enrol(&n, (struct request){SITE, 2, 1, .from = SECOND_GLOBAL});
		CHECK_TEXT(node_forwarding(n.rtrs[0], HOST), SECOND_GLOBAL "*100");
		sim_free(n.sim);
	}
}

TEST(rtr_state_is_bounded_and_a_flood_unbinds_nobody)
{
	struct nat_network n = start(false);
	struct nat *nat = &n.rtrs[0]->control->nat;
	uint64_t relayed;

	nat->bindings.limit = 2;
	enrol(&n, (struct request){SITE, 1, 1});
	enrol(&n, (struct request){"10.6.0.0/16 60 " RTR ",1,100", 2, 1});
	relayed = COUNT(n.rtrs[0], NOTIFIES_RELAYED);
	enrol(&n, (struct request){"10.7.0.0/16 60 " RTR ",1,100", 3, 1});
	CHECK(BINDINGS(n) == 2 && nat->bindings.tree.count == 2);
	CHECK_EQ(COUNT(n.rtrs[0], NOTIFIES_RELAYED), relayed);

	n.sim->loss_percent = 100;
	for (unsigned int i = 0; i < RELAYS_WAITING_MAX + 100; i++)
		send_register(n.rtrs[0],
			      (struct request){SITE, 1000 + i, 2, "guess", .port = 6000});
	CHECK_EQ(nat->relays.waiting_count, RELAYS_WAITING_MAX);
	n.sim->loss_percent = 0;
	enrol(&n, (struct request){SITE, 4, 1});
	CHECK_EQ(COUNT(n.rtrs[0], NOTIFIES_RELAYED), relayed + 1);
	sim_run(n.sim, 4 * SECOND);
	CHECK_EQ(nat->relays.waiting_count, 0);

	nat->bindings.limit = 100;
	for (unsigned int i = 0; i < 2 * PINHOLES_MAX; i++)
		enrol(&n, (struct request){SITE, 10 + i, 10 + i});
	CHECK_EQ(BINDINGS(n), 1 + PINHOLES_MAX);
	sim_free(n.sim);
}

TEST(rtr_shares_flows_among_the_rlocs_and_routers_of_a_site)
{
	const char *two = "10.5.0.0/16 60 " RTR ",1,100 " BEHIND ",1,30,down 192.168.8.8,1,70,down";
	const struct request second = {two, 2, 1, .from = SECOND_GLOBAL, .behind = "192.168.8.8"};
	struct nat_network n = start(false);
	struct node *rtr = n.rtrs[0];

	enrol(&n, (struct request){two, 1, 1});
	enrol(&n, second);
	enrol(&n, (struct request){two, 3, 1});
	CHECK_TEXT(node_forwarding(rtr, HOST), SECOND_GLOBAL "*70 " STRANGER "*30");
	enrol(&n, (struct request){SITE, 4, 1});
	CHECK_TEXT(node_forwarding(rtr, HOST), STRANGER "*100");
	CHECK_EQ(BINDINGS(n), 1);

	/* Another router may be the first one's successor, until that is heard again. */
	enrol(&n, (struct request){SITE, 100, 2, .from = ITR});
	CHECK_TEXT(node_forwarding(rtr, HOST), ITR "*100");
	enrol(&n, (struct request){SITE, 5, 1});
	CHECK_TEXT(node_forwarding(rtr, HOST), ITR "*100 " STRANGER "*100");
	sim_run(n.sim, 2 * KEEPALIVE_DEFAULT);
	enrol(&n, (struct request){SITE, 6, 1});
	CHECK_TEXT(node_forwarding(rtr, HOST), STRANGER "*100");
	sim_free(n.sim);
}

TEST(rtr_drops_a_binding_only_on_the_word_of_the_mapping_system)
{
	struct nat_network n = start(false);
	const char *elsewhere = "10.5.0.0/16 60 " SECOND_RTR ",1,100";
	struct node *rtr = n.rtrs[0];
	struct message request;

	enrol(&n, (struct request){SITE, 1, 1});
	sim_run(n.sim, 5 * SECOND);
	send_notify(rtr, (struct request){SITE, 0, 1}, NULL);
	CHECK_EQ(COUNT(rtr, NOTIFIES_RELAYED), 2);
	send_notify(rtr, (struct request){elsewhere}, NULL);
	sim_read_sent(n.sim, 0, &request);
	CHECK_EQ(request.type, LISP_MAP_REQUEST);
	sim_run(n.sim, 5 * SECOND);
	CHECK_TEXT(node_forwarding(rtr, HOST), STRANGER "*100");

	send_register(n.rtrs[1], (struct request){elsewhere, 2, 1});
	sim_run(n.sim, SECOND);
	CHECK_TEXT(node_forwarding(rtr, HOST), SECOND_RTR "*100");
	CHECK_EQ(BINDINGS(n), 0);

	/* It hears no SMR of the next move, and asks because the binding is overdue. */
	enrol(&n, (struct request){SITE, 3, 1});
	rtr->down = true;
	send_register(n.rtrs[1], (struct request){elsewhere, 4, 1});
	sim_run(n.sim, KEEPALIVE_DEFAULT);
	rtr->down = false;
	CHECK_EQ(BINDINGS(n), 1);
	sim_run(n.sim, KEEPALIVE_DEFAULT);
	CHECK_EQ(BINDINGS(n), 0);
	sim_free(n.sim);
}

TEST(site_takes_a_data_map_notify_only_from_its_rtr_and_for_its_xtr_id)
{
	struct nat_network n = nat_network_new(1, false);
	const struct datagram inner = write_inner(LISP_MAP_NOTIFY, &(struct request){SITE, 1, 1});
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct datagram outer = {ADDR(STRANGER), n.home->addr, LISP_CONTROL_PORT, LISP_DATA_PORT,
				 buffer};
	unsigned int logged;

	sim_run(n.sim, SECOND);
	data_control_write(&w, &inner);
	outer.len = w.len;
	CHECK_EQ(control_receive(n.home->control, &outer), WIRE_OK);
	CHECK_EQ(COUNT(n.home, MESSAGES_UNEXPECTED), 1);
	outer.src = rtr_of(&n, n.home)->addr;
	logged = n.home->logged;
	CHECK_EQ(control_receive(n.home->control, &outer), WIRE_OK);
	CHECK(COUNT(n.home, NOTIFIES_UNEXPECTED) == 1 && n.home->logged == logged + 1);
	outer.len--;
	CHECK_EQ(control_receive(n.home->control, &outer), WIRE_TRUNCATED);
	sim_free(n.sim);
}

TEST(map_server_remembers_a_bounded_number_of_askers_for_their_ttl)
{
	struct nat_network n = start(false);
	const struct offers *offers = &n.server->control->nat.offers;
	struct map_request request = {.itr_rloc_count = 1, .query_count = 1};

	enrol(&n, (struct request){SITE, 1, 1});
	request.queries[0].eid = PREFIX(HOST);
	request.itr_rlocs[0] = ADDR("198.18.0.0");
	for (unsigned int i = 0; i < 2 * ASKERS_PER_PREFIX; i++) {
		struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
		struct writer w = writer_of(buffer, sizeof(buffer));

		request.itr_rlocs[0].bytes[2] = i >> 8;
		request.itr_rlocs[0].bytes[3] = i;
		map_request_write(&inner, 0, i, &request);
		ecm_write(&w, 0, NULL,
			  &(struct datagram){request.itr_rlocs[0], ADDR(HOST), LISP_CONTROL_PORT,
					     LISP_CONTROL_PORT, inner_buffer, inner.len});
		sim_deliver(n.server, ITR, LISP_CONTROL_PORT, &w);
	}
	CHECK_EQ(offers->asker_count, ASKERS_PER_PREFIX);
	enrol(&n, (struct request){SITE, 2, 1});
	sim_run(n.sim, 10 * SECOND);
	CHECK_EQ(COUNT(n.server, SMRS_SENT), 0);
	enrol(&n, (struct request){"10.5.0.0/16 60 " RTR ",2,100", 3, 1});
	sim_run(n.sim, 10 * SECOND);
	CHECK_EQ(COUNT(n.server, SMRS_SENT), 3 * ASKERS_PER_PREFIX);
	sim_run(n.sim, 2 * HOUR);
	CHECK(offers->asker_count == 0 && offers->asked.count == 0);
	sim_free(n.sim);
}
