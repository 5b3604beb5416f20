/* SPDX-License-Identifier: BSD-3-Clause */
/* Views of the Map-Cache, the database, the RLOCs and the resolvers. */
#include "manage/view.h"
#include "router/tunnel.h"

static const char *
action_name(uint8_t action)
{
	static const char *const names[] = {
		[LISP_NO_ACTION] = "no-action",
		[LISP_NATIVELY_FORWARD] = "native",
		[LISP_SEND_MAP_REQUEST] = "request",
		[LISP_DROP_NO_REASON] = "drop",
		[LISP_DROP_POLICY_DENIED] = "policy-denied",
		[LISP_DROP_AUTH_FAILURE] = "auth-failure",
	};

	return action == ACTION_ENCAPSULATE ? "encapsulate" : names[action];
}

static const char *
rloc_state(const struct rloc *rloc)
{
	return rloc->routable ? "up" : "no-route";
}

static const char *
locator_state(const struct set_member *member)
{
	if (member->locator.priority == LISP_PRIORITY_UNUSABLE)
		return "unused";
	return member->locator.reachable ? rloc_state(member->rloc) : "unreachable";
}

static json_t *
locator_row(const struct set_member *member)
{
	const struct set_locator *locator = &member->locator;

	return json_pack("{so ss si si}", "rloc", json_addr(&locator->addr), "state",
			 locator_state(member), "priority", locator->priority, "weight",
			 locator->weight);
}

static json_t *
json_seconds(uint64_t from, uint64_t to)
{
	return json_integer(to > from ? (json_int_t)((to - from) / SECOND) : 0);
}

static void
visit_mapping(struct call *call, struct prefix_node *node)
{
	const struct locator_set *set = mapping_set(mapping_of(node));
	const struct lease *lease = mapping_of(node)->lease;
	uint64_t now = call->router->now;
	json_t *locators = json_array();

	for (unsigned int i = 0; i < set->count; i++)
		json_array_append_new(locators, locator_row(&set->members[i]));
	json_array_append_new(
		call->result,
		json_pack("{si so ss so so so ss so}", "iid", node->prefix.iid, "prefix",
			  json_prefix(&node->prefix), "origin", lease ? "map-reply" : "static",
			  "from", lease ? json_addr(&lease->source) : json_null(), "age-s",
			  lease ? json_seconds(lease->learned_at, now) : json_null(), "expires-s",
			  lease ? json_seconds(now, lease->expires_at) : json_null(), "action",
			  action_name(set->action), "locators", locators));
}

static int
show_map_cache(struct call *call)
{
	const struct prefix_tree *tree = &call->router->control->map_cache.tree;
	struct prefix eid = arg_prefix(&call->args, "eid");
	struct prefix_node *match;

	if (!arg(&call->args, "eid")->given)
		return view_page(call, tree, NULL, visit_mapping);
	call->result = json_array();
	match = prefix_tree_match(tree, &eid);
	if (match != NULL)
		visit_mapping(call, match);
	return 0;
}

static void
count_mapping(struct call *call, struct prefix_node *node)
{
	call->totals[0]++;
	call->totals[1] += mapping_of(node)->lease != NULL;
}

/* One instance has no counters of its own, so it is counted in pages that print nothing. */
static int
show_map_cache_summary(struct call *call)
{
	const struct control *c = call->router->control;
	json_int_t entries = (json_int_t)c->map_cache.tree.count;
	json_int_t learned = (json_int_t)c->map_cache.lease_count;

	if (arg(&call->args, "iid")->given) {
		view_page(call, &c->map_cache.tree, NULL, count_mapping);
		json_decref(call->result);
		call->result = NULL;
		if (call->more)
			return 0;
		entries = (json_int_t)call->totals[0];
		learned = (json_int_t)call->totals[1];
	}
	call->result = json_pack(
		"{sI sI sI sI sI sI si}", "entries", entries, "learned", learned, "static",
		entries - learned, "limit", (json_int_t)c->map_cache.limit, "locator-sets",
		(json_int_t)c->locators.set_count, "rlocs", (json_int_t)c->locators.rloc_count,
		"pending-requests", c->resolve.waiting);
	return 0;
}

static void
clear_mapping(struct call *call, struct prefix_node *node)
{
	if (mapping_of(node)->lease == NULL)
		return;
	lease_end(call->router->control, mapping_of(node));
	call->totals[0]++;
}

static int
clear_map_cache(struct call *call)
{
	struct prefix within = arg_prefix(&call->args, "prefix");

	view_page(call, &call->router->control->map_cache.tree,
		  arg(&call->args, "prefix")->given ? &within : NULL, clear_mapping);
	json_decref(call->result);
	call->result =
		call->more ? NULL : json_pack("{sI}", "cleared", (json_int_t)call->totals[0]);
	return 0;
}

static json_t *
own_locator_row(const struct locator *locator)
{
	return json_pack("{so si si sb}", "rloc", json_addr(&locator->addr), "priority",
			 locator->priority, "weight", locator->weight, "local",
			 locator->flags & LISP_LOCATOR_LOCAL);
}

static void
visit_own_prefix(struct call *call, struct prefix_node *node)
{
	json_t *locators = json_array();
	struct record record;

	database_record(call->router->control, database_entry_of(node), &record);
	for (unsigned int i = 0; i < record.locator_count; i++)
		json_array_append_new(locators, own_locator_row(&record.locators[i]));
	json_array_append_new(call->result,
			      json_pack("{si so sI so}", "iid", node->prefix.iid, "prefix",
					json_prefix(&node->prefix), "ttl-s",
					(json_int_t)record.ttl * 60, "locators", locators));
}

static int
show_database(struct call *call)
{
	return view_page(call, &call->router->control->database, NULL, visit_own_prefix);
}

static json_t *
rloc_row(const struct router *r, const struct rloc *rloc)
{
	const struct tunnel *tunnel = rloc->tunnel;
	struct path_stats stats = tunnel_stats(r, tunnel);
	json_t *next_hops = json_array();

	for (unsigned int i = 0; i < tunnel->count; i++) {
		const struct way *way = &tunnel->neighbors[i]->way;

		json_array_append_new(next_hops,
				      json_pack("{so ss}", "via", json_addr(&way->next_hop), "port",
						way->iface->name));
	}
	return json_pack("{so ss so sI sI so}", "rloc", json_addr(&rloc->addr), "state",
			 rloc_state(rloc), "mtu",
			 tunnel->mtu ? json_integer(tunnel->mtu) : json_null(), "packets",
			 (json_int_t)stats.packets, "bytes", (json_int_t)stats.bytes, "next-hops",
			 next_hops);
}

static int
show_rlocs(struct call *call)
{
	struct rloc *rloc = rloc_seek(call->router->control, &call->cursor.addr);

	call->result = json_array();
	for (unsigned int rows = 0; rloc != NULL && rows < PAGE_ROWS;
	     rloc = rloc_next(rloc), rows++)
		json_array_append_new(call->result, rloc_row(call->router, rloc));
	if (rloc != NULL) {
		call->cursor.addr = rloc->addr;
		call->more = true;
	}
	return 0;
}

static int
show_resolvers(struct call *call)
{
	const struct resolve *resolve = &call->router->control->resolve;

	call->result = json_array();
	for (unsigned int i = 0; i < resolve->resolver_count; i++) {
		const struct resolver *resolver = &resolve->resolvers[i];

		json_array_append_new(
			call->result,
			json_pack("{so sI sI sI}", "address", json_addr(&resolver->addr),
				  "requests", (json_int_t)resolver->requests, "replies",
				  (json_int_t)resolver->replies, "timeouts-since-reply",
				  (json_int_t)resolver->timeouts));
	}
	return 0;
}

static const struct command commands[] = {
	{
		"show map-cache",
		COMMAND_ACTION,
		"Lists the mappings of one instance, or of all. With an EID, its longest match.",
		{{"eid", TYPE_EID, .flags = BARE | OPTIONAL}, IID_PARAM(0)},
		.run = show_map_cache,
	},
	{
		"show map-cache summary",
		COMMAND_ACTION,
		"Counts the mappings of one instance, or of all.",
		{IID_PARAM(0)},
		.run = show_map_cache_summary,
	},
	{
		"show database",
		COMMAND_ACTION,
		"Lists this site's EID-prefixes as it announces them.",
		{IID_PARAM(0)},
		.run = show_database,
	},
	{
		"show rlocs",
		COMMAND_ACTION,
		"Lists the remote RLOCs in use, with each tunnel's MTU, traffic and next hops.",
		.run = show_rlocs,
	},
	{
		"show resolvers",
		COMMAND_ACTION,
		"Lists the Map-Resolvers, and how they answer.",
		.run = show_resolvers,
	},
	{
		"clear map-cache",
		COMMAND_ACTION,
		"Forgets the learned mappings within a prefix, of one instance, or of all.",
		{{"prefix", TYPE_EID, BARE | OPTIONAL, .placeholder = "PREFIX"}, IID_PARAM(0)},
		.run = clear_map_cache,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
