/* SPDX-License-Identifier: BSD-3-Clause */
/* Buffer pools for ports. */
#pragma once

#include <rte_mbuf.h>
#include <rte_rcu_qsbr.h>

#include "base/error.h"

/*
 * A pool on a NUMA node, with at least so many buffers of at least that much data. If paged, none
 * crosses a page: the kernel's pages need not be next to each other for a device. If memory is
 * short, the kept pools that have all their buffers back are freed.
 */
struct rte_mempool *pool_get(int socket, unsigned int mbufs, unsigned int data_room, bool paged,
			     struct rte_rcu_qsbr *workers, struct error *error);
/* Keeps a pool for a later port. It cannot be freed yet: other ports may hold its buffers. */
void pool_put(struct rte_mempool *pool);
/* If the pool has fewer buffers, keeps one that is large enough. True if it did. */
bool pool_prepare_larger(const struct rte_mempool *pool, unsigned int mbufs,
			 struct rte_rcu_qsbr *workers);
/* The free buffers that any lcore can have. */
unsigned int pool_left(const struct rte_mempool *pool);
