/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/multicast_table.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_hash.h>
#include <rte_hash_crc.h>
#include <rte_random.h>

/* The slots of removed keys wait for a grace period. */
#define SPARE_SLOTS 4096

int
multicast_table_open(struct tables *t)
{
	char name[RTE_HASH_NAMESIZE];
	struct rte_hash *table;

	if (t->multicast_routes != NULL)
		return 0;
	snprintf(name, sizeof(name), "%p", (void *)&t->multicast_routes);
	table = rte_hash_create(&(struct rte_hash_parameters){
		.name = name,
		.entries = MULTICAST_ROUTES_MAX + SPARE_SLOTS,
		.key_len = sizeof(struct multicast_key),
		.hash_func = rte_hash_crc,
		.hash_func_init_val = rte_rand(),
		.socket_id = SOCKET_ID_ANY,
		.extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF,
	});
	TABLES_WRITE(t->multicast_routes, table);
	return table != NULL ? 0 : -1;
}

static struct multicast_key
key_of(const struct source_group *sg)
{
	struct multicast_key key = {.iid = sg->iid, .ipv6 = addr_is_ipv6(&sg->group)};

	memcpy(key.source, sg->source.bytes, sizeof(key.source));
	memcpy(key.group, sg->group.bytes, sizeof(key.group));
	return key;
}

struct multicast_route *
multicast_table_find(const struct tables *t, const struct source_group *sg)
{
	const struct rte_hash *table = TABLES_READ(t->multicast_routes);
	const struct multicast_key key = key_of(sg);
	void *route = NULL;

	if (table != NULL)
		rte_hash_lookup_data(table, &key, &route);
	return route;
}

static void
release_route(void *route, uint64_t unused __rte_unused)
{
	free(route);
}

static void
release_slot(void *table, uint64_t position)
{
	rte_hash_free_key_with_position(table, position);
}

int
multicast_table_set(struct tables *t, const struct source_group *sg, struct multicast_route *route)
{
	struct multicast_route *old = multicast_table_find(t, sg);
	const struct multicast_key key = key_of(sg);

	if (rte_hash_add_key_data(t->multicast_routes, &key, route) != 0) {
		free(route);
		return -1;
	}
	if (old != NULL)
		reclaim_defer(&t->reclaim, release_route, old, 0);
	return 0;
}

void
multicast_table_remove(struct tables *t, const struct source_group *sg)
{
	struct multicast_route *old = multicast_table_find(t, sg);
	const struct multicast_key key = key_of(sg);

	if (old == NULL)
		return;
	reclaim_defer(&t->reclaim, release_slot, t->multicast_routes,
		      rte_hash_del_key(t->multicast_routes, &key));
	reclaim_defer(&t->reclaim, release_route, old, 0);
}
