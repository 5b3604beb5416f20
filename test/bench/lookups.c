/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * lookups EAL-OPTIONS -- PREFIXES
 *
 * The trie beside rte_fib or rte_fib6, with the prefixes of one family. For each line that it reads
 * it looks up the same random addresses in both, in bursts, and prints the nanoseconds for one.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_random.h>
#include <rte_vect.h>

#include "table/tables.h"
#include "table/trie_walk.h"
#include "wire/addr.h"

#define PREFIXES_MAX (1 << 21)
#define KEYS (1 << 21)
#define BULK TRIE_BULK_MAX
#define HOPS 1000

static struct prefix prefixes[PREFIXES_MAX];
static size_t prefix_count;
static bool ipv6;

static struct tables *tables;
static const struct trie_walker *walker;
static struct rte_fib *fib;
static struct rte_fib6 *fib6;

/* Each table gets its keys as it likes them. */
static uint8_t keys[KEYS][TRIE_KEY_SIZE];
static rte_be32_t wire_keys[KEYS + sizeof(trie_keys)];
static trie_keys ipv6_keys[KEYS / BULK];
static uint32_t host_keys[KEYS];

static void
read_prefixes(const char *path)
{
	FILE *file = fopen(path, "r");
	char text[64];

	if (file == NULL)
		err(1, "%s", path);
	while (fscanf(file, "%63s", text) == 1)
		if (prefix_count == PREFIXES_MAX || !prefix_parse(&prefixes[prefix_count++], text))
			errx(1, "%s: cannot take %s", path, text);
	fclose(file);
	ipv6 = addr_is_ipv6(&prefixes[0].addr);
}

static uint32_t
host_order(const uint8_t *bytes)
{
	return (uint32_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

/* DPDK's get the narrowest next hops that can also number their second-level groups. */
static void
make_tables(void)
{
	tables = tables_new();
	if (ipv6)
		fib6 = rte_fib6_create(
			"fib", 0,
			&(struct rte_fib6_conf){.type = RTE_FIB6_TRIE,
						.max_routes = (int)prefix_count + 1,
						.trie = {RTE_FIB6_TRIE_4B, 1 << 19}});
	else
		fib = rte_fib_create(
			"fib", 0,
			&(struct rte_fib_conf){.type = RTE_FIB_DIR24_8,
					       .max_routes = (int)prefix_count + 1,
					       .dir24_8 = {RTE_FIB_DIR24_8_2B, 1 << 14}});
	if (tables == NULL || (fib == NULL && fib6 == NULL))
		errx(1, "no memory for the tables");
	for (size_t i = 0; i < prefix_count; i++) {
		const struct prefix *p = &prefixes[i];
		uint32_t hop = 1 + i % HOPS;

		if (tables_insert(tables, TRIE_MAPPINGS, 0, ipv6, p->addr.bytes,
				  leaf_make(hop, p->len, false)) != 0 ||
		    (ipv6 ? rte_fib6_add(fib6, (const void *)p->addr.bytes, p->len, hop)
			  : rte_fib_add(fib, host_order(p->addr.bytes), p->len, hop)) != 0)
			errx(1, "cannot add prefix %zu", i);
	}
}

static void
make_keys(void)
{
	rte_srand(1);
	for (size_t i = 0; i < KEYS; i++) {
		const struct prefix *p = &prefixes[rte_rand_max(prefix_count)];
		uint64_t words[2];

		memcpy(words, p->addr.bytes, sizeof(words));
		for (unsigned int word = 0; word < 2; word++)
			words[word] |= rte_rand() & ~trie_masks[p->len][word];
		memcpy(keys[i], words, sizeof(words));
		host_keys[i] = host_order(keys[i]);
		wire_keys[i] = rte_cpu_to_be_32(host_keys[i]);
		for (size_t word = 0; word < TRIE_KEY_SIZE / 4; word++)
			memcpy(&ipv6_keys[i / BULK][word][i % BULK], keys[i] + 4 * word, 4);
	}
}

static void
look_up_ours(const struct trie *trie, size_t first, struct trie_walk *walk)
{
	uint32_t start;

	walk->keys = ipv6 ? &ipv6_keys[first / BULK] : (const trie_keys *)(wire_keys + first);
	start = walker->descend_together(walk, trie->root, UINT64_MAX, ipv6);
	if (trie_is_table(start)) {
		walker->begin_at_table(walk, start);
	} else {
		for (size_t i = 0; i < BULK; i++)
			walk->entries[i] = start;
		walker->begin(walk);
	}
	walker->finish(walk);
}

static void
look_up_theirs(size_t first, uint64_t hops[BULK])
{
	if (ipv6)
		rte_fib6_lookup_bulk(fib6, (void *)(keys + first), hops, BULK);
	else
		rte_fib_lookup_bulk(fib, host_keys + first, hops, BULK);
}

static double
nanoseconds_each(uint64_t start)
{
	return (double)(rte_rdtsc() - start) * 1e9 / (double)rte_get_tsc_hz() / KEYS;
}

int
main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);
	const struct trie *trie;
	struct trie_walk walk;
	uint64_t hops[BULK];
	char line[16];

	if (taken < 0 || argc - taken != 2)
		errx(2, "usage: lookups EAL-OPTIONS -- PREFIXES");
	walker = SIMD_CHOOSE(trie_walker, simd_lanes(rte_vect_get_max_simd_bitwidth()));
	if (walker == NULL)
		errx(2, "bursts are looked up with vectors of 128 bits or more");
	read_prefixes(argv[taken + 1]);
	make_tables();
	make_keys();
	walk = (struct trie_walk){.base = tables->base, .count = BULK, .has_ipv6 = ipv6};
	trie = &tables_instance(tables, 0)->tries[TRIE_MAPPINGS][ipv6];
	for (size_t first = 0; first < KEYS; first += BULK) {
		look_up_ours(trie, first, &walk);
		look_up_theirs(first, hops);
		for (size_t i = 0; i < BULK; i++)
			if (leaf_value(walk.entries[i]) != hops[i])
				errx(1, "the tables disagree on key %zu", first + i);
	}

	while (fgets(line, sizeof(line), stdin) != NULL) {
		uint64_t start = rte_rdtsc();
		double ours;

		for (size_t first = 0; first < KEYS; first += BULK)
			look_up_ours(trie, first, &walk);
		ours = nanoseconds_each(start);
		start = rte_rdtsc();
		for (size_t first = 0; first < KEYS; first += BULK)
			look_up_theirs(first, hops);
		printf("[%.3f, %.3f]\n", ours, nanoseconds_each(start));
		fflush(stdout);
	}
	return 0;
}
