/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The one way from ordinary threads to the running router: for the socket's clients, telemetry,
 * metrics and signals. There is one for the process, since DPDK's telemetry callbacks take no
 * argument and outlive the router.
 *
 * Callers hold two locks over the running configuration, and the control lcore never waits for
 * either. An add, del or set changes it on the caller's thread, with both. A blocking action has
 * only the one that keeps out other changes, and makes its own on the control lcore. So the other
 * actions, which run there, can go on during a long reload.
 */
#pragma once

#include "commands/call.h"

/* These two are for the control lcore. Closing lets what has begun finish, and refuses the rest. */
void dispatch_open(struct router *r, struct config *config, const char *path);
void dispatch_close(void);
const char *dispatch_config_path(void);
bool dispatch_is_unsaved(void);

/* Makes the next page of a call that began as all zeros but its args. The caller frees the last. */
int dispatch_call(struct call *call);
/* For a call of one page that nobody waits for: its error and its details go to the log. */
int dispatch_and_log(struct call *call);
/* For a call that has more, and whose caller wants no more. */
void dispatch_abandon(struct call *call);
/* Parses a line into a new call. Its text values point into words. */
int dispatch_prepare(struct call *call, struct words *words, const char *line);
/* A command's result, or NULL. A listing is cut after the page that exceeds rows_max. */
json_t *dispatch_query(const char *line, size_t rows_max);

/* Runs a function on the control lcore and waits for it. False if the router is not running. */
bool dispatch_do(void (*run)(struct router *r, void *arg), void *arg);
/* The same, from within a blocking command. That has begun, so it cannot be refused. */
void dispatch_do_within(void (*run)(struct router *r, void *arg), void *arg);
