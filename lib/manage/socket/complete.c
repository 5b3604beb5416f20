/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/complete.h"

#include <stdio.h>
#include <strings.h>

#include "commands/dispatch.h"
#include "manage/socket/protocol.h"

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

	STATEMENT_FOREACH(walk, choices->config, object, NULL) {
		if (json_object_size(choices->found) >= NAMES_MAX || ++visited > NAMES_VISITED_MAX)
			break;
		offer_word(choices, value_text(&object->params[0], &walk.args.values[0]).s, "");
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
			offer_word(choices, *choice, "");
		return;
	}
	choices->any_word |= param->type == TYPE_NAME || param->type == TYPE_TEXT;
	if (choices->config == NULL)
		return;
	snprintf(placeholder, sizeof(placeholder), "<%s>", value_placeholder(param).s);
	offer_word(choices, placeholder, param->name);
	if (param->placeholder != NULL && strstr(param->placeholder, "|all") != NULL)
		offer_word(choices, "all", "");
	for (unsigned int i = 0; (object = command_at(i)) != NULL; i++)
		if (is_named_by(object, command, param) || (deleted && object == command))
			offer_configured(choices, object);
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
			offer_word(choices, param->name, value_placeholder(param).s);
}

static void
offer_command(struct choices *choices, const struct command *command, const char *const *word,
	      const char *const *end)
{
	for (const char *at = command->words; *at != '\0'; word++) {
		size_t len = strcspn(at, " ");

		if (word == end)
			offer(choices, at, len, at[len] == '\0' ? command->help : "");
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

static int
expand_first(struct words *words, unsigned int count, struct error *error)
{
	char *out = words->storage;
	int ret = 0;

	for (unsigned int i = 0; i < count && ret == 0; i++) {
		struct choices choices = choices_at(words, i, NULL);
		bool settled = choices.any_word || choices.typed[0] == '\0';
		const char *word;
		json_t *help;

		json_object_foreach(choices.found, word, help)
			settled |= strcasecmp(word, choices.typed) == 0;
		if (!settled && json_object_size(choices.found) > 1) {
			ret = ambiguous(&choices, error);
		} else if (!settled && json_object_size(choices.found) == 1) {
			word = json_object_iter_key(json_object_iter(choices.found));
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

json_t *
complete(struct words *words)
{
	static const struct command search = {
		.kind = COMMAND_ACTION, .run = find_choices, .blocking = true};
	struct call call = {.args.command = &search, .state = words};

	if (expand_first(words, words->count - 1, &call.error) != 0 || dispatch_call(&call) != 0)
		return json_object();
	return call.result;
}
