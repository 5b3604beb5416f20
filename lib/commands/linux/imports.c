/* SPDX-License-Identifier: BSD-3-Clause */
/* Registering the routes of a kernel table. */
#include "commands/lisp/params.h"
#include "commands/network/interfaces.h"
#include "linux/import.h"

static struct database_locator
locator_of(const struct args *args)
{
	return (struct database_locator){
		.addr = arg(args, "rloc")->addr,
		.priority = arg(args, "priority")->number,
		.weight = arg(args, "weight")->number,
		.ttl = DATABASE_TTL_DEFAULT_MIN,
	};
}

static int
line_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct value *table = arg(args, "table");
	struct database_locator locator = locator_of(args);
	size_t size = database_locator_size(&locator);
	struct statement_walk other;
	struct args followed;

	if (!config_find(config, "kernel-table", table, &followed))
		return error_set(error,
				 "that table is not followed: add `kernel-table add %" PRIu64 "`",
				 table->number);
	if (check_no_broadcast(config, &locator.addr, error) != 0)
		return -1;
	STATEMENT_FOREACH_EARLIER(other, config, args, table) {
		locator = locator_of(&other.args);
		size += database_locator_size(&locator);
	}
	if (size > DATABASE_LOCATOR_BYTES_MAX)
		return error_set(
			error,
			"a table's locators must fit a Map-Register: at most 32 IPv4 or 16 IPv6");
	return 0;
}

static int
line_add(struct router *r, const struct args *args, struct error *error)
{
	struct database_locator locator = locator_of(args);

	return outcome(import_add(r, arg(args, "table")->number, &locator), error);
}

static int
line_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	import_del(r, arg(args, "table")->number, &arg(args, "rloc")->addr);
	return 0;
}

static int
limit_set(struct router *r, const struct args *args, struct error *error)
{
	return outcome(import_set_limit(r, arg(args, "import-limit")->number), error);
}

static int
limit_unset(struct router *r, const struct args *args __rte_unused, struct error *error)
{
	return outcome(import_set_limit(r, IMPORT_LIMIT_DEFAULT), error);
}

static json_t *
json_import(const struct router *r, uint32_t table, json_t *rlocs)
{
	struct import_status status = import_status(r, table);

	return json_pack("{sI so sb sI sI sI}", "table", (json_int_t)table, "rlocs", rlocs,
			 "in-step", status.in_step, "imported",
			 (json_int_t)status.routes[IMPORT_TAKEN], "in-eid-space",
			 (json_int_t)status.routes[IMPORT_IN_EID_SPACE], "no-room",
			 (json_int_t)status.routes[IMPORT_NO_ROOM]);
}

/* The lines of one table follow each other. */
static int
show_imports(struct call *call)
{
	struct statement_walk line;
	json_t *rlocs = NULL;
	uint32_t table = 0;

	call->result = json_array();
	STATEMENT_FOREACH(line, call->config, command_named("import"), NULL) {
		if (arg(&line.args, "table")->number != table) {
			table = arg(&line.args, "table")->number;
			rlocs = json_array();
			if (json_array_append_new(call->result,
						  json_import(call->router, table, rlocs)) != 0)
				return error_no_memory(&call->error);
		}
		json_array_append_new(rlocs, json_addr(&arg(&line.args, "rloc")->addr));
	}
	return 0;
}

static const struct command settings[] = {
	{
		"set import-limit",
		COMMAND_SETTING,
		"The most routes that `import` takes from all tables together. A default route is always taken.",
		{{"import-limit", TYPE_NUMBER, BARE, 0, DATABASE_ENTRIES_MAX,
		  .fallback = IMPORT_LIMIT_DEFAULT}},
		.add = limit_set,
		.del = limit_unset,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static const struct command objects[] = {
	{
		"import",
		COMMAND_OBJECT,
		"For an ETR, registers the routes of a `kernel-table` in its instance, as long as they "
		"are there. Repeat it for each RLOC. It leaves out the routes that discard, and those "
		"within the eid-space.",
		{
			{"table", TYPE_NUMBER, BARE | KEY, .min = 1, .max = UINT32_MAX,
			 .placeholder = "TABLE"},
			{"rloc", TYPE_UNICAST, .flags = KEY},
			LOCATOR_PARAMS(0),
		},
		.check = line_check,
		.needs = "kernel-table ",
		.add = line_add,
		.del = line_del,
	},
};
REGISTER_COMMANDS(objects, RANK_SERVICES)

static const struct command views[] = {
	{
		"show imports",
		COMMAND_ACTION,
		"Counts the routes of each imported table that are in the database, and those that are left out.",
		.run = show_imports,
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
