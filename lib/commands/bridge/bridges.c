/* SPDX-License-Identifier: BSD-3-Clause */
/* The limit and the views of `ethernet` instances. */
#include "bridge/bridge.h"
#include "commands/view.h"

static int
set_limit(struct router *r, const struct args *args, struct error *error)
{
	return bridging_set_limit(r, args->values[0].number) == 0 ? 0 : error_no_memory(error);
}

static int
reset_limit(struct router *r, const struct args *args __rte_unused,
	    struct error *error __rte_unused)
{
	return bridging_set_limit(r, STATIONS_PER_PORT_DEFAULT);
}

static const struct command settings[] = {
	{
		"set mac-limit",
		COMMAND_SETTING,
		"The most MAC addresses that are learned on one port, bond or VLAN of an `ethernet` "
		"instance. Frames to any others are flooded. Lowering it removes none.",
		{{"mac-limit", TYPE_NUMBER, BARE, 1, DATABASE_ENTRIES_MAX,
		  .fallback = STATIONS_PER_PORT_DEFAULT}},
		.add = set_limit,
		.del = reset_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static const struct bridging *
bridging_or_none(const struct call *call)
{
	static const struct bridging none;

	return bridging_of(call->router) ?: &none;
}

static void
visit_bridge(struct call *call, struct prefix_node *node)
{
	const struct bridge *bridge = bridge_of(node);
	const struct router *r = call->router;
	json_t *routers = json_array();
	const struct iface *iface;
	json_int_t macs = 0;

	TAILQ_FOREACH(iface, &r->host->iface_list, link)
		macs += iface->iid == node->prefix.iid ? bridge->bridging->station_counts[iface->id]
						       : 0;
	for (unsigned int i = 0; bridge->routers != NULL && i < bridge->routers->count; i++)
		json_array_append_new(routers,
				      json_addr(&bridge->routers->members[i].locator.addr));
	json_array_append_new(
		call->result,
		json_pack("{si sb si sI sI so}", "iid", node->prefix.iid, "joined",
			  bridge->listed || mapping_shadowed(&r->control->itr, &node->prefix),
			  "ports-up", bridge->ports, "macs", macs, "routers",
			  (json_int_t)json_array_size(routers), "floods-to", routers));
}

static int
show_bridges(struct call *call)
{
	return view_page(call, &bridging_or_none(call)->bridges, NULL, visit_bridge);
}

static void
visit_station(struct call *call, struct prefix_node *node)
{
	static const char *const states[] = {
		[STATION_HEARD] = "here",
		[STATION_QUIET] = "quiet",
		[STATION_LEAVING] = "moved",
		[STATION_LEFT] = "moved",
	};
	const struct station *station = station_of(node);
	const struct iface *iface =
		bridge_port(station->bridging, node->prefix.iid, station->iface);
	const struct binding *binding;
	json_t *addresses;

	if (iface == NULL)
		return;
	addresses = json_array();
	LIST_FOREACH(binding, &station->bindings, link)
		json_array_append_new(addresses, json_addr(&binding->node.prefix.addr));
	json_array_append_new(call->result,
			      json_pack("{so si ss ss so so}", "mac", json_addr(&node->prefix.addr),
					"iid", node->prefix.iid, "port", iface->name, "state",
					states[station->state], "age",
					json_seconds(station->found_at, call->router->now),
					"addresses", addresses));
}

static int
show_macs(struct call *call)
{
	return view_page(call, &bridging_or_none(call)->stations, NULL, visit_station);
}

static void
clear_station(struct call *call, struct prefix_node *node)
{
	station_remove(station_of(node));
	call->totals[0]++;
}

static int
clear_macs(struct call *call)
{
	view_page(call, &bridging_or_none(call)->stations, NULL, clear_station);
	json_decref(call->result);
	call->result =
		call->more ? NULL : json_pack("{sI}", "cleared", (json_int_t)call->totals[0]);
	return 0;
}

static const struct command actions[] = {
	{
		"show bridges",
		COMMAND_ACTION,
		"Lists the `ethernet` instances, whether the other routers know of this one, and the "
		"routers that it floods to.",
		{IID_PARAM(0), DETAIL_PARAM},
		.run = show_bridges,
		.columns = "iid joined ports-up macs routers | floods-to",
	},
	{
		"show macs",
		COMMAND_ACTION,
		"Lists the MAC addresses on the router's own links, with their IP addresses and the "
		"seconds since they came. Those of other routers are in `show map-cache`.",
		{IID_PARAM(0), DETAIL_PARAM},
		.run = show_macs,
		.columns = "mac iid port state | age addresses",
	},
	{
		"clear macs",
		COMMAND_ACTION,
		"Forgets and withdraws the MAC addresses on the links of one instance, or of all.",
		{IID_PARAM(0)},
		.run = clear_macs,
		.changes = true,
	},
};
REGISTER_COMMANDS(actions, RANK_ACTIONS)
