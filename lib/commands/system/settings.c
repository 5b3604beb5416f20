/* SPDX-License-Identifier: BSD-3-Clause */
/* Settings of the process. */
#include <fnmatch.h>
#include <stdlib.h>

#include "commands/call.h"
#include "router/log.h"
#include "router/router.h"

static const char *const poll_modes[] = {"adaptive", "busy", NULL};
/* In the order of rte_log's levels, from RTE_LOG_EMERG. */
static const char *const log_levels[] = {"emergency", "alert", "critical", "error", "warning",
					 "notice",    "info",  "debug",	   NULL};

static void
set_table_memory(struct router *r, uint64_t megabytes)
{
	r->tables->arena.limit = megabytes << 20;
}

static void
set_poll(struct router *r, uint64_t busy)
{
	__atomic_store_n(&r->busy_poll, busy != 0, __ATOMIC_RELAXED);
}

static void
set_log_level(struct router *r __rte_unused, uint64_t index)
{
	rte_log_set_level(pxtr_logtype, RTE_LOG_EMERG + index);
}

/* DPDK gives the names only as lines of text: "id 0: lib.eal, level is info". */
static bool
matches_log_type(const char *pattern)
{
	char *text = NULL, name[128];
	bool found = false;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (out == NULL)
		return false;
	rte_log_dump(out);
	fclose(out);
	for (char *rest = text; rest != NULL && !found;)
		found = sscanf(strsep(&rest, "\n"), "id %*[0-9]: %127[^,]", name) == 1 &&
			fnmatch(pattern, name, 0) == 0;
	free(text);
	return found;
}

static int
set_log(struct call *call)
{
	if (!matches_log_type(arg(&call->args, "type")->text))
		return error_set(&call->error,
				 "no log type matches '%s': they are like lib.eal and pmd.net.null",
				 arg(&call->args, "type")->text);
	if (rte_log_set_level_pattern(arg(&call->args, "type")->text,
				      RTE_LOG_EMERG + arg(&call->args, "level")->number) != 0)
		return error_set(&call->error, "DPDK refuses the pattern");
	return 0;
}

static const struct command commands[] = {
	{
		"set table-memory",
		COMMAND_SETTING,
		"The most megabytes that the forwarding tables may grow to. The last 32nd is kept for following failures.",
		{{"table-memory", TYPE_NUMBER, BARE, 1, ARENA_SIZE_MAX >> 20,
		  .fallback = ARENA_SIZE_MAX >> 20, .placeholder = "MB"}},
		.set = set_table_memory,
	},
	{
		"set poll",
		COMMAND_SETTING,
		"Whether idle lcores nap for up to a millisecond, or never stop polling.",
		{{"poll", TYPE_CHOICE, BARE, .choices = poll_modes}},
		.set = set_poll,
	},
	{
		"set log-level",
		COMMAND_SETTING,
		"The least urgent of pxtr's own messages that are logged.",
		{{"log-level", TYPE_CHOICE, BARE, .fallback = RTE_LOG_INFO - RTE_LOG_EMERG,
		  .choices = log_levels}},
		.set = set_log_level,
	},
	{
		"set log",
		COMMAND_ACTION,
		"Sets the level of DPDK's log types that match a pattern such as `pmd.net.*`, until the router stops.",
		{
			{"type", TYPE_TEXT, BARE, .placeholder = "PATTERN"},
			{"level", TYPE_CHOICE, BARE, .choices = log_levels},
		},
		.run = set_log,
		.changes = true,
	},
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
