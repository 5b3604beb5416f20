/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/tables.h"

#include <stdlib.h>
#include <sys/mman.h>

#include <rte_hash.h>
#include <rte_malloc.h>

#include "wire/lisp.h"

_Static_assert(sizeof(struct instance) == 64, "an instance takes one cache line");
_Static_assert(sizeof(struct rewrite) == 128, "a rewrite is found by shifting");

/* Few of their pages are ever written. From the heap, all of them might be resident. */
struct sparse_arrays {
	struct instance instances[INSTANCE_NUMBERS_MAX];
	struct trie hidden_routes[INSTANCE_NUMBERS_MAX][2];
	struct trie group_ranges[INSTANCE_NUMBERS_MAX][2];
	struct header_fields fields;
	struct database_prefix database_prefixes[DATABASE_NUMBERS_MAX];
	uint64_t virtual_macs[IFACES_MAX][VIRTUAL_MACS_MAX];
	rte_be32_t policies[IFACES_MAX];
	struct egress egress[IFACES_MAX];
	uint32_t bound_groups[(TRIE_VALUE_MAX + 1) / 32];
	struct flood_list *flood_lists[MAC_INSTANCES_MAX];
	uint16_t vlans[IFACES_MAX][RTE_ETHER_MAX_VLAN_ID + 1];
};

static int
map_sparse_arrays(struct tables *t)
{
	struct sparse_arrays *arrays = mmap(NULL, sizeof(*arrays), PROT_READ | PROT_WRITE,
					    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (arrays == MAP_FAILED)
		return -1;
	t->instances = arrays->instances;
	t->hidden_routes = arrays->hidden_routes;
	t->group_ranges = arrays->group_ranges;
	t->fields = &arrays->fields;
	t->database_prefixes = arrays->database_prefixes;
	t->virtual_macs = arrays->virtual_macs;
	t->policies = arrays->policies;
	t->egress = arrays->egress;
	t->bound_groups = arrays->bound_groups;
	t->flood_lists = arrays->flood_lists;
	t->vlans = arrays->vlans;
	return 0;
}

struct tables *
tables_new(void)
{
	struct tables *t = rte_zmalloc("tables", sizeof(*t), RTE_CACHE_LINE_SIZE);
	struct rewrite nowhere = {.state = REWRITE_NO_PATH};

	if (t == NULL)
		return NULL;
	if (map_sparse_arrays(t) != 0)
		goto free_tables;
	if (reclaim_init(&t->reclaim) != 0)
		goto unmap_arrays;
	if (arena_init(&t->arena, &t->reclaim) != 0)
		goto free_reclaim;
	if (choice_pool_init(&t->groups, &t->arena, sizeof(uint32_t), GROUP_FIRST,
			     TRIE_VALUE_MAX + 1) != 0)
		goto free_arena;
	if (choice_pool_init(&t->paths, &t->arena, sizeof(struct rewrite), 1, PATHS_MAX) != 0)
		goto free_groups;
	if (tables_set_path(t, &t->no_path, &nowhere, 1) != 0 ||
	    (t->macs = mac_table_new(0)) == NULL)
		goto free_paths;

	t->misses_per_source = MISSES_PER_SOURCE_DEFAULT;
	t->base = t->arena.base;
	t->group_cells = t->groups.cells;
	t->path_cells = t->paths.cells;
	return t;

free_paths:
	choice_pool_fini(&t->paths);
free_groups:
	choice_pool_fini(&t->groups);
free_arena:
	arena_fini(&t->arena);
free_reclaim:
	reclaim_fini(&t->reclaim);
unmap_arrays:
	munmap(t->instances, sizeof(struct sparse_arrays));
free_tables:
	rte_free(t);
	return NULL;
}

void
tables_free(struct tables *t)
{
	free(t->macs);
	choice_pool_fini(&t->paths);
	choice_pool_fini(&t->groups);
	arena_fini(&t->arena);
	reclaim_fini(&t->reclaim);
	rte_hash_free(t->multicast_routes);
	munmap(t->instances, sizeof(struct sparse_arrays));
	rte_free(t);
}

struct instance *
tables_open_instance(struct tables *t, uint32_t iid)
{
	const uint8_t key[TRIE_KEY_SIZE] = {iid >> 24, iid >> 16, iid >> 8, iid};
	struct instance *instance = tables_instance(t, iid);
	const uint32_t number = t->instance_count + 1;

	if (instance != NULL || number == INSTANCE_NUMBERS_MAX)
		return instance;
	/* A tenant has few routes, and its scattered mappings would take two tables each. */
	instance = &t->instances[number];
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the array is always there */
	instance->iid = iid;
	instance->format.flags = iid != 0 ? LISP_DATA_INSTANCE : 0;
	instance->format.port = RTE_BE16(LISP_DATA_PORT);
	instance->tries[TRIE_ROUTES][0].table_bytes = 3;
	instance->tries[TRIE_SCOPE][0].table_bytes = 3;
	instance->tries[TRIE_MAPPINGS][0].table_bytes = 1;
	if (trie_insert(&t->instance_numbers, &t->arena, key, leaf_make(number, 32, false)) != 0)
		return NULL;
	/* A Map-Cache that is large is mostly this one, and its prefixes may share a first byte. */
	if (iid == 0)
		trie_widen(&instance->tries[TRIE_MAPPINGS][0], &t->arena);
	t->instance_count++;
	return instance;
}

static struct trie *
trie_of(struct tables *t, struct instance *instance, enum trie_kind kind, bool ipv6)
{
	if (kind == TRIE_HIDDEN_ROUTES)
		return &t->hidden_routes[instance - t->instances][ipv6];
	if (kind == TRIE_GROUP_RANGES)
		return &t->group_ranges[instance - t->instances][ipv6];
	return &instance->tries[kind][ipv6];
}

int
tables_insert(struct tables *t, enum trie_kind kind, uint32_t iid, bool ipv6, const uint8_t *key,
	      uint32_t leaf)
{
	struct instance *instance = tables_open_instance(t, iid);

	if (instance == NULL)
		return -1;
	return trie_insert(trie_of(t, instance, kind, ipv6), &t->arena, key, leaf);
}

void
tables_remove(struct tables *t, enum trie_kind kind, uint32_t iid, bool ipv6, const uint8_t *key,
	      unsigned int len, uint32_t cover)
{
	struct instance *instance = tables_instance(t, iid);

	if (instance != NULL)
		trie_remove(trie_of(t, instance, kind, ipv6), &t->arena, key, len, cover);
}

/* 0 if no frame can have it. */
static uint64_t
key_of(const struct tables *t, const struct prefix *mac)
{
	const struct instance *instance = tables_instance(t, mac->iid);

	if (instance == NULL || tables_number_of(t, instance) >= MAC_INSTANCES_MAX ||
	    mac->len != addr_bits(&mac->addr))
		return 0;
	return mac_key(tables_number_of(t, instance), mac->addr.bytes);
}

union mac_entry
tables_find_mac(const struct tables *t, const struct prefix *mac)
{
	const uint64_t key = key_of(t, mac);

	return key != 0 ? mac_table_lookup(TABLES_READ(t->macs), key) : (union mac_entry){0};
}

static int
set_mac(struct tables *t, const struct prefix *mac, union mac_entry entry)
{
	if (entry.word != 0 && tables_open_instance(t, mac->iid) == NULL)
		return -1;
	return key_of(t, mac) != 0 ? mac_table_set(&t->macs, &t->reclaim, key_of(t, mac), entry)
				   : 0;
}

int
tables_set_mac_mapping(struct tables *t, const struct prefix *mac, uint32_t leaf)
{
	return set_mac(
		t, mac,
		(union mac_entry){.mapping = leaf, .station = tables_find_mac(t, mac).station});
}

int
tables_set_station(struct tables *t, const struct prefix *mac, uint32_t station)
{
	return set_mac(
		t, mac,
		(union mac_entry){.mapping = tables_find_mac(t, mac).mapping, .station = station});
}

static void
release(void *list, uint64_t unused __rte_unused)
{
	free(list);
}

void
tables_set_flood_list(struct tables *t, const struct instance *instance, struct flood_list *list)
{
	struct flood_list *old = t->flood_lists[tables_number_of(t, instance)];

	TABLES_WRITE(t->flood_lists[tables_number_of(t, instance)], list);
	if (old != NULL)
		reclaim_defer(&t->reclaim, release, old, 0);
}

int
tables_set_virtual_mac(struct tables *t, uint16_t iface, const struct rte_ether_addr *mac,
		       bool present)
{
	for (unsigned int i = 0; i < VIRTUAL_MACS_MAX; i++) {
		if (t->virtual_macs[iface][i] == (present ? 0 : mac_word(mac))) {
			TABLES_WRITE(t->virtual_macs[iface][i], present ? mac_word(mac) : 0);
			return 0;
		}
	}
	return -1;
}

int
tables_set_group(struct tables *t, uint32_t *group, const struct bucket_member *members,
		 unsigned int count)
{
	uint32_t buckets[BUCKETS_MAX];
	unsigned int size = buckets_fill(buckets, members, count);

	if (size == 0)
		buckets[size++] = t->no_path;
	if (choice_set(&t->groups, group, buckets, size) == 0)
		return 0;
	return *group != 0 ? tables_fall_behind(t) : -1;
}

int
tables_set_path(struct tables *t, uint32_t *path, struct rewrite *rewrites, unsigned int count)
{
	uint32_t id = *path;

	/* A rewrite names its path, for the counters, so the number is needed first. */
	if (id == 0 && choice_set(&t->paths, &id, rewrites, count) != 0)
		return -1;
	for (unsigned int i = 0; i < count; i++)
		rewrites[i].path = id;
	if (choice_set(&t->paths, &id, rewrites, count) != 0) {
		if (*path == 0)
			choice_free(&t->paths, id);
		return -1;
	}
	*path = id;
	return 0;
}

void
rewrite_append(struct rewrite *rewrite, const void *bytes, size_t len)
{
	memmove(rewrite->header, rewrite->header + len, REWRITE_HEADER_MAX - len);
	memcpy(rewrite->header + REWRITE_HEADER_MAX - len, bytes, len);
	rewrite->header_len += len;
}
