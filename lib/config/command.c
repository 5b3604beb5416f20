/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/command.h"

#include <stdio.h>
#include <strings.h>

#include <rte_debug.h>

#define COMMANDS_MAX 255

static const struct command *commands[COMMANDS_MAX + 1];
static char initials[COMMANDS_MAX + 1];

void
commands_register(const struct command *array, unsigned int count, enum command_rank rank)
{
	static unsigned int rank_ends[RANK_ACTIONS + 1];
	unsigned int at = rank_ends[rank], total = rank_ends[RANK_ACTIONS];

	RTE_VERIFY(total + count <= COMMANDS_MAX);
	memmove(&commands[at + count], &commands[at], (total - at) * sizeof(struct command *));
	for (unsigned int i = 0; i < count; i++)
		commands[at + i] = &array[i];
	for (; rank <= RANK_ACTIONS; rank++)
		rank_ends[rank] += count;
	for (unsigned int i = 0; i < total + count; i++)
		initials[i] = commands[i]->words[0];
}

const struct command *
command_at(unsigned int index)
{
	return commands[index];
}

const struct command *
command_with_initial(char initial, unsigned int *index)
{
	const char *found = strchr(initials + *index, initial);

	if (found == NULL)
		return NULL;
	*index = found - initials;
	return commands[*index];
}

unsigned int
command_index(const struct command *command)
{
	static _Thread_local unsigned int index; /* a long file repeats one command */

	if (commands[index] != command)
		for (index = 0; commands[index] != command; index++)
			continue;
	return index;
}

const struct command *
command_named(const char *words)
{
	const struct command *const *command = commands;

	while (*command != NULL && strcmp((*command)->words, words) != 0)
		command++;
	return *command;
}

static bool
is_listed(const struct command *command, const char *list)
{
	size_t len = strlen(command->words);

	for (const char *at = list; at != NULL && *at != '\0'; at = strchr(at, ' ') + 1)
		if (strncmp(at, command->words, len) == 0 && at[len] == ' ')
			return true;
	return false;
}

bool
command_needs(const struct command *user, const struct command *needed)
{
	return is_listed(needed, user->needs);
}

bool
command_may_break(const struct command *added, const struct command *other)
{
	return is_listed(other, added->may_break);
}

const struct param *
command_keyword(const struct command *command, const char *word)
{
	for (unsigned int i = 0; i < PARAMS_MAX && command->params[i].name != NULL; i++) {
		const struct param *param = &command->params[i];

		if (!(param->flags & BARE) && (word[0] | 0x20) == param->name[0] &&
		    strcasecmp(word, param->name) == 0)
			return param;
	}
	return NULL;
}

const struct value *
arg(const struct args *args, const char *name)
{
	unsigned int i = 0;

	/* The linker merges equal literals, so the addresses are equal more often than not. */
	while (args->command->params[i].name != name &&
	       (args->command->params[i].name[0] != name[0] ||
		strcmp(args->command->params[i].name, name) != 0))
		i++;
	return &args->values[i];
}

struct prefix
arg_prefix(const struct args *args, const char *name)
{
	struct prefix prefix = arg(args, name)->prefix;

	prefix.iid = arg(args, "iid")->number;
	return prefix;
}

unsigned int
args_expand(const struct args *args, struct args parts[PARTS_MAX])
{
	unsigned int count = args->command->expand ? args->command->expand(args, parts) : 0;

	if (count == 0)
		parts[count++] = *args;
	return count;
}

static void
append(char line[TEXT_LINE_MAX], const char *text)
{
	size_t len = strlen(line);

	snprintf(line + len, TEXT_LINE_MAX - len, "%s", text);
}

static void
begin_line(const struct command *command, bool del, char line[TEXT_LINE_MAX])
{
	snprintf(line, TEXT_LINE_MAX, "%s", command->words);
	if (command->kind == COMMAND_OBJECT)
		append(line, del ? " del" : " add");
}

void
command_syntax(const struct command *command, char line[TEXT_LINE_MAX])
{
	begin_line(command, false, line);
	for (unsigned int i = 0; i < command_param_count(command); i++) {
		const struct param *param = &command->params[i];
		bool optional = param->flags & (OPTIONAL | DEFAULTED);

		append(line, optional ? " [" : " ");
		if (!(param->flags & BARE)) {
			append(line, param->name);
			append(line, param->type == TYPE_FLAG ? "" : " ");
		}
		append(line, value_placeholder(param).s);
		append(line, optional ? "]" : "");
	}
}

static void
format(const struct args *args, bool secrets, char line[TEXT_LINE_MAX])
{
	begin_line(args->command, args->del, line);
	for (unsigned int i = 0; i < command_param_count(args->command); i++) {
		const struct param *param = &args->command->params[i];

		if (!args->values[i].given)
			continue;
		if (!(param->flags & BARE))
			words_quote(line, param->name);
		if ((param->flags & SECRET) && !secrets)
			words_quote(line, SECRET_HIDDEN);
		else if (param->type != TYPE_FLAG)
			words_quote(line, value_text(param, &args->values[i]).s);
	}
}

void
args_format(const struct args *args, char line[TEXT_LINE_MAX])
{
	format(args, false, line);
}

void
args_format_with_secrets(const struct args *args, char line[TEXT_LINE_MAX])
{
	format(args, true, line);
}
