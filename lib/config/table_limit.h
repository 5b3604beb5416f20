/* SPDX-License-Identifier: BSD-3-Clause */
/* Whether the statements of a command fit into the table that they fill. */
#pragma once

#include "config/config.h"

struct limit {
	const char *command; /* its first argument is a prefix */
	bool shared; /* the statements of one prefix and instance make one entry */
	const char *entries; /* their name, in a message */
	const char *setting; /* or NULL */
	uint64_t most; /* without that setting */
};

/* The check of the limit's setting. */
int limit_check(const struct limit *limit, const struct config *config, const struct args *setting,
		struct error *error);
/* The check_all of its command, for a file that does not have the setting. */
void limit_check_all(const struct limit *limit, const struct config *config,
		     struct problems *problems);
