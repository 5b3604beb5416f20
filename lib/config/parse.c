/* SPDX-License-Identifier: BSD-3-Clause */
/* From words to a command and its arguments. */
#include <stdio.h>
#include <strings.h>

#include "config/command.h"

/* How many words match the command's from the start. *whole says if those are all it has. */
static unsigned int
match_words(const struct command *command, const struct words *words, bool *whole)
{
	const char *at = command->words;
	unsigned int count;

	for (count = 0; *at != '\0' && count < words->count; count++) {
		const char *typed = words->word[count], *end = at;

		while (*typed != '\0' && *typed != ' ' &&
		       (*typed >= 'A' && *typed <= 'Z' ? *typed | 0x20 : *typed) == *end) {
			typed++;
			end++;
		}
		if (*typed != '\0' || (*end != ' ' && *end != '\0'))
			break;
		at = end + (*end == ' ');
	}
	*whole = *at == '\0';
	return count;
}

static int
unknown_command(const struct words *words, unsigned int known, struct error *error)
{
	const struct command *nearest = command_nearest(words);

	if (nearest == NULL && known > 0)
		nearest = command_nearest_shorter(words);
	if (known == words->count)
		return error_set(error, "'%s' needs more: `help %s` lists what",
				 words->word[known - 1], words->word[0]);
	error_set(error, "unknown command '%s%s%s'", known > 0 ? words->word[known - 1] : "",
		  known > 0 ? " " : "", words->word[known]);
	if (nearest != NULL)
		return error_set(error, "%s: did you mean `%s`?", error->text, nearest->words);
	return error_set(error, "%s: `help%s%s` lists the commands", error->text,
			 known > 0 ? " " : "", known > 0 ? words->word[0] : "");
}

/* Returns how many words name the command, or -1. */
static int
find_command(const struct words *words, struct args *args, struct error *error)
{
	const char initial = (char)(words->word[0][0] | 0x20);
	const struct command *command;
	unsigned int best = 0, known = 0;

	args->command = NULL;
	for (unsigned int i = 0; (command = command_with_initial(initial, &i)) != NULL; i++) {
		bool whole;
		unsigned int count = match_words(command, words, &whole);

		known = RTE_MAX(known, count);
		if (whole && count > best) {
			args->command = command;
			best = count;
		}
	}
	if (args->command == NULL) {
		unknown_command(words, known, error);
		return -1;
	}
	if (args->command->kind != COMMAND_OBJECT)
		return (int)best;

	args->del = best < words->count && strcasecmp(words->word[best], "del") == 0;
	if (!args->del && (best == words->count || strcasecmp(words->word[best], "add") != 0))
		return error_set(error, "'%s' must be followed by add or del",
				 args->command->words);
	return (int)best + 1;
}

static int
with_usage(const struct command *command, struct error *error)
{
	char syntax[TEXT_LINE_MAX];

	command_syntax(command, syntax);
	return error_set(error, "%s; usage: %s", error->text, syntax);
}

/* A stray word may be the rest of a secret that lacks its quotes. */
static int
unexpected(const struct command *command, const char *word, struct error *error)
{
	error_set(error, "unexpected '%s'", word);
	for (unsigned int i = 0; i < command_param_count(command); i++)
		if (command->params[i].flags & SECRET)
			error_set(error, "unexpected word (a %s with blanks needs quotes)",
				  command->params[i].name);
	return with_usage(command, error);
}

static int
parse_pairs(const struct words *words, unsigned int at, struct args *args, struct error *error)
{
	const struct command *command = args->command;

	while (at < words->count) {
		const struct param *param = command_keyword(command, words->word[at]);
		struct value *value;

		if (param == NULL)
			return unexpected(command, words->word[at], error);
		value = &args->values[param - command->params];
		if (value->given)
			return error_set(error, "%s is given twice", param->name);
		if (param->type != TYPE_FLAG && ++at == words->count)
			return error_set(error, "%s needs a value: %s", param->name,
					 value_placeholder(param).s);
		if (value_parse(param, words->word[at++], value, error) != 0)
			return -1;
	}
	return 0;
}

/* As with ip-route(8), `default` is of the gateway's family, or else IPv4. */
static void
settle_default(struct args *args)
{
	const struct param *params = args->command->params;
	struct addr *first = &args->values[0].prefix.addr;

	if (!(params[0].flags & MAY_BE_DEFAULT) || !args->values[0].given ||
	    first->family != FAMILY_NONE)
		return;
	first->family = FAMILY_IPV4;
	for (unsigned int i = 1; i < command_param_count(args->command); i++)
		if (params[i].type == TYPE_ADDR && args->values[i].given)
			first->family = args->values[i].addr.family;
}

int
command_parse(const struct words *words, struct args *args, struct error *error)
{
	const struct param *params;
	unsigned int count;
	int at;

	args->del = false;
	args->line = 0;
	at = find_command(words, args, error);
	if (at < 0)
		return -1;
	params = args->command->params;
	count = command_param_count(args->command);
	memset(args->values, 0, sizeof(args->values));
	for (unsigned int i = 0; i < count; i++)
		args->values[i].number = params[i].fallback;

	for (unsigned int i = 0; i < count && (params[i].flags & BARE) && at < (int)words->count;
	     i++) {
		if ((params[i].flags & (OPTIONAL | DEFAULTED)) &&
		    command_keyword(args->command, words->word[at]) != NULL)
			break;
		if (value_parse(&params[i], words->word[at++], &args->values[i], error) != 0)
			return -1;
	}
	if (parse_pairs(words, at, args, error) != 0)
		return -1;
	settle_default(args);

	/* `del` needs only the first argument. Any others narrow what it deletes. */
	for (unsigned int i = 0; i < (args->del ? 1 : count); i++) {
		if (args->values[i].given || (params[i].flags & (OPTIONAL | DEFAULTED)))
			continue;
		error_set(error, "%s is missing",
			  params[i].flags & BARE ? value_placeholder(&params[i]).s
						 : params[i].name);
		return with_usage(args->command, error);
	}
	return 0;
}
