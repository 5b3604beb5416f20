/* SPDX-License-Identifier: BSD-3-Clause */
/* TCP in the simulation. A node that is down reads nothing, and its connections stay open. */
#pragma once

#include "test/sim/sim.h"

/* No multiple of a message's length, so messages arrive in pieces. */
#define PIPE_SIZE 16001
/* What lib/router/streams.c asks of the kernel. */
#define PIPE_TIMEOUT_S 60

/* One end of a connection. */
struct pipe {
	struct timer timer;
	struct sim *sim;
	struct node *node; /* NULL at an end that the test has */
	struct stream *stream;
	struct addr addr;
	struct pipe *other;
	bool open;
	bool stalled; /* nothing reaches it */
	uint8_t severed_for; /* seconds */
	size_t len;
	uint8_t input[PIPE_SIZE];
};

extern const struct stream_ops pipe_ops;

/* A connection from the test to a Map-Server, which closes it at once if it refuses. */
struct pipe *pipe_connect(struct node *server, const char *from);
/* The next connection to an address is the test's. It has that end once this has returned. */
struct pipe *pipe_accept(struct sim *sim, const char *addr);
/* Returns how much there was room for. */
size_t pipe_write(struct pipe *pipe, const void *data, size_t len);
/* Takes the next message, if a whole one has come. It lasts until the next call. */
bool pipe_read(struct pipe *pipe, struct reader *frame);
void pipe_close(struct pipe *pipe);
/*
 * Subjects all connections to the network for the next second. One whose ends are not joined
 * stalls, and times out after PIPE_TIMEOUT_S. Any other stalls as often as a datagram is lost.
 */
void pipes_weather(struct sim *sim, bool (*joined)(const struct addr *a, const struct addr *b));
