/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The management socket. Each client has an ordinary thread, which parses, prints and may block.
 * Only the command itself runs on the control lcore.
 */
#pragma once

#include <jansson.h>

#include "base/error.h"

#define SERVER_CLIENTS_MAX 64

struct server;

/* Takes the path, but answers nobody yet. Fails if another router has it. */
struct server *server_new(const char *path, struct error *error);
int server_start(struct server *server, struct error *error);
/* After manager_close(). Removes the socket. */
void server_free(struct server *server);

/* request.c. Takes over the request. Fails if the client has gone. */
int request_answer(int fd, json_t *request);
int request_refuse(int fd, const struct error *error);
