/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A hash table over the entries of a prefix tree. A walk from the root of a million entries misses
 * the CPU's cache at most of its twenty steps; this finds a place near the end with two misses. It
 * also serves alone, for nodes that need no order and no longest match.
 */
#pragma once

#include "wire/addr.h"

struct prefix_index;
struct prefix_node;

/* *index is NULL while it is empty. Returns false for lack of memory: in a tree that costs time. */
bool prefix_index_add(struct prefix_index **index, struct prefix_node *node);
void prefix_index_remove(struct prefix_index **index, const struct prefix_node *node);
struct prefix_node *prefix_index_find(const struct prefix_index *index,
				      const struct prefix *prefix);
/* The prefix's own entry, or the one around it with the commonest length, or NULL. */
struct prefix_node *prefix_index_near(const struct prefix_index *index,
				      const struct prefix *prefix);
