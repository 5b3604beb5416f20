/* SPDX-License-Identifier: BSD-3-Clause */
/* `shutdown`: an interface that keeps its configuration, and neither sends nor receives. */
#include <rte_ethdev.h>

#include "commands/network/interfaces.h"
#include "router/router.h"

static int
shutdown_check(const struct config *config, const struct args *args, struct error *error)
{
	uint32_t iid;

	return interface_instance(config, arg(args, "port"), &iid, error);
}

/* Where the driver can, the other end of the cable loses its link too. */
static int
set_shutdown(struct router *r, const struct args *args, bool shutdown, struct error *error)
{
	struct iface *iface = interface_open(r, arg(args, "port")->text, error);

	if (iface == NULL)
		return -1;
	iface_set_shutdown(r->host, iface, shutdown);
	if (iface->id == iface->port)
		(shutdown ? rte_eth_dev_set_link_down : rte_eth_dev_set_link_up)(iface->port);
	return 0;
}

static int
shutdown_add(struct router *r, const struct args *args, struct error *error)
{
	return set_shutdown(r, args, true, error);
}

static int
shutdown_del(struct router *r, const struct args *args, struct error *error)
{
	return set_shutdown(r, args, false, error);
}

static const struct command commands[] = {
	{
		"shutdown",
		COMMAND_OBJECT,
		"Takes a port, bond or VLAN down until its `del`. The VLANs on it go down with it.",
		{{"port", TYPE_NAME, .flags = BARE | KEY}},
		.check = shutdown_check,
		.needs = "port bond vlan ",
		.add = shutdown_add,
		.del = shutdown_del,
	},
};
/* Before the addresses, so that a link that starts shut down never announces them. */
REGISTER_COMMANDS(commands, RANK_PORTS)
