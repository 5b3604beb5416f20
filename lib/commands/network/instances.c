/* SPDX-License-Identifier: BSD-3-Clause */
/* `instance`: the encapsulation of an instance's tunnels. */
#include "commands/view.h"
#include "router/instance.h"

/* As Cisco's fabrics are reported to use. */
static const struct rte_ether_addr default_router_mac = {{0xba, 0x25, 0xcd, 0xf4, 0xad, 0x38}};

static int
instance_check(const struct config *config __rte_unused, const struct args *args,
	       struct error *error)
{
	if (arg(args, "router-mac")->given &&
	    arg(args, "encapsulation")->number != ENCAPSULATION_VXLAN)
		return error_set(error, "only `encapsulation vxlan` has a `router-mac`");
	return 0;
}

static int
instance_add(struct router *r, const struct args *args, struct error *error)
{
	const struct value *mac = arg(args, "router-mac");

	if (router_set_encapsulation(r, arg(args, "iid")->number,
				     arg(args, "encapsulation")->number,
				     mac->given ? &mac->mac : &default_router_mac) != 0)
		return error_no_memory(error);
	return 0;
}

static int
instance_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	return router_set_encapsulation(r, arg(args, "iid")->number, ENCAPSULATION_LISP,
					&default_router_mac);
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
			json_pack("{si ss si so}", "iid", instance->iid, "encapsulation",
				  encapsulation_names[kind], "udp-port",
				  rte_be_to_cpu_16(instance->format.port), "router-mac",
				  kind == ENCAPSULATION_VXLAN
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
		"must agree. With `vxlan` a packet gets an Ethernet header, addressed to `router-mac`.",
		{
			{"iid", TYPE_NUMBER, BARE | KEY, .max = LISP_IID_MAX, .placeholder = "IID"},
			{"encapsulation", TYPE_CHOICE, DEFAULTED, .choices = encapsulation_names},
			{"router-mac", TYPE_MAC, .flags = OPTIONAL},
		},
		.check = instance_check,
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
