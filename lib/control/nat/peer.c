/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/nat/peer.h"

#include <stdlib.h>

int
nat_peer_add(struct core *core, struct prefix_tree *peers, const struct addr *addr, const char *key)
{
	struct keychain *keys = key != NULL ? keychain_get(core, key) : NULL;
	const struct prefix host = prefix_host(0, addr);
	struct nat_peer *peer = NULL;

	if (key == NULL || keys != NULL)
		peer = nat_peer_of(prefix_tree_open(peers, &host, sizeof(*peer)));
	if (peer == NULL) {
		keychain_put(core, keys);
		return -1;
	}
	peer->keys = keys;
	return 0;
}

struct nat_peer *
nat_peer_find(const struct prefix_tree *peers, const struct addr *addr)
{
	const struct prefix host = prefix_host(0, addr);

	return nat_peer_of(prefix_tree_find(peers, &host));
}

void
nat_peer_del(struct core *core, struct prefix_tree *peers, const struct addr *addr)
{
	struct nat_peer *peer = nat_peer_find(peers, addr);

	keychain_put(core, peer->keys);
	prefix_tree_remove(peers, &peer->node);
	free(peer);
}

void
nat_peers_clear(struct core *core, struct prefix_tree *peers)
{
	PREFIX_TREE_FOREACH(node, peers)
		nat_peer_del(core, peers, &node->prefix.addr);
}
