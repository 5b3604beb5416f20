/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The management socket. Each client has an ordinary thread, which parses, prints and may block.
 * Only the command itself runs on the control lcore.
 */
#pragma once

#include <stdbool.h>

#include <jansson.h>

#include "base/error.h"

#define SOCKET_CLIENTS_MAX 64

struct socket_listener;

/* Takes the path, but answers nobody yet. Fails if another router has it. */
struct socket_listener *socket_listener_new(const char *path, struct error *error);
int socket_listener_start(struct socket_listener *listener, struct error *error);
/* After dispatch_close(). Removes the socket. */
void socket_listener_free(struct socket_listener *listener);

/* request.c */
struct requester {
	int fd;
	bool is_root;
	char user[64];
};

/* Who is at the other end, by the kernel's word. */
struct requester requester_of(int fd);
/* Takes over the request. Fails if the client has gone. */
int request_answer(const struct requester *from, json_t *request);
int request_refuse(int fd, const struct error *error);
