/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/ddt/ddt.h"

static void
delegation_free(struct ddt *ddt, struct prefix_tree *tree, struct delegation *delegation)
{
	for (unsigned int i = 0; i < delegation->count; i++)
		node_key_put(ddt, delegation->delegates[i].key);
	prefix_tree_remove(tree, &delegation->node);
	free(delegation->delegates);
	free(delegation);
}

static int
add_delegate(struct ddt *ddt, struct prefix_tree *tree, const struct prefix *prefix,
	     struct delegate delegate, const struct rsa_key *key)
{
	struct delegation *delegation =
		delegation_of(prefix_tree_open(tree, prefix, sizeof(*delegation)));
	struct delegate *grown;

	if (delegation == NULL)
		return -1;
	grown = reallocarray(delegation->delegates, delegation->count + 1, sizeof(*grown));
	if (grown != NULL)
		delegation->delegates = grown;
	if (grown != NULL && (key == NULL || (delegate.key = node_key_of(ddt, key)) != NULL)) {
		grown[delegation->count++] = delegate;
		return 0;
	}
	if (delegation->count == 0)
		delegation_free(ddt, tree, delegation);
	return -1;
}

static void
del_delegate(struct ddt *ddt, struct prefix_tree *tree, const struct prefix *prefix,
	     const struct addr *addr)
{
	struct delegation *delegation = delegation_of(prefix_tree_find(tree, prefix));
	struct delegate *delegate = delegation->delegates;

	while (!addr_equal(&delegate->addr, addr))
		delegate++;
	node_key_put(ddt, delegate->key);
	*delegate = delegation->delegates[--delegation->count];
	if (delegation->count == 0)
		delegation_free(ddt, tree, delegation);
}

int
delegation_add(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr,
	       bool map_server, const struct rsa_key *key)
{
	return add_delegate(ddt, &ddt->delegations, prefix, (struct delegate){*addr, map_server},
			    key);
}

void
delegation_del(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr)
{
	del_delegate(ddt, &ddt->delegations, prefix, addr);
}

int
authority_add(struct ddt *ddt, const struct prefix *prefix, bool complete)
{
	struct authority *authority =
		authority_of(prefix_tree_open(&ddt->authorities, prefix, sizeof(*authority)));

	if (authority == NULL)
		return -1;
	authority->complete = complete;
	return 0;
}

void
authority_del(struct ddt *ddt, const struct prefix *prefix)
{
	struct prefix_node *node = prefix_tree_find(&ddt->authorities, prefix);

	prefix_tree_remove(&ddt->authorities, node);
	free(authority_of(node));
}

int
authority_add_peer(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr)
{
	return add_delegate(ddt, &ddt->peers, prefix, (struct delegate){*addr, true}, NULL);
}

void
authority_del_peer(struct ddt *ddt, const struct prefix *prefix, const struct addr *addr)
{
	del_delegate(ddt, &ddt->peers, prefix, addr);
}

const struct delegation *
authority_peers(const struct ddt *ddt, const struct authority *authority)
{
	return delegation_of(prefix_tree_find(&ddt->peers, &authority->node.prefix));
}

void
delegations_fini(struct ddt *ddt)
{
	PREFIX_TREE_FOREACH(node, &ddt->delegations)
		delegation_free(ddt, &ddt->delegations, delegation_of(node));
	PREFIX_TREE_FOREACH(node, &ddt->peers)
		delegation_free(ddt, &ddt->peers, delegation_of(node));
	prefix_tree_clear(&ddt->delegations, free);
	prefix_tree_clear(&ddt->authorities, free);
}

unsigned int
delegations_clear_length(const struct ddt *ddt, const struct prefix *host)
{
	unsigned int authority, delegation;

	if (!ddt_is_node(ddt))
		return 0;
	authority = prefix_tree_gap(&ddt->authorities, host).len;
	delegation = prefix_tree_gap(&ddt->delegations, host).len;
	return MAX(authority, delegation);
}
