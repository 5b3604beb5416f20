/* SPDX-License-Identifier: BSD-3-Clause */
/* Ports, bonds and VLANs. */
#include "commands/network/interfaces.h"

#include "linux/port_tap.h"
#include "linux/shared_nic.h"
#include "router/router.h"

#define VLAN_ID_MAX 4094

_Static_assert(VALUE_NAME_MAX <= IFACE_NAME_MAX, "any name fits an interface");

enum bond_mode {
	MODE_LACP,
	MODE_ACTIVE_BACKUP
};

enum offloads {
	OFFLOADS_OFF,
	OFFLOADS_ON,
	OFFLOADS_MULTI_SEG,
};

static const char *const offloads[] = {"off", "on", "multi-seg", NULL};
static const char *const bond_modes[] = {"lacp", "active-backup", NULL};

static struct iface
settings_of(const struct args *args)
{
	struct iface settings = {.iid = arg(args, "iid")->number,
				 .group = arg(args, "group")->number};

	snprintf(settings.name, sizeof(settings.name), "%s", arg(args, "name")->text);
	return settings;
}

static struct port_config
config_of(const struct args *args)
{
	return (struct port_config){
		.mac = arg(args, "mac")->given ? &arg(args, "mac")->mac : NULL,
		.queues = arg(args, "queues")->number,
		.offloads = arg(args, "offloads")->number != OFFLOADS_OFF,
		.chains = arg(args, "offloads")->number == OFFLOADS_MULTI_SEG,
	};
}

static struct iface *
iface_named(const struct router *r, const struct args *args)
{
	return iface_find(r->host, arg(args, "name")->text);
}

static int
failed(const struct args *args, struct error *error)
{
	return error_set(error, "%s %s: %s", args->command->words, arg(args, "name")->text,
			 error->text);
}

static int
undo(struct router *r, const struct args *args, struct error *error)
{
	args->command->del(r, args, error);
	return failed(args, error);
}

static int
add_tap(struct router *r, const struct args *args, struct error *error)
{
	const struct value *name = arg(args, "linux");

	if (name->given && port_tap_open(r, iface_named(r, args), name->text, error) != 0)
		return undo(r, args, error);
	return 0;
}

static int
port_add(struct router *r, const struct args *args, struct error *error)
{
	struct port_config config = config_of(args);
	struct iface settings = settings_of(args);
	struct value_text devargs = port_devargs(args);

	settings.mtu = arg(args, "mtu")->number;
	config.devargs = devargs.s;
	config.shared = arg(args, "shared")->given;
	if (router_add_port(r, &settings, &config, error) != 0)
		return failed(args, error);
	if (config.shared && shared_nic_open(r, iface_named(r, args), error) != 0)
		return undo(r, args, error);
	return add_tap(r, args, error);
}

static int
port_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	if (iface_named(r, args) != NULL)
		router_del_port(r, iface_named(r, args));
	return 0;
}

static int
bond_add(struct router *r, const struct args *args, struct error *error)
{
	struct member_names names = bond_member_names(args);
	struct port_config config = config_of(args);
	struct iface settings = settings_of(args);
	struct iface *members[BOND_MEMBERS_MAX];

	settings.mtu = arg(args, "mtu")->number;
	config.lacp = arg(args, "mode")->number == MODE_LACP;
	config.member_count = names.count;
	for (unsigned int i = 0; i < names.count; i++) {
		members[i] = interface_open(r, names.names[i], error);
		if (members[i] == NULL)
			return -1;
	}
	if (router_add_bond(r, &settings, &config, members, error) != 0)
		return failed(args, error);
	return add_tap(r, args, error);
}

static int
bond_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_del_bond(r, iface_named(r, args));
	return 0;
}

static int
vlan_add(struct router *r, const struct args *args, struct error *error)
{
	const struct iface *parent = interface_open(r, arg(args, "port")->text, error);
	struct iface settings = settings_of(args);

	if (parent == NULL)
		return -1;
	settings.vlan = arg(args, "id")->number;
	settings.service_tag = arg(args, "service")->given;
	settings.mtu = arg(args, "mtu")->number;
	if (router_add_vlan(r, settings, parent, error) == NULL)
		return failed(args, error);
	return add_tap(r, args, error);
}

static int
vlan_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_del_vlan(r, iface_named(r, args));
	return 0;
}

void
interfaces_plan(struct router *r, const struct config *config)
{
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, config, command_named("port"), NULL) {
		struct port_config port = config_of(&walk.args);
		struct value_text devargs = port_devargs(&walk.args);

		port.devargs = devargs.s;
		port.workers = r->worker_count;
		r->mbufs_planned += port_mbufs_kept(&port);
	}
}

struct iface *
interface_open(const struct router *r, const char *name, struct error *error)
{
	struct iface *iface = iface_find(r->host, name);

	if (iface == NULL)
		error_set(error, "port %s did not open again after its bond: delete it and add it",
			  name);
	return iface;
}

/* clang-format off */
#define DEVICE_PARAMS \
	{"mac", TYPE_MAC, .flags = OPTIONAL}, \
	{"mtu", TYPE_NUMBER, DEFAULTED, HOST_MTU_MIN, HOST_MTU_MAX, .fallback = RTE_ETHER_MTU}, \
	{"queues", TYPE_NUMBER, OPTIONAL, .min = 1, .max = RTE_MAX_LCORE}, \
	{"offloads", TYPE_CHOICE, DEFAULTED, .fallback = OFFLOADS_ON, .choices = offloads}
#define GROUP_PARAM {"group", TYPE_NUMBER, OPTIONAL, .min = 1, .max = UINT16_MAX}
#define LINUX_PARAM {"linux", TYPE_TEXT, OPTIONAL, .placeholder = "IFNAME"}
/* clang-format on */

static const struct command commands[] = {
	{
		"port",
		COMMAND_OBJECT,
		"Opens a DPDK device: a PCI address, a Linux interface's name, or a virtual "
		"device with its options. It has a "
		"queue for each worker if the device allows, unless `queues` says how many. `linux` "
		"gives it a tap in the kernel. A `shared` af_xdp port takes only LISP and EID "
		"traffic, and leaves the rest to the kernel.",
		{
			{"name", TYPE_NAME, .flags = BARE | KEY},
			{"device", TYPE_TEXT, .placeholder = "DEVARGS"},
			DEVICE_PARAMS,
			IID_PARAM(0),
			LINUX_PARAM,
			{"shared", TYPE_FLAG, .flags = OPTIONAL},
			GROUP_PARAM,
		},
		.check = port_check,
		.add = port_add,
		.del = port_del,
	},
	{
		"bond",
		COMMAND_OBJECT,
		"Joins ports into one, which then takes the addresses and VLANs. Its settings stand "
		"in for the members' own.",
		{
			{"name", TYPE_NAME, .flags = BARE | KEY},
			{"members", TYPE_TEXT, .placeholder = "PORT,PORT"},
			{"mode", TYPE_CHOICE, .choices = bond_modes},
			DEVICE_PARAMS,
			IID_PARAM(0),
			LINUX_PARAM,
			GROUP_PARAM,
		},
		.check = bond_check,
		.needs = "port ",
		.add = bond_add,
		.del = bond_del,
	},
	{
		"vlan",
		COMMAND_OBJECT,
		"Adds a VLAN to a port, a bond or another VLAN, whose MAC address it has, and by "
		"default its MTU. The tag is 802.1Q, or with `service` 802.1ad. Other commands take "
		"its name as a port's.",
		{
			{"name", TYPE_NAME, .flags = BARE | KEY},
			{"port", TYPE_NAME},
			{"id", TYPE_NUMBER, .min = 1, .max = VLAN_ID_MAX},
			IID_PARAM(0),
			LINUX_PARAM,
			{"mtu", TYPE_NUMBER, OPTIONAL, HOST_MTU_MIN, HOST_MTU_MAX},
			{"service", TYPE_FLAG, .flags = OPTIONAL},
			GROUP_PARAM,
		},
		.check = vlan_check,
		.needs = "port bond vlan ",
		.is_nested = vlan_is_nested,
		.add = vlan_add,
		.del = vlan_del,
	},
};
REGISTER_COMMANDS(commands, RANK_PORTS)
