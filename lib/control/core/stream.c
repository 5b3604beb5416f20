/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "control/core/core.h"

/* The longest message that the length field allows. */
#define INPUT_SIZE UINT16_MAX
/* An acknowledgement and a notification of 255 locators, each with an explicit path. */
#define ANSWER_ROOM (16 * 1024)

bool
stream_open(struct stream *stream, struct core *core, const struct stream_handlers *handlers,
	    const struct addr *peer)
{
	uint8_t *buffers = malloc(INPUT_SIZE + STREAM_OUTPUT_SIZE);

	if (buffers == NULL)
		return false;
	*stream = (struct stream){
		.core = core,
		.handlers = handlers,
		.peer = *peer,
		.handle = -1,
		.buffers = buffers,
		.input = reader_of(buffers, 0),
		.output = writer_of(buffers + INPUT_SIZE, STREAM_OUTPUT_SIZE),
		.held_from = NEVER,
		.opened_at = core->now,
	};
	return true;
}

static void
note_reason(struct stream *stream, const char *reason)
{
	snprintf(stream->end_reason, sizeof(stream->end_reason), "%s", reason);
}

static void
release(struct stream *stream)
{
	free(stream->buffers);
	stream->buffers = NULL;
	stream->output = (struct writer){0};
}

bool
stream_connect(struct stream *stream, struct core *core, const struct stream_handlers *handlers,
	       const struct addr *from, const struct addr *peer)
{
	int ret = stream_open(stream, core, handlers, peer)
			  ? core->ops->stream->connect(core->io, stream, from)
			  : -ENOMEM;

	if (ret == 0)
		return true;
	release(stream);
	note_reason(stream, strerror(-ret));
	return false;
}

void
stream_close(struct stream *stream)
{
	struct core *core = stream->core;

	if (!stream_is_open(stream))
		return;
	core->ops->stream->close(core->io, stream);
	timer_stop(&core->timers, &stream->stall);
	if (stream->awaits_turn)
		TAILQ_REMOVE(&core->stream_turns.queue, stream, link);
	stream->awaits_turn = false;
	release(stream);
}

void
stream_end(struct stream *stream, const char *reason)
{
	if (!stream_is_open(stream))
		return;
	stream_close(stream);
	note_reason(stream, reason);
	stream->handlers->ended(stream);
}

static void
fail(struct stream *stream, ssize_t error)
{
	stream_end(stream, error == -EPIPE ? "Closed by the peer" : strerror((int)-error));
}

/* Returns true if more has come. */
static bool
read_more(struct stream *stream)
{
	size_t kept = stream->input.left;
	ssize_t len;

	memmove(stream->buffers, stream->input.at, kept);
	len = stream->core->ops->stream->read(stream->core->io, stream, stream->buffers + kept,
					      INPUT_SIZE - kept);
	stream->input = reader_of(stream->buffers, kept + MAX(len, 0));
	if (len < 0)
		fail(stream, len);
	return len > 0;
}

/* Section 5: an error notification never causes another. */
static void
take_message(struct stream *stream, struct reader frame)
{
	struct reliable_message message;
	enum wire_error error = reliable_read(&message, frame);

	stream->messages_received++;
	if (message.type == RELIABLE_ERROR) {
		core_complain(stream->core, COUNTER_SESSION_ERRORS,
			      "%s reports error %u in a message of type %u over TCP",
			      addr_text(&stream->peer).s, message.error.code, message.error.type);
		return;
	}
	if (error == WIRE_OK && stream->handlers->take(stream, &message))
		return;
	if (error == WIRE_OK)
		error = WIRE_UNKNOWN_TYPE;
	core_complain(stream->core, COUNTER_MESSAGES_MALFORMED,
		      "dropped a message of type %u from %s over TCP: %s", message.type,
		      addr_text(&stream->peer).s, wire_error_text(error));
	reliable_write_error(&stream->output, stream_next_id(stream),
			     error == WIRE_UNKNOWN_TYPE && message.type != RELIABLE_REGISTRATION
				     ? RELIABLE_UNKNOWN_TYPE
				     : RELIABLE_BAD_FORMAT,
			     &message);
}

/* Returns true if the turn was too short for all that there may be. */
static bool
take_messages(struct stream *stream)
{
	for (unsigned int i = 0; i < STREAM_MESSAGES_PER_TURN; i++) {
		struct reader frame;
		enum wire_error error;

		if (!stream_is_open(stream) ||
		    stream->output.len > STREAM_OUTPUT_SIZE - ANSWER_ROOM)
			return false;
		error = reliable_split(&stream->input, &frame);
		if (error == WIRE_OK) {
			take_message(stream, frame);
		} else if (error != WIRE_TRUNCATED) {
			stream->core->counters[COUNTER_MESSAGES_MALFORMED]++;
			stream_end(stream, "Wrong length or end marker");
		} else if (!read_more(stream)) {
			return false;
		}
	}
	return true;
}

static void
on_stall(void *owner __attribute__((unused)), struct timer *timer)
{
	stream_end(OWNER(timer, struct stream, stall), "The peer does not read");
}

/* Returns true if that has made room. */
static bool
flush(struct stream *stream)
{
	size_t ready = MIN(stream->held_from, stream_position(stream)) - stream->written;
	struct writer *output = &stream->output;
	struct core *core = stream->core;
	ssize_t len;

	if (ready == 0)
		return false;
	len = core->ops->stream->write(core->io, stream, output->start, ready);
	if (len < 0) {
		fail(stream, len);
		return false;
	}
	stream->written += len;
	output->len -= len;
	memmove(output->start, output->start + len, output->len);
	if ((size_t)len == ready)
		timer_stop(&core->timers, &stream->stall);
	else if (len > 0 || !timer_running(&stream->stall))
		timer_start(&core->timers, &stream->stall, core->now + STREAM_STALL_TIME, on_stall);
	return len > 0;
}

static void on_turn(void *owner, struct timer *timer);

/* A nanosecond from now is in the next round, after all else has had its slice. */
static void
schedule_turn(struct core *core)
{
	struct stream_turns *turns = &core->stream_turns;

	if (!TAILQ_EMPTY(&turns->queue) && !timer_running(&turns->timer))
		timer_start(&core->timers, &turns->timer, core->now + 1, on_turn);
}

static void
take_turn(struct stream *stream)
{
	bool more = take_messages(stream);

	if (stream_is_open(stream))
		more |= stream->handlers->give(stream);
	if (stream->output.overflow)
		stream_end(stream, "A message is too long");
	if (stream_is_open(stream))
		more |= flush(stream);
	if (more)
		stream_wake(stream);
}

static void
on_turn(void *owner, struct timer *timer)
{
	struct stream_turns *turns = OWNER(timer, struct stream_turns, timer);
	struct stream *stream = TAILQ_FIRST(&turns->queue);

	if (stream == NULL)
		return;
	TAILQ_REMOVE(&turns->queue, stream, link);
	stream->awaits_turn = false;
	take_turn(stream);
	schedule_turn(owner);
}

void
stream_wake(struct stream *stream)
{
	if (!stream_is_open(stream) || stream->awaits_turn)
		return;
	stream->awaits_turn = true;
	TAILQ_INSERT_TAIL(&stream->core->stream_turns.queue, stream, link);
	schedule_turn(stream->core);
}
