/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The command table: the one description behind the configuration file, `pxtr --check`, the
 * management socket, the help and the reference manual.
 *
 * A command has one of three kinds. An object (`route add`, `route del`) and a setting (`set ...`)
 * are kept as statements of the configuration. An action (`show ...`, `clear ...`) is only run.
 */
#pragma once

#include "config/text.h"
#include "config/value.h"
#include "wire/lisp.h"

#define PARAMS_MAX 10
#define PARTS_MAX 2
#define FILE_UNSEEN 1
#define FILE_DOUBTFUL 2

struct call;
struct config;
struct problems;
struct router;

enum command_kind {
	COMMAND_OBJECT,
	COMMAND_SETTING,
	COMMAND_ACTION,
};

struct args {
	const struct command *command;
	bool del;
	unsigned int line; /* in its file; a later statement has a higher one */
	struct value values[PARAMS_MAX];
};

struct command {
	const char *words; /* without an object's `add` or `del` */
	enum command_kind kind;
	const char *help;
	struct param params[PARAMS_MAX];

	/* Checks a statement against the others. It needs no router, so --check can run it. */
	int (*check)(const struct config *config, const struct args *args, struct error *error);
	/* Checks all of a file's statements of this command. In a router, add() finds the same. */
	void (*check_all)(const struct config *config, struct problems *problems);
	/* Fails if a statement stays valid, but cannot work, once this object has been deleted. */
	int (*check_unused)(const struct config *config, const struct args *args,
			    struct error *error);
	/* The objects whose deletion may fail check(), with a blank after each. */
	const char *needs;
	/* True if a statement needs another of the same command, and so comes after the rest. */
	bool (*is_nested)(const struct config *config, const struct args *args);
	/* The objects whose check may fail once this one is added, in the same form. */
	const char *may_break;
	/* Returns how many statements a shorthand stands for, or 0 if the arguments are none. */
	unsigned int (*expand)(const struct args *args, struct args parts[PARTS_MAX]);
	/*
	 * Checks the files that a statement names. It returns FILE_UNSEEN if one does not open, and
	 * FILE_DOUBTFUL with a warning about one that will do.
	 */
	int (*check_files)(const struct args *args, struct error *error);
	int (*add)(struct router *r, const struct args *args, struct error *error);
	int (*del)(struct router *r, const struct args *args, struct error *error);
	/*
	 * A setting's own form of add(). Its default is its parameter's fallback. A setting with
	 * add() gets its default back from del(), or without that only from a restart.
	 */
	void (*set)(struct router *r, uint64_t value);
	/* An action. */
	int (*run)(struct call *call);
	/* An action that may block: it runs on its caller's thread, and leaves the router alone. */
	bool blocking;
	/* An action that changes the router, and so is logged. */
	bool changes;
	/*
	 * Of a listing that has DETAIL_PARAM: the keys that its table always shows, a '|', and
	 * those that it shows as far as they fit, the most wanted first.
	 */
	const char *columns;
};

/* clang-format off */
#define IID_PARAM(flags) {"iid", TYPE_NUMBER, (flags) | DEFAULTED, .max = LISP_IID_MAX}
#define DETAIL_PARAM {"detail", TYPE_FLAG, .flags = OPTIONAL}
/* clang-format on */

/* The order in which statements are applied: each after those that it needs or that limit it. */
enum command_rank {
	RANK_SETTINGS,
	RANK_PORTS,
	RANK_NETWORK,
	RANK_KEYS,
	RANK_LISP,
	RANK_SERVICES,
	RANK_ACTIONS,
};

/* Adds a file's array to the table before main() runs. Within an array the order is kept. */
#define REGISTER_COMMANDS(array, rank)                          \
	RTE_INIT(register_##array)                              \
	{                                                       \
		commands_register(array, RTE_DIM(array), rank); \
	}
void commands_register(const struct command *array, unsigned int count, enum command_rank rank);

/* All commands, by index. NULL past the end. */
const struct command *command_at(unsigned int index);
/* The first command at or after *index that begins with a letter, or NULL. Moves *index there. */
const struct command *command_with_initial(char initial, unsigned int *index);
unsigned int command_index(const struct command *command);
const struct command *command_named(const char *words);

/* Text values point into words. */
int command_parse(const struct words *words, struct args *args, struct error *error);
void command_syntax(const struct command *command, char line[TEXT_LINE_MAX]);
/* The line that parses to these arguments, but for their secrets. */
void args_format(const struct args *args, char line[TEXT_LINE_MAX]);
void args_format_with_secrets(const struct args *args, char line[TEXT_LINE_MAX]);
/* The statements that arguments stand for: themselves, unless they are a shorthand. */
unsigned int args_expand(const struct args *args, struct args parts[PARTS_MAX]);
/* typing.c. True, with a warning, if a value that parsed is surely not what was meant. */
bool args_mistyped(const struct args *args, const struct words *words, struct error *warning);
/* True if deleting an object of one command may fail the check of another. */
bool command_needs(const struct command *user, const struct command *needed);
/* True if adding one may. */
bool command_may_break(const struct command *added, const struct command *other);
/* A parameter that has this keyword, or NULL. */
const struct param *command_keyword(const struct command *command, const char *word);
/* nearest.c. The command that mistyped words were meant for, or NULL. */
const struct command *command_nearest(const struct words *words);
/* The same without some words after the first, as other routers have them: `show ip lisp site`. */
const struct command *command_nearest_shorter(const struct words *words);

const struct value *arg(const struct args *args, const char *name);
/* A prefix argument, in the instance that `iid` names. */
struct prefix arg_prefix(const struct args *args, const char *name);

static inline unsigned int
command_param_count(const struct command *command)
{
	unsigned int count = 0;

	while (count < PARAMS_MAX && command->params[count].name != NULL)
		count++;
	return count;
}
