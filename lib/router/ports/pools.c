/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/ports/pools.h"

#include "drivers/pool.h"
#include "router/log.h"

/* Besides those in transmit queues. */
#define OWN_PACKETS (4 * CHANNEL_ORDERS)
#define JUMBO_PACKETS 1024
/* An alarm lasts this long after its cause, so that a pool at its limit does not fill the log. */
#define ALARM_HOLD (10 * SECOND)

static unsigned int
kept_by_ports(const struct router *r)
{
	unsigned int kept = 0;

	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			kept += r->ports[id]->port.mbufs_kept;
	return kept;
}

unsigned int
router_mbufs_kept(const struct router *r, const struct port *added)
{
	return RTE_MAX(kept_by_ports(r) + (added != NULL ? added->mbufs_kept : 0),
		       r->mbufs_planned);
}

unsigned int
router_mbufs_in_others(const struct router *r, const struct port_config *config)
{
	unsigned int own = RTE_MIN(port_mbufs_kept(config), r->mbufs_planned);

	return RTE_MAX(kept_by_ports(r), r->mbufs_planned - own);
}

int
pools_fit(struct router *r, unsigned int mbufs_kept, struct error *error)
{
	struct rte_mempool *pool, *jumbo_pool = NULL;

	if (r->pool != NULL && mbufs_kept <= r->mbufs_fitted)
		return 0;
	pool = pool_get((int)rte_socket_id(), OWN_PACKETS + mbufs_kept, RTE_MBUF_DEFAULT_DATAROOM,
			false, r->tables->reclaim.qsbr, error);
	if (pool != NULL)
		jumbo_pool = pool_get((int)rte_socket_id(), JUMBO_PACKETS + mbufs_kept,
				      RTE_ETHER_HDR_LEN + HOST_MTU_MAX, false,
				      r->tables->reclaim.qsbr, error);
	if (jumbo_pool == NULL) {
		pool_put(pool);
		return -1;
	}
	RTE_SWAP(pool, r->pool);
	RTE_SWAP(jumbo_pool, r->jumbo_pool);
	r->mbufs_fitted = mbufs_kept;
	for (unsigned int i = 0; i < r->worker_count; i++)
		worker_set_jumbo_pool(r->workers[i].worker, r->jumbo_pool);
	reclaim_flush(&r->tables->reclaim);
	pool_put(pool);
	pool_put(jumbo_pool);
	return 0;
}

/* True while the pool is empty. */
static bool
watch(struct router *r, const struct rte_mempool *pool, struct pool_alarm *alarm, const char *owner)
{
	unsigned int left = pool_left(pool);
	bool empty = left < BURST || alarm->failed;

	alarm->failed = false;
	if (left < pool->size / 4)
		__atomic_store_n(&r->reclaim_round, r->reclaim_round + 1, __ATOMIC_RELAXED);
	if (empty && alarm->until == 0) {
		alarm->count++;
		r->pool_alarms++;
		LOG(ERR, "pool %s: all %u buffers are in use, and packets are lost", owner,
		    pool->size);
	}
	if (empty) {
		alarm->until = r->now + ALARM_HOLD;
	} else if (alarm->until != 0 && r->now >= alarm->until) {
		alarm->until = 0;
		LOG(NOTICE, "pool %s: has buffers again", owner);
	}
	return empty;
}

/* The larger pool is made first, so that no port is closed for memory that is not there. */
static bool
has_larger_pool(const struct router *r, const struct router_port *rp)
{
	return !rp->recipe->config.shared &&
	       pool_prepare_larger(rp->port.pool, rp->port.mbufs_own + router_mbufs_kept(r, NULL),
				   r->tables->reclaim.qsbr);
}

struct router_port *
pools_check(struct router *r)
{
	struct router_port *outgrown = NULL;

	watch(r, r->pool, &r->pool_alarm, POOL_NAME_CONTROL);
	watch(r, r->jumbo_pool, &r->jumbo_alarm, POOL_NAME_JUMBO);
	for (unsigned int id = 0; id < r->port_limit; id++) {
		struct router_port *rp = r->ports[id];
		bool was_empty;

		if (rp == NULL || rp->port.absent)
			continue;
		/* If it is still empty after the drivers were asked to give buffers back. */
		was_empty = rp->pool_alarm.until != 0;
		if (watch(r, rp->port.pool, &rp->pool_alarm, rp->iface->name) && was_empty &&
		    outgrown == NULL && has_larger_pool(r, rp))
			outgrown = rp;
	}
	return outgrown;
}
