/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/pool.h"

#include <stdio.h>

#include <rte_errno.h>

#define CACHE_SIZE 256

static struct rte_mempool *idle[RTE_MAX_ETHPORTS];

struct rte_mempool *
pool_get(int socket, unsigned int mbufs, unsigned int data_room, struct error *error)
{
	static unsigned int serial;
	unsigned int room = RTE_PKTMBUF_HEADROOM + data_room;
	char name[RTE_MEMPOOL_NAMESIZE];
	struct rte_mempool *pool;

	/* An lcore's cache fills to half again its size. */
	mbufs += rte_lcore_count() * CACHE_SIZE * 3 / 2;
	for (unsigned int i = 0; i < RTE_DIM(idle); i++) {
		pool = idle[i];
		/* af_xdp never gives back the buffers that its queues held. */
		if (pool != NULL && pool->socket_id == socket && pool->size >= mbufs &&
		    rte_mempool_avail_count(pool) >= mbufs / 2 &&
		    rte_pktmbuf_data_room_size(pool) < 2 * room &&
		    rte_pktmbuf_data_room_size(pool) >= room) {
			idle[i] = NULL;
			return pool;
		}
	}

	snprintf(name, sizeof(name), "pxtr%u", serial++);
	pool = rte_pktmbuf_pool_create(name, mbufs, CACHE_SIZE, 0, room, socket);
	if (pool == NULL)
		error_set(error,
			  "cannot get %zu MB for packet buffers on NUMA node %d (%s): reserve more "
			  "huge pages, or with --no-huge raise -m",
			  (mbufs * (room + sizeof(struct rte_mbuf)) >> 20) + 1, socket,
			  rte_strerror(rte_errno));
	return pool;
}

void
pool_put(struct rte_mempool *pool)
{
	for (unsigned int i = 0; i < RTE_DIM(idle); i++) {
		if (idle[i] == NULL) {
			idle[i] = pool;
			return;
		}
	}
}
