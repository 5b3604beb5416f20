/* SPDX-License-Identifier: BSD-3-Clause */
/* `dynamic-eid`: the prefixes whose hosts an ETR discovers. */
#include "commands/lisp/params.h"
#include "commands/network/interfaces.h"
#include "config/index.h"
#include "mobility/mobility.h"

static int
check_place(const struct config *config, const struct args *args, struct error *error)
{
	const struct prefix prefix = arg_prefix(args, "prefix");
	const char *port = arg(args, "port")->text;
	uint32_t iid;

	if (interface_instance(config, arg(args, "port"), &iid, error) != 0)
		return -1;
	if (iid != prefix.iid)
		return error_set(error, "port %s is in instance %u: add `iid %u`", port, iid, iid);
	if (!addr_is_routable(&prefix.addr) || !interface_has_subnet(config, port, &prefix))
		return error_set(error, "%s is in no subnet of port %s: give that an `address`",
				 prefix_text(&prefix).s, port);
	return 0;
}

static int
dynamic_eid_check(const struct config *config, const struct args *args, struct error *error)
{
	struct statement_walk other;

	if (check_place(config, args, error) != 0 ||
	    check_no_broadcast(config, &arg(args, "rloc")->addr, error) != 0)
		return -1;
	STATEMENT_FOREACH(other, config, command_named("database"), arg(args, "prefix"))
		if (arg(&other.args, "iid")->number == arg(args, "iid")->number)
			return error_set(
				error,
				"%s is in the `database` as a whole, and so cannot be dynamic",
				prefix_text(&arg(args, "prefix")->prefix).s);
	return check_count(config, args, DYNAMIC_LOCATORS_MAX, error);
}

static int
add_locator(struct router *r, const struct args *args, struct error *error)
{
	struct iface *iface = interface_open(r, arg(args, "port")->text, error);
	const struct prefix prefix = arg_prefix(args, "prefix");
	const struct database_locator locator = {
		.addr = arg(args, "rloc")->addr,
		.priority = arg(args, "priority")->number,
		.weight = arg(args, "weight")->number,
	};

	if (iface == NULL)
		return -1;
	return dynamic_eid_add(r, &prefix, iface, &locator) == 0 ? 0 : error_no_memory(error);
}

static int
del_locator(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	const struct prefix prefix = arg_prefix(args, "prefix");

	dynamic_eid_del(r, &prefix, &arg(args, "rloc")->addr);
	return 0;
}

static const struct command commands[] = {
	{
		"dynamic-eid",
		COMMAND_OBJECT,
		"Declares a prefix whose hosts may move between routers. Each host that is found on the "
		"port is registered by itself. Repeat it for each RLOC.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY},
			{"port", TYPE_NAME},
			{"rloc", TYPE_UNICAST, .flags = KEY},
			LOCATOR_PARAMS(0),
			IID_PARAM(KEY),
		},
		.check = dynamic_eid_check,
		.needs = "port bond vlan address ",
		.add = add_locator,
		.del = del_locator,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static int
set_limit(struct router *r, const struct args *args, struct error *error)
{
	return mobility_set_limit(r, args->values[0].number) == 0 ? 0 : error_no_memory(error);
}

static int
reset_limit(struct router *r, const struct args *args __rte_unused,
	    struct error *error __rte_unused)
{
	return mobility_set_limit(r, DYNAMIC_HOSTS_PER_PORT_DEFAULT);
}

static const struct command settings[] = {
	{
		"set dynamic-eid-limit",
		COMMAND_SETTING,
		"The most hosts that are discovered on one port, bond or VLAN. Lowering it removes none.",
		{{"dynamic-eid-limit", TYPE_NUMBER, BARE, 1, NEIGHBORS_MAX,
		  .fallback = DYNAMIC_HOSTS_PER_PORT_DEFAULT}},
		.add = set_limit,
		.del = reset_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static void
visit_host(struct call *call, struct prefix_node *node)
{
	const struct dynamic_host *host = dynamic_host_of(node);
	const struct neighbor *n = neighbor_find(
		call->router->host, &(struct next_hop){host->link->iface, node->prefix.addr});

	json_array_append_new(
		call->result,
		json_pack("{so si ss so ss so}", "host", json_addr(&node->prefix.addr), "iid",
			  node->prefix.iid, "port", host->link->iface->name, "mac",
			  n != NULL && neighbor_resolved(n) ? json_mac(&n->mac) : json_null(),
			  "state", host->whereabouts == HOST_HERE ? "here" : "silent", "age",
			  json_seconds(host->found_at, call->router->now)));
}

static int
show_hosts(struct call *call)
{
	const struct mobility *mobility = mobility_of(call->router);

	return view_page(call, mobility != NULL ? &mobility->hosts : &(struct prefix_tree){0}, NULL,
			 visit_host);
}

static const struct command actions[] = {
	{
		"show dynamic-eids",
		COMMAND_ACTION,
		"Lists the hosts that have been discovered, with the seconds since then.",
		{IID_PARAM(0), DETAIL_PARAM},
		.run = show_hosts,
		.columns = "host iid port state | mac age",
	},
};
REGISTER_COMMANDS(actions, RANK_ACTIONS)
