/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The lines of a file that did not parse. What they were meant to add is missing from the
 * configuration, and to blame each line that uses it would hide the one error among false ones.
 */
#pragma once

#include "config/config.h"

struct unparsed {
	struct unparsed *next;
	const struct command *command;
	char first[]; /* its first argument, as it was typed */
};

void unparsed_add(struct config *config, const struct words *words);
void unparsed_clear(struct config *config);
/* True if such a line was meant for that command, with that first argument unless it is NULL. */
bool unparsed_has(const struct config *config, const char *words, const char *first);

/* For a check that cannot go on because of another line's error. It is not listed. */
#define error_follows(error) error_set(error, "%s", "")
