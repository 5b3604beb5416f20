/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/pool.h"

#include <stdio.h>

#include <rte_errno.h>
#include <rte_malloc.h>
#include <rte_mbuf_pool_ops.h>

#define CACHE_SIZE 256

static struct rte_mempool *idle[RTE_MAX_ETHPORTS];

static void
free_chunk(struct rte_mempool_memhdr *chunk __rte_unused, void *memory)
{
	rte_free(memory);
}

static int
populate_densely(struct rte_mempool *pool)
{
	size_t size = (size_t)(pool->size + 1) *
		      (pool->header_size + pool->elt_size + pool->trailer_size);
	char *memory = rte_malloc_socket(NULL, size, RTE_CACHE_LINE_SIZE, pool->socket_id);
	int ret = memory != NULL ? rte_mempool_populate_iova(pool, memory, (uintptr_t)memory, size,
							     free_chunk, memory)
				 : -ENOMEM;

	if (ret <= 0)
		rte_free(memory);
	return ret;
}

/*
 * With --no-huge DPDK would begin each buffer at the start of a small page. All the mbufs of a
 * burst then compete for one set of the L1 cache, which halves the rate. There a device's addresses
 * are the virtual ones, so a buffer may cross a page.
 */
static struct rte_mempool *
create_dense(const char *name, unsigned int mbufs, unsigned int room, int socket)
{
	struct rte_pktmbuf_pool_private private = {.mbuf_data_room_size = room};
	struct rte_mempool *pool =
		rte_mempool_create_empty(name, mbufs, sizeof(struct rte_mbuf) + room, CACHE_SIZE,
					 sizeof(private), socket, RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	int ret;

	if (pool == NULL)
		return NULL;
	ret = rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL);
	if (ret == 0)
		ret = populate_densely(pool);
	if (ret <= 0) {
		rte_mempool_free(pool);
		rte_errno = -ret;
		return NULL;
	}
	rte_pktmbuf_pool_init(pool, &private);
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

/* An lcore's cache fills to half again its size. */
static unsigned int
cached_max(void)
{
	return rte_lcore_count() * CACHE_SIZE * 3 / 2;
}

static struct rte_mempool *
find_or_create(int socket, unsigned int mbufs, unsigned int data_room, bool paged,
	       struct error *error)
{
	static unsigned int serial;
	const bool dense = !paged && !rte_eal_has_hugepages() && rte_eal_iova_mode() == RTE_IOVA_VA;
	unsigned int room = RTE_PKTMBUF_HEADROOM + data_room;
	char name[RTE_MEMPOOL_NAMESIZE];
	struct rte_mempool *pool;

	mbufs += cached_max();
	for (unsigned int i = 0; i < RTE_DIM(idle); i++) {
		pool = idle[i];
		/* af_xdp never gives back the buffers that its queues held. */
		if (pool != NULL && pool->socket_id == socket && pool->size >= mbufs &&
		    (dense || !(pool->flags & RTE_MEMPOOL_F_NO_IOVA_CONTIG)) &&
		    rte_mempool_avail_count(pool) >= mbufs / 2 &&
		    rte_pktmbuf_data_room_size(pool) < 2 * room &&
		    rte_pktmbuf_data_room_size(pool) >= room) {
			idle[i] = NULL;
			return pool;
		}
	}

	snprintf(name, sizeof(name), "pxtr%u", serial++);
	pool = dense ? create_dense(name, mbufs, room, socket)
		     : rte_pktmbuf_pool_create(name, mbufs, CACHE_SIZE, 0, room, socket);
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

/* False if there was none to free. */
static bool
trim(struct rte_rcu_qsbr *workers)
{
	bool freed = false;

	for (unsigned int i = 0; i < RTE_DIM(idle); i++) {
		if (idle[i] == NULL || !rte_mempool_full(idle[i]))
			continue;
		/* The count is not exact while a worker is giving buffers back. */
		rte_rcu_qsbr_synchronize(workers, RTE_QSBR_THRID_INVALID);
		if (!rte_mempool_full(idle[i]))
			continue;
		rte_mempool_free(idle[i]);
		idle[i] = NULL;
		freed = true;
	}
	return freed;
}

struct rte_mempool *
pool_get(int socket, unsigned int mbufs, unsigned int data_room, bool paged,
	 struct rte_rcu_qsbr *workers, struct error *error)
{
	struct rte_mempool *pool;

	do
		pool = find_or_create(socket, mbufs, data_room, paged, error);
	while (pool == NULL && trim(workers));
	return pool;
}

bool
pool_prepare_larger(const struct rte_mempool *pool, unsigned int mbufs,
		    struct rte_rcu_qsbr *workers)
{
	struct rte_mempool *larger;
	struct error error;

	if (pool->size >= mbufs + cached_max())
		return false;
	larger = pool_get(pool->socket_id, mbufs,
			  rte_pktmbuf_data_room_size((struct rte_mempool *)pool) -
				  RTE_PKTMBUF_HEADROOM,
			  !(pool->flags & RTE_MEMPOOL_F_NO_IOVA_CONTIG), workers, &error);
	pool_put(larger);
	return larger != NULL;
}

unsigned int
pool_left(const struct rte_mempool *pool)
{
	unsigned int left = rte_mempool_avail_count(pool), id;

	RTE_LCORE_FOREACH(id)
		left -= RTE_MIN(left,
				__atomic_load_n(&pool->local_cache[id].len, __ATOMIC_RELAXED));
	return left;
}
