/* SPDX-License-Identifier: BSD-3-Clause */
/* What a router knows of the DDT tree. */
#include "commands/lisp/params.h"

static struct ddt *
ddt_of(const struct call *call)
{
	return &call->router->control->ddt;
}

static json_t *
json_tag(const struct node_key *key)
{
	return key != NULL ? json_integer(key->tag) : json_null();
}

/* A node that has several keys is listed once. */
static json_t *
json_nodes(const struct delegate *delegates, unsigned int count)
{
	json_t *nodes = json_array();

	for (unsigned int i = 0; i < count; i++)
		if (i == 0 || !addr_equal(&delegates[i].addr, &delegates[i - 1].addr))
			json_array_append_new(nodes, json_addr(&delegates[i].addr));
	return nodes;
}

static int
show_ddt(struct call *call)
{
	const struct ddt *ddt = ddt_of(call);

	call->result = json_pack(
		"{sI sI sI si sI sI sI sI}", "authorities", (json_int_t)ddt->authorities.count,
		"delegations", (json_int_t)ddt->delegations.count, "signed-records",
		(json_int_t)ddt->signer.record_count, "roots", ddt->roots.count, "cached",
		(json_int_t)ddt->cache.tree.count, "cached-negative",
		(json_int_t)ddt->cache.negative_count, "cache-limit", (json_int_t)ddt->cache.limit,
		"pending-requests", (json_int_t)ddt->walks.count);
	return 0;
}

static int
page_within(struct call *call, const struct prefix_tree *tree,
	    void (*visit)(struct call *call, struct prefix_node *node))
{
	struct prefix within = arg_prefix(&call->args, "prefix");

	return view_page(call, tree, arg(&call->args, "prefix")->given ? &within : NULL, visit);
}

static void
visit_authority(struct call *call, struct prefix_node *node)
{
	const struct delegation *peers = authority_peers(ddt_of(call), authority_of(node));

	json_array_append_new(call->result,
			      json_pack("{si so sb so}", "iid", node->prefix.iid, "prefix",
					json_prefix(&node->prefix), "complete",
					authority_of(node)->complete, "peers",
					peers != NULL ? json_nodes(peers->delegates, peers->count)
						      : json_array()));
}

static int
show_authorities(struct call *call)
{
	return page_within(call, &ddt_of(call)->authorities, visit_authority);
}

static void
visit_delegation(struct call *call, struct prefix_node *node)
{
	const struct delegation *delegation = delegation_of(node);
	bool is_hint = prefix_tree_match(&ddt_of(call)->authorities, &node->prefix) == NULL;

	for (unsigned int i = 0; i < delegation->count; i++) {
		const struct delegate *delegate = &delegation->delegates[i];

		json_array_append_new(call->result,
				      json_pack("{si so ss so sb so}", "iid", node->prefix.iid,
						"prefix", json_prefix(&node->prefix), "kind",
						delegate->map_server ? "map-server" : "node",
						"address", json_addr(&delegate->addr), "hint",
						is_hint, "key-tag", json_tag(delegate->key)));
	}
}

static int
show_delegations(struct call *call)
{
	return page_within(call, &ddt_of(call)->delegations, visit_delegation);
}

static int
show_keys(struct call *call)
{
	const struct signer *signer = &ddt_of(call)->signer;

	call->result = json_array();
	for (const struct own_key *own = signer->keys; own < signer->keys + signer->key_count;
	     own++)
		json_array_append_new(call->result,
				      json_pack("{ss si si sb}", "name", own->name, "key-tag",
						own->key.tag, "bits",
						8 * (int)rsa_signature_len(own->key.rsa), "revoked",
						own->revoked));
	return 0;
}

static const char *
root_state(struct ddt *ddt, const struct root *root)
{
	if (root->delegate.key != NULL && root->delegate.key->revoked)
		return "revoked";
	if (walks_find_silent(ddt, &root->delegate.addr))
		return "silent";
	return root->referrals > 0 ? "up" : "unknown";
}

static int
show_roots(struct call *call)
{
	struct ddt *ddt = ddt_of(call);

	call->result = json_array();
	for (unsigned int i = 0; i < ddt->roots.count; i++) {
		const struct root *root = &ddt->roots.roots[i];

		json_array_append_new(call->result,
				      json_pack("{so ss sI sI so}", "address",
						json_addr(&root->delegate.addr), "state",
						root_state(ddt, root), "requests",
						(json_int_t)root->requests, "referrals",
						(json_int_t)root->referrals, "key-tag",
						json_tag(root->delegate.key)));
	}
	return 0;
}

static void
visit_branch(struct call *call, struct prefix_node *node)
{
	const struct branch *branch = branch_of(node);

	json_array_append_new(call->result,
			      json_pack("{si so ss so so sb so}", "iid", node->prefix.iid, "prefix",
					json_prefix(&node->prefix), "action",
					referral_action_name(branch->action), "nodes",
					json_nodes(branch->delegates, branch->count), "from",
					json_addr(&branch->from), "signed", branch->secure,
					"expires-s",
					json_seconds(call->router->now, branch->expiry.due)));
}

static int
show_cache(struct call *call)
{
	return page_within(call, &ddt_of(call)->cache.tree, visit_branch);
}

static void
forget_branch(struct call *call, struct prefix_node *node)
{
	referral_cache_remove(ddt_of(call), branch_of(node));
	call->totals[0]++;
}

static int
clear_cache(struct call *call)
{
	page_within(call, &ddt_of(call)->cache.tree, forget_branch);
	json_decref(call->result);
	call->result =
		call->more ? NULL : json_pack("{sI}", "cleared", (json_int_t)call->totals[0]);
	return 0;
}

/* clang-format off */
#define WITHIN_PARAMS {"prefix", TYPE_PREFIX, .flags = BARE | OPTIONAL | MAY_BE_MAC}, IID_PARAM(0)
/* clang-format on */

static const struct command views[] = {
	{
		"show ddt",
		COMMAND_ACTION,
		"Counts what the router holds as a DDT node, and as a resolver that walks the tree.",
		.run = show_ddt,
	},
	{
		"show ddt-authorities",
		COMMAND_ACTION,
		"Lists the prefixes that the DDT tree delegates to this router.",
		{WITHIN_PARAMS, DETAIL_PARAM},
		.run = show_authorities,
		.columns = "iid prefix complete | peers",
	},
	{
		"show ddt-delegations",
		COMMAND_ACTION,
		"Lists whom this DDT node refers to: within a prefix, in one instance, or all.",
		{WITHIN_PARAMS, DETAIL_PARAM},
		.run = show_delegations,
		.columns = "iid prefix kind address | hint key-tag",
	},
	{
		"show ddt-keys",
		COMMAND_ACTION,
		"Lists this DDT node's own keys. Its parent must show the same `key-tag`.",
		.run = show_keys,
	},
	{
		"show ddt-roots",
		COMMAND_ACTION,
		"Lists a Map-Resolver's DDT roots, and whether they answer.",
		.run = show_roots,
	},
	{
		"show referral-cache",
		COMMAND_ACTION,
		"Lists what a Map-Resolver has learned of the DDT tree: within a prefix, in one instance, or all.",
		{WITHIN_PARAMS, DETAIL_PARAM},
		.run = show_cache,
		.columns = "iid prefix action nodes | expires-s signed from",
	},
	{
		"clear referral-cache",
		COMMAND_ACTION,
		"Forgets Map-Referrals: within a prefix, in one instance, or all.",
		{WITHIN_PARAMS},
		.run = clear_cache,
		.changes = true,
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
