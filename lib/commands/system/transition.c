/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/system/transition.h"

#include <stdlib.h>

#include "commands/change_log.h"
#include "commands/dispatch.h"
#include "router/router.h"

#define SLICE_TIME (200 * MICROSECOND)
/* More would make journald drop the lines that follow. */
#define LOGGED_STEPS_MAX 1000

static bool
can_revoke(const struct statement *statement)
{
	const struct command *command = command_at(statement->bytes[0]);

	return command->set != NULL || command->del != NULL;
}

static int
revoke_args(struct router *r, const struct args *args, struct error *error)
{
	if (args->command->set != NULL)
		args->command->set(r, args->command->params[0].fallback);
	else if (args->command->del != NULL)
		return args->command->del(r, args, error);
	else
		return error_set(error, "only a restart takes it back");
	return 0;
}

/* On success the step is reversed, so that taking it again takes it back. */
static int
take_step(struct router *r, const struct transition *t, struct step *step, struct error *error)
{
	struct config *config = t->call->config;
	struct statement *added = step->added, *removed = step->removed;
	char line[TEXT_LINE_MAX];
	struct args args;

	statement_read(added != NULL ? added : removed, &args);
	if ((added != NULL ? args_apply : revoke_args)(r, &args, error) != 0) {
		if (added != NULL && t->path != NULL)
			return error_set(error, "%s:%u: %s", t->path, added->line, error->text);
		args_format(&args, line);
		return error_set(error, "cannot %s `%s`: %s", added != NULL ? "add" : "delete",
				 line, error->text);
	}
	if (removed != NULL) {
		config_remove(config, removed);
		config_note_change(config, removed);
	}
	if (added != NULL) {
		config_insert(config, added);
		config_note_change(config, added);
	}
	step->added = removed;
	step->removed = added;
	return 0;
}

static bool
is_over(const struct transition *t)
{
	return t->taken == (t->failed ? 0 : t->difference.count);
}

static void
take_slice(struct router *r, void *arg)
{
	struct transition *t = arg;
	struct step *steps = t->difference.steps;
	uint64_t end = router_clock() + SLICE_TIME;
	struct error error;

	while (!is_over(t) && (router_clock() < end || steps[t->taken].joined)) {
		if (!t->failed) {
			t->failed = take_step(r, t, &steps[t->taken], &t->error);
			t->taken += !t->failed;
		} else if (take_step(r, t, &steps[--t->taken], &error) != 0) {
			/* The steps before an object's may rely on it, so it ends here. */
			if (steps[t->taken].added != NULL || can_revoke(steps[t->taken].removed))
				t->taken = 0;
			t->partial = true;
			error_set(&t->error, "%s; and going back: %s", t->error.text, error.text);
		}
	}
}

/* Counts the steps, and drops those that only a restart can take. */
static json_t *
summarize(struct transition *t)
{
	struct difference *difference = &t->difference;
	json_int_t added = 0, deleted = 0;
	json_t *restart = json_array();
	size_t kept = 0;

	for (size_t i = 0; i < difference->count; i++) {
		const struct step step = difference->steps[i];

		if (step.added == NULL && !can_revoke(step.removed)) {
			json_array_append_new(
				restart, json_string(command_at(step.removed->bytes[0])->words));
			t->left_in_force ^= statement_hash(step.removed);
			continue;
		}
		added += step.added != NULL;
		deleted += step.removed != NULL;
		difference->steps[kept++] = step;
	}
	difference->count = kept;
	return json_pack("{sI sI so}", "added", added, "deleted", deleted, "needs-restart",
			 restart);
}

int
transition_plan(struct transition *t)
{
	if (difference_find(&t->difference, t->call->config, t->wanted) != 0)
		return error_no_memory(&t->call->error);
	t->summary = summarize(t);
	return 0;
}

static void
list_statement(json_t *lines, char sign, const struct statement *statement)
{
	char line[TEXT_LINE_MAX];

	if (statement == NULL)
		return;
	statement_format(statement, line);
	json_array_append_new(lines, json_sprintf("%c %s", sign, line));
}

json_t *
transition_list(const struct transition *t, size_t most)
{
	json_t *lines = json_array();

	for (size_t i = 0; i < RTE_MIN(t->difference.count, most); i++) {
		list_statement(lines, '-', t->difference.steps[i].removed);
		list_statement(lines, '+', t->difference.steps[i].added);
	}
	if (t->difference.count > most)
		json_array_append_new(lines,
				      json_sprintf("and %zu more", t->difference.count - most));
	return lines;
}

int
transition_take(struct transition *t, FILE *details)
{
	json_t *lines = transition_list(t, LOGGED_STEPS_MAX), *line;
	struct call *call = t->call;
	size_t index;

	if (change_log_is_on())
		change_log_command(call);
	while (!is_over(t))
		dispatch_do_within(take_slice, t);
	if (!t->failed)
		json_array_foreach(lines, index, line)
			change_log_line(call, json_string_value(line));
	json_decref(lines);
	if (!t->failed) {
		call->result = json_incref(t->summary);
		return 0;
	}
	fprintf(details, "%s\n", text_defuse(t->error.text));
	error_set(&call->error, "the %s failed%s", call->args.command->words,
		  t->partial ? " half way: `show running-config` has what is in force"
			     : ", and was taken back");
	change_log_line(call, call->error.text);
	return -1;
}

void
transition_end(struct transition *t)
{
	/* Whichever way a step was last taken, this is the statement that is not in force. */
	for (size_t i = 0; i < t->difference.count; i++) {
		struct statement *idle = t->difference.steps[i].added;

		if (idle != NULL && config_insert(t->wanted, idle) != NULL)
			statement_free(idle);
	}
	free(t->difference.steps);
	json_decref(t->summary);
}
