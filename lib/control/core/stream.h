/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A TCP connection between an ETR and a Map-Server, as a sequence of messages.
 *
 * Streams with something to do take turns, one in each round of the control lcore, and a turn has a
 * bounded number of messages. A stream has two buffers of fixed size. While there is no room for an
 * answer nothing more is read, so a peer that does not read is slowed down by TCP itself.
 */
#pragma once

#include <sys/types.h>

#include "base/timer.h"
#include "wire/reliable.h"

#define STREAM_MESSAGES_PER_TURN 64
#define STREAM_OUTPUT_SIZE (128 * 1024)
#define STREAM_STALL_TIME MINUTE

struct core;
struct stream;

/* None of these waits. Each fails with a negative errno. */
struct stream_ops {
	/* Sets the handle. stream_wake() follows whenever there may be more to read or to write. */
	int (*connect)(void *io, struct stream *stream, const struct addr *from);
	/* Both return a number of bytes, which may be 0. The end of the stream is -EPIPE. */
	ssize_t (*read)(void *io, const struct stream *stream, void *buffer, size_t len);
	ssize_t (*write)(void *io, const struct stream *stream, const void *data, size_t len);
	void (*close)(void *io, const struct stream *stream);
};

/* The role's side. These may end the stream, but not free it. */
struct stream_handlers {
	/* There is room for its answers. Returns false for a type that is not for this role. */
	bool (*take)(struct stream *stream, const struct reliable_message *message);
	/* Once in each turn, for messages of the role's own. Returns true to have another turn. */
	bool (*give)(struct stream *stream);
	void (*ended)(struct stream *stream);
};

/* All zeros is a closed stream. */
struct stream {
	struct core *core;
	const struct stream_handlers *handlers;
	struct addr peer;
	int handle; /* for the ops */
	TAILQ_ENTRY(stream) link;
	bool awaits_turn;
	struct timer stall;

	uint8_t *buffers;
	struct reader input; /* what was read, and not yet taken */
	struct writer output; /* what has yet to be written */
	uint64_t written; /* bytes */
	uint64_t held_from; /* a stream_position() from which on nothing is written, or NEVER */

	uint64_t opened_at;
	uint64_t messages_received;
	uint64_t messages_sent;
	char end_reason[64];
};

struct stream_turns {
	TAILQ_HEAD(, stream) queue;
	struct timer timer;
};

/* For a connection that was accepted. The caller sets the handle. False for lack of memory. */
bool stream_open(struct stream *stream, struct core *core, const struct stream_handlers *handlers,
		 const struct addr *peer);
/* Returns false, with an end_reason, if the attempt could not even begin. */
bool stream_connect(struct stream *stream, struct core *core,
		    const struct stream_handlers *handlers, const struct addr *from,
		    const struct addr *peer);
/* These do nothing to a closed stream. Ending is closing, and a call of the handler. */
void stream_close(struct stream *stream);
void stream_end(struct stream *stream, const char *reason);
void stream_wake(struct stream *stream);

static inline bool
stream_is_open(const struct stream *stream)
{
	return stream->buffers != NULL;
}

/* For a message that answers none. Those leave half of the room to the answers. */
static inline bool
stream_has_room(const struct stream *stream)
{
	return stream_is_open(stream) && stream->output.len < STREAM_OUTPUT_SIZE / 2;
}

/* Counts a message that is being added to the output, and returns its ID. */
static inline uint32_t
stream_next_id(struct stream *stream)
{
	return stream->messages_sent++;
}

/* How many bytes have ever been added to the output. */
static inline uint64_t
stream_position(const struct stream *stream)
{
	return stream->written + stream->output.len;
}
