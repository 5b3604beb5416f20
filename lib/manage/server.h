/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The management socket. Each client has an ordinary thread, which parses, prints and may block.
 * Only the command itself runs on the control lcore.
 */
#pragma once

#include "manage/config.h"

#define SERVER_CLIENTS_MAX 64

struct server;

/* Takes the path, but answers nobody yet. Fails if another router has it. */
struct server *server_new(const char *path, struct error *error);
int server_start(struct server *server, struct router *r, struct config *config,
		 struct error *error);
/* On the control lcore, after router_run(). Removes the socket. */
void server_free(struct server *server);
