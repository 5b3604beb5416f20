/* SPDX-License-Identifier: BSD-3-Clause */
/* The other end of the management socket: single commands, files of them, and the console. */
#pragma once

#include "config/text.h"
#include "manage/socket/protocol.h"

struct client {
	const char *path;
	FILE *stream;
	bool json;
	bool abbreviated; /* for people only: a new command would break a script that abbreviates */
	bool stops_router; /* when it ends */
	bool unsaved; /* as of the last command */
	bool lost; /* the router has gone */
};

int client_open(struct client *client, const char *path, bool json, struct error *error);
void client_close(struct client *client);
/* Prints the command's output on stdout. */
int client_run(struct client *client, const struct words *words, struct error *error);
/* A command's result as JSON, or NULL. */
json_t *client_query(struct client *client, const char *line, struct error *error);
/* What the last word could become, as complete() has it, or NULL. */
json_t *client_complete(struct client *client, const struct words *words);
/* Sets client->unsaved, which somebody else may have changed. */
void client_refresh(struct client *client);
/* Stops at the first command that fails, with FILE:LINE in the error. */
int client_run_file(struct client *client, const char *path, struct error *error);

/* console.c. Reads commands from stdin until `quit` or its end. */
enum status console_run(struct client *client);

/* top.c. `top [COUNT]` shows rates each second, until the key q or for so many screens. */
int top_run(struct client *client, const struct words *words, struct error *error);
