/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads a configuration file, and finds every error in it that needs no hardware to find. */
#include <stdlib.h>

#include <rte_prefetch.h>

#include "config/config.h"
#include "config/index.h"
#include "config/text_file.h"
#include "config/unparsed.h"

/* Beyond this it is not a configuration file. */
#define PROBLEMS_MAX 1000
#define WARNINGS_MAX 100
#define PREFETCH_AHEAD 8
/* Of an entry's head. */
#define COMMAND_SHIFT 56

struct entry {
	uint64_t head; /* the key's first bytes, which settle most comparisons */
	struct statement *statement;
};

/* A file's statements, in the order of its lines. */
struct statement_list {
	struct entry *entries;
	size_t count;
	size_t room;
};

struct problem {
	unsigned int line;
	struct error error;
};

struct problems {
	unsigned int count;
	struct problem list[PROBLEMS_MAX];
	unsigned int warning_count;
	struct problem warnings[WARNINGS_MAX];
};

void
problems_note(struct problems *problems, unsigned int line, const struct error *error)
{
	if (problems->count < PROBLEMS_MAX && error->text[0] != '\0')
		problems->list[problems->count++] = (struct problem){line, *error};
}

static int
compare_lines(const void *a, const void *b)
{
	return COMPARE(((const struct problem *)a)->line, ((const struct problem *)b)->line);
}

static int
add_statement(struct statement_list *list, const struct args *args, struct error *error)
{
	struct statement *statement;
	uint64_t head = 0;

	if (list->count == list->room) {
		struct entry *larger =
			reallocarray(list->entries, 2 * list->room + 1, sizeof(*larger));

		if (larger == NULL)
			return error_no_memory(error);
		list->entries = larger;
		list->room = 2 * list->room + 1;
	}
	statement = statement_new(args);
	if (statement == NULL)
		return error_no_memory(error);
	memcpy(&head, statement->bytes, RTE_MIN(statement->key_len, sizeof(head)));
	list->entries[list->count++] = (struct entry){rte_be_to_cpu_64(head), statement};
	return 0;
}

int
statement_parse(const struct words *words, struct args *args, struct error *error)
{
	if (command_parse(words, args, error) != 0)
		return -1;
	if (args->del || args->command->kind == COMMAND_ACTION)
		return error_set(error,
				 "`%s%s` is for the running router, not for a configuration file",
				 args->command->words, args->del ? " del" : "");
	return 0;
}

static int
add_line(struct statement_list *list, const struct words *words, unsigned int line,
	 struct problems *problems, struct error *error)
{
	struct args args, parts[PARTS_MAX];

	if (statement_parse(words, &args, error) != 0)
		return -1;
	if (args_mistyped(&args, words, error) && problems->warning_count < WARNINGS_MAX)
		problems->warnings[problems->warning_count++] = (struct problem){line, *error};
	args.line = line;
	if (args.command->expand == NULL)
		return add_statement(list, &args, error);
	for (unsigned int i = 0, count = args_expand(&args, parts); i < count; i++)
		if (add_statement(list, &parts[i], error) != 0)
			return -1;
	return 0;
}

static int
compare_entries(const void *first, const void *second)
{
	const struct entry *a = first, *b = second;

	if (a->head != b->head)
		return COMPARE(a->head, b->head);
	return statement_compare(a->statement, b->statement)
		       ?: COMPARE(a->statement->line, b->statement->line);
}

static void
sort_entries(struct entry *entries, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		if (compare_entries(&entries[i - 1], &entries[i]) > 0) {
			qsort(entries, count, sizeof(*entries), compare_entries);
			break;
		}
	}
}

/* By command first, since a long table that a program wrote is mostly in order already. */
static void
sort_list(struct statement_list *list)
{
	struct entry *sorted = calloc(list->count + 1, sizeof(*sorted));
	size_t ends[UINT8_MAX + 2] = {0};

	if (sorted == NULL) {
		sort_entries(list->entries, list->count);
		return;
	}
	for (size_t i = 0; i < list->count; i++)
		ends[(list->entries[i].head >> COMMAND_SHIFT) + 1]++;
	for (size_t i = 1; i < RTE_DIM(ends); i++)
		ends[i] += ends[i - 1];
	for (size_t i = 0; i < list->count; i++)
		sorted[ends[list->entries[i].head >> COMMAND_SHIFT]++] = list->entries[i];
	for (size_t i = 0, start = 0; i <= UINT8_MAX; start = ends[i++])
		sort_entries(sorted + start, ends[i] - start);
	free(list->entries);
	list->entries = sorted;
}

/* In order, since a million insertions at random places would each miss the cache many times. */
static void
insert_list(struct config *config, struct statement_list *list, struct problems *problems)
{
	sort_list(list);
	for (size_t i = 0; i < list->count; i++) {
		struct statement *statement = list->entries[i].statement, *present;
		struct error error;

		rte_prefetch0(
			list->entries[RTE_MIN(i + PREFETCH_AHEAD, list->count - 1)].statement);
		present = config_insert(config, statement);
		if (present == NULL)
			continue;
		error_set(&error,
			  "this conflicts with line %u, which has other values for the same `%s`",
			  present->line, command_at(present->bytes[0])->words);
		if (!statement_equal(statement, present))
			problems_note(problems, statement->line, &error);
		statement_free(statement);
	}
}

static void
read_lines(struct config *config, struct text_file *file, struct problems *problems)
{
	struct statement_list list = {0};
	struct words words;
	struct error error;
	int found;

	while (problems->count < PROBLEMS_MAX && (found = text_next(file, &words, &error)) != 0) {
		if (found < 0 || add_line(&list, &words, file->line, problems, &error) != 0) {
			problems_note(problems, file->line, &error);
			unparsed_add(config, &words);
		}
	}
	insert_list(config, &list, problems);
	free(list.entries);
}

static void
check_statements(struct config *config, struct problems *problems)
{
	struct config_indexes indexes;

	config_open_indexes(config, &indexes);
	for (const struct statement *s = config_first(config);
	     s != NULL && problems->count < PROBLEMS_MAX; s = config_next(s)) {
		struct error error;
		struct args args;

		config->near = s;
		statement_read(s, &args);
		if (args.command->check != NULL && args.command->check(config, &args, &error) != 0)
			problems_note(problems, s->line, &error);
	}
	config->near = NULL;
	config_close_indexes(config);
	for (unsigned int i = 0; command_at(i) != NULL; i++)
		if (command_at(i)->check_all != NULL)
			command_at(i)->check_all(config, problems);
}

void
config_print_warning(FILE *out, const char *path, unsigned int line, struct error *warning)
{
	fprintf(out, "%s:%u: warning: %s\n", path, line, text_defuse(warning->text));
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
	problems->count = problems->warning_count = 0;
	read_lines(config, &file, problems);
	text_close(&file);
	check_statements(config, problems);
	unparsed_clear(config);

	count = problems->count;
	qsort(problems->list, count, sizeof(problems->list[0]), compare_lines);
	for (unsigned int i = 0; i < count; i++)
		fprintf(errors, "%s:%u: %s\n", path, problems->list[i].line,
			text_defuse(problems->list[i].error.text));
	if (count == PROBLEMS_MAX)
		fprintf(errors, "%s: stopped after %u errors\n", path, count);
	for (unsigned int i = 0; count == 0 && i < problems->warning_count; i++)
		config_print_warning(errors, path, problems->warnings[i].line,
				     &problems->warnings[i].error);
	free(problems);
	return count;
}

bool
statement_lacks_files(const struct statement *statement, const char *path, bool elsewhere,
		      FILE *errors)
{
	struct error error;
	struct args args;
	int ret;

	if (command_at(statement->bytes[0])->check_files == NULL)
		return false;
	statement_read(statement, &args);
	ret = args.command->check_files(&args, &error);
	if (ret == 0)
		return false;
	if (ret == FILE_DOUBTFUL || (ret == FILE_UNSEEN && elsewhere)) {
		config_print_warning(errors, path, statement->line, &error);
		return false;
	}
	fprintf(errors, "%s:%u: %s\n", path, statement->line, text_defuse(error.text));
	return true;
}

unsigned int
config_check_files(const struct config *config, const char *path, bool elsewhere, FILE *errors)
{
	const struct command *command;
	struct statement_walk walk;
	unsigned int count = 0;

	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++)
		if (command->check_files != NULL)
			STATEMENT_FOREACH(walk, config, command, NULL)
				count += statement_lacks_files(walk.statement, path, elsewhere,
							       errors);
	return count;
}
