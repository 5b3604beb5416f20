/* SPDX-License-Identifier: BSD-3-Clause */
/* Adds and deletes ports, bonds and VLANs. */
#include <stdlib.h>

#include <rte_errno.h>

#include "router/log.h"
#include "router/ports/plan.h"
#include "router/ports/pools.h"
#include "router/tunnel.h"

static void
close_port(struct router *r, struct router_port *rp)
{
	if (rp->iface != NULL)
		iface_del(r->host, rp->iface);
	port_close(&rp->port);
	for (unsigned int i = 0; i < RTE_DIM(rp->members); i++)
		free(rp->members[i]);
	free(rp->recipe);
	free(rp);
}

static int
attach(struct router *r, struct router_port *rp, struct iface settings, struct error *error)
{
	settings.id = settings.port = rp->port.id;
	settings.mac = rp->port.mac;
	settings.offloads_checksum = rp->port.tx_checksum;
	rp->iface = iface_add(r->host, &settings);
	if (rp->iface == NULL || rp->recipe == NULL)
		return error_no_memory(error);
	if (pools_fit(r, router_mbufs_kept(r, &rp->port), error) != 0)
		return -1;
	return plan_add_port(r, rp, error);
}

static struct port_recipe *
write_recipe(const struct iface *settings, const struct port_config *config)
{
	const char *devargs = config->devargs != NULL ? config->devargs : "";
	size_t size = strlen(devargs) + 1;
	struct port_recipe *recipe = malloc(sizeof(*recipe) + size);

	if (recipe == NULL)
		return NULL;
	*recipe = (struct port_recipe){*settings, *config};
	recipe->config.devargs = memcpy(recipe->devargs, devargs, size);
	if (config->mac != NULL)
		recipe->config.mac = memcpy(&recipe->mac, config->mac, sizeof(recipe->mac));
	return recipe;
}

int
router_add_port(struct router *r, const struct iface *settings, struct port_config *config,
		struct error *error)
{
	struct router_port *rp = calloc(1, sizeof(*rp));

	if (rp == NULL)
		return error_no_memory(error);
	config->mtu = settings->mtu;
	config->workers = r->worker_count;
	config->qsbr = r->tables->reclaim.qsbr;
	config->mbufs_in_flight =
		r->worker_count * (WORKER_HELD_MAX + WORKER_GROUP_HELD_MAX + WORKER_FRAGMENTS_MAX +
				   CHANNEL_MBUFS + WORKER_HANDOFF_SIZE);
	config->mbufs_in_others = router_mbufs_in_others(r, config);
	if (port_open(&rp->port, config, error) != 0) {
		free(rp);
		return -1;
	}
	rp->recipe = write_recipe(settings, config);
	if (attach(r, rp, *settings, error) != 0) {
		close_port(r, rp);
		return -1;
	}
	r->ports[rp->port.id] = rp;
	router_check_links(r);
	return 0;
}

/* Tunnels let go of its neighbors once they find the link down. */
static void
retire(struct router *r, struct iface *iface)
{
	iface_set_link(r->host, iface, false);
	if (r->control != NULL)
		tunnel_settle(r);
}

void
router_del_port(struct router *r, struct iface *iface)
{
	struct router_port *rp = r->ports[iface->port];

	retire(r, iface);
	plan_del_port(r, rp);
	r->ports[iface->port] = NULL;
	close_port(r, rp);
}

static void
reopen_members(struct router *r, struct port_recipe **members)
{
	struct error error;

	for (unsigned int i = 0; i < BOND_MEMBERS_MAX && members[i] != NULL; i++) {
		if (router_add_port(r, &members[i]->settings, &members[i]->config, &error) != 0)
			LOG(ERR, "port %s: %s", members[i]->settings.name, error.text);
		free(members[i]);
	}
}

/* The bonding driver sets its members up itself, so each is closed and probed afresh. */
int
router_add_bond(struct router *r, const struct iface *settings, struct port_config *config,
		struct iface *const *members, struct error *error)
{
	struct port_recipe *recipes[BOND_MEMBERS_MAX] = {0};

	for (unsigned int i = 0; i < config->member_count; i++) {
		RTE_SWAP(recipes[i], r->ports[members[i]->port]->recipe);
		config->members[i] = recipes[i]->devargs;
		router_del_port(r, members[i]);
	}
	if (router_add_port(r, settings, config, error) != 0) {
		reopen_members(r, recipes);
		return -1;
	}
	memcpy(r->ports[iface_find(r->host, settings->name)->port]->members, recipes,
	       sizeof(recipes));
	return 0;
}

void
router_del_bond(struct router *r, struct iface *iface)
{
	struct port_recipe *recipes[BOND_MEMBERS_MAX] = {0};

	for (unsigned int i = 0; i < BOND_MEMBERS_MAX; i++)
		RTE_SWAP(recipes[i], r->ports[iface->port]->members[i]);
	router_del_port(r, iface);
	reopen_members(r, recipes);
}

/* A device's filter sees only the outer tag. */
static int
set_filter(const struct router *r, const struct iface *vlan, bool on)
{
	return vlan->parent == vlan->port
		       ? port_set_vlan(&r->ports[vlan->port]->port, vlan->vlan, on)
		       : 0;
}

static void
count_provider_tags(struct router *r, const struct iface *vlan, int change)
{
	if (vlan->service_tag || vlan->parent != vlan->port)
		r->provider_vlans += change;
	router_set_feature(r, FEATURE_PROVIDER_TAGS, r->provider_vlans > 0);
}

struct iface *
router_add_vlan(struct router *r, struct iface settings, const struct iface *parent,
		struct error *error)
{
	struct iface *iface;
	int ret;

	settings.id = RTE_MAX_ETHPORTS;
	while (settings.id < IFACES_MAX && r->host->ifaces[settings.id] != NULL)
		settings.id++;
	settings.port = parent->port;
	settings.parent = parent->id;
	settings.mtu = settings.mtu ?: parent->mtu;
	settings.mac = parent->mac;
	settings.offloads_checksum = parent->offloads_checksum;
	ret = set_filter(r, &settings, true);
	if (ret != 0) {
		error_format(error, "the device refuses VLAN %u (%s): its host may limit them",
			     settings.vlan, rte_strerror(-ret));
		return NULL;
	}
	iface = settings.id < IFACES_MAX ? iface_add(r->host, &settings) : NULL;
	if (iface == NULL) {
		set_filter(r, &settings, false);
		(void)error_no_memory(error);
		return NULL;
	}
	count_provider_tags(r, iface, 1);
	iface_set_link(r->host, iface, parent->carrier);
	return iface;
}

void
router_del_vlan(struct router *r, struct iface *iface)
{
	retire(r, iface);
	set_filter(r, iface, false);
	count_provider_tags(r, iface, -1);
	iface_del(r->host, iface);
	/* Before its number can be another VLAN's. */
	reclaim_flush(&r->tables->reclaim);
}

void
router_del_ports(struct router *r)
{
	struct iface *iface = r->host != NULL ? TAILQ_LAST(&r->host->iface_list, iface_list) : NULL;

	/* A VLAN was added after what it lies on. */
	for (struct iface *before; iface != NULL; iface = before) {
		before = TAILQ_PREV(iface, iface_list, link);
		if (iface->vlan != 0)
			router_del_vlan(r, iface);
	}
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			router_del_port(r, r->ports[id]->iface);
}
