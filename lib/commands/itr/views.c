/* SPDX-License-Identifier: BSD-3-Clause */
/* Views of the Map-Cache, the RLOCs and the resolvers. */
#include "commands/itr/views.h"

#include "commands/lisp/params.h"
#include "router/tunnel.h"

static const char *
rloc_state(const struct router *r, const struct rloc *rloc)
{
	if (!local_rloc_has_family(&r->control->core, rloc->addr.family))
		return "no-local-rloc";
	if (!rloc->routable)
		return router_obstacle(r, &rloc->addr) == DROP_LINK_DOWN ? "link-down" : "no-route";
	return rloc_is_up(rloc) ? "up" : "down";
}

const char *
locator_state(const struct router *r, const struct set_member *member)
{
	if (member->locator.priority == LISP_PRIORITY_UNUSABLE)
		return "unused";
	if (member->locator.disowned != DISOWNED_NOT && rloc_is_up(member->rloc))
		return member->locator.disowned == DISOWNED_BY_DENIAL ? "disowned" : "no-record";
	return member->locator.reachable ? rloc_state(r, member->rloc) : "unreachable";
}

static json_t *
json_round_trip(const struct rloc *rloc)
{
	return rloc->probing.round_trip != 0
		       ? json_integer((json_int_t)(rloc->probing.round_trip / MICROSECOND))
		       : json_null();
}

static json_t *
locator_row(const struct router *r, const struct set_member *member)
{
	const struct set_locator *locator = &member->locator;
	struct path_stats stats = tunnel_stats(r, member->rloc->tunnel);

	return json_pack("{so ss si si so sI sI}", "rloc", json_addr(&locator->addr), "state",
			 locator_state(r, member), "priority", locator->priority, "weight",
			 locator->weight, "rtt-us", json_round_trip(member->rloc), "packets",
			 (json_int_t)stats.packets, "bytes", (json_int_t)stats.bytes);
}

static void
visit_mapping(struct call *call, struct prefix_node *node)
{
	static const char *const origins[] = {
		[LEARNED_BY_REPLY] = "map-reply",
		[LEARNED_BY_PUBLICATION] = "publication",
		[LEARNED_BY_GLEANING] = "gleaned",
		[LEARNED_BY_MASKING] = "expired",
	};
	const struct locator_set *set = mapping_set(mapping_of(node));
	const struct learned *learned = mapping_of(node)->learned;
	uint64_t now = call->router->now;
	json_t *locators = json_array(), *row;

	for (unsigned int i = 0; i < set->count; i++)
		json_array_append_new(locators, locator_row(call->router, &set->members[i]));
	row = json_pack("{si so ss so so so ss so}", "iid", node->prefix.iid, "prefix",
			json_prefix(&node->prefix), "origin",
			learned	      ? origins[learned->origin]
			: set->pinned ? "nat"
				      : "static",
			"from", learned ? json_addr(&learned->source) : json_null(), "age-s",
			learned ? json_seconds(learned->learned_at, now) : json_null(), "expires-s",
			learned ? json_seconds(now, learned->expires_at) : json_null(), "action",
			set->action == ACTION_ENCAPSULATE ? "encapsulate"
							  : action_name(set->action),
			"locators", locators);
	if (addr_is_mac(&set->station)) {
		json_object_set_new(row, "action", json_string("answer"));
		json_object_set_new(row, "mac", json_addr(&set->station));
	}
	json_array_append_new(call->result, row);
}

static int
show_map_cache(struct call *call)
{
	const struct prefix_tree *tree = &call->router->control->itr.map_cache.tree;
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
	call->totals[1] += mapping_of(node)->learned != NULL;
}

/* One instance has no counters of its own, so it is counted in pages that print nothing. */
static int
show_map_cache_summary(struct call *call)
{
	const struct control *c = call->router->control;
	json_int_t entries = (json_int_t)c->itr.map_cache.tree.count;
	json_int_t learned = (json_int_t)c->itr.map_cache.learned_count;

	if (arg(&call->args, "iid")->given) {
		view_page(call, &c->itr.map_cache.tree, NULL, count_mapping);
		json_decref(call->result);
		call->result = NULL;
		if (call->more)
			return 0;
		entries = (json_int_t)call->totals[0];
		learned = (json_int_t)call->totals[1];
	}
	call->result = json_pack(
		"{sI sI sI sI sI sI si}", "entries", entries, "learned", learned, "static",
		entries - learned, "limit", (json_int_t)c->itr.map_cache.limit, "locator-sets",
		(json_int_t)c->itr.locators.set_count, "rlocs",
		(json_int_t)c->itr.locators.rloc_count, "pending-requests", c->itr.pending.waiting);
	return 0;
}

static void
clear_mapping(struct call *call, struct prefix_node *node)
{
	if (mapping_of(node)->learned == NULL)
		return;
	map_cache_drop(&call->router->control->itr, mapping_of(node));
	call->totals[0]++;
}

static int
clear_map_cache(struct call *call)
{
	struct prefix within = arg_prefix(&call->args, "prefix");
	const struct prefix *only = arg(&call->args, "prefix")->given ? &within : NULL;

	view_page(call, &call->router->control->itr.map_cache.tree, only, clear_mapping);
	if (!call->more && call->totals[0] > 0)
		subscribe_refill(&call->router->control->itr, only);
	json_decref(call->result);
	call->result =
		call->more ? NULL : json_pack("{sI}", "cleared", (json_int_t)call->totals[0]);
	return 0;
}

static json_t *
rloc_row(const struct router *r, const struct rloc *rloc)
{
	const struct tunnel *tunnel = rloc->tunnel;
	struct path_stats stats = tunnel_stats(r, tunnel);
	json_t *rows = json_array();

	for (unsigned int i = 0; i < tunnel->count; i++) {
		const struct next_hop *next_hop = &tunnel->neighbors[i]->next_hop;

		json_array_append_new(rows, json_pack("{so ss}", "via", json_addr(&next_hop->addr),
						      "port", next_hop->iface->name));
	}
	return json_pack("{so ss so si so sI sI so}", "rloc", json_addr(&rloc->addr), "state",
			 rloc_state(r, rloc), "rtt-us", json_round_trip(rloc), "probes-unanswered",
			 rloc->probing.unanswered, "mtu",
			 tunnel->mtu ? json_integer(tunnel->mtu) : json_null(), "packets",
			 (json_int_t)stats.packets, "bytes", (json_int_t)stats.bytes, "next-hops",
			 rows);
}

static int
show_rlocs(struct call *call)
{
	struct rloc *rloc = rloc_seek(&call->router->control->itr, &call->cursor.addr);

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

enum drop
resolver_obstacle(const struct router *r, const struct map_resolver *resolver)
{
	enum drop obstacle = router_obstacle(r, &resolver->addr);

	return obstacle != DROP_NO_NEIGHBOR || resolver->timeouts > 0 ? obstacle : DROP_NONE;
}

static int
show_resolvers(struct call *call)
{
	const struct pending_requests *pending = &call->router->control->itr.pending;

	call->result = json_array();
	for (unsigned int i = 0; i < pending->resolver_count; i++) {
		const struct map_resolver *resolver = &pending->resolvers[i];

		json_array_append_new(
			call->result,
			json_pack("{so sI sI sI so}", "address", json_addr(&resolver->addr),
				  "requests", (json_int_t)resolver->requests, "replies",
				  (json_int_t)resolver->replies, "timeouts-since-reply",
				  (json_int_t)resolver->timeouts, "reason",
				  json_drop(resolver_obstacle(call->router, resolver))));
	}
	return 0;
}

static const struct command commands[] = {
	{
		"show map-cache",
		COMMAND_ACTION,
		"Lists the mappings of one instance, or of all. With an EID, its longest match.",
		{{"eid", TYPE_EID, .flags = BARE | OPTIONAL | MAY_BE_MAC},
		 IID_PARAM(0),
		 DETAIL_PARAM},
		.run = show_map_cache,
		.columns = "iid prefix action rloc state | mac origin priority weight expires-s",
	},
	{
		"show map-cache summary",
		COMMAND_ACTION,
		"Counts the mappings of one instance, or of all.",
		{IID_PARAM(0)},
		.run = show_map_cache_summary,
	},
	{
		"show rlocs",
		COMMAND_ACTION,
		"Lists the remote RLOCs in use, with each one's round trip, MTU, traffic and next hops.",
		{DETAIL_PARAM},
		.run = show_rlocs,
		.columns = "rloc state | via port rtt-us mtu packets",
	},
	{
		"show resolvers",
		COMMAND_ACTION,
		"Lists the Map-Resolvers, how they answer, and the reason if no request can leave for one.",
		.run = show_resolvers,
	},
	{
		"clear map-cache",
		COMMAND_ACTION,
		"Forgets the learned mappings within a prefix, of one instance, or of all.",
		{{"prefix", TYPE_EID, BARE | OPTIONAL | MAY_BE_MAC, .placeholder = "PREFIX"},
		 IID_PARAM(0)},
		.run = clear_map_cache,
		.changes = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
