/* SPDX-License-Identifier: BSD-3-Clause */
/* Sends each port's buffer once. What the port does not take is dropped, never retried. */
#include <rte_ethdev.h>

#include "datapath/stage.h"

static void
send_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	const struct tx_plan *plan = &w->plan->tx[port];
	enum drop reason = DROP_TX_FULL;
	unsigned int taken = 0;

	if (likely(plan->has_queue)) {
		taken = rte_eth_tx_burst(port, plan->queue, mbufs, count);
		w->stats.sent += taken;
	} else if (plan->handoff != NULL) {
		taken = rte_ring_enqueue_burst(plan->handoff, (void **)mbufs, count, NULL);
	} else {
		reason = DROP_LINK_DOWN;
	}
	if (unlikely(taken < count)) {
		w->stats.drops[reason] += count - taken;
		rte_pktmbuf_free_bulk(mbufs + taken, count - taken);
	}
}

void
transmit_flush(struct worker *w, uint16_t port)
{
	struct tx_buffer *tx = &w->tx[port];

	send_burst(w, port, tx->mbufs, tx->count);
	tx->count = 0;
}

void
transmit_bulk(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	struct tx_buffer *tx = &w->tx[port];

	if (tx->count + count > BURST)
		transmit_flush(w, port);
	if (count == BURST) {
		send_burst(w, port, mbufs, count);
		return;
	}
	rte_memcpy(tx->mbufs + tx->count, mbufs, count * sizeof(struct rte_mbuf *));
	tx->count += count;
	if (tx->count == BURST)
		transmit_flush(w, port);
}

void
transmit_flush_all(struct worker *w)
{
	for (unsigned int port = 0; port < w->plan->port_limit; port++)
		if (w->tx[port].count > 0 || w->plan->tx[port].keep_alive)
			transmit_flush(w, port);
}

unsigned int
transmit_handoffs(struct worker *w)
{
	unsigned int total = 0;

	for (unsigned int port = 0; port < w->plan->port_limit; port++) {
		const struct tx_plan *plan = &w->plan->tx[port];
		struct rte_mbuf *mbufs[BURST];
		unsigned int count;

		if (!plan->has_queue || plan->handoff == NULL)
			continue;
		count = rte_ring_sc_dequeue_burst(plan->handoff, (void **)mbufs, BURST, NULL);
		for (unsigned int i = 0; i < count; i++)
			transmit(w, port, mbufs[i]);
		total += count;
	}
	return total;
}
