/* SPDX-License-Identifier: BSD-3-Clause */
/* The port commands that testpmd's users have in their fingers. They ask the drivers directly. */
#include <stdlib.h>
#include <strings.h>

#include "commands/view.h"

/* clang-format off */
#define PORT_PARAM {"port", TYPE_NAME, BARE, .placeholder = "PORT|all"}
/* clang-format on */

/* A port is known by its name, or else by DPDK's number. */
static int
each_port(struct call *call, void (*visit)(struct call *call, const struct router_port *rp))
{
	const struct router *r = call->router;
	const char *wanted = arg(&call->args, "port")->text;
	bool named = iface_find(r->host, wanted) != NULL;
	bool all = strcasecmp(wanted, "all") == 0, found = all;

	for (unsigned int id = 0; id < r->port_limit; id++) {
		char number[16];

		if (r->ports[id] == NULL)
			continue;
		snprintf(number, sizeof(number), "%u", id);
		if (all || strcmp(wanted, named ? r->ports[id]->iface->name : number) == 0) {
			visit(call, r->ports[id]);
			found = true;
		}
	}
	return found ? 0
		     : error_set(&call->error,
				 "no device is port %s: `show port info all` lists them", wanted);
}

static void
visit_stats(struct call *call, const struct router_port *rp)
{
	struct rte_eth_stats s = {0};

	rte_eth_stats_get(rp->port.id, &s);
	json_array_append_new(call->result,
			      json_pack("{si ss sI sI sI sI sI sI sI sI}", "port", rp->port.id,
					"name", rp->iface->name, "rx-packets",
					(json_int_t)s.ipackets, "rx-bytes", (json_int_t)s.ibytes,
					"rx-missed", (json_int_t)s.imissed, "rx-errors",
					(json_int_t)s.ierrors, "rx-nombuf", (json_int_t)s.rx_nombuf,
					"tx-packets", (json_int_t)s.opackets, "tx-bytes",
					(json_int_t)s.obytes, "tx-errors", (json_int_t)s.oerrors));
}

static void
visit_xstats(struct call *call, const struct router_port *rp)
{
	int count = RTE_MAX(rte_eth_xstats_get_names(rp->port.id, NULL, 0), 0);
	struct rte_eth_xstat_name *names = calloc(count + 1, sizeof(*names));
	struct rte_eth_xstat *values = calloc(count + 1, sizeof(*values));
	json_t *counters = json_array();

	if (names == NULL || values == NULL ||
	    rte_eth_xstats_get_names(rp->port.id, names, count) != count ||
	    rte_eth_xstats_get(rp->port.id, values, count) != count)
		count = 0;
	for (int i = 0; i < count; i++)
		json_array_append_new(counters, json_pack("{so sI}", "counter",
							  json_text(names[values[i].id].name),
							  "value", (json_int_t)values[i].value));
	json_array_append_new(call->result, json_pack("{si ss so}", "port", rp->port.id, "name",
						      rp->iface->name, "xstats", counters));
	free(values);
	free(names);
}

static void
visit_info(struct call *call, const struct router_port *rp)
{
	char device[RTE_ETH_NAME_MAX_LEN] = "";
	struct rte_eth_link link = {0};
	uint16_t id = rp->port.id;

	rte_eth_dev_get_name_by_port(id, device);
	if (rte_eth_link_get_nowait(id, &link) != 0)
		link.link_speed = RTE_ETH_SPEED_NUM_UNKNOWN;
	json_array_append_new(
		call->result,
		json_pack("{si ss so ss si so ss ss si si si sb sb}", "port", id, "name",
			  rp->iface->name, "device", json_text(device), "driver", rp->port.driver,
			  "node", rp->port.socket, "mac", json_mac(&rp->iface->mac), "link",
			  rp->iface->up ? "up" : "down", "speed",
			  rte_eth_link_speed_to_str(link.link_speed), "mtu", rp->iface->mtu,
			  "rx-queues", rp->port.rx_queues, "tx-queues", rp->port.tx_queues,
			  "promiscuous", rte_eth_promiscuous_get(id) == 1, "shutdown",
			  rp->iface->shutdown));
}

static void
reset_stats(struct call *call __rte_unused, const struct router_port *rp)
{
	rte_eth_stats_reset(rp->port.id);
}

static void
reset_xstats(struct call *call __rte_unused, const struct router_port *rp)
{
	rte_eth_xstats_reset(rp->port.id);
}

static int
show_port_stats(struct call *call)
{
	call->result = json_array();
	return each_port(call, visit_stats);
}

static int
show_port_xstats(struct call *call)
{
	call->result = json_array();
	return each_port(call, visit_xstats);
}

static int
show_port_info(struct call *call)
{
	call->result = json_array();
	return each_port(call, visit_info);
}

static int
clear_port_stats(struct call *call)
{
	return each_port(call, reset_stats);
}

static int
clear_port_xstats(struct call *call)
{
	return each_port(call, reset_xstats);
}

static const struct command commands[] = {
	{
		"show port stats",
		COMMAND_ACTION,
		"Shows a driver's basic counters. PORT is a name, or DPDK's number.",
		{PORT_PARAM, DETAIL_PARAM},
		.run = show_port_stats,
		.columns =
			"port name rx-packets tx-packets | rx-missed rx-errors tx-errors rx-nombuf rx-bytes tx-bytes",
	},
	{
		"show port xstats",
		COMMAND_ACTION,
		"Shows all of a driver's counters.",
		{PORT_PARAM},
		.run = show_port_xstats,
	},
	{
		"show port info",
		COMMAND_ACTION,
		"Shows a port's device, link and queues.",
		{PORT_PARAM, DETAIL_PARAM},
		.run = show_port_info,
		.columns = "port name device link | speed mtu driver mac",
	},
	{
		"clear port stats",
		COMMAND_ACTION,
		"Sets a driver's basic counters to zero.",
		{PORT_PARAM},
		.run = clear_port_stats,
		.changes = true,
	},
	{
		"clear port xstats",
		COMMAND_ACTION,
		"Sets all of a driver's counters to zero.",
		{PORT_PARAM},
		.run = clear_port_xstats,
		.changes = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
