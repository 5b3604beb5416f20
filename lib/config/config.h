/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A configuration: a set of statements, each an object or a setting.
 *
 * It is plain data, and needs no router. The statements are ordered by command and key, so the
 * order of a file's lines does not matter. They are packed, since there may be millions.
 */
#pragma once

#include <stdio.h>

#include "base/container.h"
#include "config/command.h"

struct statement {
	RB_ENTRY(statement) __attribute__((packed)) link; /* so most mappings fit a smaller block */
	uint32_t line;
	uint16_t key_len;
	uint16_t len : 15;
	uint16_t nested : 1; /* as config_begin_order() last found it */
	uint8_t bytes[]; /* the command's index, the KEY values, then the others */
};

struct config_indexes {
	struct config_index *first;
};

/* All zeros is an empty configuration. */
struct config {
	RB_HEAD(statement_tree, statement) tree;
	size_t count;
	struct statement *last; /* or NULL: appending needs no search */
	const struct statement *near; /* or NULL: walks are likely to begin around it */
	unsigned int last_line;
	/* How a running configuration differs from its file: the XOR of those statements' hashes.
	 */
	uint64_t unsaved;
	struct unparsed *unparsed; /* only while a file is checked */
	struct config_indexes *indexes; /* or NULL: see index.h */
};

/* NULL for lack of memory. */
struct statement *statement_new(const struct args *args);
void statement_free(struct statement *statement);
void statement_read(const struct statement *statement, struct args *args);
/* By command and key. */
int statement_compare(const struct statement *a, const struct statement *b);
bool statement_equal(const struct statement *a, const struct statement *b);
uint64_t statement_hash(const struct statement *statement);
/* As args_format() has it, so without its secrets. */
void statement_format(const struct statement *statement, char line[TEXT_LINE_MAX]);
/* True if it has every value that the arguments of a `del` give. */
bool statement_matches(const struct statement *statement, const struct args *del);

/* Returns NULL, or the statement that has the same key and stays. */
struct statement *config_insert(struct config *config, struct statement *statement);
void config_remove(struct config *config, struct statement *statement);
void config_clear(struct config *config);
/* The XOR of all its statements' hashes. */
uint64_t config_hash(const struct config *config);
/* A running configuration has gained or lost a statement. */
void config_note_change(struct config *config, const struct statement *statement);
/* Any thread may ask. */
bool config_is_unsaved(const struct config *config);
void config_set_unsaved(struct config *config, uint64_t unsaved);

/* The first statement whose key is at least these bytes. */
struct statement *config_seek(const struct config *config, const uint8_t *key, size_t len);
struct statement *config_first(const struct config *config);
struct statement *config_next(const struct statement *statement);
/* An order to apply them in: the same, but that a command's nested statements come last. */
struct statement *config_begin_order(const struct config *config);
struct statement *config_next_in_order(const struct config *config,
				       const struct statement *statement);
int statement_compare_order(const struct statement *a, const struct statement *b);

/* A walk over the statements of one command. */
struct statement_walk {
	struct statement *statement;
	struct statement *next;
	const struct index_entry *entry, *end; /* NULL unless it goes by an index */
	unsigned int before_line;
	size_t len;
	uint8_t start[VALUE_TEXT_MAX + 8];
	struct args args;
};

/* If first is not NULL, only the statements with that first argument. */
void statement_walk_begin(struct statement_walk *walk, const struct config *config,
			  const struct command *command, const struct value *first);
/* The caller may remove the statement that this yields. */
bool statement_walk_next(struct statement_walk *walk);
/* For a walk that has just begun. It counts the statements on all lines. */
bool statement_walk_is_longer(const struct statement_walk *walk, unsigned int count);

#define STATEMENT_FOREACH(walk, config, command, first) \
	for (statement_walk_begin(&(walk), config, command, first); statement_walk_next(&(walk));)

/* The same, over the statements of the same command as args that come on earlier lines. */
#define STATEMENT_FOREACH_EARLIER(walk, config, args, first)                \
	for (statement_walk_begin(&(walk), config, (args)->command, first), \
	     (walk).before_line = (args)->line;                             \
	     statement_walk_next(&(walk));)

/* How many statements of the same command come on earlier lines; with the same prefix if asked. */
unsigned int config_count_earlier(const struct config *config, const struct args *args,
				  bool same_prefix);

/* load.c */
/* As command_parse(), for a line of a file. */
int statement_parse(const struct words *words, struct args *args, struct error *error);
/*
 * Reads and checks a file. Prints each error as FILE:LINE: cause, and returns how many. If there is
 * none, it prints the warnings about mistyped values.
 */
unsigned int config_load(struct config *config, const char *path, FILE *errors);
/*
 * The same for the files that its statements name. If it is meant to run elsewhere, or as another
 * user, a file that does not open gets a warning and does not count.
 */
unsigned int config_check_files(const struct config *config, const char *path, bool elsewhere,
				FILE *errors);
bool statement_lacks_files(const struct statement *statement, const char *path, bool elsewhere,
			   FILE *errors);
void config_print_warning(FILE *out, const char *path, unsigned int line, struct error *warning);
/* For a command's check_all(). */
void problems_note(struct problems *problems, unsigned int line, const struct error *error);

/* rewrite.c */
/*
 * Writes a configuration as an edit of the file at path, which was loaded into in_file. What has
 * not changed stays byte for byte, and so do the comments. With a path of NULL it is all new.
 */
int config_rewrite(const struct config *config, const struct config *in_file, const char *path,
		   FILE *out, struct error *error);
