/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads a configuration file, and finds every error in it that needs no hardware to find. */
#include <stdlib.h>

#include "manage/config.h"

/* Beyond this it is not a configuration file. */
#define PROBLEMS_MAX 1000

struct problem {
	unsigned int line;
	struct error error;
};

struct problems {
	unsigned int count;
	struct problem list[PROBLEMS_MAX];
};

static void
note(struct problems *problems, unsigned int line, const struct error *error)
{
	problems->list[problems->count++] = (struct problem){line, *error};
}

static int
compare_lines(const void *a, const void *b)
{
	return COMPARE(((const struct problem *)a)->line, ((const struct problem *)b)->line);
}

static int
add_line(struct config *config, const struct words *words, unsigned int line, struct error *error)
{
	struct statement *statement, *present;
	struct args args;
	int ret = 0;

	if (command_parse(words, &args, error) != 0)
		return -1;
	if (args.del || args.command->kind == COMMAND_ACTION)
		return error_set(error,
				 "`%s%s` is for the running router, not for a configuration file",
				 args.command->words, args.del ? " del" : "");
	args.line = line;
	statement = statement_new(&args);
	if (statement == NULL)
		return error_no_memory(error);
	present = config_insert(config, statement);
	if (present == NULL)
		return 0;
	if (!statement_equal(statement, present))
		ret = error_set(
			error,
			"this conflicts with line %u, which has other values for the same `%s`",
			present->line, args.command->words);
	statement_free(statement);
	return ret;
}

static void
read_lines(struct config *config, struct text_file *file, struct problems *problems)
{
	struct words words;
	struct error error;
	int found;

	while (problems->count < PROBLEMS_MAX && (found = text_next(file, &words, &error)) != 0)
		if (found < 0 || add_line(config, &words, file->line, &error) != 0)
			note(problems, file->line, &error);
}

static void
check_statements(const struct config *config, struct problems *problems)
{
	for (const struct statement *s = config_first(config);
	     s != NULL && problems->count < PROBLEMS_MAX; s = config_next(s)) {
		struct error error;
		struct args args;

		statement_read(s, &args);
		if (args.command->check != NULL && args.command->check(config, &args, &error) != 0)
			note(problems, s->line, &error);
	}
}

unsigned int
config_load(struct config *config, const char *path, FILE *errors)
{
	struct problems *problems = malloc(sizeof(*problems));
	struct text_file file;
	struct error error;
	unsigned int count;

	if (problems == NULL ? error_no_memory(&error) : text_open(&file, path, &error)) {
		fprintf(errors, "%s\n", error.text);
		free(problems);
		return 1;
	}
	problems->count = 0;
	read_lines(config, &file, problems);
	text_close(&file);
	check_statements(config, problems);

	count = problems->count;
	qsort(problems->list, count, sizeof(problems->list[0]), compare_lines);
	for (unsigned int i = 0; i < count; i++)
		fprintf(errors, "%s:%u: %s\n", path, problems->list[i].line,
			problems->list[i].error.text);
	if (count == PROBLEMS_MAX)
		fprintf(errors, "%s: stopped after %u errors\n", path, count);
	free(problems);
	return count;
}
