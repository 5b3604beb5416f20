/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `reload`. The caller's thread reads and checks the file and finds the difference. The control
 * lcore then takes the steps in slices, and takes them back if one fails.
 */
#include <stdlib.h>

#include "commands/dispatch.h"
#include "commands/json_text.h"
#include "commands/lisp/keys.h"
#include "config/difference.h"
#include "router/router.h"

#define SLICE_TIME (200 * MICROSECOND)

struct reload {
	struct config *config;
	struct difference difference;
	size_t taken;
	bool failed;
	bool partial; /* a step could not be taken back */
	struct error error;
};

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
take_step(struct router *r, struct config *config, struct step *step, struct error *error)
{
	struct statement *added = step->added, *removed = step->removed;
	char line[TEXT_LINE_MAX];
	struct args args;

	statement_read(added != NULL ? added : removed, &args);
	if ((added != NULL ? args_apply : revoke_args)(r, &args, error) != 0) {
		if (added != NULL)
			return error_set(error, "%s:%u: %s", dispatch_config_path(), added->line,
					 error->text);
		args_format(&args, line);
		return error_set(error, "cannot delete `%s`: %s", line, error->text);
	}
	if (removed != NULL)
		config_remove(config, removed);
	if (added != NULL)
		config_insert(config, added);
	step->added = removed;
	step->removed = added;
	return 0;
}

static bool
is_over(const struct reload *reload)
{
	return reload->taken == (reload->failed ? 0 : reload->difference.count);
}

static void
take_slice(struct router *r, void *arg)
{
	struct reload *reload = arg;
	struct step *steps = reload->difference.steps;
	uint64_t end = router_clock() + SLICE_TIME;
	struct error error;

	while (!is_over(reload) && (router_clock() < end || steps[reload->taken].joined)) {
		if (!reload->failed) {
			reload->failed =
				take_step(r, reload->config, &steps[reload->taken], &reload->error);
			reload->taken += !reload->failed;
		} else if (take_step(r, reload->config, &steps[--reload->taken], &error) != 0) {
			/* The steps before an object's may rely on it, so it ends here. */
			if (steps[reload->taken].added != NULL ||
			    can_revoke(steps[reload->taken].removed))
				reload->taken = 0;
			reload->partial = true;
			error_set(&reload->error, "%s; and going back: %s", reload->error.text,
				  error.text);
		}
	}
}

/* Counts the steps, and drops those that only a restart can take. */
static json_t *
summarize(struct difference *difference)
{
	json_int_t added = 0, deleted = 0;
	json_t *restart = json_array();
	size_t kept = 0;

	for (size_t i = 0; i < difference->count; i++) {
		const struct step step = difference->steps[i];

		if (step.added == NULL && !can_revoke(step.removed)) {
			json_array_append_new(
				restart, json_string(command_at(step.removed->bytes[0])->words));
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

static int
refuse_file(struct call *call, unsigned int count)
{
	return error_set(&call->error, "%s has %u error%s, so nothing was changed",
			 dispatch_config_path(), count, count == 1 ? "" : "s");
}

/* Only those of new statements: what is in force has read its files already. */
static int
check_files(struct call *call, const struct difference *difference)
{
	unsigned int count = 0;
	size_t len;
	FILE *errors = open_memstream(&call->details, &len);

	if (errors == NULL)
		return error_no_memory(&call->error);
	for (size_t i = 0; i < difference->count; i++)
		if (difference->steps[i].added != NULL)
			count += statement_lacks_files(difference->steps[i].added,
						       dispatch_config_path(), false, errors);
	fclose(errors);
	if (count > 0)
		return refuse_file(call, count);
	free(call->details);
	call->details = NULL;
	return 0;
}

static int
apply_difference(struct call *call, struct config *wanted)
{
	struct reload reload = {call->config};
	int ret;

	if (difference_find(&reload.difference, call->config, wanted) != 0)
		return error_no_memory(&call->error);
	call->result = summarize(&reload.difference);
	ret = check_files(call, &reload.difference);
	keys_keep_deleted();
	while (ret == 0 && !is_over(&reload))
		dispatch_do_within(take_slice, &reload);
	keys_forget_deleted();

	/* Whichever way a step was last taken, this is the statement that is not in force. */
	for (size_t i = 0; i < reload.difference.count; i++)
		if (reload.difference.steps[i].added != NULL)
			statement_free(reload.difference.steps[i].added);
	free(reload.difference.steps);
	if (!reload.failed)
		return ret;
	if (asprintf(&call->details, "%s\n", text_defuse(reload.error.text)) < 0)
		call->details = NULL;
	return error_set(&call->error, "the reload failed%s",
			 reload.partial ? " half way: `show running-config` has what is in force"
					: ", and was taken back");
}

static int
reload(struct call *call)
{
	const char *path = dispatch_config_path();
	struct config wanted = {0};
	unsigned int count;
	size_t len;
	FILE *errors;
	int ret;

	if (strcmp(path, "-") == 0)
		return error_set(&call->error,
				 "the configuration came from stdin: that needs a restart");
	errors = open_memstream(&call->details, &len);
	if (errors == NULL)
		return error_no_memory(&call->error);
	count = config_load(&wanted, path, errors);
	fclose(errors);
	if (count > 0) {
		ret = refuse_file(call, count);
	} else {
		free(call->details);
		call->details = NULL;
		ret = apply_difference(call, &wanted);
	}
	config_clear(&wanted);
	return ret;
}

static const struct command commands[] = {
	{
		"reload",
		COMMAND_ACTION,
		"Checks the configuration file, and applies how it differs from the running one. "
		"Learned mappings stay. If anything fails, nothing changes.",
		.run = reload,
		.blocking = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
