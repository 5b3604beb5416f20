/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/limits.h"

#include <stdlib.h>

#include "commands/lisp/params.h"
#include "config/unparsed.h"

struct census {
	uint64_t count; /* left at 0 if the whole configuration would fit */
	unsigned int line; /* of the first statement that finds no room */
};

/* The statements of a prefix follow each other, but with their instances in any order. */
static int
take_census(struct census *census, const struct limit *limit, const struct config *config,
	    uint64_t most, struct error *error)
{
	struct statement_walk walk;
	struct prefix last = {0};
	uint32_t *seen, number = 0;

	*census = (struct census){0};
	if (config->count <= most)
		return 0;
	/* By instance, the number of the last prefix seen in it. Untouched pages cost nothing. */
	seen = calloc(LISP_IID_MAX + 1, sizeof(*seen));
	if (seen == NULL)
		return error_no_memory(error);
	STATEMENT_FOREACH(walk, config, command_named(limit->command), NULL) {
		uint64_t iid = arg(&walk.args, "iid")->number;

		number += !limit->shared || !prefix_equal(&last, &walk.args.values[0].prefix);
		last = walk.args.values[0].prefix;
		if (seen[iid] != number && census->count++ == most)
			census->line = walk.args.line;
		seen[iid] = number;
	}
	free(seen);
	return 0;
}

int
limit_check(const struct limit *limit, const struct config *config, const struct args *setting,
	    struct error *error)
{
	struct census census;

	if (take_census(&census, limit, config, setting->values[0].number, error) != 0)
		return -1;
	if (census.count <= setting->values[0].number)
		return 0;
	return error_set(error, "%s must leave room for the %ju %s",
			 setting->command->params[0].name, (uintmax_t)census.count, limit->entries);
}

void
limit_survey(const struct limit *limit, const struct config *config, struct problems *problems)
{
	struct census census;
	struct error error;
	struct args setting;

	if (limit->setting != NULL && (config_find(config, limit->setting, NULL, &setting) ||
				       unparsed_has(config, limit->setting, NULL)))
		return;
	if (take_census(&census, limit, config, limit->most, &error) != 0) {
		problems_note(problems, config->last_line, &error);
	} else if (census.count > limit->most) {
		error_set(&error, "there are %ju %s, and room for %ju", (uintmax_t)census.count,
			  limit->entries, (uintmax_t)limit->most);
		if (limit->setting != NULL)
			error_set(&error, "%s: raise `%s`", error.text, limit->setting);
		problems_note(problems, census.line, &error);
	}
}
