/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/reclaim.h"

#include <stdio.h>

#include <rte_malloc.h>

#define QUEUE_SIZE 32767
#define SLICE 256

struct deferred {
	reclaim_handler *handler;
	void *owner;
	uint64_t value;
};

static void
run_deferred(void *unused __rte_unused, void *elements, unsigned int count)
{
	const struct deferred *deferred = elements;

	for (unsigned int i = 0; i < count; i++)
		deferred[i].handler(deferred[i].owner, deferred[i].value);
}

int
reclaim_init(struct reclaim *reclaim)
{
	char name[RTE_RCU_QSBR_DQ_NAMESIZE];

	reclaim->qsbr =
		rte_zmalloc("qsbr", rte_rcu_qsbr_get_memsize(RTE_MAX_LCORE), RTE_CACHE_LINE_SIZE);
	if (reclaim->qsbr == NULL)
		return -1;
	rte_rcu_qsbr_init(reclaim->qsbr, RTE_MAX_LCORE);

	snprintf(name, sizeof(name), "rcu%p", (void *)reclaim);
	reclaim->queue = rte_rcu_qsbr_dq_create(&(struct rte_rcu_qsbr_dq_parameters){
		.name = name,
		.flags = RTE_RCU_QSBR_DQ_MT_UNSAFE,
		.size = QUEUE_SIZE,
		.esize = sizeof(struct deferred),
		.trigger_reclaim_limit = QUEUE_SIZE / 8,
		.max_reclaim_size = SLICE,
		.free_fn = run_deferred,
		.v = reclaim->qsbr,
	});
	if (reclaim->queue == NULL) {
		rte_free(reclaim->qsbr);
		return -1;
	}
	return 0;
}

void
reclaim_fini(struct reclaim *reclaim)
{
	reclaim_flush(reclaim);
	rte_rcu_qsbr_dq_delete(reclaim->queue);
	rte_free(reclaim->qsbr);
}

void
reclaim_defer(struct reclaim *reclaim, reclaim_handler *handler, void *owner, uint64_t value)
{
	struct deferred deferred = {handler, owner, value};

	if (rte_rcu_qsbr_dq_enqueue(reclaim->queue, &deferred) == 0)
		return;
	reclaim_flush(reclaim);
	handler(owner, value);
}

unsigned int
reclaim_poll(struct reclaim *reclaim)
{
	unsigned int freed = 0;

	rte_rcu_qsbr_dq_reclaim(reclaim->queue, SLICE, &freed, NULL, NULL);
	return freed;
}

void
reclaim_flush(struct reclaim *reclaim)
{
	rte_rcu_qsbr_synchronize(reclaim->qsbr, RTE_QSBR_THRID_INVALID);
	while (reclaim_poll(reclaim) > 0)
		continue;
}
