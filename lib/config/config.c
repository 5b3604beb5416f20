/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/config.h"

#include <limits.h>
#include <stdlib.h>

#include "base/slab.h"
#include "config/index.h"

/* So far back from config->near, a search is the quicker way. */
#define NEAR_STEPS 8

union packed {
	struct statement statement;
	uint8_t room[sizeof(struct statement) + TEXT_LINE_MAX];
};

int
statement_compare(const struct statement *a, const struct statement *b)
{
	int order = memcmp(a->bytes, b->bytes, RTE_MIN(a->key_len, b->key_len));

	return order != 0 ? order : COMPARE(a->key_len, b->key_len);
}

TREE_FUNCTIONS(statement_tree, statement, link, statement_compare)

static void
pack_values(struct writer *w, const struct args *args, unsigned int key)
{
	const struct param *params = args->command->params;

	for (unsigned int i = 0; i < PARAMS_MAX && params[i].name != NULL; i++)
		if ((params[i].flags & KEY) == key)
			value_pack(w, &params[i], &args->values[i]);
}

struct statement *
statement_new(const struct args *args)
{
	uint8_t bytes[TEXT_LINE_MAX];
	struct writer w = writer_of(bytes, sizeof(bytes));
	struct statement *statement;
	size_t key_len;

	write_u8(&w, command_index(args->command));
	pack_values(&w, args, KEY);
	key_len = w.len;
	pack_values(&w, args, 0);

	statement = w.overflow ? NULL : slab_alloc(sizeof(*statement) + w.len);
	if (statement != NULL) {
		*statement =
			(struct statement){.line = args->line, .key_len = key_len, .len = w.len};
		memcpy(statement->bytes, bytes, w.len);
	}
	explicit_bzero(bytes, w.len);
	return statement;
}

void
statement_free(struct statement *statement)
{
	/* It may hold a secret. */
	explicit_bzero(statement->bytes, statement->len);
	slab_free(statement, sizeof(*statement) + statement->len);
}

void
statement_read(const struct statement *statement, struct args *args)
{
	struct reader keys = reader_of(statement->bytes + 1, statement->key_len - 1);
	struct reader others = reader_of(statement->bytes + statement->key_len,
					 statement->len - statement->key_len);
	const struct command *command = command_at(statement->bytes[0]);

	args->command = command;
	args->del = false;
	args->line = statement->line;
	for (unsigned int i = 0; i < PARAMS_MAX && command->params[i].name != NULL; i++)
		value_unpack(command->params[i].flags & KEY ? &keys : &others, &command->params[i],
			     &args->values[i]);
}

bool
statement_equal(const struct statement *a, const struct statement *b)
{
	return a->len == b->len && memcmp(a->bytes, b->bytes, a->len) == 0;
}

/* FNV-1a, and then a mix, since the XOR of like statements' plain hashes could cancel. */
uint64_t
statement_hash(const struct statement *statement)
{
	uint64_t hash = UINT64_C(0xcbf29ce484222325);

	for (size_t i = 0; i < statement->len; i++)
		hash = (hash ^ statement->bytes[i]) * UINT64_C(0x100000001b3);
	hash = (hash ^ hash >> 32) * UINT64_C(0x9e3779b97f4a7c15);
	return hash ^ hash >> 29;
}

void
statement_format(const struct statement *statement, char line[TEXT_LINE_MAX])
{
	struct args args;

	statement_read(statement, &args);
	args_format(&args, line);
}

bool
statement_matches(const struct statement *statement, const struct args *del)
{
	struct args args;

	statement_read(statement, &args);
	for (unsigned int i = 0; i < command_param_count(args.command); i++) {
		const struct param *param = &args.command->params[i];
		const struct value *have = &args.values[i], *want = &del->values[i];
		bool defaulted = param->flags & DEFAULTED;

		/* Leaving out `iid` means instance 0, not every instance. */
		if (!want->given && !(defaulted && (param->flags & KEY)))
			continue;
		if (!(have->given || defaulted) ||
		    strcmp(value_text(param, have).s, value_text(param, want).s) != 0)
			return false;
	}
	return true;
}

struct statement *
config_insert(struct config *config, struct statement *statement)
{
	struct statement *last = config->last, *present = NULL;

	if (last != NULL && statement_compare(last, statement) < 0) {
		RB_SET(statement, last, link);
		RB_RIGHT(last, link) = config->last = statement;
		statement_tree_RB_INSERT_COLOR(&config->tree, statement);
	} else {
		present = RB_INSERT(statement_tree, &config->tree, statement);
		config->last = last ?: RB_MAX(statement_tree, &config->tree);
	}
	config->last_line = RTE_MAX(config->last_line, statement->line);
	config->count += present == NULL;
	return present;
}

void
config_remove(struct config *config, struct statement *statement)
{
	RB_REMOVE(statement_tree, &config->tree, statement);
	if (config->last == statement)
		config->last = NULL;
	config->count--;
}

static void
free_subtree(struct statement *statement)
{
	if (statement == NULL)
		return;
	free_subtree(RB_LEFT(statement, link));
	free_subtree(RB_RIGHT(statement, link));
	statement_free(statement);
}

void
config_clear(struct config *config)
{
	free_subtree(RB_ROOT(&config->tree));
	*config = (struct config){0};
}

uint64_t
config_hash(const struct config *config)
{
	uint64_t hash = 0;

	for (const struct statement *s = config_first(config); s != NULL; s = config_next(s))
		hash ^= statement_hash(s);
	return hash;
}

void
config_note_change(struct config *config, const struct statement *statement)
{
	config_set_unsaved(config, config->unsaved ^ statement_hash(statement));
}

bool
config_is_unsaved(const struct config *config)
{
	return __atomic_load_n(&config->unsaved, __ATOMIC_RELAXED) != 0;
}

void
config_set_unsaved(struct config *config, uint64_t unsaved)
{
	__atomic_store_n(&config->unsaved, unsaved, __ATOMIC_RELAXED);
}

struct statement *
config_seek(const struct config *config, const uint8_t *key, size_t len)
{
	union packed wanted;

	wanted.statement.key_len = len;
	memcpy(wanted.room + offsetof(struct statement, bytes), key, len);
	return RB_NFIND(statement_tree, (struct statement_tree *)&config->tree, &wanted.statement);
}

struct statement *
config_first(const struct config *config)
{
	return RB_MIN(statement_tree, (struct statement_tree *)&config->tree);
}

struct statement *
config_next(const struct statement *statement)
{
	return RB_NEXT(statement_tree, NULL, (struct statement *)statement);
}

static bool
is_in_walk(const struct statement_walk *walk, const struct statement *statement)
{
	return statement != NULL && statement->key_len >= walk->len &&
	       memcmp(statement->bytes, walk->start, walk->len) == 0;
}

void
statement_walk_begin(struct statement_walk *walk, const struct config *config,
		     const struct command *command, const struct value *first)
{
	struct writer w = writer_of(walk->start, sizeof(walk->start));

	write_u8(&w, command_index(command));
	if (first != NULL)
		value_pack(&w, &command->params[0], first);
	walk->len = w.len;
	walk->before_line = UINT_MAX;
	walk->entry = walk->end = NULL;
	walk->next = (struct statement *)config->near;
	for (unsigned int steps = 0; steps < NEAR_STEPS && is_in_walk(walk, walk->next); steps++) {
		struct statement *before = RB_PREV(statement_tree, NULL, walk->next);

		if (!is_in_walk(walk, before))
			return;
		walk->next = before;
	}
	walk->next = config_seek(config, walk->start, walk->len);
}

bool
statement_walk_is_longer(const struct statement_walk *walk, unsigned int count)
{
	const struct statement *statement = walk->next;

	for (; count > 0 && is_in_walk(walk, statement); count--)
		statement = config_next(statement);
	return is_in_walk(walk, statement);
}

bool
statement_walk_next(struct statement_walk *walk)
{
	do {
		if (walk->entry != NULL)
			walk->next = walk->entry < walk->end ? walk->entry++->statement : NULL;
		walk->statement = walk->next;
		if (!is_in_walk(walk, walk->statement))
			return false;
		walk->next = config_next(walk->statement);
	} while (walk->statement->line >= walk->before_line);
	statement_read(walk->statement, &walk->args);
	return true;
}

static bool
index_by_line(const struct config *config __rte_unused, const struct args *args,
	      struct index_key *key)
{
	*key = index_key_of_number(args->line);
	return true;
}

unsigned int
config_count_earlier(const struct config *config, const struct args *args, bool same_prefix)
{
	const struct index_key first = {0}, last = index_key_of_number(args->line - 1);
	struct statement_walk other;
	unsigned int count = 0;

	if (same_prefix) {
		STATEMENT_FOREACH_SAME_PREFIX(other, config, args)
			count += arg(&other.args, "iid")->number == arg(args, "iid")->number;
		return count;
	}
	statement_walk_begin(&other, config, args->command, NULL);
	if (statement_walk_narrow(&other, config, index_by_line, &first, &last))
		return other.end - other.entry;
	for (other.before_line = args->line; statement_walk_next(&other);)
		count++;
	return count;
}

/* From a statement on, the first that is of that command, and nested or not. */
static struct statement *
find_in_turn(struct statement *s, uint8_t command, bool nested)
{
	while (s != NULL && s->bytes[0] == command && s->nested != nested)
		s = config_next(s);
	return s != NULL && s->bytes[0] == command ? s : NULL;
}

static struct statement *
first_in_turn(const struct config *config, uint8_t command, bool nested)
{
	for (; command_at(command) != NULL; command += nested, nested = !nested) {
		struct statement *s = NULL;

		if (!nested || command_at(command)->is_nested != NULL)
			s = find_in_turn(config_seek(config, &command, 1), command, nested);
		if (s != NULL)
			return s;
	}
	return NULL;
}

struct statement *
config_begin_order(const struct config *config)
{
	const struct command *command;
	struct statement_walk walk;

	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++)
		if (command->is_nested != NULL)
			STATEMENT_FOREACH(walk, config, command, NULL)
				walk.statement->nested = command->is_nested(config, &walk.args);
	return first_in_turn(config, 0, false);
}

struct statement *
config_next_in_order(const struct config *config, const struct statement *s)
{
	return find_in_turn(config_next(s), s->bytes[0], s->nested)
		       ?: first_in_turn(config, s->bytes[0] + s->nested, !s->nested);
}

int
statement_compare_order(const struct statement *a, const struct statement *b)
{
	if (a->bytes[0] == b->bytes[0] && a->nested != b->nested)
		return a->nested ? 1 : -1;
	return statement_compare(a, b);
}
