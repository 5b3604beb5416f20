/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/bond.h"

#include <stdlib.h>

#include <rte_errno.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_malloc.h>

#include "base/dpdk_compat.h"
#include "drivers/kernel_link.h"

struct bond {
	char name[RTE_ETH_NAME_MAX_LEN];
	uint16_t mtu;
	unsigned int count;
	struct port members[BOND_MEMBERS_MAX];
	bool joined[BOND_MEMBERS_MAX];
	const struct rte_eth_rxtx_callback *callbacks[RTE_MAX_LCORE];
};

static void
free_bond(struct bond *bond)
{
	for (unsigned int i = 0; i < bond->count; i++) {
		rte_eth_dev_stop(bond->members[i].id);
		device_remove(&bond->members[i]);
	}
	free(bond);
}

static int
probe_members(struct bond *bond, const struct port_config *config, struct device_needs *needs,
	      struct error *error)
{
	*needs = (struct device_needs){0};
	for (; bond->count < config->member_count; bond->count++) {
		struct port_config member = *config;
		struct device_needs own;

		member.devargs = config->members[bond->count];
		if (device_probe(&bond->members[bond->count], &member, &own, error) != 0)
			return -1;
		needs->data_room = RTE_MAX(needs->data_room, own.data_room);
		needs->mbufs += own.mbufs;
	}
	return 0;
}

static int
join_members(struct port *port, const struct port_config *config)
{
	struct bond *bond = port->bond;
	struct rte_ether_addr mac;

	/* Left to the driver, the address would change when the first member leaves. */
	if (rte_eth_macaddr_get(bond->members[0].id, &mac) != 0 ||
	    !rte_is_valid_assigned_ether_addr(&mac))
		rte_eth_random_addr(mac.addr_bytes);
	if (config->mac != NULL)
		mac = *config->mac;
	for (unsigned int i = 0; i < bond->count; i++) {
		if (rte_eth_bond_member_add(port->id, bond->members[i].id) != 0)
			return -1;
		bond->joined[i] = true;
	}
	/* All packets of a tunnel have the same addresses, and only its source port varies. */
	if (config->lacp && rte_eth_bond_xmit_policy_set(port->id, BALANCE_XMIT_POLICY_LAYER34))
		return -1;
	return rte_eth_bond_mac_address_set(port->id, &mac);
}

int
bond_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
	   struct error *error)
{
	struct bond *bond = calloc(1, sizeof(*bond));
	int id;

	if (bond == NULL)
		return error_no_memory(error);
	bond->mtu = config->mtu;
	if (probe_members(bond, config, needs, error) != 0) {
		free_bond(bond);
		return -1;
	}
	snprintf(bond->name, sizeof(bond->name), "net_bonding_pxtr%u", bond->members[0].id);
	id = rte_eth_bond_create(bond->name,
				 config->lacp ? BONDING_MODE_8023AD : BONDING_MODE_ACTIVE_BACKUP,
				 bond->members[0].socket);
	if (id < 0) {
		free_bond(bond);
		return error_set(error, "DPDK cannot make a bond: %s", rte_strerror(-id));
	}
	*port = (struct port){
		.id = id,
		.socket = bond->members[0].socket,
		.driver = bond->members[0].driver,
		.bond = bond,
		.keep_alive = config->lacp,
	};
	if (join_members(port, config) == 0)
		return 0;
	bond_remove(port);
	return error_set(error,
			 "the bonding driver refuses these members: use devices of one kind");
}

/* The driver leaves the member's number in a packet, and workers go by that field. */
static uint16_t
relabel(uint16_t port, uint16_t queue __rte_unused, struct rte_mbuf **mbufs, uint16_t count,
	uint16_t limit __rte_unused, void *arg __rte_unused)
{
	for (uint16_t i = 0; i < count; i++)
		mbufs[i]->port = port;
	return count;
}

int
bond_prepare(const struct port *port)
{
	for (uint16_t queue = 0; queue < port->rx_queues; queue++) {
		port->bond->callbacks[queue] =
			rte_eth_add_rx_callback(port->id, queue, relabel, NULL);
		if (port->bond->callbacks[queue] == NULL)
			return -rte_errno;
	}
	return 0;
}

void
bond_remove(const struct port *port)
{
	struct bond *bond = port->bond;

	for (uint16_t queue = 0; queue < port->rx_queues && bond->callbacks[queue] != NULL;
	     queue++) {
		rte_eth_remove_rx_callback(port->id, queue, bond->callbacks[queue]);
		rte_free((void *)bond->callbacks[queue]);
	}
	rte_eth_dev_close(port->id);
	rte_eth_bond_free(bond->name);
	free_bond(bond);
}

bool
bond_member_link_up(const struct port *port, unsigned int member)
{
	return port_link_up(&port->bond->members[member]);
}

bool
bond_member_active(const struct port *port, unsigned int member)
{
	uint16_t id = port->bond->members[member].id;
	struct rte_eth_bond_8023ad_member_info lacp;

	if (!port->bond->joined[member] || !bond_member_link_up(port, member))
		return false;
	if (!port->keep_alive)
		return rte_eth_bond_primary_get(port->id) == id;
	return rte_eth_bond_8023ad_member_info(port->id, id, &lacp) == 0 &&
	       (lacp.actor_state & STATE_DISTRIBUTING);
}

/*
 * A driver that borrows a kernel interface always reports its link as up. So such a member is in
 * the bond only while the kernel says so, or while no other is left.
 */
static void
follow_kernel_link(const struct port *port, unsigned int member)
{
	struct bond *bond = port->bond;
	const struct port *device = &bond->members[member];
	bool up = kernel_link_running(device->kernel_link);
	uint16_t ids[BOND_MEMBERS_MAX];

	if (up && !bond->joined[member])
		bond->joined[member] = rte_eth_bond_member_add(port->id, device->id) == 0;
	else if (!up && bond->joined[member] &&
		 rte_eth_bond_members_get(port->id, ids, RTE_DIM(ids)) > 1)
		bond->joined[member] = rte_eth_bond_member_remove(port->id, device->id) != 0;
	/* On joining, it was given the MTU that its driver claims to be limited to. */
	kernel_link_raise_mtu(device->kernel_link, bond->mtu);
}

bool
bond_check_links(const struct port *port)
{
	bool up = false;

	for (unsigned int i = 0; i < port->bond->count; i++)
		if (port->bond->members[i].kernel_link != 0)
			follow_kernel_link(port, i);
	/* An active-backup bond is not down for the moment that the driver takes to switch. */
	for (unsigned int i = 0; i < port->bond->count && !up; i++)
		up = port->keep_alive ? bond_member_active(port, i) : bond_member_link_up(port, i);
	return up;
}

void
bond_hide_from_kernel(const struct port *port)
{
	for (unsigned int i = 0; i < port->bond->count; i++)
		port_hide_from_kernel(&port->bond->members[i]);
}
