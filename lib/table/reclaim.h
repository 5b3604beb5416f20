/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Deferred release of what workers may still be reading, on rte_rcu_qsbr.
 *
 * Readers are identified by lcore ID. There is one writer.
 */
#pragma once

#include <rte_rcu_qsbr.h>

struct reclaim {
	struct rte_rcu_qsbr *qsbr;
	struct rte_rcu_qsbr_dq *queue;
};

typedef void reclaim_handler(void *owner, uint64_t value);

int reclaim_init(struct reclaim *reclaim);
void reclaim_fini(struct reclaim *reclaim);
/* Calls the handler once no reader can hold what was unlinked before this call. */
void reclaim_defer(struct reclaim *reclaim, reclaim_handler *handler, void *owner, uint64_t value);
/* Runs some of the handlers whose time has come, and returns how many. */
unsigned int reclaim_poll(struct reclaim *reclaim);
/* Waits for each reader to finish its burst, and runs all handlers. */
void reclaim_flush(struct reclaim *reclaim);
