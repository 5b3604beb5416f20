/* SPDX-License-Identifier: BSD-3-Clause */
/* What a site, a Map-Server and an RTR know of NAT traversal. */
#include "commands/lisp/params.h"
#include "router/tunnel.h"

static struct nat *
nat_of(const struct call *call)
{
	return &call->router->control->nat;
}

static json_t *
json_known(const struct addr *addr)
{
	return addr->family != FAMILY_NONE ? json_addr(addr) : json_null();
}

static const char *
site_state(const struct nat *nat)
{
	const struct nat_server *server;

	if (nat->site.relay.in_use)
		return nat->site.answered ? "relayed" : "registering";
	if (discovery_witness(nat) != NULL)
		return "no-rtr";
	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (server->known)
			return "public";
	return TAILQ_EMPTY(&nat->site.servers) ? "off" : "discovering";
}

static int
show_nat(struct call *call)
{
	const struct nat *nat = nat_of(call);
	const struct nat_server *witness = discovery_witness(nat);

	call->result = json_pack("{ss sb so so sb sI sI sI sI si sb}", "state", site_state(nat),
				 "behind-nat", witness != NULL, "global-address",
				 witness != NULL ? json_addr(&witness->info.global) : json_null(),
				 "rtr", json_known(&nat->site.rtr), "relayed", nat->site.answered,
				 "offered-rtrs", (json_int_t)nat->offers.rtrs.count, "askers",
				 (json_int_t)nat->offers.asker_count, "bindings",
				 (json_int_t)nat->bindings.count, "binding-limit",
				 (json_int_t)nat->bindings.limit, "pending-registers",
				 nat->relays.waiting_count, "bound-only", nat_is_closed(nat));
	return 0;
}

static json_t *
server_row(const struct nat_server *server)
{
	static const char *const ways[] = {
		[REGISTER_DIRECTLY] = "direct",
		[REGISTER_NOT_YET] = "waiting",
		[REGISTER_BY_RTR] = "relayed",
	};
	json_t *rtrs = json_array();

	for (unsigned int i = 0; server->known && i < server->info.rtr_count; i++)
		json_array_append_new(rtrs, json_addr(&server->info.rtrs[i]));
	return json_pack(
		"{so ss so so so si so}", "address", json_addr(&server->addr), "registration",
		ways[server->way], "rloc", json_known(&server->local), "global-address",
		server->known ? json_addr(&server->info.global) : json_null(), "global-port",
		server->known ? json_integer(server->info.global_port) : json_null(), "unanswered",
		server->unanswered, "rtrs", rtrs);
}

static int
show_servers(struct call *call)
{
	const struct nat_server *server;

	call->result = json_array();
	TAILQ_FOREACH(server, &nat_of(call)->site.servers, link)
		json_array_append_new(call->result, server_row(server));
	return 0;
}

static int
list_peers(struct call *call, const struct prefix_tree *peers)
{
	call->result = json_array();
	PREFIX_TREE_FOREACH(node, peers) {
		const struct nat_peer *peer = nat_peer_of(node);

		json_array_append_new(
			call->result,
			json_pack("{so ss? sI so}", "address", json_addr(&node->prefix.addr), "key",
				  peer->keys != NULL ? peer->keys->name : NULL, "registers",
				  (json_int_t)peer->registers, "last-register-s",
				  json_seconds(peer->register_at, call->router->now)));
	}
	return 0;
}

static int
show_rtrs(struct call *call)
{
	return list_peers(call, &nat_of(call)->offers.rtrs);
}

static int
show_rtr_servers(struct call *call)
{
	return list_peers(call, &nat_of(call)->relays.servers);
}

static json_t *
binding_row(const struct call *call, const struct nat_binding *binding)
{
	const struct nat_origin *origin = &binding->origin;
	const struct rloc *rloc = rloc_find_pinned(&call->router->control->itr, &origin->pinhole);
	const struct prefix *eid = &binding->bound->node.prefix;
	const struct path_stats stats =
		rloc != NULL ? tunnel_stats(call->router, rloc->tunnel) : (struct path_stats){0};

	return json_pack("{si so so si so ss so so si si so so sI sI}", "iid", eid->iid, "prefix",
			 json_prefix(eid), "global-address", json_addr(&origin->pinhole.remote),
			 "global-port", origin->pinhole.remote_port, "rloc",
			 json_addr(&origin->behind), "state",
			 binding->standby ? "standby" : "active", "xtr-id",
			 json_xtr_id(origin->xtr_id), "map-server", json_addr(&origin->server),
			 "priority", binding->priority, "weight", binding->weight, "renewed-s",
			 json_seconds(binding->renewed_at, call->router->now), "expires-s",
			 json_seconds(call->router->now, binding->renewed_at + BINDING_LIFETIME),
			 "packets", (json_int_t)stats.packets, "bytes", (json_int_t)stats.bytes);
}

static void
visit_bound(struct call *call, struct prefix_node *node)
{
	const struct nat_binding *binding;

	LIST_FOREACH(binding, &bound_prefix_of(node)->bindings, link)
		json_array_append_new(call->result, binding_row(call, binding));
}

static int
show_bindings(struct call *call)
{
	const struct prefix within = arg_prefix(&call->args, "prefix");

	return view_page(call, &nat_of(call)->bindings.tree,
			 arg(&call->args, "prefix")->given ? &within : NULL, visit_bound);
}

static const struct command views[] = {
	{
		"show nat",
		COMMAND_ACTION,
		"Says whether this site is behind a NAT and which RTR it uses, and counts what a Map-Server "
		"and an RTR hold for such sites.",
		.run = show_nat,
	},
	{
		"show nat-bindings",
		COMMAND_ACTION,
		"Lists where an RTR reaches the sites behind NATs: within a prefix, in one instance, or all.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | OPTIONAL}, IID_PARAM(0), DETAIL_PARAM},
		.run = show_bindings,
		.columns = "iid prefix global-address global-port | rloc state renewed-s packets",
	},
	{
		"show nat-servers",
		COMMAND_ACTION,
		"Lists this site's Map-Servers that have `nat-traversal`, the address that each sees, and the "
		"RTRs that it offers.",
		{DETAIL_PARAM},
		.run = show_servers,
		.columns = "address registration global-address | rtrs rloc global-port unanswered",
	},
	{
		"show rtr-map-servers",
		COMMAND_ACTION,
		"Lists an RTR's `rtr-map-server` lines, and how many Map-Registers it has relayed to each.",
		.run = show_rtr_servers,
	},
	{
		"show rtrs",
		COMMAND_ACTION,
		"Lists the RTRs that a Map-Server offers, and how many Map-Registers each has relayed.",
		.run = show_rtrs,
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
