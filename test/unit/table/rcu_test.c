/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Readers against a writer that never rests. Freed blocks are poisoned, so a reader that is given
 * one too early faults or sees an answer that no prefix ever had.
 */
#include <pthread.h>

#include "base/prefix_tree.h"
#include "table/tables.h"
#include "test/support/check.h"
#include "test/support/rig.h"
#include "test/unit/simd_forms.h"

#define READERS 2
#define ENTRIES 200
#define WRITES 150000
#define LOOKUPS_MIN 2000000

struct entry {
	struct prefix_node node;
	uint32_t path;
	uint32_t group;
};

struct reader_state {
	struct tables *tables;
	unsigned int id;
	pthread_t thread;
	uint64_t lookups;
	uint64_t wrong;
};

static bool done;

/* A rewrite carries its prefix, so that a reader can tell whether it was led to a right one. */
static bool
leads_right(const struct tables *tables, uint32_t leaf, const struct prefix *key, uint32_t hash)
{
	struct prefix claimed;

	if (leaf_value(leaf) < GROUP_FIRST)
		return false;
	memcpy(&claimed, tables_pick(tables, leaf_value(leaf), hash)->header, sizeof(claimed));
	return claimed.len == leaf_len(leaf) && prefix_contains(&claimed, key);
}

static void *
read_on(void *arg)
{
	struct reader_state *state = arg;
	struct rte_rcu_qsbr *qsbr = state->tables->reclaim.qsbr;
	const struct instance *instance = tables_instance(state->tables, 0);
	uint64_t seed = state->id;
	unsigned int form = 0;

	rte_rcu_qsbr_thread_register(qsbr, state->id);
	rte_rcu_qsbr_thread_online(qsbr, state->id);
	for (bool ipv6 = false; !__atomic_load_n(&done, __ATOMIC_RELAXED); ipv6 = !ipv6) {
		struct prefix keys[TRIE_BULK_MAX];
		const struct trie *tries[TRIE_BULK_MAX];
		uint32_t leaves[TRIE_BULK_MAX];

		for (unsigned int i = 0; i < TRIE_BULK_MAX; i++) {
			keys[i] = random_prefix(&seed, FAMILY_IPV4 + ipv6);
			keys[i].len = addr_bits(&keys[i].addr);
			tries[i] = &instance->tries[TRIE_MAPPINGS][ipv6];
		}
		form = simd_form(form + ipv6) != NULL ? form + ipv6 : 0;
		walk_keys(simd_form(form), state->tables->base, tries, keys, TRIE_BULK_MAX, leaves);
		for (unsigned int i = 0; i < TRIE_BULK_MAX; i++)
			state->wrong += !leads_right(state->tables, leaves[i], &keys[i],
						     random_next(&seed));
		__atomic_fetch_add(&state->lookups, TRIE_BULK_MAX, __ATOMIC_RELAXED);
		rte_rcu_qsbr_quiescent(qsbr, state->id);
	}
	rte_rcu_qsbr_thread_offline(qsbr, state->id);
	return NULL;
}

static uint32_t
leaf_of(const struct prefix_node *node)
{
	return leaf_make(OWNER(node, struct entry, node)->group, node->prefix.len, false);
}

static void
write_entry(struct tables *tables, struct entry *entry, unsigned int next_hops)
{
	const struct prefix *p = &entry->node.prefix;
	struct rewrite rewrites[3] = {0};

	for (unsigned int i = 0; i < next_hops; i++)
		memcpy(rewrites[i].header, p, sizeof(*p));
	CHECK_EQ(tables_set_path(tables, &entry->path, rewrites, next_hops), 0);
	CHECK_EQ(tables_set_group(tables, &entry->group,
				  (struct bucket_member[]){{entry->path, 1, true},
							   {entry->path, next_hops, true}},
				  2),
		 0);
	CHECK_EQ(tables_insert(tables, TRIE_MAPPINGS, 0, addr_is_ipv6(&p->addr), p->addr.bytes,
			       leaf_of(&entry->node)),
		 0);
}

static void
erase_entry(struct tables *tables, struct prefix_tree *tree, struct entry *entry)
{
	const struct prefix *p = &entry->node.prefix;

	tables_remove(tables, TRIE_MAPPINGS, 0, addr_is_ipv6(&p->addr), p->addr.bytes, p->len,
		      leaf_of(prefix_tree_cover(&entry->node)));
	choice_free(&tables->groups, entry->group);
	choice_free(&tables->paths, entry->path);
	prefix_tree_remove(tree, &entry->node);
	*entry = (struct entry){0};
}

static void
add_entry(struct tables *tables, struct prefix_tree *tree, struct entry *entry,
	  struct prefix prefix)
{
	if (prefix_tree_find(tree, &prefix) != NULL)
		return;
	entry->node.prefix = prefix;
	prefix_tree_insert(tree, &entry->node);
	write_entry(tables, entry, 1);
}

static void
start_reader(struct reader_state *state)
{
	pthread_attr_t attributes;
	cpu_set_t cpus;

	/* EAL has pinned this thread, and the readers should really run beside it. */
	memset(&cpus, 0xff, sizeof(cpus));
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
	CHECK_EQ(pthread_create(&state->thread, &attributes, read_on, state), 0);
	pthread_attr_destroy(&attributes);
}

static void
forget(void *node __rte_unused)
{
}

TEST(readers_never_see_freed_or_half_made_state)
{
	static struct entry entries[ENTRIES], defaults[2];
	struct reader_state readers[READERS];
	struct prefix_tree tree = {0};
	struct tables *tables;
	uint64_t seed = 99;

	rig_start_eal();
	tables = tables_new();
	add_entry(tables, &tree, &defaults[0], PREFIX("0.0.0.0/0"));
	add_entry(tables, &tree, &defaults[1], PREFIX("::/0"));
	for (unsigned int i = 0; i < READERS; i++) {
		readers[i] = (struct reader_state){.tables = tables, .id = i + 1};
		start_reader(&readers[i]);
	}

	for (unsigned int n = 0;
	     n < WRITES || __atomic_load_n(&readers[0].lookups, __ATOMIC_RELAXED) < LOOKUPS_MIN;
	     n++) {
		struct entry *entry = &entries[random_below(&seed, ENTRIES)];

		if (entry->group == 0)
			add_entry(tables, &tree, entry, random_prefix(&seed, FAMILY_IPV4 + n % 2));
		else if (n % 3 == 0)
			write_entry(tables, entry, 1 + random_below(&seed, 3));
		else
			erase_entry(tables, &tree, entry);
		reclaim_poll(&tables->reclaim);
	}

	__atomic_store_n(&done, true, __ATOMIC_RELAXED);
	for (unsigned int i = 0; i < READERS; i++) {
		pthread_join(readers[i].thread, NULL);
		CHECK_EQ(readers[i].wrong, 0);
	}
	prefix_tree_clear(&tree, forget);
	tables_free(tables);
}

TEST(block_is_poisoned_only_after_the_readers_move_on)
{
	struct tables *tables;
	uint32_t offset;
	uint8_t *block;

	rig_start_eal();
	tables = tables_new();
	offset = arena_alloc(&tables->arena, 64);
	block = memset(arena_at(&tables->arena, offset), 7, 64);
	rte_rcu_qsbr_thread_register(tables->reclaim.qsbr, 1);
	rte_rcu_qsbr_thread_online(tables->reclaim.qsbr, 1);

	arena_free(&tables->arena, offset, 64);
	reclaim_poll(&tables->reclaim);
	CHECK_EQ(block[63], 7);
	rte_rcu_qsbr_quiescent(tables->reclaim.qsbr, 1);
	reclaim_poll(&tables->reclaim);
	CHECK_EQ(block[63], 0xff);

	rte_rcu_qsbr_thread_offline(tables->reclaim.qsbr, 1);
	tables_free(tables);
}
