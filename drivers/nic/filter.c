/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/nic/filter.h"

#include "drivers/bond.h"

bool
filter_take_mac(const struct port *port, const struct rte_ether_addr *mac)
{
	struct rte_ether_addr wanted = *mac, own;

	if ((rte_eth_macaddr_get(port->id, &own) == 0 && rte_is_same_ether_addr(&own, mac)) ||
	    rte_eth_dev_default_mac_addr_set(port->id, &wanted) == 0 ||
	    rte_eth_dev_mac_addr_add(port->id, &wanted, 0) == 0)
		return true;
	/* A virtual driver that refuses this too has no filter at all. */
	rte_eth_promiscuous_enable(port->id);
	return !(port->quirks & QUIRK_UNTRUSTED);
}

void
filter_take_multicast(struct port *port)
{
	bool refused = rte_eth_allmulticast_enable(port->id) != 0 &&
		       rte_eth_promiscuous_enable(port->id) != 0;

	port->lists_groups |= refused || (port->quirks & QUIRK_UNTRUSTED);
}

int
filter_set_groups(const struct port *port, const struct port_groups *before,
		  const struct port_groups *groups)
{
	struct port_groups list = *groups, old = *before;
	int ret = rte_eth_dev_set_mc_addr_list(port->id, list.macs, list.count);

	if (ret != -ENOTSUP)
		return ret;
	/* i40e and ice keep groups in their table of addresses. */
	for (unsigned int i = 0; i < old.count; i++)
		if (!port_groups_has(groups, &old.macs[i]))
			rte_eth_dev_mac_addr_remove(port->id, &old.macs[i]);
	ret = 0;
	for (unsigned int i = 0; i < list.count && ret == 0; i++)
		ret = rte_eth_dev_mac_addr_add(port->id, &list.macs[i], 0);
	return ret == -ENOTSUP ? 0 : ret;
}

/* A device that has had to become promiscuous stays so until it is closed. */
int
port_set_unicast(const struct port *port, const struct rte_ether_addr *mac, bool on)
{
	struct rte_ether_addr wanted = *mac;

	if (port->absent)
		return 0;
	if (!on)
		return rte_eth_dev_mac_addr_remove(port->id, &wanted);
	if (rte_eth_dev_mac_addr_add(port->id, &wanted, 0) == 0)
		return 0;
	return rte_eth_promiscuous_enable(port->id);
}

/* A virtual driver that has no such mode has no filter either. */
int
port_take_all(const struct port *port)
{
	int ret = port->absent ? 0 : rte_eth_promiscuous_enable(port->id);

	return ret == -ENOTSUP ? 0 : ret;
}

int
port_set_vlan(const struct port *port, uint16_t vlan, bool on)
{
	int ret = port->filters_vlans ? rte_eth_dev_vlan_filter(port->id, vlan, on) : 0;

	return ret == -ENOTSUP ? 0 : ret;
}

/* A list that was refused is not tried again until it changes. */
int
port_set_groups(struct port *port, const struct port_groups *groups)
{
	int ret;

	if (groups->count == port->groups.count && groups->overflow == port->groups.overflow &&
	    memcmp(groups->macs, port->groups.macs, groups->count * sizeof(groups->macs[0])) == 0)
		return 0;
	ret = port->bond != NULL ? bond_set_groups(port, groups)
				 : filter_set_groups(port, &port->groups, groups);
	port->groups = *groups;
	return ret == 0 && groups->overflow ? -ENOSPC : ret;
}

bool
port_groups_has(const struct port_groups *groups, const struct rte_ether_addr *mac)
{
	for (unsigned int i = 0; i < groups->count; i++)
		if (rte_is_same_ether_addr(&groups->macs[i], mac))
			return true;
	return false;
}

void
port_groups_add(struct port_groups *groups, const struct rte_ether_addr *mac)
{
	if (port_groups_has(groups, mac))
		return;
	if (groups->count < PORT_GROUPS_MAX)
		groups->macs[groups->count++] = *mac;
	else
		groups->overflow = true;
}
