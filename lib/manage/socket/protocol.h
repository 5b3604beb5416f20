/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The management socket is a Unix stream with one JSON object on each line.
 *
 *	client	{"words": ["show", "stats"], "json": false}
 *	router	{"output": "..."}		any number of these
 *	router	{"status": 0}			or {"status": 1, "error": "...", "details": "..."}
 *
 * A request with "abbreviated" may shorten its keywords. One with "complete" is not run: the answer
 * has "choices" for its last word, which may be empty. A word that is not UTF-8 is an array of its
 * bytes. With "terminal", a long table repeats its heading to stay aligned. "cut" says that a
 * comment began in the last word, "directory" is where relative paths start, and "sudo-user" is
 * whom root acts for.
 *
 * The last reply may have warnings as "details". It has "unsaved" while the running configuration
 * differs from its file, and "changed" if this command changed it.
 */
#pragma once

#include <stdio.h>
#include <sys/un.h>

#include <jansson.h>

#include "base/error.h"

#define SOCKET_PATH_DEFAULT "/run/pxtr/pxtr.sock"

/* These are also the programs' exit codes. */
enum status {
	STATUS_DONE,
	STATUS_FAILED,
	STATUS_USAGE,
};

int protocol_address(struct sockaddr_un *address, const char *path, struct error *error);
/* Takes over the message. Fails if the peer has gone. */
int protocol_send(int fd, json_t *message);
/* NULL at the end, and for a line that is longer than limit or is no JSON object. */
json_t *protocol_receive(FILE *stream, size_t limit);
