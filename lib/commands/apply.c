/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps the running configuration and the router in step. A command that fails changes neither. */
#include <stdlib.h>

#include "commands/dispatch.h"
#include "config/checks.h"
#include "config/index.h"
#include "router/router.h"

struct change {
	const struct args *args;
	struct error *error;
	int ret;
};

int
args_apply(struct router *r, const struct args *args, struct error *error)
{
	if (args->command->set == NULL)
		return args->command->add(r, args, error);
	args->command->set(r, args->values[0].number);
	return 0;
}

int
config_apply(const struct config *config, const char *path, struct router *r, struct error *error)
{
	for (const struct statement *s = config_begin_order(config); s != NULL;
	     s = config_next_in_order(config, s)) {
		struct args args;

		statement_read(s, &args);
		if (args_apply(r, &args, error) != 0)
			return error_set(error, "%s:%u: %s", path, s->line,
					 text_defuse(error->text));
	}
	return 0;
}

static void
make_change(struct router *r, void *arg)
{
	struct change *change = arg;
	const struct args *args = change->args;

	change->ret = (args->del ? args->command->del : args_apply)(r, args, change->error);
}

/* The checks may take long, so only this is for the control lcore. */
static int
change_router(struct call *call, const struct args *args)
{
	struct change change = {args, &call->error};

	if (call->router != NULL)
		make_change(call->router, &change);
	else
		dispatch_do_within(make_change, &change);
	return change.ret;
}

/* The configuration has the change already. Something is in use if another fails without it. */
static int
check_each_other(const struct config *config, const struct args *change, struct error *error)
{
	const struct command *command;
	struct statement_walk other;
	char line[TEXT_LINE_MAX];

	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++) {
		if (change->del ? !command_needs(command, change->command)
				: !command_may_break(change->command, command))
			continue;
		STATEMENT_FOREACH(other, config, command, NULL) {
			if (command->check(config, &other.args, error) == 0)
				continue;
			if (change->del)
				return error_in_use(error, &other.args);
			args_format(&other.args, line);
			return error_set(error, "it conflicts with `%s`: %s", line, error->text);
		}
	}
	return 0;
}

static int
check_others(const struct config *config, const struct args *change, struct error *error)
{
	struct config indexed = *config;
	struct config_indexes indexes;
	int ret;

	config_open_indexes(&indexed, &indexes);
	ret = check_each_other(&indexed, change, error);
	config_close_indexes(&indexed);
	return ret;
}

static int
check_and_apply(struct call *call)
{
	const struct command *command = call->args.command;

	if (command->check != NULL && command->check(call->config, &call->args, &call->error) != 0)
		return -1;
	if (command->may_break != NULL &&
	    check_others(call->config, &call->args, &call->error) != 0)
		return -1;
	return change_router(call, &call->args);
}

static int
already_there(const struct statement *present, struct error *error)
{
	char line[TEXT_LINE_MAX];

	statement_format(present, line);
	return error_set(error, "there is already `%s`: delete that first", line);
}

static int
add_statement(struct call *call)
{
	struct statement *statement, *present;
	int ret = 0;

	call->args.line = call->config->last_line + 1;
	statement = statement_new(&call->args);
	if (statement == NULL)
		return error_no_memory(&call->error);

	present = config_insert(call->config, statement);
	if (present != NULL && call->args.command->kind == COMMAND_OBJECT) {
		if (!statement_equal(statement, present))
			ret = already_there(present, &call->error);
		statement_free(statement);
		return ret;
	}
	if (present != NULL) {
		config_remove(call->config, present);
		config_insert(call->config, statement);
	}

	ret = check_and_apply(call);
	if (ret != 0) {
		config_remove(call->config, statement);
		statement_free(statement);
		if (present != NULL)
			config_insert(call->config, present);
		return -1;
	}
	config_note_change(call->config, statement);
	if (present != NULL) {
		config_note_change(call->config, present);
		statement_free(present);
	}
	return 0;
}

static int
delete_statements(struct call *call)
{
	const struct command *command = call->args.command;
	struct statement_walk walk;
	struct statement **doomed;
	size_t count = 0;
	int ret;

	STATEMENT_FOREACH(walk, call->config, command, &call->args.values[0])
		count += statement_matches(walk.statement, &call->args);
	if (count == 0)
		return error_set(&call->error, "no such %s is configured", command->words);
	doomed = calloc(count, sizeof(struct statement *));
	if (doomed == NULL)
		return error_no_memory(&call->error);
	count = 0;
	STATEMENT_FOREACH(walk, call->config, command, &call->args.values[0]) {
		if (statement_matches(walk.statement, &call->args)) {
			config_remove(call->config, walk.statement);
			doomed[count++] = walk.statement;
		}
	}

	ret = check_others(call->config, &call->args, &call->error);
	if (ret == 0 && command->check_unused != NULL)
		ret = command->check_unused(call->config, &call->args, &call->error);
	for (size_t i = 0; i < count; i++) {
		statement_read(doomed[i], &walk.args);
		walk.args.del = true;
		if (ret == 0)
			ret = change_router(call, &walk.args);
		if (ret != 0) {
			config_insert(call->config, doomed[i]);
			continue;
		}
		config_note_change(call->config, doomed[i]);
		statement_free(doomed[i]);
	}
	free(doomed);
	return ret;
}

/* A shorthand's `del` deletes those of its parts that are there. */
static int
change_config(struct call *call)
{
	const struct args whole = call->args;
	struct args parts[PARTS_MAX];
	unsigned int count = args_expand(&whole, parts), failures = 0;

	for (unsigned int i = 0; i < count && (whole.del || failures == 0); i++) {
		call->args = parts[i];
		failures += (whole.del ? delete_statements(call) : add_statement(call)) != 0;
	}
	call->args = whole;
	return failures == 0 || (whole.del && failures < count) ? 0 : -1;
}

int
call_run(struct call *call)
{
	call->result = NULL;
	call->more = call->waiting = false;
	if (call->args.command->kind == COMMAND_ACTION)
		return call->args.command->run(call);
	return change_config(call);
}
