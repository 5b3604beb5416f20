/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/route_export.h"

#include <errno.h>
#include <semaphore.h>
#include <stdlib.h>

#include <rte_lcore.h>

#include "base/dpdk_compat.h"
#include "drivers/netlink.h"
#include "drivers/tap.h"

#define INTERFACE_NAME "pxtr-announce%d"
/* Somebody else may delete the routes, such as a daemon that flushes its table. */
#define REPEAT_INTERVAL_S 3

struct route_export {
	struct tap tap;
	rte_thread_t thread;
	sem_t wake;
	struct export_list *pending;
	bool stopping;
	int refusal;
};

static const struct export_list nothing;

static int
compare_routes(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct exported_route));
}

static int
set_route(const struct route_export *export, const struct exported_route *route, bool present)
{
	return netlink_set_route(route->table, &route->prefix, export->tap.index, present);
}

/* What is still wanted is added again, which also makes up for an earlier refusal. */
static void
change(struct route_export *export, const struct export_list *old, const struct export_list *wanted)
{
	int refusal = 0;

	for (size_t i = 0; i < wanted->count; i++)
		if (set_route(export, &wanted->routes[i], true) != 0 && errno != EEXIST)
			refusal = errno;
	for (size_t i = 0; old != NULL && i < old->count; i++)
		if (bsearch(&old->routes[i], wanted->routes, wanted->count, sizeof(old->routes[i]),
			    compare_routes) == NULL)
			set_route(export, &old->routes[i], false);
	__atomic_store_n(&export->refusal, refusal, __ATOMIC_RELAXED);
}

static uint32_t
export_thread(void *arg)
{
	struct route_export *export = arg;
	struct export_list *current = NULL, *wanted;

	while (!__atomic_load_n(&export->stopping, __ATOMIC_RELAXED)) {
		struct timespec until;

		clock_gettime(CLOCK_MONOTONIC, &until);
		until.tv_sec += REPEAT_INTERVAL_S;
		if (sem_clockwait(&export->wake, CLOCK_MONOTONIC, &until) != 0 && current != NULL)
			change(export, NULL, current);
		wanted = __atomic_exchange_n(&export->pending, NULL, __ATOMIC_ACQ_REL);
		if (wanted == NULL)
			continue;
		qsort(wanted->routes, wanted->count, sizeof(wanted->routes[0]), compare_routes);
		change(export, current, wanted);
		free(current);
		current = wanted;
	}
	/* IPv4 routes that go with their interface are not reported, so a daemon hears later. */
	change(export, current, &nothing);
	free(current);
	return 0;
}

struct route_export *
route_export_open(struct error *error)
{
	struct route_export *export = calloc(1, sizeof(*export));

	error_set(error, "cannot start a thread to announce routes: free some memory");
	if (export == NULL)
		return NULL;
	if (tap_open(&export->tap, INTERFACE_NAME, NULL, RTE_ETHER_MTU, error) == 0) {
		tap_set_carrier(&export->tap, true);
		sem_init(&export->wake, 0, 0);
		if (rte_thread_create_control(&export->thread, "pxtr-announce", export_thread,
					      export) == 0)
			return export;
		tap_close(&export->tap);
	}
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
	free(export->pending);
	free(export);
}

void
route_export_set(struct route_export *export, struct export_list *wanted)
{
	free(__atomic_exchange_n(&export->pending, wanted, __ATOMIC_ACQ_REL));
	sem_post(&export->wake);
}

int
route_export_errno(const struct route_export *export)
{
	return __atomic_load_n(&export->refusal, __ATOMIC_RELAXED);
}
