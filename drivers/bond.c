/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/bond.h"

#include <stdlib.h>

#include <rte_errno.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_malloc.h>
#include <rte_rcu_qsbr.h>

#include "base/dpdk_compat.h"
#include "drivers/kernel_link.h"
#include "drivers/nic/filter.h"
#include "drivers/nic/hotplug.h"

#define LINK_POLL_MILLISECONDS 50

struct bond {
	char name[RTE_ETH_NAME_MAX_LEN];
	struct port_config config;
	unsigned int count;
	struct port members[BOND_MEMBERS_MAX];
	bool joined[BOND_MEMBERS_MAX];
	const struct rte_eth_rxtx_callback *callbacks[RTE_MAX_LCORE];
};

static void
close_member(struct port *member)
{
	if (!member->absent) {
		rte_eth_dev_stop(member->id);
		device_remove(member);
	}
	*member = (struct port){.absent = true};
}

static void
free_bond(struct bond *bond)
{
	for (unsigned int i = 0; i < bond->count; i++)
		close_member(&bond->members[i]);
	free(bond);
}

static int
probe_member(struct bond *bond, unsigned int member, struct device_needs *needs,
	     struct error *error)
{
	struct port_config config = bond->config;
	struct rte_eth_dev_info info;
	struct port device = {0};

	config.devargs = config.members[member];
	if (device_probe(&device, &config, needs, error) != 0)
		return -1;
	/* The bonding driver polls only the members without this flag, and has no other switch. */
	if (!(device.quirks & QUIRK_LINK_INTERRUPT) && rte_eth_dev_info_get(device.id, &info) == 0)
		*(uint32_t *)info.dev_flags &= ~RTE_ETH_DEV_INTR_LSC;
	bond->members[member] = device;
	return 0;
}

/* Returns the first that it has. A bond that comes back makes do with those that are there. */
static const struct port *
probe_members(struct bond *bond, const struct port_config *config, struct device_needs *needs,
	      struct error *error)
{
	const struct port *first = NULL;

	*needs = (struct device_needs){0};
	for (; bond->count < config->member_count; bond->count++) {
		struct device_needs own;

		bond->members[bond->count].absent = true;
		if (probe_member(bond, bond->count, &own, error) != 0) {
			if (config->id == NULL)
				return NULL;
			continue;
		}
		first = first ?: &bond->members[bond->count];
		needs->data_room = RTE_MAX(needs->data_room, own.data_room);
		needs->mbufs += own.mbufs;
	}
	return first;
}

static int
join_members(struct port *port, const struct port *first, const struct port_config *config)
{
	struct bond *bond = port->bond;
	struct rte_ether_addr mac;

	/* Left to the driver, the address would change when the first member leaves. */
	if (rte_eth_macaddr_get(first->id, &mac) != 0 || !rte_is_valid_assigned_ether_addr(&mac))
		rte_eth_random_addr(mac.addr_bytes);
	if (config->mac != NULL)
		mac = *config->mac;
	for (unsigned int i = 0; i < bond->count; i++) {
		if (bond->members[i].absent)
			continue;
		if (rte_eth_bond_member_add(port->id, bond->members[i].id) != 0)
			return -1;
		bond->joined[i] = true;
		port->quirks = quirks_join(port->quirks, bond->members[i].quirks);
	}
	rte_eth_bond_link_monitoring_set(port->id, LINK_POLL_MILLISECONDS);
	/* All packets of a tunnel have the same addresses, and only its source port varies. */
	if (config->lacp && rte_eth_bond_xmit_policy_set(port->id, BALANCE_XMIT_POLICY_LAYER34))
		return -1;
	return rte_eth_bond_mac_address_set(port->id, &mac);
}

int
bond_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
	   struct error *error)
{
	static unsigned int serial;
	struct bond *bond = calloc(1, sizeof(*bond));
	const struct port *first;
	int id;

	if (bond == NULL)
		return error_no_memory(error);
	bond->config = *config;
	bond->config.mac = NULL;
	bond->config.id = NULL;
	first = probe_members(bond, config, needs, error);
	if (first == NULL) {
		free_bond(bond);
		return -1;
	}
	/* Not by a member's number, which another device may have after it. */
	snprintf(bond->name, sizeof(bond->name), "net_bonding_pxtr%u", serial++);
	if (config->id != NULL)
		hotplug_begin_return(*config->id);
	id = rte_eth_bond_create(bond->name,
				 config->lacp ? BONDING_MODE_8023AD : BONDING_MODE_ACTIVE_BACKUP,
				 first->socket);
	hotplug_end_return();
	if (id < 0) {
		free_bond(bond);
		return error_set(error, "DPDK cannot make a bond: %s", rte_strerror(-id));
	}
	*port = (struct port){
		.id = id,
		.socket = first->socket,
		.driver = first->driver,
		.quirks = first->quirks,
		.bond = bond,
		.keep_alive = config->lacp,
	};
	if (join_members(port, first, config) == 0)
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

/* The driver gives its address only to the LACP members whose link is up at the start. */
static bool
set_member_filters(struct port *port, struct port *member)
{
	filter_take_multicast(member);
	port->lists_groups |= member->lists_groups;
	return !port->keep_alive || filter_take_mac(member, &port->mac);
}

bool
bond_set_filters(struct port *port)
{
	bool allowed = true;

	for (unsigned int i = 0; i < port->bond->count; i++)
		if (!port->bond->members[i].absent)
			allowed &= set_member_filters(port, &port->bond->members[i]);
	return allowed;
}

int
bond_set_groups(const struct port *port, const struct port_groups *groups)
{
	int ret = 0;

	for (unsigned int i = 0; i < port->bond->count; i++)
		if (port->bond->members[i].lists_groups)
			ret = filter_set_groups(&port->bond->members[i], &port->groups, groups)
				      ?: ret;
	return ret;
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

/* The driver polls the links on a thread of its own, and a device is not for two to ask at once. */
bool
bond_member_link_up(const struct port *port, unsigned int member)
{
	const struct port *device = &port->bond->members[member];
	uint16_t ids[BOND_MEMBERS_MAX];
	int count;

	if (device->absent || device->kernel_link != 0)
		return port_link_up(device);
	count = rte_eth_bond_active_members_get(port->id, ids, RTE_DIM(ids));
	while (count > 0 && ids[count - 1] != device->id)
		count--;
	return count > 0;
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
	kernel_link_raise_mtu(device->kernel_link, bond->config.mtu);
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
		if (!port->bond->members[i].absent)
			port_hide_from_kernel(&port->bond->members[i]);
}

bool
bond_is_lost(const struct port *port)
{
	for (unsigned int i = 0; i < port->bond->count; i++)
		if (!port->bond->members[i].absent && !device_is_lost(&port->bond->members[i]))
			return false;
	return true;
}

const struct port *
bond_member(const struct port *port, unsigned int member)
{
	return &port->bond->members[member];
}

void
bond_suspend_member(const struct port *port, unsigned int member)
{
	struct bond *bond = port->bond;

	/* Those that were out for their link come in first, as the driver cannot do with none. */
	for (unsigned int i = 0; i < bond->count; i++)
		if (!bond->joined[i] && !bond->members[i].absent && i != member)
			bond->joined[i] =
				rte_eth_bond_member_add(port->id, bond->members[i].id) == 0;
	if (bond->joined[member])
		rte_eth_bond_member_remove(port->id, bond->members[member].id);
	bond->joined[member] = false;
	/* Or it would fall back on this member's number when all links are down. */
	rte_eth_bond_primary_set(port->id, rte_eth_bond_primary_get(port->id));
	rte_rcu_qsbr_synchronize(bond->config.qsbr, RTE_QSBR_THRID_INVALID);
	close_member(&bond->members[member]);
}

int
bond_resume_member(struct port *port, unsigned int member, struct error *error)
{
	struct bond *bond = port->bond;
	struct port *device = &bond->members[member];
	struct device_needs needs;

	if (probe_member(bond, member, &needs, error) != 0)
		return -1;
	if (rte_eth_bond_member_add(port->id, device->id) != 0) {
		close_member(device);
		return error_set(error, "the bonding driver refuses it");
	}
	bond->joined[member] = true;
	set_member_filters(port, device);
	if (device->lists_groups)
		filter_set_groups(device, &port->groups, &port->groups);
	return 0;
}
