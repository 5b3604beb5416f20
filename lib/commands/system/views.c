/* SPDX-License-Identifier: BSD-3-Clause */
/* Views of the router as a whole: counters, memory, configuration, version and help. */
#include <rte_version.h>

#include "commands/inspect/rx_hook.h"
#include "commands/system/reload.h"
#include "commands/view.h"
#include "version.h"

static void
put_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *
json_counts(const char *const *names, const uint64_t *counts, unsigned int count)
{
	json_t *object = json_object();

	for (unsigned int i = 0; i < count; i++)
		put_count(object, names[i], counts[i]);
	return object;
}

static json_t *
json_drops(const struct stats *stats)
{
	json_t *drops = json_object();

	for (enum drop reason = DROP_NONE + 1; reason < DROP_COUNT; reason++)
		put_count(drops, drop_name(reason), stats->drops[reason]);
	return drops;
}

static int
show_stats(struct call *call)
{
#define X(constant, name) name,
	static const char *const slow_names[] = {SLOW_REASONS(X)};
	static const char *const counter_names[] = {CONTROL_COUNTERS(X)};
#undef X
	const struct router *r = call->router;
	struct stats stats = router_total_stats(r);
	json_t *packets = json_object(), *forwarding = json_object();

	put_count(packets, "in", stats.received + stats.generated + r->carried);
	put_count(packets, "out", stats.sent);
	put_count(packets, "dropped", stats_dropped(&stats));
	put_count(packets, "consumed", stats.consumed);
	put_count(packets, "held", router_held_packets(r));
	put_count(packets, "received", stats.received);
	put_count(packets, "generated", stats.generated);
	put_count(forwarding, "encapsulated", stats.encapsulated);
	put_count(forwarding, "decapsulated", stats.decapsulated);
	put_count(forwarding, "routed", stats.routed);
	put_count(forwarding, "bridged", stats.bridged);

	call->result = json_pack(
		"{so so so so so}", "packets", packets, "forwarding", forwarding, "drops",
		json_drops(&stats), "slow-path", json_counts(slow_names, stats.slow, SLOW_COUNT),
		"control", json_counts(counter_names, r->control->core.counters, COUNTER_COUNT));
	return 0;
}

static json_t *
lcore_row(const struct router *r, const struct lcore *worker)
{
	const struct worker_plan *plan = worker != NULL ? worker->plan : NULL;
	struct stats stats = router_lcore_stats(r, worker);
	json_t *row = json_pack("{si ss}", "lcore", worker ? worker->id : rte_get_main_lcore(),
				"job", worker ? "worker" : "control");
	json_t *queues = json_array();

	for (unsigned int i = 0; plan != NULL && i < plan->rx_count; i++) {
		const char *port = r->ports[plan->rx[i].port]->iface->name;

		json_array_append_new(queues, json_sprintf("%s:%u", port, plan->rx[i].queue));
	}
	json_object_set_new(row, "rx-queues", queues);
	put_count(row, "busy-ms", stats.busy_time / MILLISECOND);
	put_count(row, "received", stats.received);
	put_count(row, "sent", stats.sent);
	put_count(row, "dropped", stats_dropped(&stats));
	json_object_set_new(row, "drops", json_drops(&stats));
	return row;
}

static int
show_lcores(struct call *call)
{
	const struct router *r = call->router;

	call->result = json_array();
	json_array_append_new(call->result, lcore_row(r, NULL));
	for (unsigned int i = 0; i < r->worker_count; i++)
		json_array_append_new(call->result, lcore_row(r, &r->workers[i]));
	return 0;
}

static int
clear_stats(struct call *call)
{
	router_clear_stats(call->router);
	return 0;
}

static json_t *
pool_row(const char *owner, const struct rte_mempool *pool, const struct pool_alarm *alarm)
{
	return json_pack("{ss si si si sI}", "pool", owner, "node", pool->socket_id, "buffers",
			 pool->size, "in-use", rte_mempool_in_use_count(pool), "alarms",
			 (json_int_t)alarm->count);
}

static int
show_memory(struct call *call)
{
	const struct router *r = call->router;
	json_t *tables = json_object(), *pools = json_array();

	put_count(tables, "used-bytes", r->tables->arena.used);
	put_count(tables, "committed-bytes", r->tables->arena.committed);
	put_count(tables, "limit-bytes", r->tables->arena.limit);
	put_count(tables, "instances", r->tables->instance_count);
	put_count(tables, "groups", r->tables->groups.used);
	put_count(tables, "paths", r->tables->paths.used);
	json_array_append_new(pools, pool_row(POOL_NAME_CONTROL, r->pool, &r->pool_alarm));
	for (unsigned int id = 0; id < r->port_limit; id++) {
		const struct router_port *rp = r->ports[id];

		if (rp != NULL && !rp->port.absent)
			json_array_append_new(
				pools, pool_row(rp->iface->name, rp->port.pool, &rp->pool_alarm));
	}
	json_array_append_new(pools, pool_row(POOL_NAME_JUMBO, r->jumbo_pool, &r->jumbo_alarm));
	call->result = json_pack("{so so sI}", "tables", tables, "pools", pools, "pool-alarms",
				 (json_int_t)r->pool_alarms);
	return 0;
}

static void
visit_statement(struct call *call, const struct args *args)
{
	char line[TEXT_LINE_MAX];

	(arg(&call->args, "secrets")->given ? args_format_with_secrets : args_format)(args, line);
	json_array_append_new(call->result, json_text(line));
}

static int
show_running_config(struct call *call)
{
	return view_statements(call, NULL, visit_statement);
}

static int
show_version(struct call *call)
{
	const struct router *r = call->router;
	uint64_t deadline = reload_deadline();

	call->result =
		json_pack("{ss ss si sb sI sb so}", "version", PXTR_VERSION, "dpdk", rte_version(),
			  "workers", r->worker_count, "stopped", rx_hook_is_stopped(r), "uptime-s",
			  (json_int_t)((r->now - r->started_at) / SECOND), "unsaved-changes",
			  config_is_unsaved(call->config), "rollback-in-s",
			  deadline != 0 ? json_seconds(r->now, deadline) : json_null());
	return 0;
}

/* Returns true if the words ended in `add` or `del`, which is no part of a command's name. */
static bool
read_topic(const struct args *args, char topic[TEXT_LINE_MAX])
{
	size_t len = 0;

	for (unsigned int i = 0; args->values[i].given; i++) {
		const char *word = args->values[i].text;

		if (strcasecmp(word, "add") == 0 || strcasecmp(word, "del") == 0)
			return true;
		len += snprintf(topic + len, TEXT_LINE_MAX - len, i > 0 ? " %s" : "%s", word);
	}
	return false;
}

static int
show_help(struct call *call)
{
	char syntax[TEXT_LINE_MAX], topic[TEXT_LINE_MAX] = "";
	bool objects = read_topic(&call->args, topic);
	const struct command *command;
	json_t *lines = json_array();

	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++) {
		if (strcasestr(command->words, topic) == NULL ||
		    (objects && command->kind != COMMAND_OBJECT))
			continue;
		command_syntax(command, syntax);
		json_array_append_new(lines, json_string(syntax));
		if (topic[0] != '\0')
			json_array_append_new(lines, json_sprintf("    %s", command->help));
	}
	call->result = lines;
	if (json_array_size(lines) == 0)
		return error_set(&call->error, "no command%s has '%s' in its name",
				 objects ? " with add and del" : "", topic);
	return 0;
}

/* The client runs these itself. They are in the table for the help and for completion. */
static int
refuse_for_client(struct call *call)
{
	return error_set(&call->error, "`%s` is for the console, not for a script",
			 call->args.command->words);
}

static const struct command commands[] = {
	{
		"show stats",
		COMMAND_ACTION,
		"Shows the packet counters, the drops by reason and the control plane's counters.",
		.run = show_stats,
	},
	{
		"show lcores",
		COMMAND_ACTION,
		"Shows each lcore's queues, time at work, packets and drops.",
		{DETAIL_PARAM},
		.run = show_lcores,
		.columns = "lcore job rx-queues | received sent dropped busy-ms",
	},
	{
		"show memory",
		COMMAND_ACTION,
		"Shows what the forwarding tables and the buffer pools hold.",
		.run = show_memory,
	},
	{
		"show running-config",
		COMMAND_ACTION,
		"Prints the configuration as a file that gives the same state. Only `secrets` prints those.",
		{{"secrets", TYPE_FLAG, .flags = OPTIONAL}},
		.run = show_running_config,
		.blocking = true,
	},
	{
		"show version",
		COMMAND_ACTION,
		"Shows the versions of pxtr and DPDK, whether `stop` is in force, the uptime, whether "
		"there are unsaved changes, and when an unconfirmed reload will be undone.",
		.run = show_version,
	},
	{
		"clear stats",
		COMMAND_ACTION,
		"Sets the router's counters to zero.",
		.run = clear_stats,
		.changes = true,
	},
	{
		"help",
		COMMAND_ACTION,
		"Lists the commands, or explains those that have these words in their name.",
		{
			{"topic", TYPE_TEXT, BARE | OPTIONAL, .placeholder = "WORD"},
			{"second word", TYPE_TEXT, BARE | OPTIONAL, .placeholder = "WORD"},
			{"third word", TYPE_TEXT, BARE | OPTIONAL, .placeholder = "WORD"},
		},
		.run = show_help,
		.blocking = true,
	},
	{
		"top",
		COMMAND_ACTION,
		"Shows rates, drops and each lcore's load every second. It ends at the key q, or after so many screens.",
		{{"count", TYPE_NUMBER, BARE | OPTIONAL, 1, INT32_MAX, .placeholder = "COUNT"}},
		.run = refuse_for_client,
		.blocking = true,
	},
	{
		"quit",
		COMMAND_ACTION,
		"Leaves the console. In `pxtr -i` that stops the router.",
		.run = refuse_for_client,
		.blocking = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
