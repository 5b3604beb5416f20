/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Registration over TCP. An input is what a peer sends: it goes through the parser, and then to a
 * Map-Server and to an ETR that each have a session with the test.
 */
#include "test/fuzz/fuzz.h"
#include "test/sim/pipe.h"
#include "test/sim/system.h"

#define EID "10.1.0.0/16"

static struct reliable_message message;
static uint8_t signed_input[PIPE_SIZE];

/* Puts the MACs right, so that the mutations get past them. */
static size_t
sign_registrations(struct reader input)
{
	size_t len = input.left < PIPE_SIZE ? input.left : PIPE_SIZE;
	struct reader stream = reader_of(memcpy(signed_input, input.at, len), len), frame;
	const struct message *inner = &message.registration;
	struct key key = SITE_KEY;

	while (reliable_split(&stream, &frame) == WIRE_OK) {
		struct writer w;

		if (reliable_read(&message, frame) != WIRE_OK ||
		    message.type != RELIABLE_REGISTRATION ||
		    inner->auth.len != auth_fields(&key, (struct auth_form){0}).len)
			continue;
		w = writer_of(signed_input + (inner->start - signed_input), 0);
		CHECK(auth_sign(&w, inner->trailer.at - inner->start, &key, (struct auth_form){0}));
	}
	return len;
}

/* In two pieces. All that comes back must parse. */
static void
feed(struct pipe *pipe, size_t len)
{
	struct reader frame;

	pipe_write(pipe, signed_input, len / 2);
	sim_run(pipe->sim, SECOND);
	pipe_write(pipe, signed_input + len / 2, len - len / 2);
	sim_run(pipe->sim, MINUTE);
	while (pipe_read(pipe, &frame))
		CHECK_EQ(reliable_read(&message, frame), WIRE_OK);
	pipe_close(pipe);
}

void
fuzz_one(struct reader input)
{
	size_t len = sign_registrations(input);
	struct sim *sim = sim_new(1);
	struct node *server = add_server(sim, SERVER), *etr;

	sessions_enable(&server->control->server, true);
	server_hear(server, SITE_KEY, 1, 0, EID " 60 " ETR);
	feed(pipe_connect(server, ETR), len);

	etr = add_etr(sim, SECOND_ETR, EID, 0);
	CHECK_EQ(etr_session_add(&etr->control->etr, &server->addr), 0);
	feed(pipe_accept(sim, SERVER), len);
	sim_free(sim);
}

static void
write_registration(struct writer *w, uint64_t nonce, const struct record *record)
{
	struct key key = SITE_KEY;
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	uint8_t buffer[256];
	struct writer inner = writer_of(buffer, sizeof(buffer));

	map_register_begin(&inner, LISP_MAP_REGISTER, LISP_REGISTER_WANT_NOTIFY, nonce, &fields);
	CHECK(message_add_record(&inner, record));
	reliable_write_registration(w, 0, &inner);
}

void
fuzz_make_seeds(void)
{
	struct xtr_identity identity = identity_of(1);
	uint8_t buffer[SEED_MAX];
	struct record record;

	for (unsigned int scope = REFRESH_ALL; scope <= REFRESH_PREFIX; scope++) {
		struct writer w = writer_of(buffer, sizeof(buffer));

		parse_record(EID " 60 " ETR, &record);
		reliable_write_refresh(&w, 0, &(struct refresh){REFRESH_ALL});
		reliable_write_answer(&w, 1, &record, (enum rejection)scope);
		reliable_write_notification(&w, 2, &identity, &record);
		reliable_write_refresh(&w, 3, &(struct refresh){scope, scope % 2, record.eid});
		reliable_write_error(&w, 4, RELIABLE_BAD_FORMAT, &message);
		record.locators[0].name = "edge";
		write_registration(&w, 2, &record);
		record.name = "border";
		write_registration(&w, 3, &record);
		fuzz_seed(&w);
	}
}
