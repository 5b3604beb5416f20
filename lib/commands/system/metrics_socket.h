/* SPDX-License-Identifier: BSD-3-Clause */
/* The socket of `set metrics`. What is spoken on it is up to the face that serves it. */
#pragma once

#define METRICS_CONNECTIONS_MAX 64U

/* These run on a thread of their own, and may block. */
struct metrics_server {
	/* Takes over a listening socket. NULL if it cannot. */
	void *(*start)(int fd);
	/* Serves for a fraction of a second. */
	void (*run)(void *daemon);
	void (*stop)(void *daemon);
};

/* Before the router starts. */
void metrics_socket_set_server(const struct metrics_server *face);
