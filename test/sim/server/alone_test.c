/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server that is linked with the core alone. That this program links is half the test. */
#include "control/server/server.h"
#include "test/support/check.h"

static const struct key site_key = {1, LISP_HMAC_SHA256, 4, "site"};
static uint8_t sent_bytes[LISP_PACKET_MAX_IPV6];
static struct message sent;

static enum drop
keep_sent(void *io, const struct datagram *datagram, enum counter counter)
{
	CHECK(io == NULL && counter < COUNTER_COUNT);
	memcpy(sent_bytes, datagram->data, datagram->len);
	CHECK_EQ(message_read(&sent, sent_bytes, datagram->len), WIRE_OK);
	return DROP_NONE;
}

static const struct prefix_tree *
no_database(const struct server *server)
{
	static const struct prefix_tree empty;

	(void)server;
	return &empty;
}

static bool
no_ddt_roots(const struct server *server)
{
	(void)server;
	return false;
}

static unsigned int
no_delegations(const struct server *server, const struct prefix *host)
{
	(void)server, (void)host;
	return 0;
}

static struct datagram
received(const struct writer *w, struct message *message)
{
	CHECK_EQ(message_read(message, w->start, w->len), WIRE_OK);
	return (struct datagram){ADDR("192.0.2.7"), ADDR("192.0.2.100"),
				 LISP_CONTROL_PORT, LISP_CONTROL_PORT,
				 w->start,	    w->len};
}

static void
register_prefix(struct server *server, struct prefix eid)
{
	struct authentication fields = auth_fields(&site_key, (struct auth_form){0});
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct datagram datagram;
	struct message message;
	struct record record;

	record_init(&record, &eid, 60);
	record.locators[record.locator_count++] =
		(struct locator){ADDR("192.0.2.7"), 1, 100, .flags = LISP_LOCATOR_REACHABLE};
	map_register_begin(&w, LISP_MAP_REGISTER,
			   LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_WANT_NOTIFY, 1, &fields);
	CHECK(message_add_record(&w, &record));
	CHECK(auth_sign(&w, w.len, &site_key, (struct auth_form){0}));
	datagram = received(&w, &message);
	server_take_register(server, &message, &datagram, NULL);
}

static void
ask(struct server *server, struct prefix eid)
{
	struct map_request request = {.itr_rloc_count = 1, .query_count = 1};
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct datagram datagram;
	struct message message;

	request.itr_rlocs[0] = ADDR("192.0.2.1");
	request.queries[0].eid = eid;
	map_request_write(&w, 0, 2, &request);
	datagram = received(&w, &message);
	lookup_request(server, &(struct incoming_request){&message, &datagram, &datagram,
							  &request.itr_rlocs[0]});
}

TEST(server_needs_no_other_role)
{
	static const struct core_ops ops = {.send = keep_sent};
	static const struct server_hooks hooks = {no_database, .has_ddt_roots = no_ddt_roots,
						  .ddt_clear_length = no_delegations};
	static struct server server;
	static struct core core;
	struct record record;

	core_init(&core, &ops, NULL);
	core.roles = ROLE_MAP_SERVER;
	server_init(&server, &core, &hooks);
	CHECK_EQ(keychain_add_key(&core, "site", &site_key), 0);
	CHECK_EQ(
		site_add_line(&server, &(struct site_line){"west", "site", PREFIX("10.0.0.0/8"),
							   .more_specifics = true, .legacy = true}),
		0);

	register_prefix(&server, PREFIX("10.1.0.0/16"));
	CHECK_EQ(sent.type, LISP_MAP_NOTIFY);
	ask(&server, PREFIX("10.1.2.3"));
	CHECK(sent.type == LISP_MAP_REPLY && record_list_next(&sent.records, &record));
	CHECK_TEXT(prefix_text(&record.eid).s, "10.1.0.0/16");
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, "192.0.2.7");
	server_fini(&server);
	core_fini(&core);
}
