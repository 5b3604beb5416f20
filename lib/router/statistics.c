/* SPDX-License-Identifier: BSD-3-Clause */
/* Sums the lcores' counters. Clearing only notes their values, since each has a single writer. */
#include "router/tunnel.h"

#define STATS_WORDS (sizeof(struct stats) / sizeof(uint64_t))

static void
accumulate(struct stats *total, const struct stats *part, int sign)
{
	for (size_t i = 0; i < STATS_WORDS; i++)
		((uint64_t *)total)[i] +=
			sign * __atomic_load_n((const uint64_t *)part + i, __ATOMIC_RELAXED);
}

struct stats
router_lcore_stats(const struct router *r, const struct lcore *lcore)
{
	struct stats stats = {0};

	accumulate(&stats, lcore != NULL ? worker_stats(lcore->worker) : &r->stats, 1);
	accumulate(&stats, lcore != NULL ? &lcore->cleared : &r->cleared, -1);
	return stats;
}

struct stats
router_total_stats(const struct router *r)
{
	struct stats total = router_lcore_stats(r, NULL);

	for (unsigned int i = 0; i < r->worker_count; i++) {
		struct stats stats = router_lcore_stats(r, &r->workers[i]);

		accumulate(&total, &stats, 1);
	}
	return total;
}

unsigned int
router_held_packets(const struct router *r)
{
	unsigned int held = 0;

	for (unsigned int i = 0; i < r->worker_count; i++)
		held += worker_held(r->workers[i].worker);
	return held;
}

/* What is carried comes from the very values that are cleared, since the worker goes on. */
static void
clear_lcore(struct router *r, struct lcore *lcore)
{
	struct stats stats = router_lcore_stats(r, lcore);

	accumulate(lcore != NULL ? &lcore->cleared : &r->cleared, &stats, 1);
	r->carried += stats.received + stats.generated;
	r->carried -= stats.sent + stats.consumed + stats_dropped(&stats);
}

static void
clear_peers(struct control *c)
{
	struct map_server *server;

	for (unsigned int i = 0; i < c->itr.pending.resolver_count; i++)
		c->itr.pending.resolvers[i].requests = c->itr.pending.resolvers[i].replies = 0;
	TAILQ_FOREACH(server, &c->etr.map_servers, link)
		server->sent = server->acknowledged = 0;
	PREFIX_TREE_FOREACH(node, &c->nat.offers.rtrs)
		nat_peer_of(node)->registers = 0;
	PREFIX_TREE_FOREACH(node, &c->nat.relays.servers)
		nat_peer_of(node)->registers = 0;
}

void
router_clear_stats(struct router *r)
{
	clear_lcore(r, NULL);
	for (unsigned int i = 0; i < r->worker_count; i++)
		clear_lcore(r, &r->workers[i]);
	memset(r->control->core.counters, 0, sizeof(r->control->core.counters));
	clear_peers(r->control);

	for (struct rloc *rloc =
		     rloc_seek_any(&r->control->itr, &(struct addr){0}, &(struct pinhole){0});
	     rloc != NULL; rloc = rloc_next_any(rloc)) {
		struct tunnel *tunnel = rloc->tunnel;
		struct path_stats stats = tunnel_stats(r, tunnel);

		tunnel->cleared.packets += stats.packets;
		tunnel->cleared.bytes += stats.bytes;
	}
}
