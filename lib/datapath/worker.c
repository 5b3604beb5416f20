/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/mman.h>

#include <rte_ethdev.h>
#include <rte_malloc.h>
#include <rte_vect.h>

#include "datapath/stage.h"

#define PATH_STATS_SIZE (PATHS_MAX * sizeof(struct path_stats))
#define NOTICES_PER_POLL 32

_Static_assert(BURST <= TRIE_BULK_MAX, "a burst is looked up in one call");

struct worker *
worker_new(const struct tables *tables, struct rte_mempool *jumbo_pool, unsigned int lcore)
{
	static const struct worker_plan no_ports;
	const unsigned int lanes = simd_lanes(rte_vect_get_max_simd_bitwidth());
	int socket = (int)rte_lcore_to_socket_id(lcore);
	struct worker *w = rte_zmalloc_socket("worker", sizeof(*w), RTE_CACHE_LINE_SIZE, socket);

	if (w == NULL)
		return NULL;
	w->tables = tables;
	w->vector = SIMD_CHOOSE(vector_path, lanes);
	w->next_plan = &no_ports;
	/* Far apart, so that the workers' recent numbers seldom meet. */
	w->traced.last_id = lcore * (UINT16_MAX / RTE_MAX_LCORE);
	/* Pages are only taken as paths come into use. */
	w->path_stats = mmap(NULL, PATH_STATS_SIZE, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (w->path_stats == MAP_FAILED || hold_init(&w->hold, socket) != 0 ||
	    reassembly_init(&w->reassembly, jumbo_pool, socket) != 0 ||
	    channel_init(&w->channel, socket) != 0) {
		worker_free(w);
		return NULL;
	}
	return w;
}

void
worker_free(struct worker *w)
{
	multicast_drop_waiting(w);
	channel_fini(&w->channel);
	reassembly_fini(&w->reassembly);
	hold_fini(&w->hold);
	if (w->path_stats != MAP_FAILED)
		munmap(w->path_stats, PATH_STATS_SIZE);
	rte_free(w);
}

static unsigned int
take_notices(struct worker *w)
{
	struct notice notices[NOTICES_PER_POLL];
	unsigned int count = rte_ring_sc_dequeue_burst_elem(
		w->channel.notices, notices, sizeof(notices[0]), RTE_DIM(notices), NULL);

	for (unsigned int i = 0; i < count; i++)
		hold_notice(w, &notices[i]);
	return count;
}

static void
originate(struct worker *w, const struct order *order)
{
	struct packet p = {order->mbuf, tables_instance(w->tables, order->iid),
			   order->answers_tunnel ? ORIGIN_ANSWER : ORIGIN_ROUTER};
	bool ipv6 = packet_is_ipv6(&p);

	/* The router is no hop for its own packets. */
	ip_set_ttl(packet_ip(&p), ipv6, ip_ttl(packet_ip(&p), ipv6) + 1);
	route_packet(w, &p);
}

static void
return_to_bridge(struct worker *w, const struct order *order)
{
	const struct packet p = {order->mbuf, tables_instance(w->tables, order->iid)};

	p.mbuf->port = order->port;
	bridge_forward(w, &p);
}

static unsigned int
take_orders(struct worker *w)
{
	struct order orders[BURST];
	unsigned int count = rte_ring_sc_dequeue_burst_elem(w->channel.orders, orders,
							    sizeof(orders[0]), BURST, NULL);

	for (unsigned int i = 0; i < count; i++) {
		if (orders[i].framed)
			transmit(w, orders[i].port, orders[i].mbuf);
		else if (orders[i].bridged)
			return_to_bridge(w, &orders[i]);
		else
			originate(w, &orders[i]);
	}
	return count;
}

unsigned int
worker_poll(struct worker *w, uint64_t now)
{
	const struct worker_plan *plan = __atomic_load_n(&w->next_plan, __ATOMIC_ACQUIRE);
	const struct inspector *inspector = __atomic_load_n(&w->inspector, __ATOMIC_ACQUIRE);
	unsigned int work;

	if (w->busy)
		w->stats.busy_time += now - w->now;
	w->plan = plan;
	w->now = now;
	reassembly_expire(w);
	work = take_notices(w) + hold_review(w) + take_orders(w) + transmit_handoffs(w);

	for (unsigned int i = 0; i < plan->rx_count; i++) {
		struct rte_mbuf *mbufs[BURST];
		unsigned int count =
			rte_eth_rx_burst(plan->rx[i].port, plan->rx[i].queue, mbufs, BURST);

		if (count == 0)
			continue;
		w->stats.received += count;
		if (unlikely(inspector != NULL))
			inspector->burst(inspector, w, plan->rx[i].port, mbufs, count);
		else
			input_burst(w, plan->rx[i].port, mbufs, count);
		work += count;
	}
	if (unlikely(w->multicast.count + w->multicast.waiting_count > 0))
		multicast_poll(w);
	transmit_flush_all(w);
	w->busy = work > 0;
	return work;
}

void
worker_reclaim(struct worker *w)
{
	for (unsigned int port = 0; port < w->plan->port_limit; port++)
		if (w->plan->tx[port].has_queue)
			rte_eth_tx_done_cleanup(port, w->plan->tx[port].queue, 0);
}

void
worker_set_plan(struct worker *w, const struct worker_plan *plan)
{
	__atomic_store_n(&w->next_plan, plan, __ATOMIC_RELEASE);
}

void
worker_set_inspector(struct worker *w, const struct inspector *inspector)
{
	__atomic_store_n(&w->inspector, inspector, __ATOMIC_RELEASE);
}

void
worker_set_jumbo_pool(struct worker *w, struct rte_mempool *jumbo_pool)
{
	__atomic_store_n(&w->reassembly.jumbo_pool, jumbo_pool, __ATOMIC_RELEASE);
}

struct channel *
worker_channel(struct worker *w)
{
	return &w->channel;
}

const struct stats *
worker_stats(const struct worker *w)
{
	return &w->stats;
}

struct path_stats *
worker_path_stats(struct worker *w, uint32_t path)
{
	return &w->path_stats[path];
}

const struct traced_packets *
worker_traced(const struct worker *w)
{
	return &w->traced;
}

unsigned int
worker_held(const struct worker *w)
{
	return __atomic_load_n(&w->hold.packets, __ATOMIC_RELAXED) +
	       __atomic_load_n(&w->multicast.waiting_count, __ATOMIC_RELAXED) +
	       __atomic_load_n(&w->reassembly.fragments, __ATOMIC_RELAXED);
}
