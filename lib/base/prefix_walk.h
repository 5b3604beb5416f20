/* SPDX-License-Identifier: BSD-3-Clause */
/* A walk over a prefix tree that may change between any two steps. */
#pragma once

#include "base/prefix_tree.h"

/* All zeros is a walk that has ended. */
struct prefix_walk {
	bool running;
	uint32_t last_iid;
	struct prefix next;
};

static inline struct prefix_walk
prefix_walk_of_instances(uint32_t first, uint32_t last)
{
	return (struct prefix_walk){true, last, {.iid = first}};
}

/* Returns false at the end. A prefix that was added on the way may be left out. */
static inline bool
prefix_walk_step(struct prefix_walk *walk, const struct prefix_tree *tree, struct prefix *prefix)
{
	const struct prefix_node *node = walk->running ? prefix_tree_seek(tree, &walk->next) : NULL;

	walk->running = false;
	if (node == NULL || node->prefix.iid > walk->last_iid)
		return false;
	*prefix = node->prefix;
	node = prefix_tree_next(node);
	if (node != NULL) {
		walk->running = true;
		walk->next = node->prefix;
	}
	return true;
}
