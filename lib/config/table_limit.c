/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/table_limit.h"

#include <stdlib.h>

#include "config/checks.h"
#include "config/unparsed.h"

struct entry_count {
	uint64_t count; /* left at 0 if the whole configuration would fit */
	unsigned int line; /* of the first statement that finds no room */
};

/* The statements of a prefix follow each other, but with their instances in any order. */
static int
count_entries(struct entry_count *entries, const struct limit *limit, const struct config *config,
	      uint64_t most, struct error *error)
{
	struct statement_walk walk;
	struct prefix last = {0};
	uint32_t *seen, number = 0;

	*entries = (struct entry_count){0};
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
		if (seen[iid] != number && entries->count++ == most)
			entries->line = walk.args.line;
		seen[iid] = number;
	}
	free(seen);
	return 0;
}

int
limit_check(const struct limit *limit, const struct config *config, const struct args *setting,
	    struct error *error)
{
	struct entry_count entries;

	if (count_entries(&entries, limit, config, setting->values[0].number, error) != 0)
		return -1;
	if (entries.count <= setting->values[0].number)
		return 0;
	return error_set(error, "%s must leave room for the %ju %s",
			 setting->command->params[0].name, (uintmax_t)entries.count,
			 limit->entries);
}

void
limit_check_all(const struct limit *limit, const struct config *config, struct problems *problems)
{
	struct entry_count entries;
	struct error error;
	struct args setting;

	if (limit->setting != NULL && (config_find(config, limit->setting, NULL, &setting) ||
				       unparsed_has(config, limit->setting, NULL)))
		return;
	if (count_entries(&entries, limit, config, limit->most, &error) != 0) {
		problems_note(problems, config->last_line, &error);
	} else if (entries.count > limit->most) {
		error_set(&error, "there are %ju %s, and room for %ju", (uintmax_t)entries.count,
			  limit->entries, (uintmax_t)limit->most);
		if (limit->setting != NULL)
			error_set(&error, "%s: raise `%s`", error.text, limit->setting);
		problems_note(problems, entries.line, &error);
	}
}
