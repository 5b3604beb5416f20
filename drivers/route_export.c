/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/route_export.h"

#include <errno.h>
#include <semaphore.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_lcore.h>
#include <rte_ring.h>

#include "base/dpdk_compat.h"
#include "base/prefix_walk.h"
#include "drivers/tap.h"

#define INTERFACE_NAME "pxtr-announce%d"
#define CHANGES 8192
/* Somebody else may delete the routes, such as a daemon that flushes its table. */
#define REPEAT_INTERVAL_S 3
#define REPEAT_SLICE 8192
#define NO_MEMORY_MICROSECONDS 10000

/* Its table stands in the place of the prefix's instance. */
struct exported {
	struct prefix_node node;
	unsigned int users;
};

struct route_export {
	struct tap tap;
	rte_thread_t thread;
	sem_t wake;
	struct rte_ring *changes;
	bool stopping;
	int refusal;

	/* The thread's own. */
	struct prefix_tree routes;
	struct prefix_walk repeat;
	bool refused; /* since that walk began */
	unsigned int batch_count;
	struct route_change batch[NETLINK_ROUTES_MAX];
};

static bool
is_stopping(const struct route_export *export)
{
	return __atomic_load_n(&export->stopping, __ATOMIC_RELAXED);
}

static void
flush(struct route_export *export)
{
	if (export->batch_count > 0 &&
	    netlink_change_routes(export->batch, export->batch_count, export->tap.index) != 0) {
		export->refused = true;
		__atomic_store_n(&export->refusal, errno, __ATOMIC_RELAXED);
	}
	export->batch_count = 0;
}

static void
tell_kernel(struct route_export *export, const struct prefix *key, bool present)
{
	export->batch[export->batch_count++] = (struct route_change){key->iid, *key, present};
	if (export->batch_count == NETLINK_ROUTES_MAX)
		flush(export);
}

/* Returns false for lack of memory. */
static bool
apply(struct route_export *export, const struct route_change *change)
{
	struct prefix key = change->prefix;
	struct exported *route;

	key.iid = change->table;
	route = OWNER(prefix_tree_open(&export->routes, &key, sizeof(*route)), struct exported,
		      node);
	if (route == NULL)
		return false;
	if (change->present) {
		if (route->users++ == 0)
			tell_kernel(export, &key, true);
	} else if (--route->users == 0) {
		tell_kernel(export, &key, false);
		prefix_tree_remove(&export->routes, &route->node);
		free(route);
	}
	return true;
}

/* What is still wanted is added again, which also makes up for an earlier refusal. */
static void
repeat_some(struct route_export *export)
{
	struct prefix key;

	if (!export->repeat.running) {
		export->repeat = prefix_walk_of_instances(0, UINT32_MAX);
		export->refused = false;
	}
	for (unsigned int i = 0;
	     i < REPEAT_SLICE && prefix_walk_step(&export->repeat, &export->routes, &key); i++)
		tell_kernel(export, &key, true);
	flush(export);
	if (!export->repeat.running && !export->refused)
		__atomic_store_n(&export->refusal, 0, __ATOMIC_RELAXED);
}

static uint32_t
export_thread(void *arg)
{
	struct route_export *export = arg;
	struct timespec now, repeat_at = {0};
	struct route_change change;

	while (!is_stopping(export)) {
		clock_gettime(CLOCK_MONOTONIC, &now);
		if (now.tv_sec >= repeat_at.tv_sec) {
			repeat_at.tv_sec = now.tv_sec + REPEAT_INTERVAL_S;
			repeat_some(export);
		}
		if (sem_clockwait(&export->wake, CLOCK_MONOTONIC, &repeat_at) != 0 ||
		    rte_ring_sc_dequeue_elem(export->changes, &change, sizeof(change)) != 0)
			continue;
		while (!apply(export, &change) && !is_stopping(export))
			rte_delay_us_sleep(NO_MEMORY_MICROSECONDS);
		if (rte_ring_empty(export->changes))
			flush(export);
	}
	/* IPv4 routes that go with their interface are not reported, so a daemon hears later. */
	PREFIX_TREE_FOREACH(node, &export->routes)
		tell_kernel(export, &node->prefix, false);
	flush(export);
	prefix_tree_clear(&export->routes, free);
	return 0;
}

struct route_export *
route_export_open(struct error *error)
{
	size_t size = rte_ring_get_memsize_elem(sizeof(struct route_change), CHANGES);
	struct rte_ring *changes = aligned_alloc(RTE_CACHE_LINE_SIZE, size);
	struct route_export *export = calloc(1, sizeof(*export));

	error_set(error, "cannot start a thread to announce routes: free some memory");
	if (export != NULL && changes != NULL &&
	    tap_open(&export->tap, INTERFACE_NAME, NULL, RTE_ETHER_MTU, error) == 0) {
		tap_set_carrier(&export->tap, true);
		sem_init(&export->wake, 0, 0);
		rte_ring_init(changes, "announcements", CHANGES, RING_F_SP_ENQ | RING_F_SC_DEQ);
		export->changes = changes;
		if (rte_thread_create_control(&export->thread, "pxtr-announce", export_thread,
					      export) == 0)
			return export;
		tap_close(&export->tap);
	}
	free(changes);
	free(export);
	return NULL;
}

void
route_export_close(struct route_export *export)
{
	__atomic_store_n(&export->stopping, true, __ATOMIC_RELAXED);
	sem_post(&export->wake);
	rte_thread_join(export->thread, NULL);
	tap_close(&export->tap);
	free(export->changes);
	free(export);
}

unsigned int
route_export_room(const struct route_export *export)
{
	return rte_ring_free_count(export->changes);
}

void
route_export_change(struct route_export *export, const struct route_change *change)
{
	rte_ring_sp_enqueue_bulk_elem(export->changes, change, sizeof(*change), 1, NULL);
	sem_post(&export->wake);
}

int
route_export_errno(const struct route_export *export)
{
	return __atomic_load_n(&export->refusal, __ATOMIC_RELAXED);
}
