/* SPDX-License-Identifier: BSD-3-Clause */
/* Buffer pools for ports. */
#pragma once

#include <rte_mbuf.h>
#include <rte_rcu_qsbr.h>

#include "base/error.h"

/*
 * A pool on a NUMA node, with at least so many buffers of at least that much data. If paged, none
 * crosses a page: the kernel's pages need not be next to each other for a device.
 */
struct rte_mempool *pool_get(int socket, unsigned int mbufs, unsigned int data_room, bool paged,
			     struct error *error);
/* Keeps a pool for a later port. It cannot be freed yet: other ports may hold its buffers. */
void pool_put(struct rte_mempool *pool);
/* Frees the kept pools that have all their buffers back. False if there was none. */
bool pool_trim(struct rte_rcu_qsbr *workers);
