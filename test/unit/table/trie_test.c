/* SPDX-License-Identifier: BSD-3-Clause */
/* The trie against a list that is searched from end to end. */
#include "table/tables.h"
#include "test/support/check.h"
#include "test/support/rig.h"
#include "test/unit/simd_forms.h"

#define SLOTS 400
#define KEYS 12

struct model {
	struct tables *tables;
	uint32_t iid;
	enum family family;
	struct prefix prefixes[SLOTS];
	uint32_t leaves[SLOTS]; /* LEAF_NONE for a free slot */
	uint64_t seed;
};

static uint32_t
model_lookup(const struct model *m, const struct prefix *key)
{
	uint32_t best = LEAF_NONE;

	for (unsigned int i = 0; i < SLOTS; i++)
		if (m->leaves[i] != LEAF_NONE && leaf_len(m->leaves[i]) >= leaf_len(best) &&
		    prefix_contains(&m->prefixes[i], key))
			best = m->leaves[i];
	return best;
}

static void
model_remove(struct model *m, unsigned int slot)
{
	const struct prefix *p = &m->prefixes[slot];

	m->leaves[slot] = LEAF_NONE;
	tables_remove(m->tables, TRIE_MAPPINGS, m->iid, addr_is_ipv6(&p->addr), p->addr.bytes,
		      p->len, model_lookup(m, p));
}

/* Returns false if memory ran out. */
static bool
model_insert(struct model *m, unsigned int slot)
{
	struct prefix p = random_prefix(&m->seed, m->family);
	uint32_t leaf = leaf_make(1 + random_below(&m->seed, TRIE_VALUE_MAX), p.len, slot % 2);

	for (unsigned int i = 0; i < SLOTS; i++)
		if (m->leaves[i] != LEAF_NONE && prefix_equal(&m->prefixes[i], &p))
			slot = i;
	if (tables_insert(m->tables, TRIE_MAPPINGS, m->iid, addr_is_ipv6(&p.addr), p.addr.bytes,
			  leaf) != 0)
		return false;
	m->prefixes[slot] = p;
	m->leaves[slot] = leaf;
	return true;
}

/* With a step of 2 the keys are of one prefix, and share the top of their way. */
static void
compare_walks(const struct trie *trie, const uint8_t *base, const struct prefix keys[KEYS],
	      const uint32_t expected[KEYS], unsigned int step, unsigned int count)
{
	const struct trie *tries[TRIE_BULK_MAX];
	struct prefix repeated[TRIE_BULK_MAX];
	uint32_t leaves[TRIE_BULK_MAX];

	for (unsigned int i = 0; i < count; i++) {
		tries[i] = trie;
		repeated[i] = keys[(i * step + 1) % KEYS];
	}
	for (unsigned int form = 0; simd_form(form) != NULL; form++) {
		walk_keys(simd_form(form), base, tries, repeated, count, leaves);
		for (unsigned int i = 0; i < count; i++)
			CHECK_EQ(leaves[i], expected[(i * step + 1) % KEYS]);
	}
}

/* The keys lie in and right beside the prefixes, one of them the one that just changed. */
static void
model_compare(struct model *m, unsigned int changed)
{
	const struct trie *trie =
		&tables_instance(m->tables, m->iid)->tries[TRIE_MAPPINGS][m->family == FAMILY_IPV6];
	struct prefix keys[KEYS];
	uint32_t leaves[RTE_DIM(keys)];

	for (unsigned int i = 0; i < RTE_DIM(keys); i++) {
		struct addr addr =
			m->prefixes[i % 2 ? changed : random_below(&m->seed, SLOTS)].addr;
		unsigned int bit;

		addr.family = m->family;
		bit = random_below(&m->seed, addr_bits(&addr));
		addr.bytes[bit / 8] ^= (i > 1) << (7 - bit % 8);
		keys[i] = prefix_host(0, &addr);
		leaves[i] = model_lookup(m, &keys[i]);
		CHECK_EQ(trie_lookup(trie, m->tables->base, keys[i].addr.bytes), leaves[i]);
	}
	compare_walks(trie, m->tables->base, keys, leaves, 1, TRIE_BULK_MAX);
	compare_walks(trie, m->tables->base, keys, leaves, 2, KEYS / 2);
}

static uint64_t
memory_used(struct tables *tables)
{
	reclaim_flush(&tables->reclaim);
	return tables->arena.used;
}

/* Returns how many insertions failed. */
static unsigned int
churn(uint32_t iid, enum family family, uint64_t seed, unsigned int slots, uint64_t spare_memory)
{
	struct model m = {.iid = iid, .family = family, .seed = seed};
	unsigned int failures = 0;
	uint64_t empty;

	rig_start_eal();
	m.tables = tables_new();
	CHECK(m.tables != NULL && tables_open_instance(m.tables, iid) != NULL);
	empty = memory_used(m.tables);
	m.tables->arena.limit = m.tables->arena.carved + spare_memory;

	for (unsigned int round = 0; round < 4000; round++) {
		unsigned int slot = random_below(&m.seed, slots);

		if (m.leaves[slot] != LEAF_NONE)
			model_remove(&m, slot);
		else
			failures += !model_insert(&m, slot);
		model_compare(&m, slot);
	}
	for (unsigned int slot = 0; slot < slots; slot++)
		if (m.leaves[slot] != LEAF_NONE)
			model_remove(&m, slot);
	CHECK_EQ(memory_used(m.tables), empty);
	tables_free(m.tables);
	return failures;
}

TEST(trie_agrees_with_a_list_and_frees_all)
{
	for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++)
		for (unsigned int slots = 4; slots <= SLOTS; slots *= 10)
			CHECK_EQ(churn(0, family, slots, slots, UINT32_MAX / 2), 0);
	/* Instance 0 is wide from the start, and another is not. */
	CHECK_EQ(churn(1, FAMILY_IPV4, 5, SLOTS / 4, UINT32_MAX / 2), 0);
}

TEST(insertion_without_memory_changes_no_answer)
{
	CHECK(churn(0, FAMILY_IPV4, 1, SLOTS, 12 << 10) > 0);
	CHECK(churn(0, FAMILY_IPV6, 2, SLOTS, 12 << 10) > 0);
}

/* Prefixes all over the address space, so that there comes to be a table under each first byte. */
TEST(trie_that_becomes_wide_keeps_its_answers)
{
	static struct model m = {.iid = 1, .family = FAMILY_IPV4, .seed = 6};

	rig_start_eal();
	m.tables = tables_new();
	for (unsigned int slot = 0; slot < SLOTS; slot++) {
		rte_be32_t addr =
			rte_cpu_to_be_32(slot % 100 << 24 | (random_next(&m.seed) & 0x31ffff));
		struct addr host = addr_from_bytes(false, (uint8_t *)&addr);
		struct prefix p = prefix_host(0, &host);

		m.prefixes[slot] = p = prefix_truncate(&p, 9 + slot / 100 * 6 + slot % 6);
		m.leaves[slot] = leaf_make(1 + slot, p.len, false);
		CHECK_EQ(tables_insert(m.tables, TRIE_MAPPINGS, 1, false, p.addr.bytes,
				       m.leaves[slot]),
			 0);
		model_compare(&m, slot);
	}
	CHECK(tables_instance(m.tables, 1)->tries[TRIE_MAPPINGS][0].root & TRIE_WIDE);
	for (unsigned int slot = 0; slot < SLOTS; slot++) {
		model_compare(&m, slot);
		model_remove(&m, slot);
		model_compare(&m, slot);
	}
	CHECK(memory_used(m.tables) < 260 << 10);
	tables_free(m.tables);
}

TEST(instance_with_100_scattered_mappings_takes_under_60_kb)
{
	struct tables *tables;
	uint64_t seed = 7;

	rig_start_eal();
	tables = tables_new();
	for (unsigned int i = 0; i < 100 * 100; i++) {
		uint32_t key = random_next(&seed);

		CHECK_EQ(tables_insert(tables, TRIE_MAPPINGS, 1 + i / 100, false, (uint8_t *)&key,
				       leaf_make(1, 24, false)),
			 0);
	}
	CHECK(memory_used(tables) < 100 * 60000UL);
	tables_free(tables);
}

TEST(small_instance_takes_under_a_megabyte)
{
	struct tables *tables;
	uint64_t seed = 3;

	rig_start_eal();
	tables = tables_new();
	for (uint32_t iid = 1; iid <= 100; iid++) {
		for (unsigned int i = 0; i < 30; i++) {
			struct prefix p = random_prefix(&seed, FAMILY_IPV4 + i % 2);

			CHECK_EQ(tables_insert(tables, i % TRIE_KINDS, iid << 16, i % 2,
					       p.addr.bytes, leaf_make(1, p.len, false)),
				 0);
		}
		CHECK_EQ(tables_instance(tables, iid << 16)->iid, iid << 16);
	}
	CHECK(tables_instance(tables, 5) == NULL);
	CHECK(tables->arena.committed < 100 * 1000000UL);
	tables_free(tables);
}

TEST(scattered_ipv6_hosts_take_little_memory)
{
	struct tables *tables;
	uint64_t seed = 4;

	rig_start_eal();
	tables = tables_new();
	for (unsigned int i = 0; i < 100000; i++) {
		uint64_t key[2] = {
			rte_cpu_to_be_64(0x20010db8UL << 32 | (uint32_t)random_next(&seed)),
			random_next(&seed)};

		CHECK_EQ(tables_insert(tables, TRIE_MAPPINGS, 0, true, (uint8_t *)key,
				       leaf_make(1, 128, false)),
			 0);
	}
	CHECK(memory_used(tables) < 100000 * 400UL);
	tables_free(tables);
}
