/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An ordered set of prefixes of all instances and families: a path-compressed binary trie for
 * one thread. Entries embed all that it needs. The order is by instance, family, address and
 * length, so a prefix comes right before those that it contains.
 */
#pragma once

#include "base/container.h"
#include "wire/addr.h"

#define PREFIX_TREE_PREFETCH_MAX 32

/* An entry, and room for a fork. Only the prefix is the owner's, and `covers` to read. */
struct prefix_node {
	struct prefix_node *child[2]; /* the fork's, or NULL while that is not in use */
	uint16_t bit; /* that the fork tests */
	bool child_is_entry[2];
	bool covers; /* other entries lie within this one */
	struct prefix_node *parent[2]; /* the forks above the fork and above the entry */
	struct prefix prefix;
};

/* All zeros is an empty tree. */
struct prefix_tree {
	struct prefix_node *root;
	struct prefix_node
		*latest; /* a fork, or NULL: a search for a prefix near it starts there */
	size_t count;
	bool indexed; /* faster searches of a large tree, for about 32 bytes an entry */
	struct prefix_index *index;
};

/* Adds a node whose prefix is set and is not in the tree. */
void prefix_tree_insert(struct prefix_tree *tree, struct prefix_node *node);
/* Finds a node, or adds one at the start of a new zeroed entry of the given size. */
struct prefix_node *prefix_tree_open(struct prefix_tree *tree, const struct prefix *prefix,
				     size_t size);
void prefix_tree_remove(struct prefix_tree *tree, struct prefix_node *node);
/* Empties the tree, and hands each node to release. */
void prefix_tree_clear(struct prefix_tree *tree, void (*release)(void *node));

/* Hints, which change no answer. Searches in and around this prefix are about to follow. */
void prefix_tree_focus(struct prefix_tree *tree, const struct prefix *prefix);
/* Each of these is about to be searched for. Their cache misses then overlap. */
void prefix_tree_prefetch(const struct prefix_tree *tree, const struct prefix *prefixes,
			  unsigned int count);

struct prefix_node *prefix_tree_find(const struct prefix_tree *tree, const struct prefix *prefix);
/* The longest entry that contains prefix, which may be prefix itself. */
struct prefix_node *prefix_tree_match(const struct prefix_tree *tree, const struct prefix *prefix);
/* The longest other entry that contains this one. */
struct prefix_node *prefix_tree_cover(const struct prefix_node *node);

struct prefix_node *prefix_tree_first(const struct prefix_tree *tree);
struct prefix_node *prefix_tree_next(const struct prefix_node *node);
/* The first entry at or after prefix: a walk can stop, let the tree change, and resume here. */
struct prefix_node *prefix_tree_seek(const struct prefix_tree *tree, const struct prefix *prefix);
/* The last entry at or before prefix. A walk backwards meets a prefix after those it contains. */
struct prefix_node *prefix_tree_seek_back(const struct prefix_tree *tree,
					  const struct prefix *prefix);
struct prefix_node *prefix_tree_previous(const struct prefix_node *node);
/* The first entry that lies within prefix, or is prefix itself. */
struct prefix_node *prefix_tree_first_within(const struct prefix_tree *tree,
					     const struct prefix *prefix);
/* The shortest prefix around this one that has the same longest match throughout. */
struct prefix prefix_tree_gap(const struct prefix_tree *tree, const struct prefix *prefix);

/* In both loops the body may remove the current node, and no other. */
#define PREFIX_TREE_FOREACH(node, tree)                                        \
	for (struct prefix_node *node = prefix_tree_first(tree), *node##_next; \
	     (node) != NULL && (node##_next = prefix_tree_next(node), true); (node) = node##_next)

#define PREFIX_TREE_FOREACH_WITHIN(node, tree, outer)                                        \
	for (struct prefix_node *node = prefix_tree_first_within(tree, outer), *node##_next; \
	     (node) != NULL && prefix_contains(outer, &(node)->prefix) &&                    \
	     (node##_next = prefix_tree_next(node), true);                                   \
	     (node) = node##_next)
