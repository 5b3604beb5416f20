/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the ports' links and devices, and keeps the devices' filters up to date. */
#include <rte_errno.h>

#include "drivers/bond.h"
#include "router/log.h"
#include "router/ports/plan.h"
#include "router/ports/pools.h"
#include "router/tunnel.h"

/* The kernel must be done taking a device away before pxtr looks for it again. */
#define RESUME_DELAY SECOND
/* Probing may block the control lcore, so a device that fails is tried less often. */
#define RETRY_DELAY (5 * SECOND)

/* A port's interface and its VLANs. */
#define PORT_IFACE_FOREACH(iface, r, rp)                   \
	TAILQ_FOREACH(iface, &(r)->host->iface_list, link) \
		if ((iface)->port == (rp)->port.id)

static void
set_link(struct router *r, const struct router_port *rp, bool up)
{
	struct iface *iface;

	if (up == rp->iface->carrier)
		return;
	LOG(INFO, "port %s: link is %s", rp->iface->name, up ? "up" : "down");
	PORT_IFACE_FOREACH(iface, r, rp)
		iface_set_link(r->host, iface, up);
}

/* Its interfaces stay, with their addresses, routes and taps. */
static void
suspend(struct router *r, struct router_port *rp, uint64_t delay)
{
	set_link(r, rp, false);
	tunnel_settle(r);
	plan_del_port(r, rp);
	port_suspend(&rp->port);
	rp->resume_at = r->now + delay;
}

/* Tells a new device what the old one knew. It need not be of the same model. */
static void
restore(struct router *r, const struct router_port *rp)
{
	struct iface *iface;

	PORT_IFACE_FOREACH(iface, r, rp) {
		iface->offloads_checksum = rp->port.tx_checksum;
		if (iface->vlan != 0 && iface->parent == iface->port &&
		    port_set_vlan(&rp->port, iface->vlan, true) != 0)
			LOG(ERR, "port %s: the device refuses VLAN %u", rp->iface->name,
			    iface->vlan);
		if (iface_has_tap(iface))
			port_hide_from_kernel(&rp->port);
		for (unsigned int i = 0; i < VIRTUAL_MACS_MAX; i++) {
			const uint64_t *word = &r->tables->virtual_macs[iface->id][i];

			if (*word != 0)
				port_set_unicast(&rp->port, (const void *)word, true);
		}
	}
}

static void
resume(struct router *r, struct router_port *rp)
{
	struct port_config config = rp->recipe->config;
	struct error error;

	rp->resume_at = r->now + RESUME_DELAY;
	if (!port_may_resume(&config))
		return;
	config.mbufs_in_others = router_mbufs_kept(r, NULL) - rp->port.mbufs_kept;
	if (port_resume(&rp->port, &config, &error) == 0) {
		if (pools_fit(r, router_mbufs_kept(r, NULL), &error) == 0 &&
		    plan_add_port(r, rp, &error) == 0) {
			restore(r, rp);
			LOG(NOTICE, "port %s: its device is back", rp->iface->name);
			return;
		}
		port_suspend(&rp->port);
	}
	LOG(ERR, "port %s: %s", rp->iface->name, error.text);
	rp->resume_at = r->now + RETRY_DELAY;
}

static void
check_members(struct router *r, struct router_port *rp)
{
	bool may_resume = r->now >= rp->resume_at;

	if (may_resume)
		rp->resume_at = r->now + RESUME_DELAY;
	for (unsigned int i = 0; i < BOND_MEMBERS_MAX && rp->members[i] != NULL; i++) {
		const struct port *member = bond_member(&rp->port, i);
		const char *name = rp->members[i]->settings.name;
		struct error error;

		if (!member->absent && port_is_lost(member)) {
			LOG(WARNING, "port %s: its device was removed or reset", name);
			bond_suspend_member(&rp->port, i);
			rp->resume_at = r->now + RESUME_DELAY;
		} else if (!member->absent || !may_resume ||
			   !port_may_resume(&rp->members[i]->config)) {
			continue;
		} else if (bond_resume_member(&rp->port, i, &error) == 0) {
			restore(r, rp);
			LOG(NOTICE, "port %s: its device is back", name);
		} else {
			LOG(ERR, "port %s: %s", name, error.text);
			rp->resume_at = r->now + RETRY_DELAY;
		}
	}
}

/* A shared NIC is the kernel's to look after, and its link says all. */
static void
check_device(struct router *r, struct router_port *rp)
{
	if (rp->port.absent) {
		if (r->now >= rp->resume_at)
			resume(r, rp);
	} else if (!rp->recipe->config.shared && port_is_lost(&rp->port)) {
		LOG(WARNING, "port %s: its device was removed or reset", rp->iface->name);
		suspend(r, rp, RESUME_DELAY);
	} else if (rp->port.bond != NULL) {
		check_members(r, rp);
	}
}

/* RFC 4291 2.7.1 and RFC 2464 7 */
static void
add_solicited_node(struct port_groups *groups, const struct addr *addr)
{
	const uint8_t *end = addr->bytes + 13;

	if (addr_is_ipv6(addr))
		port_groups_add(groups, &(struct rte_ether_addr){
						{0x33, 0x33, 0xff, end[0], end[1], end[2]}});
}

static void
add_kernel_group(const uint8_t mac[ETH_ALEN], void *groups)
{
	struct rte_ether_addr group;

	memcpy(&group, mac, sizeof(group));
	port_groups_add(groups, &group);
}

/* All nodes, what Neighbor Discovery asks by, and what a routing daemon has joined on a tap. */
static void
list_groups(const struct router *r, struct router_port *rp)
{
	const struct core *core = &r->control->core;
	struct port_groups groups = {1, .macs[0] = {{0x33, 0x33, 0, 0, 0, 1}}};
	const struct iface_address *address;
	const struct iface *iface;
	int ret;

	PORT_IFACE_FOREACH(iface, r, rp) {
		add_solicited_node(&groups, &iface->link_local);
		TAILQ_FOREACH(address, &iface->addresses, link)
			add_solicited_node(&groups, &address->addr);
		for (unsigned int i = 0; i < core->local_rloc_count; i++)
			if (iface_owns(r->host, iface, &core->local_rlocs[i].addr))
				add_solicited_node(&groups, &core->local_rlocs[i].addr);
		if (iface_has_tap(iface))
			kernel_link_groups(iface->netdev->index, add_kernel_group, &groups);
	}
	ret = port_set_groups(&rp->port, &groups);
	if (ret != 0)
		LOG(WARNING,
		    "port %s: the device does not take all its multicast groups (%s), so IPv6 may "
		    "fail: have its host trust it",
		    rp->iface->name, rte_strerror(-ret));
}

void
router_check_links(struct router *r)
{
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			set_link(r, r->ports[id], port_link_up(&r->ports[id]->port));
}

void
router_check_ports(struct router *r)
{
	struct router_port *outgrown = pools_check(r);

	if (outgrown != NULL) {
		LOG(WARNING, "port %s: opening it again, with a pool for the ports added since",
		    outgrown->iface->name);
		suspend(r, outgrown, 0);
	}
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			check_device(r, r->ports[id]);
	router_check_links(r);
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL && r->ports[id]->port.lists_groups &&
		    r->ports[id]->iface->up)
			list_groups(r, r->ports[id]);
}
