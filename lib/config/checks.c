/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/checks.h"

int
check_count(const struct config *config, const struct args *args, unsigned int limit,
	    struct error *error)
{
	bool same_prefix = args->command->params[0].type == TYPE_PREFIX;

	if (config_count_earlier(config, args, same_prefix) < limit)
		return 0;
	return error_set(error, "there can be at most %u of `%s`%s", limit, args->command->words,
			 same_prefix ? " for one prefix" : "");
}

bool
config_find(const struct config *config, const char *words, const struct value *first,
	    struct args *found)
{
	struct statement_walk walk;

	statement_walk_begin(&walk, config, command_named(words), first);
	if (!statement_walk_next(&walk))
		return false;
	*found = walk.args;
	return true;
}

int
error_in_use(struct error *error, const struct args *user)
{
	char line[TEXT_LINE_MAX];

	args_format(user, line);
	return error_set(error, "it is in use by `%s`: delete that first", line);
}
