/* SPDX-License-Identifier: BSD-3-Clause */
/* Routes from the kernel, and to it. */
#include "commands/inspect/rx_hook.h"
#include "commands/network/instances.h"
#include "commands/view.h"
#include "linux/announce.h"
#include "linux/kernel_table.h"

#define BUFFER_DEFAULT 256
#define BUFFER_MAX 1024

static int
kernel_table_add(struct router *r, const struct args *args, struct error *error)
{
	return kernel_table_follow(r, arg(args, "iid")->number, arg(args, "table")->number,
				   arg(args, "buffer")->number << 20, error);
}

static int
kernel_table_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	kernel_table_leave(r, arg(args, "iid")->number);
	return 0;
}

static int
check_one_table(const struct config *config, const struct args *args, struct error *error)
{
	uint32_t iid = arg(args, "iid")->number;
	struct statement_walk other;

	STATEMENT_FOREACH_EARLIER(other, config, args, NULL)
		if (arg(&other.args, "iid")->number == iid)
			return error_set(error, "instance %u already has `%s add %" PRIu64 "`", iid,
					 args->command->words, arg(&other.args, "table")->number);
	return check_routed(config, iid, error);
}

static int
show_kernel_tables(struct call *call)
{
	struct statement_walk table;

	call->result = json_array();
	STATEMENT_FOREACH(table, call->config, command_named("kernel-table"), NULL) {
		uint32_t iid = arg(&table.args, "iid")->number;
		struct kernel_table_status status = kernel_table_status(call->router, iid);

		json_array_append_new(
			call->result,
			json_pack("{sI si sb sI sI sI sI}", "table",
				  (json_int_t)arg(&table.args, "table")->number, "iid", iid,
				  "in-step", status.in_step, "routes", (json_int_t)status.routes,
				  "syncs", (json_int_t)status.syncs, "ignored",
				  (json_int_t)status.ignored, "failed", (json_int_t)status.failed));
	}
	return 0;
}

static int
announcement_add(struct router *r, const struct args *args, struct error *error)
{
	return announce_add(r, arg(args, "iid")->number, arg(args, "table")->number,
			    arg(args, "mappings")->given, rx_hook_is_stopped, error);
}

static int
announcement_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	announce_del(r, arg(args, "iid")->number);
	return 0;
}

static int
show_announcements(struct call *call)
{
	struct statement_walk table;

	call->result = json_array();
	STATEMENT_FOREACH(table, call->config, command_named("announce"), NULL) {
		uint32_t iid = arg(&table.args, "iid")->number;
		struct announce_status status = announce_status(call->router, iid);

		json_array_append_new(call->result,
				      json_pack("{sI si sb ss? si sb sb}", "table",
						(json_int_t)arg(&table.args, "table")->number,
						"iid", iid, "announced", status.eid_space == NULL,
						"obstacle", status.eid_space, "prefixes",
						status.prefixes, "drained", status.drained,
						"mappings", arg(&table.args, "mappings")->given));
	}
	return 0;
}

static int
set_drained(struct call *call, bool drained)
{
	if (!announce_drain(call->router, drained))
		return error_set(&call->error, "this router announces nothing: see `announce add`");
	return 0;
}

static int
drain(struct call *call)
{
	return set_drained(call, true);
}

static int
undrain(struct call *call)
{
	return set_drained(call, false);
}

static const struct command objects[] = {
	{
		"kernel-table",
		COMMAND_OBJECT,
		"Follows one of Linux's routing tables; 254 is its main one. It takes the routes that "
		"discard, and those that lead over taps or shared ports. If more than `buffer` "
		"megabytes of changes wait, the table is read again.",
		{
			{"table", TYPE_NUMBER, BARE | KEY, .min = 1, .max = UINT32_MAX},
			IID_PARAM(KEY),
			{"buffer", TYPE_NUMBER, DEFAULTED, 1, BUFFER_MAX,
			 .fallback = BUFFER_DEFAULT, .placeholder = "MB"},
		},
		.check = check_one_table,
		.add = kernel_table_add,
		.del = kernel_table_del,
	},
	{
		"announce",
		COMMAND_OBJECT,
		"Puts an instance's eid-space into one of Linux's routing tables, for a routing daemon "
		"to export, while the router can forward and a resolver answers. The table of "
		"instance 0 also gets the anycast RLOCs. With `mappings`, the prefix of each mapping "
		"that was learned within the eid-space takes its place.",
		{
			{"table", TYPE_NUMBER, BARE | KEY, .min = 1, .max = UINT32_MAX},
			{"mappings", TYPE_FLAG, .flags = OPTIONAL},
			IID_PARAM(KEY),
		},
		.check = check_one_table,
		.add = announcement_add,
		.del = announcement_del,
	},
};
REGISTER_COMMANDS(objects, RANK_SERVICES)

static const struct command actions[] = {
	{
		"show kernel-tables",
		COMMAND_ACTION,
		"Lists the kernel's tables that are followed, and how often each was read in full.",
		.run = show_kernel_tables,
	},
	{
		"show announcements",
		COMMAND_ACTION,
		"Tells whether each instance's eid-space is announced, and if not, why.",
		.run = show_announcements,
	},
	{
		"drain",
		COMMAND_ACTION,
		"Withdraws all that is announced, and goes on forwarding what still comes.",
		.run = drain,
		.changes = true,
	},
	{
		"undrain",
		COMMAND_ACTION,
		"Announces again after `drain`.",
		.run = undrain,
		.changes = true,
	},
};
REGISTER_COMMANDS(actions, RANK_ACTIONS)
