/* SPDX-License-Identifier: BSD-3-Clause */
/* A command that is carried out on a router. */
#pragma once

#include <jansson.h>

#include "config/config.h"

/* One command under way. A long listing is called again and again, for a page each. */
struct call {
	struct router *router; /* NULL away from the control lcore */
	struct config *config;
	const char *user; /* who asks, for the log */
	const char *directory; /* where a relative path starts, or NULL */
	struct args args;
	struct error error;
	char *details; /* lines that go with the error, or warnings; from malloc() */
	json_t *result;
	bool more; /* call again; if the result is an array, the next one continues it */
	unsigned int page;
	bool waiting; /* with more: for the network, so the next call need not come at once */
	void (*cancel)(struct call *call); /* with more: in place of a next call that never comes */
	void *state;
	uint64_t totals[2]; /* for the command to carry from page to page */
	union { /* where the next page starts */
		struct prefix prefix;
		struct {
			uint16_t iface;
			struct addr addr;
		};
		uint8_t bytes[TEXT_LINE_MAX];
	} cursor;
};

#define PAGE_ROWS 128

/* apply.c */
/* Gives a new router a configuration that was loaded from path. */
int config_apply(const struct config *config, const char *path, struct router *r,
		 struct error *error);
/* Gives the router one object or setting that has passed its check. */
int args_apply(struct router *r, const struct args *args, struct error *error);
/* Carries out any command. With no call->router, dispatch.c has the control lcore do its part. */
int call_run(struct call *call);
