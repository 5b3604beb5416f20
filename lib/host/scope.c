/* SPDX-License-Identifier: BSD-3-Clause */
/* The scope tries. A prefix's leaf has the bits of all prefixes around it, so one lookup tells. */
#include <stdlib.h>

#include "host/host.h"

struct scope_entry {
	struct prefix_node node;
	unsigned int scopes;
	uint32_t number; /* with SCOPE_DATABASE */
};

static struct scope_entry *
entry_of(const struct prefix_node *node)
{
	return OWNER(node, struct scope_entry, node);
}

static uint32_t
leaf_of(const struct prefix_node *node)
{
	unsigned int scopes = 0;

	if (node == NULL)
		return LEAF_NONE;
	for (const struct prefix_node *over = node; over != NULL; over = prefix_tree_cover(over)) {
		if (entry_of(over)->scopes & ~scopes & SCOPE_DATABASE)
			scopes |= entry_of(over)->number << SCOPE_ENTRY_SHIFT;
		scopes |= entry_of(over)->scopes;
	}
	return leaf_make(scopes, node->prefix.len, false);
}

static int
write_leaf(struct host *h, const struct prefix_node *node)
{
	const struct prefix *prefix = &node->prefix;

	return tables_insert(h->tables, TRIE_SCOPE, prefix->iid, addr_is_ipv6(&prefix->addr),
			     prefix->addr.bytes, leaf_of(node));
}

/*
 * A database prefix inherits nothing from another. So an imported default route does not have to
 * visit all the other routes.
 */
static int
write_within(struct host *h, const struct prefix *prefix, enum scope changed)
{
	const struct prefix_tree *heirs = changed == SCOPE_DATABASE ? &h->other_scopes : &h->scopes;
	const struct prefix_node *own = prefix_tree_find(&h->scopes, prefix);

	if (own != NULL && write_leaf(h, own) != 0)
		return -1;
	PREFIX_TREE_FOREACH_WITHIN(node, heirs, prefix)
		if (node->prefix.len > prefix->len &&
		    write_leaf(h, prefix_tree_find(&h->scopes, &node->prefix)) != 0)
			return -1;
	return 0;
}

int
scope_add(struct host *h, const struct prefix *prefix, enum scope scope, uint32_t number)
{
	struct scope_entry *entry = entry_of(prefix_tree_open(&h->scopes, prefix, sizeof(*entry)));

	if (entry == NULL)
		return -1;
	entry->scopes |= scope;
	if (scope == SCOPE_DATABASE)
		entry->number = number;
	iface_tell_netdevs(h, prefix);
	if ((scope == SCOPE_DATABASE ||
	     prefix_tree_open(&h->other_scopes, prefix, sizeof(struct prefix_node)) != NULL) &&
	    write_within(h, prefix, scope) == 0)
		return 0;
	scope_del(h, prefix, scope);
	return -1;
}

void
scope_del(struct host *h, const struct prefix *prefix, enum scope scope)
{
	struct scope_entry *entry = entry_of(prefix_tree_find(&h->scopes, prefix));
	struct prefix_node *other = prefix_tree_find(&h->other_scopes, prefix);

	entry->scopes &= ~scope;
	if (other != NULL && !(entry->scopes & ~SCOPE_DATABASE)) {
		prefix_tree_remove(&h->other_scopes, other);
		free(other);
	}
	if (entry->scopes == 0) {
		tables_remove(h->tables, TRIE_SCOPE, prefix->iid, addr_is_ipv6(&prefix->addr),
			      prefix->addr.bytes, prefix->len,
			      leaf_of(prefix_tree_cover(&entry->node)));
		prefix_tree_remove(&h->scopes, &entry->node);
		free(entry);
	}
	write_within(h, prefix, scope);
	iface_tell_netdevs(h, prefix);
}

bool
scope_holds(const struct host *h, uint32_t iid, const struct addr *addr, enum scope scope)
{
	const struct prefix host = prefix_host(iid, addr);

	return leaf_value(leaf_of(prefix_tree_match(&h->scopes, &host))) & scope;
}

unsigned int
scope_of(const struct host *h, const struct prefix *prefix)
{
	const struct scope_entry *entry = entry_of(prefix_tree_find(&h->scopes, prefix));

	return entry != NULL ? entry->scopes : 0;
}
