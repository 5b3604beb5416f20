/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/difference.h"

#include <limits.h>
#include <stdlib.h>

struct plan {
	const struct config *running;
	struct config *kept; /* what is wanted, less what is to be added */
	bool changed[UINT8_MAX + 1]; /* by command */
	struct step *changes; /* in the order to apply them in */
	size_t count;
};

static const struct command *
command_of(const struct statement *statement)
{
	return command_at(statement->bytes[0]);
}

static const struct statement *
subject(const struct step *change)
{
	return change->added != NULL ? change->added : change->removed;
}

static bool
support_changes(const struct plan *plan, const struct command *command)
{
	for (unsigned int i = 0; command->needs != NULL && command_at(i) != NULL; i++)
		if (plan->changed[i] && command_needs(command, command_at(i)))
			return true;
	return false;
}

static bool
is_needed(const struct command *command)
{
	for (unsigned int i = 0; command_at(i) != NULL; i++)
		if (command_needs(command_at(i), command))
			return true;
	return false;
}

static bool
passes_check(const struct config *config, const struct statement *statement, unsigned int line)
{
	struct error error;
	struct args args;

	statement_read(statement, &args);
	args.line = line;
	return args.command->check == NULL || args.command->check(config, &args, &error) == 0;
}

/* A statement comes after those it needs, so by its turn it is known whether they stay. */
static void
compare(struct plan *plan)
{
	struct statement *old = config_begin_order(plan->running);
	struct statement *new = config_begin_order(plan->kept);

	while (old != NULL || new != NULL) {
		int order = old == NULL ? 1 : new == NULL ? -1 : statement_compare_order(old, new);
		struct step change = {order <= 0 ? old : NULL, order >= 0 ? new : NULL};

		old = order <= 0 ? config_next_in_order(plan->running, old) : old;
		new = order >= 0 ? config_next_in_order(plan->kept, new) : new;
		if (order == 0 && statement_equal(change.removed, change.added) &&
		    (!support_changes(plan, command_of(change.added)) ||
		     passes_check(plan->kept, change.added, change.added->line)))
			continue;
		plan->changed[subject(&change)->bytes[0]] = true;
		if (change.added != NULL)
			config_remove(plan->kept, change.added);
		plan->changes[plan->count++] = change;
	}
}

/* The changes that share their command and first argument. */
static size_t
run_size(const struct plan *plan, size_t first)
{
	const struct statement *head = subject(&plan->changes[first]);
	struct reader key = reader_of(head->bytes + 1, head->key_len - 1);
	size_t end = first + 1, len;
	struct value value;

	if (command_of(head)->kind == COMMAND_SETTING)
		return 1;
	value_unpack(&key, command_of(head)->params, &value);
	len = head->key_len - key.left;
	while (end < plan->count && subject(&plan->changes[end])->key_len >= len &&
	       memcmp(subject(&plan->changes[end])->bytes, head->bytes, len) == 0)
		end++;
	return end - first;
}

/* The prefix and the instance that a change is about, as far as it has them. */
static struct prefix
scope_of(const struct step *change)
{
	struct prefix scope = {0};
	struct args args;

	statement_read(subject(change), &args);
	for (unsigned int i = 0; i < command_param_count(args.command); i++)
		if (args.command->params[i].type == TYPE_PREFIX)
			scope = args.values[i].prefix;
	if (command_keyword(args.command, "iid") != NULL)
		scope.iid = arg(&args, "iid")->number;
	return scope;
}

static int
compare_scopes(const void *a, const void *b)
{
	return COMPARE(scope_of(a).iid, scope_of(b).iid)
		       ?: statement_compare_order(subject(a), subject(b));
}

/* Those of a sorted run that have one scope, such as the locators of a mapping. */
static size_t
group_size(const struct step *first, const struct step *end)
{
	const struct prefix scope = scope_of(first);
	const struct step *change = first + 1;

	for (; change < end; change++) {
		struct prefix other = scope_of(change);

		if (!prefix_equal(&other, &scope))
			break;
	}
	return change - first;
}

static bool
is_replaced_in_place(const struct plan *plan, const struct step *group, size_t size)
{
	const struct command *command = command_of(subject(group));
	bool adds = false, removes = false;

	for (size_t i = 0; i < size; i++) {
		adds |= group[i].added != NULL;
		removes |= group[i].removed != NULL;
	}
	return adds && removes && !is_needed(command) && !support_changes(plan, command);
}

static struct step *
replace_in_place(const struct plan *plan, struct step *group, size_t size, struct step *step)
{
	const struct step *start = step;

	for (size_t i = 0; i < size && step == start; i++) {
		if (group[i].removed == NULL &&
		    passes_check(plan->running, group[i].added, UINT_MAX)) {
			*step++ = group[i];
			group[i].added = NULL;
		}
	}
	for (size_t i = 0; i < size; i++) {
		if (group[i].removed != NULL) {
			*step = (struct step){.removed = group[i].removed, .joined = step > start};
			step++;
		}
	}
	for (size_t i = 0; i < size; i++)
		if (group[i].added != NULL)
			*step++ = (struct step){.added = group[i].added, .joined = true};
	return step;
}

/* The early deletions grow backwards from the middle of the array, and the rest forwards. */
static void
order_steps(const struct plan *plan, struct difference *difference)
{
	struct step *first = difference->steps + plan->count, *end = first;

	for (size_t at = 0, run_end = 0, size; at < plan->count; at += size) {
		struct step *group = &plan->changes[at];

		if (at == run_end) {
			run_end += run_size(plan, at);
			qsort(group, run_end - at, sizeof(*group), compare_scopes);
		}
		size = group_size(group, plan->changes + run_end);
		if (command_of(subject(group))->kind == COMMAND_SETTING) {
			*end++ = *group;
		} else if (is_replaced_in_place(plan, group, size)) {
			end = replace_in_place(plan, group, size, end);
		} else {
			for (size_t i = 0; i < size; i++) {
				if (group[i].removed != NULL)
					*--first = (struct step){.removed = group[i].removed};
				if (group[i].added != NULL)
					*end++ = (struct step){.added = group[i].added};
			}
		}
	}
	difference->count = end - first;
	memmove(difference->steps, first, difference->count * sizeof(*first));
}

int
difference_find(struct difference *difference, const struct config *running, struct config *wanted)
{
	/* Room for the worst case. Pages that stay unused cost nothing. */
	size_t most = running->count + wanted->count + 1;
	struct plan plan = {running, wanted, .changes = malloc(most * sizeof(struct step))};

	*difference = (struct difference){malloc(3 * most * sizeof(struct step))};
	if (plan.changes == NULL || difference->steps == NULL) {
		free(plan.changes);
		free(difference->steps);
		return -1;
	}
	compare(&plan);
	order_steps(&plan, difference);
	free(plan.changes);
	return 0;
}
