/* SPDX-License-Identifier: BSD-3-Clause */
/* Registration over TCP: both ends together, and each against a scripted peer. */
#include "test/sim/pipe.h"
#include "test/sim/system.h"

#define EID "10.1.0.0/16"
#define RECORD EID " 60 " ETR

static struct sim *sim;
static struct node *server, *etr;
static uint64_t nonce;

static void
start_server(void)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	sessions_enable(&server->control->server, true);
}

static void
use_tcp(struct node *node)
{
	CHECK_EQ(etr_session_add(&node->control->etr, &server->addr), 0);
}

static void
start_both(void)
{
	start_server();
	etr = add_etr(sim, ETR, EID, 0);
	use_tcp(etr);
	sim_run(sim, SECOND);
}

static struct map_server *
peer_of(const struct node *node)
{
	return TAILQ_FIRST(&node->control->etr.map_servers);
}

static bool
is_up(const struct node *node)
{
	return etr_session_is_up(peer_of(node)->session);
}

static size_t
registered(void)
{
	return server->control->server.registrations.tree.count;
}

static uint8_t
rejection_of(const char *eid)
{
	struct prefix prefix = PREFIX(eid);
	const struct held_back *held =
		held_back_of(prefix_tree_find(&peer_of(etr)->held_back, &prefix));

	return held != NULL ? held->rejection : REJECTION_NONE;
}

static void
own_hosts(struct node *node, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		struct prefix host = {.addr = {FAMILY_IPV4, {10, 2, i >> 8, i}}, .len = 32};

		CHECK(database_add(&node->control->etr, &host,
				   &(struct database_locator){node->addr, 1, 100, 60}) != NULL);
	}
}

/* The test plays an ETR, which has registered over UDP and has read the first refresh. */
static struct pipe *
play_etr(void)
{
	struct reader frame;
	struct pipe *pipe;

	server_hear(server, SITE_KEY, ++nonce, 0, RECORD);
	pipe = pipe_connect(server, ETR);
	sim_run(sim, SECOND);
	CHECK(pipe_read(pipe, &frame));
	return pipe;
}

/* Returns false if the pipe has no room for it. */
static bool
send_registration(struct pipe *pipe, struct key key, uint64_t with_nonce, const char *text,
		  unsigned int copies)
{
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	uint8_t inner_buffer[256], buffer[300];
	struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;

	parse_record(text, &record);
	map_register_begin(&inner, LISP_MAP_REGISTER, LISP_REGISTER_WANT_NOTIFY, with_nonce,
			   &fields);
	while (copies-- > 0)
		CHECK(message_add_record(&inner, &record));
	CHECK(auth_sign(&inner, inner.len, &key, (struct auth_form){0}));
	reliable_write_registration(&w, 7, &inner);
	return pipe->other->len + w.len <= PIPE_SIZE && pipe_write(pipe, w.start, w.len) == w.len;
}

static const struct reliable_message *
expect(struct pipe *pipe, enum reliable_type type)
{
	static struct reliable_message message;
	struct reader frame;

	sim_run(sim, 100 * MILLISECOND);
	CHECK(pipe_read(pipe, &frame));
	CHECK_EQ(reliable_read(&message, frame), WIRE_OK);
	CHECK_EQ(message.type, type);
	return &message;
}

static void
finish(struct pipe *pipe)
{
	pipe_close(pipe);
	sim_free(sim);
}

TEST(session_keeps_registrations_with_no_further_message)
{
	unsigned int datagrams;

	start_both();
	own_hosts(etr, 3000);
	sim_run(sim, 5 * SECOND);
	CHECK(is_up(etr) && registered() == 3001 && sim->sent_count == 2);
	CHECK_EQ(COUNT(server, ACKS_SENT), 3001);
	CHECK_EQ(COUNT(etr, NOTIFICATIONS_RECEIVED), 3001);
	datagrams = sim->sent_count;
	sim_run(sim, 10 * MINUTE);
	CHECK(registered() == 3001 && sim->sent_count == datagrams);
	CHECK(register_is_current(&etr->control->etr, peer_of(etr)));
	node_disown(etr, EID, ETR);
	sim_run(sim, 100 * MILLISECOND);
	CHECK(registered() == 3000 && sim->sent_count == datagrams);
	CHECK_EQ(COUNT(etr, PREFIXES_TAKEN), 0);
	sim_free(sim);
}

TEST(registrations_lapse_three_minutes_after_their_session)
{
	start_server();
	etr = add_etr(sim, ETR, EID, LISP_REGISTER_USE_TTL);
	use_tcp(etr);
	sim_run(sim, 10 * MINUTE + 50 * SECOND);
	control_set_roles(etr->control, 0);
	sim_run(sim, 179 * SECOND);
	CHECK(registered() == 1 && !is_up(etr) &&
	      LIST_EMPTY(&server->control->server.sessions.all));
	sim_run(sim, 2 * SECOND);
	CHECK_EQ(registered(), 0);
	sim_free(sim);
}

TEST(session_needs_a_fresh_registration_with_a_valid_key)
{
	struct pipe *pipes[6];

	start_server();
	pipes[0] = pipe_connect(server, ETR);
	server_hear(server, key_of("wrong", 1, LISP_HMAC_SHA256_HKDF), ++nonce, 0, RECORD);
	pipes[1] = pipe_connect(server, ETR);
	server_hear(server, SITE_KEY, ++nonce, 0, RECORD);
	pipes[2] = pipe_connect(server, SECOND_ETR);
	sim_run(sim, PERMIT_TIME + SECOND);
	server_hear(server, SITE_KEY, nonce, 0, RECORD);
	pipes[3] = pipe_connect(server, ETR);
	pipes[4] = play_etr();
	pipes[5] = pipe_connect(server, ETR);
	for (unsigned int i = 0; i < ARRAY_SIZE(pipes); i++) {
		CHECK_EQ(pipes[i]->other->open, i == 4);
		pipe_close(pipes[i]);
	}
	CHECK_EQ(COUNT(server, SESSIONS_REFUSED), 5);
	sim_free(sim);
}

TEST(new_session_of_an_etr_replaces_its_old_one)
{
	struct pipe *old, *new;

	start_server();
	old = play_etr();
	new = play_etr();
	CHECK(!old->other->open && new->other->open);
	pipe_close(old);
	finish(new);
}

TEST(etr_stays_with_udp_while_the_server_has_no_tcp)
{
	start_both();
	sessions_enable(&server->control->server, false);
	sim_run(sim, HOUR);
	CHECK(!is_up(etr) && registered() == 1 && COUNT(server, REGISTRATIONS_EXPIRED) == 0);
	CHECK(COUNT(etr, SESSIONS_FAILED) > 5 && COUNT(etr, SESSIONS_FAILED) < 25);
	sessions_enable(&server->control->server, true);
	sim_run(sim, 6 * MINUTE);
	CHECK(is_up(etr));
	sim_free(sim);
}

TEST(session_comes_back_after_either_end_restarts)
{
	start_both();
	own_hosts(etr, 500);
	sim_run(sim, 2 * SECOND);
	node_lose_disk(server);
	node_restart(server);
	configure_server(server);
	sessions_enable(&server->control->server, true);
	sim_run(sim, SECOND);
	CHECK(is_up(etr) && registered() == 501);
	sessions_end_all(&server->control->server, "Again");
	sim_run(sim, SECOND);
	CHECK(!is_up(etr));
	sim_run(sim, 2 * SECOND);
	CHECK(is_up(etr));

	node_restart(etr);
	node_own(etr, EID, ETR, 60);
	node_register(etr, SERVER, 0);
	use_tcp(etr);
	sim_run(sim, 4 * MINUTE);
	CHECK(is_up(etr) && registered() == 1);
	sim_free(sim);
}

TEST(etr_leaves_a_silent_session_and_withdraws_over_udp)
{
	struct refresh all = {REFRESH_ALL};
	uint8_t buffer[64];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct pipe *pipe;

	start_server();
	etr = add_etr(sim, ETR, EID, 0);
	node_own(etr, "10.2.0.0/16", ETR, 60);
	use_tcp(etr);
	pipe = pipe_accept(sim, SERVER);
	reliable_write_refresh(&w, 0, &all);
	pipe_write(pipe, w.start, w.len);
	sim_run(sim, SECOND);
	node_disown(etr, EID, ETR);
	sim_run(sim, 10 * SECOND);
	CHECK(pipe->other->open && registered() == 2);
	sim_run(sim, 15 * SECOND);
	CHECK(!pipe->other->open && registered() == 1);
	finish(pipe);
}

TEST(rejected_prefix_waits_for_a_refresh_and_keeps_its_reason)
{
	struct site_line line = {"west", "site", PREFIX("172.16.0.0/12"), true};

	start_both();
	node_own(etr, "172.16.1.0/24", ETR, 60);
	sim_run(sim, 10 * MINUTE);
	CHECK_EQ(rejection_of("172.16.1.0/24"), REJECTION_NOT_SITE_PREFIX);
	CHECK_EQ(COUNT(server, REJECTIONS_SENT), 1);

	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	sim_run(sim, SECOND);
	CHECK(registered() == 2 && peer_of(etr)->refused_count == 0);
	CHECK_EQ(COUNT(server, ACKS_SENT), 2);

	site_del_line(&server->control->server, &line);
	sim_run(sim, SECOND);
	CHECK(registered() == 1 && rejection_of("172.16.1.0/24") == REJECTION_NOT_SITE_PREFIX);
	sim_free(sim);
}

TEST(prefix_that_found_no_room_is_asked_for_again)
{
	start_both();
	server->control->server.registrations.limit = 1;
	node_own(etr, "10.2.0.0/16", ETR, 60);
	sim_run(sim, SECOND);
	CHECK_EQ(rejection_of("10.2.0.0/16"), REJECTION_OTHER);
	server->control->server.registrations.limit = 2;
	sim_run(sim, MINUTE);
	CHECK_EQ(registered(), 2);
	sim_free(sim);
}

TEST(session_keeps_nothing_under_a_key_that_was_replaced)
{
	start_both();
	keychain_del_key(&server->control->core, "site", 1);
	node_add_key(server, "site", key_of("new", 1, LISP_HMAC_SHA256_HKDF));
	sim_run(sim, 3 * MINUTE);
	CHECK(registered() == 0 && rejection_of(EID) == REJECTION_AUTHENTICATION);
	keychain_del_key(&etr->control->core, "site", 1);
	node_add_key(etr, "site", key_of("new", 1, LISP_HMAC_SHA256_HKDF));
	sim_run(sim, SECOND);
	CHECK(registered() == 1 && COUNT(etr, SESSIONS_OPENED) == 1);
	sim_free(sim);
}

TEST(replay_on_a_session_ends_it)
{
	struct pipe *pipe;

	start_server();
	pipe = play_etr();
	CHECK(send_registration(pipe, SITE_KEY, nonce, "10.2.0.0/16 60 " ETR, 1));
	sim_run(sim, SECOND);
	CHECK(!pipe->other->open && registered() == 1 && COUNT(server, REPLAYS) == 1);
	finish(pipe);
}

TEST(session_acknowledges_only_what_is_on_the_disk)
{
	struct pipe *pipe;

	start_server();
	pipe = play_etr();
	server->disk_full = true;
	CHECK(send_registration(pipe, SITE_KEY, ++nonce, RECORD, 1));
	sim_run(sim, SECOND);
	CHECK(!pipe->other->open && pipe->len == 0);
	finish(pipe);
}

TEST(bad_message_gets_an_error_and_bad_framing_ends_the_session)
{
	static const uint8_t unknown[] = {0xfd, 0xe8, 0, 12, 0, 0, 0, 9, 0x9f, 0xac, 0xad, 0xe9};
	static const uint8_t error[] = {0, 16, 0, 12, 0, 0, 0, 9, 0x9f, 0xac, 0xad, 0xe9};
	static const uint8_t unmarked[] = {0, 17, 0, 12, 0, 0, 0, 9, 0x9f, 0xac, 0xad, 0};
	struct pipe *pipe;

	start_server();
	pipe = play_etr();
	pipe_write(pipe, error, sizeof(error));
	for (size_t i = 0; i < sizeof(unknown); i++) {
		sim_run(sim, SECOND);
		CHECK_EQ(pipe->len, 0);
		pipe_write(pipe, &unknown[i], 1);
	}
	CHECK_EQ(expect(pipe, RELIABLE_ERROR)->error.code, RELIABLE_UNKNOWN_TYPE);
	CHECK(send_registration(pipe, SITE_KEY, ++nonce, "10.2.0.0/16 60 " ETR, 2));
	CHECK_EQ(expect(pipe, RELIABLE_ERROR)->error.code, RELIABLE_BAD_FORMAT);
	CHECK(registered() == 1 && pipe->other->open);
	pipe_write(pipe, unmarked, sizeof(unmarked));
	sim_run(sim, SECOND);
	CHECK(!pipe->other->open);
	finish(pipe);
}

TEST(peer_that_does_not_read_holds_bounded_memory_and_delays_nobody)
{
	struct addr addr = ADDR(ETR);
	unsigned int sent = 0, before;
	struct record record;
	struct pipe *pipe;

	start_server();
	pipe = play_etr();
	do {
		for (before = sent; send_registration(pipe, SITE_KEY, ++nonce, RECORD, 1); sent++)
			CHECK(sent < 10000);
		sim_run(sim, 100 * MILLISECOND);
	} while (sent > before);
	parse_record(RECORD, &record);
	CHECK(pipe->other->open);
	CHECK(!session_notify(&server->control->server, &addr, &(struct xtr_identity){0}, &record));

	etr = add_etr(sim, SECOND_ETR, "10.2.0.0/16", 0);
	use_tcp(etr);
	sim_run(sim, 100 * MILLISECOND);
	CHECK(is_up(etr) && peer_of(etr)->acknowledged == 2);
	sim_run(sim, STREAM_STALL_TIME);
	CHECK(!pipe->other->open && is_up(etr));
	finish(pipe);
}

TEST(mapping_notification_reaches_the_etr)
{
	struct addr stranger = ADDR(SECOND_ETR);
	struct xtr_identity identity = identity_of(2);
	struct record record;

	start_both();
	node_own(etr, "10.2.0.0/16", "192.0.2.99", 60);
	sim_run(sim, SECOND);
	CHECK(COUNT(etr, NOTIFICATIONS_RECEIVED) == 2 && COUNT(etr, PREFIXES_TAKEN) == 0);
	parse_record(EID " 60 " SECOND_ETR, &record);
	CHECK(!session_notify(&server->control->server, &stranger, &identity, &record));
	CHECK(session_notify(&server->control->server, &etr->addr, &identity, &record));
	sim_run(sim, SECOND);
	CHECK_EQ(COUNT(etr, PREFIXES_TAKEN), 1);
	sim_free(sim);
}

TEST(etr_with_a_session_hears_that_its_prefix_was_taken)
{
	struct node *other;

	start_both();
	other = add_etr(sim, SECOND_ETR, EID, LISP_REGISTER_PROXY_REPLY);
	use_tcp(other);
	sim_run(sim, HOUR);
	CHECK(is_up(etr) && is_up(other));
	CHECK(COUNT(etr, PREFIXES_TAKEN) == 1 && COUNT(other, PREFIXES_TAKEN) == 0);
	sim_free(sim);
}

/* Returns the prefixes that the ETR registers in answer, which are all acknowledged but one. */
static const char *
refreshed(struct pipe *pipe, struct refresh refresh)
{
	static struct reliable_message message;
	static char text[256];
	uint8_t buffer[512];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;
	struct reader frame;
	size_t len = 0;

	reliable_write_refresh(&w, 0, &refresh);
	pipe_write(pipe, w.start, w.len);
	sim_run(sim, SECOND);
	for (writer_rewind(&w, 0); pipe_read(pipe, &frame);) {
		CHECK(reliable_read(&message, frame) == WIRE_OK &&
		      record_list_next(&message.registration.records, &record));
		len += snprintf(text + len, sizeof(text) - len, " %u:%s", record.eid.iid,
				prefix_text(&record.eid).s);
		reliable_write_answer(&w, 0, &record,
				      record.eid.len == 24 ? REJECTION_LOCATORS : REJECTION_NONE);
	}
	pipe_write(pipe, w.start, w.len);
	return len > 0 ? text + 1 : "";
}

TEST(etr_follows_a_refresh_of_each_scope)
{
	const struct prefix owned[] = {PREFIX_IN(7, "10.1.0.0/16"), PREFIX_IN(7, "10.1.1.0/24"),
				       PREFIX_IN(7, "10.2.0.0/16"), PREFIX_IN(7, "fd00::/8"),
				       PREFIX_IN(8, "10.1.0.0/16")};
	struct pipe *pipe;

	start_server();
	etr = add_etr(sim, ETR, EID, 0);
	for (size_t i = 0; i < ARRAY_SIZE(owned); i++)
		CHECK(database_add(&etr->control->etr, &owned[i],
				   &(struct database_locator){etr->addr, 1, 100, 60}) != NULL);
	use_tcp(etr);
	pipe = pipe_accept(sim, SERVER);
	CHECK_EQ(pipe->len, 0);
	CHECK_TEXT(
		refreshed(pipe, (struct refresh){REFRESH_ALL}),
		"0:10.1.0.0/16 7:10.1.0.0/16 7:10.1.1.0/24 7:10.2.0.0/16 7:fd00::/8 8:10.1.0.0/16");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_INSTANCE, false, {.iid = 7}}),
		   "7:10.1.0.0/16 7:10.1.1.0/24 7:10.2.0.0/16 7:fd00::/8");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_FAMILY, false, PREFIX_IN(7, "::/0")}),
		   "7:fd00::/8");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_WITHIN, false, owned[0]}),
		   "7:10.1.0.0/16 7:10.1.1.0/24");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_PREFIX, false, owned[0]}),
		   "7:10.1.0.0/16");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_PREFIX, false, PREFIX("10.9.0.0/16")}),
		   "");
	CHECK_TEXT(refreshed(pipe, (struct refresh){REFRESH_ALL, true}), "7:10.1.1.0/24");
	finish(pipe);
}

static void
hear_name(const char *name, uint32_t ttl)
{
	struct key key = SITE_KEY;
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	uint8_t buffer[256];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;

	parse_record(RECORD, &record);
	record.name = name;
	record.ttl = ttl;
	map_register_begin(&w, LISP_MAP_REGISTER, 0, ++nonce, &fields);
	CHECK(message_add_record(&w, &record) && auth_sign(&w, w.len, &key, (struct auth_form){0}));
	sim_deliver(server, ETR, LISP_CONTROL_PORT, &w);
}

TEST(registered_name_lasts_as_a_prefix_does)
{
	const struct name_table *names;
	struct pipe *pipe;

	start_server();
	names = &server->control->server.names;
	hear_name("border", 60);
	hear_name("", 60);
	CHECK(names->count == 2 && registered() == 0);
	hear_name("", 0);
	pipe = pipe_connect(server, ETR);
	sim_run(sim, HOUR);
	CHECK_EQ(names->count, 1);
	CHECK_TEXT(name_seek(&server->control->server, &(struct name_key){0})->key.name, "border");
	pipe_close(pipe);
	sim_run(sim, 3 * MINUTE + SECOND);
	CHECK_EQ(names->count, 0);
	sim_free(sim);
}
