/* SPDX-License-Identifier: BSD-3-Clause */
/* The tree against a list that is searched from end to end. */
#include <sys/param.h>

#include "base/prefix_tree.h"
#include "test/support/check.h"

#define SLOTS 300

static struct prefix_node nodes[SLOTS];
static bool present[SLOTS];

static int
order(const struct prefix *a, const struct prefix *b)
{
	int by_addr = addr_compare(&a->addr, &b->addr);

	return a->iid != b->iid ? COMPARE(a->iid, b->iid)
	       : by_addr	? by_addr
				: COMPARE(a->len, b->len);
}

static struct prefix
any_prefix(uint64_t *seed)
{
	struct prefix prefix = random_prefix(seed, FAMILY_IPV4 + random_below(seed, 2));

	prefix.iid = random_below(seed, 2) * 0x10001;
	return prefix;
}

static bool
holds_any(const struct prefix *prefix, const struct prefix_node *but)
{
	for (unsigned int i = 0; i < SLOTS; i++)
		if (present[i] && &nodes[i] != but && prefix_contains(prefix, &nodes[i].prefix))
			return true;
	return false;
}

static void
check_queries(const struct prefix_tree *tree, const struct prefix *key)
{
	struct prefix_node *match = NULL, *after = NULL, *before = NULL;

	for (unsigned int i = 0; i < SLOTS; i++) {
		const struct prefix *p = &nodes[i].prefix;

		if (present[i] && prefix_contains(p, key) && (!match || p->len > match->prefix.len))
			match = &nodes[i];
		if (present[i] && order(p, key) >= 0 && (!after || order(p, &after->prefix) < 0))
			after = &nodes[i];
		if (present[i] && order(p, key) < 0 && (!before || order(p, &before->prefix) > 0))
			before = &nodes[i];
	}
	CHECK(prefix_tree_match(tree, key) == match);
	CHECK(prefix_tree_find(tree, key) ==
	      (match && match->prefix.len == key->len ? match : NULL));
	if (match != NULL) {
		const struct prefix wider = prefix_truncate(key, MAX(match->prefix.len, 1) - 1);

		CHECK(match->covers == holds_any(&match->prefix, match));
		CHECK(prefix_tree_cover(match) ==
		      (match->prefix.len > 0 ? prefix_tree_match(tree, &wider) : NULL));
	}
	CHECK(prefix_tree_seek(tree, key) == after);
	CHECK(after == NULL || prefix_tree_previous(after) == before);
	CHECK(prefix_tree_seek_back(tree, key) == (prefix_tree_find(tree, key) ?: before));
	CHECK(prefix_tree_first_within(tree, key) == (holds_any(key, NULL) ? after : NULL));

	if (!holds_any(key, NULL)) {
		struct prefix gap = prefix_tree_gap(tree, key);
		struct prefix wider = prefix_truncate(&gap, gap.len > 0 ? gap.len - 1 : 0);

		CHECK(prefix_contains(&gap, key) && !holds_any(&gap, match));
		CHECK(gap.len == (match != NULL ? match->prefix.len : 0) ||
		      holds_any(&wider, match));
	}
}

static void
hint(struct prefix_tree *tree, const struct prefix *key, uint64_t *seed)
{
	struct prefix near[] = {prefix_truncate(key, random_below(seed, key->len + 1)),
				prefix_host(key->iid, &key->addr), any_prefix(seed)};

	prefix_tree_prefetch(tree, near, ARRAY_SIZE(near));
	prefix_tree_focus(tree, &near[random_below(seed, ARRAY_SIZE(near))]);
}

static void
keep(void *node)
{
	present[(struct prefix_node *)node - nodes] = false;
}

static void
compare_with_list(bool indexed)
{
	struct prefix_tree tree = {.indexed = indexed};
	const struct prefix_node *last = NULL;
	uint64_t seed = 7;
	size_t walked = 0;

	for (unsigned int round = 0; round < 30000; round++) {
		unsigned int slot = random_below(&seed, round % 5000 < 500 ? 4 : SLOTS);
		struct prefix key = any_prefix(&seed);

		if (round % 3 == 0)
			hint(&tree, &key, &seed);
		check_queries(&tree, &key);
		if (present[slot]) {
			prefix_tree_remove(&tree, &nodes[slot]);
			present[slot] = false;
		} else if (prefix_tree_find(&tree, &key) == NULL) {
			nodes[slot].prefix = key;
			prefix_tree_insert(&tree, &nodes[slot]);
			present[slot] = true;
		}
	}

	PREFIX_TREE_FOREACH(node, &tree) {
		CHECK(last == NULL || order(&last->prefix, &node->prefix) < 0);
		last = node;
		walked++;
	}
	CHECK(walked == tree.count && walked > 50);
	prefix_tree_clear(&tree, keep);
	CHECK(tree.root == NULL && tree.index == NULL);
}

TEST(prefix_tree_agrees_with_a_list)
{
	compare_with_list(false);
}

TEST(indexed_prefix_tree_agrees_with_a_list)
{
	compare_with_list(true);
}
