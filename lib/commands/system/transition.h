/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * From the running configuration to another, all or nothing. The caller's thread finds the steps.
 * The control lcore then takes them in slices, and takes them back if one fails.
 */
#pragma once

#include "commands/call.h"
#include "config/difference.h"

struct transition {
	struct call *call; /* a blocking one */
	struct config *wanted;
	const char *path; /* of the file that wanted is from, or NULL */

	struct difference difference;
	json_t *summary;
	uint64_t left_in_force; /* the XOR of the hashes of what only a restart removes */
	size_t taken;
	bool failed;
	bool partial; /* a step could not be taken back */
	struct error error;
};

/* Takes the first three members. If it succeeds, transition_end() must follow. */
int transition_plan(struct transition *t);
/* The first steps, as lines that begin with + or -. They hold no secret. */
json_t *transition_list(const struct transition *t, size_t most);
/* Logs what it does. The cause of a failure goes to details. */
int transition_take(struct transition *t, FILE *details);
/* Leaves wanted with what is not in force: so after success, with the configuration before. */
void transition_end(struct transition *t);
