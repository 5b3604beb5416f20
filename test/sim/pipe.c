/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/pipe.h"

#include <errno.h>
#include <sys/param.h>

#define PIPES_MAX 128

/* A stream's handle is its place here. The end that connects is first in each pair. */
static struct pipe pipes[PIPES_MAX], *never_used = pipes;

static struct pipe *
pipe_new(struct sim *sim, const struct addr *from, const struct addr *to)
{
	struct pipe *pair = pipes;

	while (pair[0].open || pair[1].open || timer_running(&pair[0].timer) ||
	       timer_running(&pair[1].timer)) {
		pair += 2;
		CHECK(pair < pipes + PIPES_MAX);
	}
	never_used = MAX(never_used, pair + 2);
	pair[0] = (struct pipe){.sim = sim, .addr = *from, .other = &pair[1], .open = true};
	pair[1] = (struct pipe){.sim = sim, .addr = *to, .other = &pair[0], .open = true};
	return pair;
}

static void
on_news(void *owner, struct timer *timer)
{
	struct pipe *pipe = OWNER(timer, struct pipe, timer);

	CHECK(owner == pipe->sim);
	if (!pipe->open)
		return;
	control_advance(pipe->node->control, pipe->sim->now);
	if (pipe->open)
		stream_wake(pipe->stream);
	node_schedule(pipe->node);
}

static void
tell(struct pipe *pipe)
{
	if (pipe->open && pipe->stream != NULL && !timer_running(&pipe->timer))
		timer_start(&pipe->sim->events, &pipe->timer, pipe->sim->now + pipe->sim->delay,
			    on_news);
}

void
pipe_close(struct pipe *pipe)
{
	pipe->open = false;
	tell(pipe->other);
}

static void
offer(struct pipe *pipe, struct node *server)
{
	pipe->node = server;
	pipe->stream =
		sessions_accept(&server->control->server, &pipe->other->addr, (int)(pipe - pipes));
	if (pipe->stream == NULL)
		pipe_close(pipe);
}

struct pipe *
pipe_connect(struct node *server, const char *from)
{
	struct addr addr = ADDR(from);
	struct pipe *pipe = pipe_new(server->sim, &addr, &server->addr);

	offer(pipe->other, server);
	return pipe;
}

static struct pipe *accepted;
static struct addr listening;

struct pipe *
pipe_accept(struct sim *sim, const char *addr)
{
	listening = ADDR(addr);
	accepted = NULL;
	for (unsigned int i = 0; accepted == NULL; i++) {
		CHECK(i < 1000);
		sim_run(sim, SECOND / 2);
	}
	listening = (struct addr){0};
	return accepted;
}

static void
on_connection(void *owner, struct timer *timer)
{
	struct pipe *pipe = OWNER(timer, struct pipe, timer);
	const struct sim *sim = owner;

	if (pipe->other->open && addr_equal(&pipe->addr, &listening)) {
		accepted = pipe;
		return;
	}
	for (unsigned int i = 0; pipe->other->open && i < sim->node_count; i++) {
		struct node *node = sim->nodes[i];

		if (addr_equal(&node->addr, &pipe->addr) && !node->down) {
			control_advance(node->control, sim->now);
			offer(pipe, node);
			node_schedule(node);
			return;
		}
	}
	pipe_close(pipe);
}

static int
connect_stream(void *io, struct stream *stream, const struct addr *from)
{
	struct node *node = io;
	struct pipe *pipe = pipe_new(node->sim, from, &stream->peer);

	pipe->node = node;
	pipe->stream = stream;
	stream->handle = (int)(pipe - pipes);
	timer_start(&node->sim->events, &pipe->other->timer, node->sim->now + node->sim->delay,
		    on_connection);
	return 0;
}

static void
consume(struct pipe *pipe, void *buffer, size_t len)
{
	memcpy(buffer, pipe->input, len);
	pipe->len -= len;
	memmove(pipe->input, pipe->input + len, pipe->len);
	if (len > 0)
		tell(pipe->other);
}

static ssize_t
read_stream(void *io, const struct stream *stream, void *buffer, size_t len)
{
	struct pipe *pipe = &pipes[stream->handle];

	if (pipe->severed_for == PIPE_TIMEOUT_S)
		return -ETIMEDOUT;
	if (((struct node *)io)->down || pipe->stalled)
		return 0;
	if (pipe->len == 0 && !pipe->other->open)
		return -EPIPE;
	len = MIN(len, pipe->len);
	consume(pipe, buffer, len);
	return (ssize_t)len;
}

bool
pipe_read(struct pipe *pipe, struct reader *frame)
{
	static uint8_t copy[PIPE_SIZE];
	struct reader r = reader_of(pipe->input, pipe->len);
	enum wire_error error = reliable_split(&r, frame);

	if (error == WIRE_TRUNCATED)
		return false;
	CHECK_EQ(error, WIRE_OK);
	consume(pipe, copy, pipe->len - r.left);
	frame->at = copy;
	return true;
}

size_t
pipe_write(struct pipe *pipe, const void *data, size_t len)
{
	struct pipe *other = pipe->other;

	len = MIN(len, PIPE_SIZE - other->len);
	memcpy(other->input + other->len, data, len);
	other->len += len;
	if (len > 0)
		tell(other);
	return len;
}

static ssize_t
write_stream(void *io, const struct stream *stream, const void *data, size_t len)
{
	struct pipe *pipe = &pipes[stream->handle];

	CHECK(pipe->node == io);
	return pipe->other->open || pipe->stalled ? (ssize_t)pipe_write(pipe, data, len) : -EPIPE;
}

static void
close_stream(void *io, const struct stream *stream)
{
	CHECK(pipes[stream->handle].node == io);
	pipe_close(&pipes[stream->handle]);
}

void
pipes_weather(struct sim *sim, bool (*joined)(const struct addr *a, const struct addr *b))
{
	for (struct pipe *pipe = pipes; pipe < never_used; pipe++) {
		bool was_stalled = pipe->stalled;

		if (!pipe->open || pipe->severed_for == PIPE_TIMEOUT_S)
			continue;
		pipe->severed_for =
			joined(&pipe->addr, &pipe->other->addr) ? 0 : pipe->severed_for + 1;
		pipe->stalled =
			pipe->severed_for > 0 || random_below(&sim->seed, 100) < sim->loss_percent;
		if (pipe->severed_for == PIPE_TIMEOUT_S || (was_stalled && !pipe->stalled))
			tell(pipe);
	}
}

const struct stream_ops pipe_ops = {connect_stream, read_stream, write_stream, close_stream};
