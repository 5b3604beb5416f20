/* SPDX-License-Identifier: BSD-3-Clause */
/* Settings of the process. */
#include "manage/config.h"
#include "router/router.h"

static const char *const poll_modes[] = {"adaptive", "busy", NULL};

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

static const struct command commands[] = {
	{
		"set table-memory",
		COMMAND_SETTING,
		"The most megabytes that the forwarding tables may grow to.",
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
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
