/* SPDX-License-Identifier: BSD-3-Clause */
/* Text that parses, but is not what its writer meant. No warning may quote a secret. */
#include <unistd.h>

#include "config/command.h"

/* The apostrophe, and typographic quotes in UTF-8 and in Windows-1252. */
static const char *const false_quotes[] = {
	"'",
	"\xe2\x80\x98",
	"\xe2\x80\x99",
	"\xe2\x80\x9a",
	"\xe2\x80\x9c",
	"\xe2\x80\x9d",
	"\xe2\x80\x9e",
	"\xc2\xab",
	"\xc2\xbb",
	"\x84",
	"\x91",
	"\x92",
	"\x93",
	"\x94",
	"\xab",
	"\xbb",
};

static bool
is_falsely_quoted(const char *text)
{
	size_t len = strlen(text);
	bool opens = false, closes = false;

	for (size_t i = 0; i < RTE_DIM(false_quotes); i++) {
		size_t size = strlen(false_quotes[i]);

		opens |= strncmp(text, false_quotes[i], size) == 0;
		closes |= len > size && strcmp(text + len - size, false_quotes[i]) == 0;
	}
	return opens && closes;
}

static bool
is_unexpanded(const char *text)
{
	char last = text[strlen(text) - 1];

	return (last == '}' && (strncmp(text, "${", 2) == 0 || strncmp(text, "{{", 2) == 0)) ||
	       (last == ')' && strncmp(text, "$(", 2) == 0);
}

static const char *
find_mistake(const struct param *param, const char *text, const struct words *words)
{
	if (words->cut && text == words->word[words->count - 1])
		return "ends at the #, which begins a comment: put it in \"double quotes\"";
	if (is_falsely_quoted(text))
		return "has quotation marks that count as a part of it: use plain \"double quotes\"";
	if (is_unexpanded(text))
		return "looks like a variable, and pxtr expands none";
	if ((param->flags & SECRET) && text[0] == '/' && access(text, F_OK) == 0)
		return "is the name of a file: `secret-file` takes what is in it";
	return NULL;
}

bool
args_mistyped(const struct args *args, const struct words *words, struct error *warning)
{
	const struct param *params = args->command->params;

	for (unsigned int i = 0; i < PARAMS_MAX && params[i].name != NULL; i++) {
		const char *mistake =
			params[i].type == TYPE_TEXT && args->values[i].given
				? find_mistake(&params[i], args->values[i].text, words)
				: NULL;

		if (mistake != NULL) {
			error_set(warning, "the %s %s", params[i].name, mistake);
			return true;
		}
	}
	return false;
}
