/* SPDX-License-Identifier: BSD-3-Clause */
/* The scope trie, as prefixes of all scopes come and go around each other. */
#include "test/support/proxy.h"

#define DEPTH 6

/* Each lies within the one before, and its first address within no later one. */
static const char *const nested[DEPTH] = {"0.0.0.0/0",	 "10.0.0.0/8",	"10.8.0.0/13",
					  "10.9.0.0/16", "10.9.1.0/24", "10.9.1.1/32"};

static void
check_leaves(const unsigned int scopes[DEPTH])
{
	const struct tables *tables = rig.router->tables;
	const struct trie *trie = &tables_instance(tables, 0)->tries[TRIE_SCOPE][false];
	unsigned int inherited = 0, number = 0;

	for (unsigned int i = 0; i < DEPTH; i++) {
		struct prefix prefix = PREFIX(nested[i]);

		inherited |= scopes[i];
		number = scopes[i] & SCOPE_DATABASE ? i + 1 : number;
		CHECK_EQ(leaf_value(trie_lookup(trie, tables->base, prefix.addr.bytes)),
			 inherited | number << SCOPE_ENTRY_SHIFT);
	}
}

TEST(prefix_has_the_scopes_of_all_around_it_and_the_nearest_database_entry)
{
	static const enum scope kinds[] = {SCOPE_EID_SPACE, SCOPE_DATABASE, SCOPE_DECAP_SOURCE};
	unsigned int scopes[DEPTH] = {0};
	uint64_t seed = 1;

	rig_open(&rig, "");
	for (unsigned int step = 0; step < 5000; step++) {
		enum scope scope = kinds[random_below(&seed, ARRAY_SIZE(kinds))];
		unsigned int i = random_below(&seed, DEPTH);
		struct prefix prefix = PREFIX(nested[i]);

		if (scopes[i] & scope)
			scope_del(rig.router->host, &prefix, scope);
		else if (random_below(&seed, 3) == 0)
			CHECK_EQ(scope_add(rig.router->host, &prefix, scope, i + 1), 0);
		else
			continue;
		scopes[i] ^= scope;
		check_leaves(scopes);
	}
	rig_close(&rig);
}
