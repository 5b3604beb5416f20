/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Resolver's `forward` rules: which other Map-Servers hold which prefixes. */
#include <stdlib.h>

#include "control/server/server.h"

int
forward_rule_add(struct server *server, const struct prefix *prefix, const struct addr *addr,
		 const char *key)
{
	struct keychain *keys = key != NULL ? keychain_get(server->core, key) : NULL;
	struct forward_rule *rule = NULL;

	if (key == NULL || keys != NULL)
		rule = forward_rule_of(
			prefix_tree_open(&server->forward_rules, prefix, sizeof(*rule)));
	if (rule == NULL) {
		keychain_put(server->core, keys);
		return -1;
	}
	rule->servers[rule->count].addr = *addr;
	rule->servers[rule->count++].keys = keys;
	registrations_review(server, prefix);
	return 0;
}

void
forward_rule_del(struct server *server, const struct prefix *prefix, const struct addr *addr)
{
	struct forward_rule *rule =
		forward_rule_of(prefix_tree_find(&server->forward_rules, prefix));
	unsigned int i = 0;

	while (!addr_equal(&rule->servers[i].addr, addr))
		i++;
	keychain_put(server->core, rule->servers[i].keys);
	rule->servers[i] = rule->servers[--rule->count];
	if (rule->count == 0) {
		prefix_tree_remove(&server->forward_rules, &rule->node);
		free(rule);
		registrations_review(server, prefix);
	}
}

void
forward_rules_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->forward_rules)
		for (unsigned int i = 0; i < forward_rule_of(node)->count; i++)
			keychain_put(server->core, forward_rule_of(node)->servers[i].keys);
	prefix_tree_clear(&server->forward_rules, free);
}
