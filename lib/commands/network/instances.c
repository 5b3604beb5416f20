/* SPDX-License-Identifier: BSD-3-Clause */
/* `instance`: the encapsulation of an instance's tunnels, and whether it is bridged. */
#include "commands/network/instances.h"

#include "bridge/bridge.h"
#include "commands/view.h"
#include "config/checks.h"
#include "router/instance.h"

/* As Cisco's fabrics are reported to use. */
static const struct rte_ether_addr default_router_mac = {{0xba, 0x25, 0xcd, 0xf4, 0xad, 0x38}};

bool
config_is_ethernet(const struct config *config, uint32_t iid)
{
	struct args found;

	return iid != 0 &&
	       config_find(config, "instance", &(struct value){.given = true, .number = iid},
			   &found) &&
	       arg(&found, "ethernet")->given;
}

int
check_routed(const struct config *config, uint32_t iid, struct error *error)
{
	if (config_is_ethernet(config, iid))
		return error_set(
			error,
			"instance %u is `ethernet`: it bridges frames, and the router has no "
			"addresses, routes or taps in it",
			iid);
	return 0;
}

static int
instance_check(const struct config *config __rte_unused, const struct args *args,
	       struct error *error)
{
	const uint64_t kind = arg(args, "encapsulation")->number;
	const bool ethernet = arg(args, "ethernet")->given;

	if (arg(args, "router-mac")->given && kind != ENCAPSULATION_VXLAN)
		return error_set(error, "only `encapsulation vxlan` has a `router-mac`");
	if (ethernet && arg(args, "router-mac")->given)
		return error_set(error,
				 "an `ethernet` instance has no `router-mac`: its frames keep "
				 "their own addresses");
	if (ethernet && arg(args, "iid")->number == 0)
		return error_set(error, "instance 0 has the RLOCs, and so cannot be `ethernet`");
	if (ethernet && kind == ENCAPSULATION_LISP)
		return error_set(error, "plain LISP carries no frames: add `encapsulation "
					"vxlan|vxlan-gpe|lisp-gpe`");
	return 0;
}

static int
instance_add(struct router *r, const struct args *args, struct error *error)
{
	const struct value *mac = arg(args, "router-mac");
	const uint32_t iid = arg(args, "iid")->number;
	const bool ethernet = arg(args, "ethernet")->given;
	const int ret = ethernet ? bridge_add(r, iid) : 0;

	if (ret == -ENOSPC)
		return error_set(error, "only the first %u instances in use can be `ethernet`",
				 MAC_INSTANCES_MAX - 1);
	if (ret != 0 ||
	    router_set_encapsulation(r, iid, arg(args, "encapsulation")->number, ethernet,
				     mac->given ? &mac->mac : &default_router_mac) != 0)
		return error_no_memory(error);
	return 0;
}

static int
instance_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	const uint32_t iid = arg(args, "iid")->number;

	if (instance_is_ethernet(tables_instance(r->tables, iid)))
		bridge_del(r, iid);
	return router_set_encapsulation(r, iid, ENCAPSULATION_LISP, false, &default_router_mac);
}

static int
show_instances(struct call *call)
{
	const struct tables *tables = call->router->tables;
	const unsigned int first = 1 + call->page * PAGE_ROWS;

	call->result = json_array();
	call->more = first + PAGE_ROWS <= tables->instance_count;
	for (unsigned int i = first; i < first + PAGE_ROWS && i <= tables->instance_count; i++) {
		const struct instance *instance = &tables->instances[i];
		const enum encapsulation kind = instance_encapsulation(instance);

		json_array_append_new(
			call->result,
			json_pack("{si ss sb si so}", "iid", instance->iid, "encapsulation",
				  encapsulation_names[kind], "ethernet", instance->format.ethernet,
				  "udp-port", rte_be_to_cpu_16(instance->format.port), "router-mac",
				  kind == ENCAPSULATION_VXLAN && !instance->format.ethernet
					  ? json_mac((const void *)&instance->router_mac)
					  : json_null()));
	}
	return 0;
}

static const struct command commands[] = {
	{
		"instance",
		COMMAND_OBJECT,
		"Chooses how an instance's packets are tunnelled, in both directions. All its routers "
		"must agree. With `vxlan` a packet gets an Ethernet header, addressed to `router-mac`. "
		"An `ethernet` instance is not routed: it bridges its ports and VLANs to each other, and to "
		"those of other routers.",
		{
			{"iid", TYPE_NUMBER, BARE | KEY, .max = LISP_IID_MAX, .placeholder = "IID"},
			{"encapsulation", TYPE_CHOICE, DEFAULTED, .choices = encapsulation_names},
			{"router-mac", TYPE_MAC, .flags = OPTIONAL},
			{"ethernet", TYPE_FLAG, .flags = OPTIONAL},
		},
		.check = instance_check,
		.may_break =
			"port bond vlan address neighbor route database kernel-table announce multicast ",
		.add = instance_add,
		.del = instance_del,
	},
};
/* Before the ports, so that no packet leaves with another encapsulation first. */
REGISTER_COMMANDS(commands, RANK_SETTINGS)

static const struct command actions[] = {
	{
		"show instances",
		COMMAND_ACTION,
		"Each instance that has been in use since the start, and its encapsulation.",
		.run = show_instances,
	},
};
REGISTER_COMMANDS(actions, RANK_ACTIONS)
