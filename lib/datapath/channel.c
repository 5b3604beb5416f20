/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/channel.h"

#include <rte_malloc.h>

#define REPORTS 1024
#define NOTICES 4096

struct rte_ring *
channel_ring_new(unsigned int count, size_t element_size, int socket, unsigned int flags)
{
	struct rte_ring *ring =
		rte_zmalloc_socket("ring", rte_ring_get_memsize_elem(element_size, count),
				   RTE_CACHE_LINE_SIZE, socket);

	if (ring != NULL)
		rte_ring_init(ring, "", count, flags);
	return ring;
}

static bool
open_ring(struct rte_ring **ring, unsigned int count, size_t element_size, int socket)
{
	*ring = channel_ring_new(count, element_size, socket, RING_F_SP_ENQ | RING_F_SC_DEQ);
	return *ring != NULL;
}

int
channel_init(struct channel *channel, int socket)
{
	bool ok = true;

	for (unsigned int i = 0; i < PUNT_CLASSES; i++)
		ok &= open_ring(&channel->punts[i], CHANNEL_PUNTS, sizeof(struct punt), socket);
	for (unsigned int i = 0; i < REPORT_KINDS; i++)
		ok &= open_ring(&channel->reports[i], REPORTS, sizeof(struct report), socket);
	ok &= open_ring(&channel->notices, NOTICES, sizeof(struct notice), socket);
	ok &= open_ring(&channel->orders, CHANNEL_ORDERS, sizeof(struct order), socket);
	return ok ? 0 : -1;
}

void
channel_fini(struct channel *channel)
{
	struct order order;
	struct punt punt;

	for (unsigned int i = 0; i < PUNT_CLASSES; i++) {
		while (channel->punts[i] != NULL &&
		       rte_ring_sc_dequeue_elem(channel->punts[i], &punt, sizeof(punt)) == 0)
			rte_pktmbuf_free(punt.mbuf);
		rte_free(channel->punts[i]);
	}
	for (unsigned int i = 0; i < REPORT_KINDS; i++)
		rte_free(channel->reports[i]);
	rte_free(channel->notices);
	while (channel->orders != NULL &&
	       rte_ring_sc_dequeue_elem(channel->orders, &order, sizeof(order)) == 0)
		rte_pktmbuf_free(order.mbuf);
	rte_free(channel->orders);
}
