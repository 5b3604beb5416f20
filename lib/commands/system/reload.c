/* SPDX-License-Identifier: BSD-3-Clause */
/* `reload`, and the two ways to end one: `confirm` and `rollback`. */
#include "commands/system/reload.h"

#include <stdlib.h>

#include "commands/background_task.h"
#include "commands/dispatch.h"
#include "commands/lisp/keys.h"
#include "commands/lisp/warnings.h"
#include "commands/system/transition.h"
#include "config/checks.h"
#include "router/log.h"
#include "router/router.h"

/* Blocking commands run one at a time, and only they change this. */
static struct {
	bool known;
	struct config config; /* before the last reload */
	uint64_t deadline;
	struct background_task timer;
} previous;

uint64_t
reload_deadline(void)
{
	return __atomic_load_n(&previous.deadline, __ATOMIC_RELAXED);
}

static void
set_deadline(uint64_t deadline)
{
	__atomic_store_n(&previous.deadline, deadline, __ATOMIC_RELAXED);
	background_wake(&previous.timer);
}

static void
forget_previous(void)
{
	config_clear(&previous.config);
	previous.known = false;
	keys_forget_shelved();
}

/* Gives a command a stream for its call's details. */
static int
with_details(struct call *call, int (*run)(struct call *call, FILE *details))
{
	size_t len;
	FILE *details = open_memstream(&call->details, &len);
	int ret;

	if (details == NULL)
		return error_no_memory(&call->error);
	ret = run(call, details);
	fclose(details);
	if (len == 0) {
		free(call->details);
		call->details = NULL;
	}
	return ret;
}

static int
go_back(struct call *call, FILE *details)
{
	struct transition t = {call, &previous.config};
	int ret;

	if (!previous.known)
		return error_set(&call->error, "there is no reload to take back");
	if (transition_plan(&t) != 0)
		return -1;
	keys_keep_deleted();
	keys_unshelve();
	ret = transition_take(&t, details);
	keys_shelve_deleted();
	transition_end(&t);
	if (ret == 0 || t.partial) {
		forget_previous();
		set_deadline(0);
	}
	if (ret == 0 && config_is_unsaved(call->config))
		fprintf(details,
			"warning: %s is as it was, and a restart loads it: `save` rewrites it\n",
			dispatch_config_path());
	return ret;
}

static int
rollback(struct call *call)
{
	return with_details(call, go_back);
}

/* A `confirm` may have come first. */
static int
rollback_if_due(struct call *call)
{
	if (previous.deadline == 0 || router_clock() < previous.deadline)
		return 0;
	LOG(WARNING, "the reload was not confirmed, and is undone");
	set_deadline(0);
	return rollback(call);
}

static uint64_t
await_deadline(struct background_task *task __rte_unused)
{
	static const struct command expiry = {"rollback", COMMAND_ACTION, .run = rollback_if_due,
					      .blocking = true};
	struct call call = {.user = "timer", .args.command = &expiry};
	uint64_t deadline = reload_deadline(), now = router_clock();

	if (deadline == 0 || now < deadline)
		return deadline == 0 ? NEVER : deadline - now;
	dispatch_and_log(&call);
	json_decref(call.result);
	return NEVER;
}

static int
confirm(struct call *call)
{
	if (previous.deadline == 0)
		return error_set(&call->error, "no reload waits to be confirmed");
	set_deadline(0);
	return 0;
}

static int
refuse_file(struct call *call, unsigned int count)
{
	return error_set(&call->error, "%s has %u error%s, so nothing was changed",
			 dispatch_config_path(), count, count == 1 ? "" : "s");
}

/* That is how a file looks when a full disk or an interrupted copy has cut it off. */
static int
refuse_wipe(struct call *call, const struct config *wanted)
{
	static const char *const vital[][2] = {
		{"port", "port"}, {"listen", "listener"}, {"role", "role"}};
	struct args found;

	for (size_t i = 0; i < RTE_DIM(vital); i++)
		if (config_find(call->config, vital[i][0], NULL, &found) &&
		    !config_find(wanted, vital[i][0], NULL, &found))
			return error_set(
				&call->error,
				"%s would remove every %s, so nothing was changed: if it is not cut off, give `force`",
				dispatch_config_path(), vital[i][1]);
	return 0;
}

/* Only those of new statements: what is in force has read its files already. */
static int
check_files(const struct transition *t, FILE *details)
{
	unsigned int count = 0;

	for (size_t i = 0; i < t->difference.count; i++)
		if (t->difference.steps[i].added != NULL)
			count += statement_lacks_files(t->difference.steps[i].added, t->path, false,
						       details);
	return count > 0 ? refuse_file(t->call, count) : 0;
}

/* A reload that changes nothing leaves the way back from the one before. */
static void
remember(struct transition *t, FILE *details)
{
	const struct value *patience = arg(&t->call->args, "confirm");

	config_set_unsaved(t->call->config, t->left_in_force);
	if (t->difference.count == 0 && !patience->given)
		return;
	forget_previous();
	keys_shelve_deleted();
	RTE_SWAP(previous.config, *t->wanted);
	previous.known = true;
	if (!patience->given)
		return;
	set_deadline(router_clock() + patience->number);
	fprintf(details, "This reload is undone in %s, unless you `confirm` it.\n",
		duration_text(patience->number).s);
}

static int
take_file(struct call *call, struct config *wanted, FILE *details)
{
	struct transition t = {call, wanted, dispatch_config_path()};
	unsigned int count = config_load(wanted, t.path, details);
	bool dry = arg(&call->args, "check")->given;
	int ret;

	if (count > 0)
		return refuse_file(call, count);
	if (!arg(&call->args, "force")->given && refuse_wipe(call, wanted) != 0)
		return -1;
	config_warn(wanted, t.path, details);
	if (transition_plan(&t) != 0)
		return -1;
	keys_keep_deleted();
	ret = check_files(&t, details);
	if (ret == 0 && dry)
		call->result = transition_list(&t, SIZE_MAX);
	else if (ret == 0)
		ret = transition_take(&t, details);
	transition_end(&t);
	if (ret == 0 && !dry)
		remember(&t, details);
	keys_forget_deleted();
	return ret;
}

static int
read_file(struct call *call, FILE *details)
{
	struct config wanted = {0};
	int ret = take_file(call, &wanted, details);

	config_clear(&wanted);
	return ret;
}

static int
reload(struct call *call)
{
	if (strcmp(dispatch_config_path(), "-") == 0)
		return error_set(&call->error,
				 "the configuration came from stdin: that needs a restart");
	if (previous.deadline != 0 && !arg(&call->args, "check")->given)
		return error_set(
			&call->error,
			"the last reload is not settled: `confirm` or `rollback` it first");
	if (arg(&call->args, "confirm")->given && !previous.timer.running &&
	    background_start(&previous.timer, "pxtr-confirm", await_deadline) != 0)
		return error_set(&call->error, "cannot start a thread");
	return with_details(call, read_file);
}

void
reload_end(void)
{
	background_stop(&previous.timer);
	forget_previous();
}

static const struct command commands[] = {
	{
		"reload",
		COMMAND_ACTION,
		"Checks the configuration file, and applies how it differs from the running one. "
		"Learned mappings stay. If anything fails, nothing changes. `check` only prints the "
		"difference. With `confirm`, it is undone after that time unless it is confirmed. "
		"Only `force` lets it remove every port, listener or role.",
		{
			{"check", TYPE_FLAG, .flags = OPTIONAL},
			{"confirm", TYPE_DURATION, OPTIONAL, 100 * MILLISECOND, 24 * HOUR},
			{"force", TYPE_FLAG, .flags = OPTIONAL},
		},
		.run = reload,
		.blocking = true,
	},
	{
		"confirm",
		COMMAND_ACTION,
		"Keeps what `reload confirm` applied.",
		.run = confirm,
		.blocking = true,
		.changes = true,
	},
	{
		"rollback",
		COMMAND_ACTION,
		"Goes back to the configuration before the last reload. The file stays as it is.",
		.run = rollback,
		.blocking = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
