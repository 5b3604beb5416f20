/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/complete.h"

#include <stdio.h>
#include <strings.h>

#include "commands/dispatch.h"
#include "manage/socket/filter.h"
#include "manage/socket/protocol.h"
#include "manage/socket/word_help.h"

#define NAMES_MAX 200
#define NAMES_VISITED_MAX 10000

struct choices {
	const char *typed;
	json_t *found;
	const struct config *config; /* NULL leaves out the names */
	bool any_word; /* a name or a text may stand here */
};

static void
offer(struct choices *choices, const char *word, size_t len, const char *help)
{
	size_t typed = strlen(choices->typed);

	if (typed <= len && strncasecmp(choices->typed, word, typed) == 0 &&
	    (help[0] != '\0' || json_object_getn(choices->found, word, len) == NULL))
		json_object_setn_new(choices->found, word, len, json_string(help));
}

static void
offer_word(struct choices *choices, const char *word, const char *help)
{
	offer(choices, word, strlen(word), help);
}

static void
offer_configured(struct choices *choices, const struct command *object)
{
	struct statement_walk walk;
	unsigned int visited = 0;
	char line[TEXT_LINE_MAX];

	STATEMENT_FOREACH(walk, choices->config, object, NULL) {
		if (json_object_size(choices->found) >= NAMES_MAX || ++visited > NAMES_VISITED_MAX)
			break;
		args_format(&walk.args, line);
		offer_word(choices, value_text(&object->params[0], &walk.args.values[0]).s, line);
	}
}

/* `port NAME` takes the name of a `port`, or of what stands in for one; `show sites` a `site`. */
static bool
is_named_by(const struct command *object, const struct command *command, const struct param *param)
{
	if (object->kind != COMMAND_OBJECT || object->params[0].type != TYPE_NAME ||
	    param->type != TYPE_NAME)
		return false;
	if (command->kind == COMMAND_ACTION && (param->flags & BARE))
		return strstr(command->words, object->words) != NULL;
	return strcmp(param->name, object->words) == 0 ||
	       (strcmp(param->name, "port") == 0 && command_needs(command, object));
}

static void
offer_value(struct choices *choices, const struct command *command, const struct param *param,
	    bool del)
{
	char placeholder[VALUE_TEXT_MAX + 3];
	const struct command *object;
	bool deleted = del && param == command->params && choices->config != NULL;

	if (param->type == TYPE_CHOICE && deleted) {
		offer_configured(choices, command);
		return;
	}
	if (param->type == TYPE_CHOICE) {
		for (const char *const *choice = param->choices; *choice != NULL; choice++)
			offer_word(choices, *choice, word_help(command, *choice));
		return;
	}
	choices->any_word |= param->type == TYPE_NAME || param->type == TYPE_TEXT;
	if (choices->config == NULL)
		return;
	snprintf(placeholder, sizeof(placeholder), "<%s>", value_placeholder(param).s);
	offer_word(choices, placeholder,
		   command->kind == COMMAND_SETTING ? command->help
						    : word_help(command, param->name));
	if (param->flags & MAY_BE_DEFAULT)
		offer_word(choices, "default", word_help(command, "default"));
	if (param->placeholder != NULL && strstr(param->placeholder, "|all") != NULL)
		offer_word(choices, "all", word_help(command, "all"));
	for (unsigned int i = 0; (object = command_at(i)) != NULL; i++)
		if (is_named_by(object, command, param) || (deleted && object == command))
			offer_configured(choices, object);
}

static void
offer_keyword(struct choices *choices, const struct command *command, const struct param *param)
{
	char help[2 * VALUE_TEXT_MAX];

	snprintf(help, sizeof(help), "%s%s%s", value_placeholder(param).s,
		 param->type == TYPE_FLAG ? "" : ": ", word_help(command, param->name));
	offer_word(choices, param->name, help);
}

static void
offer_arguments(struct choices *choices, const struct command *command, const char *const *word,
		const char *const *end, bool del)
{
	const struct param *param = command->params, *last = param + command_param_count(command);
	unsigned int given = 0;

	for (; param < last && (param->flags & BARE); param++, word++) {
		bool optional = param->flags & (OPTIONAL | DEFAULTED);

		if (word == end)
			offer_value(choices, command, param, del);
		if (word == end && !optional)
			return;
		if (word == end || (optional && command_keyword(command, *word) != NULL))
			break;
	}
	while (word < end) {
		param = command_keyword(command, *word++);
		if (param == NULL)
			return;
		given |= 1U << (param - command->params);
		if (param->type != TYPE_FLAG && word++ == end) {
			offer_value(choices, command, param, del);
			return;
		}
	}
	for (param = command->params; param < last; param++)
		if (!(param->flags & BARE) && !(given & 1U << (param - command->params)))
			offer_keyword(choices, command, param);
	if (strncmp(command->words, "show ", strlen("show ")) == 0)
		offer_word(choices, "|", "Filters the lines, or counts them.");
}

static void
offer_command(struct choices *choices, const struct command *command, const char *const *word,
	      const char *const *end)
{
	for (const char *at = command->words; *at != '\0'; word++) {
		size_t len = strcspn(at, " ");

		if (word == end)
			offer(choices, at, len,
			      at[len] == '\0'
				      ? command->help
				      : family_help(command->words, at + len - command->words));
		if (word == end || strlen(*word) != len || strncasecmp(*word, at, len) != 0)
			return;
		at += len + (at[len] == ' ');
	}
	if (command->kind != COMMAND_OBJECT) {
		offer_arguments(choices, command, word, end, false);
	} else if (word == end) {
		offer_word(choices, "add", command->help);
		offer_word(choices, "del", "Deletes it.");
	} else if (strcasecmp(*word, "add") == 0 || strcasecmp(*word, "del") == 0) {
		offer_arguments(choices, command, word + 1, end, strcasecmp(*word, "del") == 0);
	}
}

static struct choices
choices_at(const struct words *words, unsigned int index, const struct config *config)
{
	struct choices choices = {words->word[index], json_object(), config};
	const struct command *command;

	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++)
		offer_command(&choices, command, words->word, words->word + index);
	return choices;
}

static int
ambiguous(const struct choices *choices, struct error *error)
{
	const char *separator = "", *word;
	json_t *help;

	error_set(error, "'%s' is ambiguous: it may be", choices->typed);
	json_object_foreach(choices->found, word, help) {
		error_set(error, "%s%s %s", error->text, separator, word);
		separator = ",";
	}
	return -1;
}

/* The choice that the typed word is, or stands for. `sh` is `show`, as on every router. */
static const char *
choose(const struct choices *choices)
{
	const char *word, *shortest = NULL;
	json_t *help;

	if (strlen(choices->typed) >= 2 && json_object_get(choices->found, "show") != NULL)
		return "show";
	json_object_foreach(choices->found, word, help)
		if (shortest == NULL || strlen(word) < strlen(shortest))
			shortest = word;
	if (shortest == NULL || strcasecmp(shortest, choices->typed) == 0)
		return shortest;
	/* `tra` is `trace`, since `traceroute` only goes on from there. */
	json_object_foreach(choices->found, word, help)
		if (strncmp(word, shortest, strlen(shortest)) != 0)
			return NULL;
	return shortest;
}

static int
expand_first(struct words *words, unsigned int count, struct error *error)
{
	char *out = words->storage;
	int ret = 0;

	for (unsigned int i = 0; i < count && ret == 0; i++) {
		struct choices choices = choices_at(words, i, NULL);
		bool settled = choices.any_word || choices.typed[0] == '\0';
		const char *word = choose(&choices);

		if (!settled && word == NULL && json_object_size(choices.found) > 1) {
			ret = ambiguous(&choices, error);
		} else if (!settled && word != NULL) {
			words->word[i] = out;
			out = stpcpy(out, word) + 1;
		}
		json_decref(choices.found);
	}
	return ret;
}

int
expand_words(struct words *words, struct error *error)
{
	return expand_first(words, words->count, error);
}

static int
find_choices(struct call *call)
{
	const struct words *words = call->state;

	call->result = choices_at(words, words->count - 1, call->config).found;
	return 0;
}

static json_t *
complete_filter(const struct words *words)
{
	struct choices choices = {words->word[words->count - 1], json_object()};

	if (strcmp(words->word[words->count - 2], "|") == 0)
		for (enum filter_kind kind = 0; kind < FILTER_KINDS; kind++)
			offer_word(&choices, filter_words[kind][0], filter_words[kind][1]);
	else if (strcasecmp(words->word[words->count - 2], filter_words[FILTER_COUNT][0]) != 0)
		offer_word(&choices, "<TEXT>", "What to look for, in the same case.");
	return choices.found;
}

json_t *
complete(struct words *words)
{
	static const struct command search = {
		.kind = COMMAND_ACTION, .run = find_choices, .blocking = true};
	struct call call = {.args.command = &search, .state = words};

	if (filters_find(words) + 1 < words->count)
		return complete_filter(words);
	if (expand_first(words, words->count - 1, &call.error) != 0 || dispatch_call(&call) != 0)
		return json_object();
	return call.result;
}
