/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/ports/plan.h"

#include <rte_malloc.h>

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

/* A device that cannot spread its packets puts all in its first queue, so those count apart. */
static unsigned int
load_of(const struct worker_plan *plan, uint16_t queue)
{
	unsigned int first_queues = 0;

	for (unsigned int i = 0; i < plan->rx_count && queue == 0; i++)
		first_queues += plan->rx[i].queue == 0;
	return plan->rx_count * WORKER_RX_QUEUES_MAX + first_queues;
}

/* The worker with the least load, on the port's NUMA node if any is. -1 if all are full. */
static int
choose_poller(const struct router *r, struct worker_plan **plans, int socket, uint16_t queue)
{
	uint64_t best_cost = UINT64_MAX;
	int best = -1;

	for (unsigned int i = 0; i < r->worker_count; i++) {
		bool remote = (int)rte_lcore_to_socket_id(r->workers[i].id) != socket;
		uint64_t cost = (uint64_t)remote << 32 | load_of(plans[i], queue);

		if (plans[i]->rx_count < WORKER_RX_QUEUES_MAX && cost < best_cost) {
			best_cost = cost;
			best = (int)i;
		}
	}
	return best;
}

/* The workers get the queues in turn, and those who come too late share them. */
static int
plan_transmit(const struct router *r, struct router_port *rp, struct worker_plan **plans,
	      unsigned int first)
{
	const struct port *port = &rp->port;

	for (unsigned int i = port->tx_queues; i < r->worker_count; i++) {
		struct rte_ring **handoff = &rp->handoffs[i % port->tx_queues];

		if (*handoff == NULL)
			*handoff = channel_ring_new(WORKER_HANDOFF_SIZE, sizeof(void *),
						    port->socket, RING_F_SC_DEQ);
		if (*handoff == NULL)
			return -1;
	}
	for (unsigned int i = 0; i < r->worker_count; i++)
		plans[(first + i) % r->worker_count]->tx[port->id] = (struct tx_plan){
			.has_queue = i < port->tx_queues,
			.keep_alive = port->keep_alive && i == 0,
			.takes_chains = port->tx_chains,
			.queue = i,
			.handoff = rp->handoffs[i % port->tx_queues],
		};
	return 0;
}

static int
plan_port(struct router *r, struct router_port *rp, struct worker_plan **plans, struct error *error)
{
	const struct port *port = &rp->port;
	int poller = 0;

	for (uint16_t queue = 0; queue < port->rx_queues; queue++) {
		struct worker_plan *plan;

		poller = choose_poller(r, plans, port->socket, queue);
		if (poller < 0)
			return error_set(error, "a worker polls at most %u queues: lower `queues`",
					 WORKER_RX_QUEUES_MAX);
		plan = plans[poller];
		plan->rx[plan->rx_count].port = port->id;
		plan->rx[plan->rx_count++].queue = queue;
	}
	/* What a port sends comes mostly from others, so its own pollers come last. */
	if (port->tx_queues > 0 && plan_transmit(r, rp, plans, poller + 1) != 0)
		return error_no_memory(error);

	r->port_limit = RTE_MAX(r->port_limit, port->id + 1U);
	for (unsigned int i = 0; i < r->worker_count; i++)
		plans[i]->port_limit = r->port_limit;
	return 0;
}

static void
free_handoffs(struct router *r, struct router_port *rp)
{
	for (unsigned int queue = 0; queue < RTE_DIM(rp->handoffs); queue++) {
		struct rte_mbuf *mbuf;

		while (rp->handoffs[queue] != NULL &&
		       rte_ring_sc_dequeue(rp->handoffs[queue], (void **)&mbuf) == 0) {
			r->stats.drops[DROP_LINK_DOWN]++;
			rte_pktmbuf_free(mbuf);
		}
		rte_free(rp->handoffs[queue]);
		rp->handoffs[queue] = NULL;
	}
}

int
plan_add_port(struct router *r, struct router_port *rp, struct error *error)
{
	struct worker_plan *plans[RTE_MAX_LCORE] = {0};
	int ret;

	if (!copy_plans(r, plans))
		return error_no_memory(error);
	ret = plan_port(r, rp, plans, error);
	if (ret == 0)
		swap_plans(r, plans);
	else
		free_handoffs(r, rp);
	free_plans(plans, r->worker_count);
	return ret;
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

void
plan_del_port(struct router *r, struct router_port *rp)
{
	/* Through a copy on the stack, so that this cannot fail. */
	for (unsigned int i = 0; i < r->worker_count; i++) {
		struct lcore *lcore = &r->workers[i];
		struct worker_plan interim = *lcore->plan;

		unplan_port(&interim, rp->port.id);
		worker_set_plan(lcore->worker, &interim);
		reclaim_flush(&r->tables->reclaim);
		*lcore->plan = interim;
		worker_set_plan(lcore->worker, lcore->plan);
		reclaim_flush(&r->tables->reclaim);
	}
	free_handoffs(r, rp);
}
