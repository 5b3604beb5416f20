/* SPDX-License-Identifier: BSD-3-Clause */
/* Gives ports' queues to workers. A queue never moves, so two workers never poll one. */
#include <stdlib.h>

#include <rte_malloc.h>

#include "router/log.h"
#include "router/tunnel.h"

static void
free_plans(struct worker_plan **plans, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		rte_free(plans[i]);
}

static bool
copy_plans(const struct router *r, struct worker_plan **plans)
{
	for (unsigned int i = 0; i < r->worker_count; i++) {
		plans[i] = rte_zmalloc_socket("plan", sizeof(*plans[i]), RTE_CACHE_LINE_SIZE,
					      (int)rte_lcore_to_socket_id(r->workers[i].id));
		if (plans[i] == NULL) {
			free_plans(plans, i);
			return false;
		}
		if (r->workers[i].plan != NULL)
			*plans[i] = *r->workers[i].plan;
	}
	return true;
}

/* Returns when every worker follows its new plan, and hands back the old ones. */
static void
swap_plans(struct router *r, struct worker_plan **plans)
{
	for (unsigned int i = 0; i < r->worker_count; i++) {
		worker_set_plan(r->workers[i].worker, plans[i]);
		RTE_SWAP(plans[i], r->workers[i].plan);
	}
	reclaim_flush(&r->tables->reclaim);
}

/* The worker with the fewest queues, on the port's NUMA node if any is. */
static struct worker_plan *
choose_poller(const struct router *r, struct worker_plan **plans, int socket)
{
	unsigned int best_cost = UINT_MAX;
	struct worker_plan *best = NULL;

	for (unsigned int i = 0; i < r->worker_count; i++) {
		bool remote = (int)rte_lcore_to_socket_id(r->workers[i].id) != socket;
		unsigned int cost = plans[i]->rx_count + remote * WORKER_RX_QUEUES_MAX;

		if (plans[i]->rx_count < WORKER_RX_QUEUES_MAX && cost < best_cost) {
			best_cost = cost;
			best = plans[i];
		}
	}
	return best;
}

static int
plan_port(struct router *r, struct router_port *rp, struct worker_plan **plans, struct error *error)
{
	const struct port *port = &rp->port;

	for (uint16_t queue = 0; queue < port->rx_queues; queue++) {
		struct worker_plan *plan = choose_poller(r, plans, port->socket);

		if (plan == NULL)
			return error_set(error, "a worker polls at most %u queues: lower `queues`",
					 WORKER_RX_QUEUES_MAX);
		plan->rx[plan->rx_count].port = port->id;
		plan->rx[plan->rx_count++].queue = queue;
	}

	for (unsigned int i = port->tx_queues; i < r->worker_count && port->tx_queues > 0; i++) {
		struct rte_ring **handoff = &rp->handoffs[i % port->tx_queues];

		if (*handoff == NULL)
			*handoff = channel_ring_new(WORKER_HANDOFF_SIZE, sizeof(void *),
						    port->socket, RING_F_SC_DEQ);
		if (*handoff == NULL)
			return error_no_memory(error);
	}
	for (unsigned int i = 0; i < r->worker_count && port->tx_queues > 0; i++)
		plans[i]->tx[port->id] = (struct tx_plan){
			.has_queue = i < port->tx_queues,
			.keep_alive = port->keep_alive && i == 0,
			.queue = i,
			.handoff = rp->handoffs[i % port->tx_queues],
		};

	r->port_limit = RTE_MAX(r->port_limit, port->id + 1U);
	for (unsigned int i = 0; i < r->worker_count; i++)
		plans[i]->port_limit = r->port_limit;
	return 0;
}

static void
close_port(struct router *r, struct router_port *rp)
{
	for (unsigned int queue = 0; queue < RTE_DIM(rp->handoffs); queue++) {
		struct rte_mbuf *mbuf;

		while (rp->handoffs[queue] != NULL &&
		       rte_ring_sc_dequeue(rp->handoffs[queue], (void **)&mbuf) == 0) {
			r->stats.drops[DROP_LINK_DOWN]++;
			rte_pktmbuf_free(mbuf);
		}
		rte_free(rp->handoffs[queue]);
	}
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
	struct worker_plan *plans[RTE_MAX_LCORE];
	int ret;

	settings.id = settings.port = rp->port.id;
	settings.mac = rp->port.mac;
	settings.offloads_checksum = rp->port.tx_checksum;
	rp->iface = iface_add(r->host, &settings);
	if (rp->iface == NULL || rp->recipe == NULL || !copy_plans(r, plans))
		return error_no_memory(error);
	ret = plan_port(r, rp, plans, error);
	if (ret == 0)
		swap_plans(r, plans);
	free_plans(plans, r->worker_count);
	return ret;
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
	config->mbufs_in_flight = r->worker_count * (WORKER_HELD_MAX + WORKER_FRAGMENTS_MAX +
						     CHANNEL_MBUFS + WORKER_HANDOFF_SIZE);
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

static void
unplan_port(struct worker_plan *plan, uint16_t port)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < plan->rx_count; i++)
		if (plan->rx[i].port != port)
			plan->rx[kept++] = plan->rx[i];
	plan->rx_count = kept;
	plan->tx[port] = (struct tx_plan){0};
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

	/* Through a copy on the stack, so that this cannot fail. */
	for (unsigned int i = 0; i < r->worker_count; i++) {
		struct lcore *lcore = &r->workers[i];
		struct worker_plan interim = *lcore->plan;

		unplan_port(&interim, iface->port);
		worker_set_plan(lcore->worker, &interim);
		reclaim_flush(&r->tables->reclaim);
		*lcore->plan = interim;
		worker_set_plan(lcore->worker, lcore->plan);
		reclaim_flush(&r->tables->reclaim);
	}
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

struct iface *
router_add_vlan(struct router *r, struct iface settings, const struct iface *parent)
{
	struct iface *iface;

	settings.id = RTE_MAX_ETHPORTS;
	while (settings.id < IFACES_MAX && r->host->ifaces[settings.id] != NULL)
		settings.id++;
	settings.port = parent->port;
	settings.mtu = parent->mtu;
	settings.mac = parent->mac;
	settings.offloads_checksum = parent->offloads_checksum;
	iface = settings.id < IFACES_MAX ? iface_add(r->host, &settings) : NULL;
	if (iface != NULL)
		iface_set_link(r->host, iface, parent->carrier);
	return iface;
}

void
router_del_vlan(struct router *r, struct iface *iface)
{
	retire(r, iface);
	iface_del(r->host, iface);
	/* Before its number can be another VLAN's. */
	reclaim_flush(&r->tables->reclaim);
}

void
router_del_ports(struct router *r)
{
	for (unsigned int id = RTE_MAX_ETHPORTS; r->host != NULL && id < IFACES_MAX; id++)
		if (r->host->ifaces[id] != NULL)
			router_del_vlan(r, r->host->ifaces[id]);
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			router_del_port(r, r->ports[id]->iface);
}

void
router_check_links(struct router *r)
{
	for (unsigned int id = 0; id < r->port_limit; id++) {
		struct router_port *rp = r->ports[id];
		bool up = rp != NULL && port_link_up(&rp->port);
		struct iface *iface;

		if (rp == NULL || up == rp->iface->carrier)
			continue;
		LOG(INFO, "port %s: link is %s", rp->iface->name, up ? "up" : "down");
		TAILQ_FOREACH(iface, &r->host->iface_list, link)
			if (iface->port == id)
				iface_set_link(r->host, iface, up);
	}
}
