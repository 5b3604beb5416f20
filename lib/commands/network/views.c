/* SPDX-License-Identifier: BSD-3-Clause */
/* Views of ports, routes and neighbors. */
#include "commands/view.h"
#include "drivers/bond.h"
#include "linux/port_tap.h"

static json_t *
addresses_of(const struct iface *iface)
{
	const struct iface_address *address;
	json_t *addresses = json_array();

	TAILQ_FOREACH(address, &iface->addresses, link) {
		struct prefix with_length = {.addr = address->addr, .len = address->subnet.len};

		json_array_append_new(addresses, json_prefix(&with_length));
	}
	return addresses;
}

static const char *
link_state(const struct iface *iface)
{
	return iface->shutdown ? "shutdown" : iface->up ? "up" : "down";
}

static json_t *
group_of(const struct iface *iface)
{
	return iface->group != 0 ? json_integer(iface->group) : NULL;
}

static json_t *
port_row(const struct router_port *rp)
{
	const struct iface *iface = rp->iface;
	json_t *offloads = json_array();
	struct rte_eth_stats stats = {0};

	if (rp->port.rss)
		json_array_append_new(offloads, json_string("rss"));
	if (rp->port.rx_checksum)
		json_array_append_new(offloads, json_string("rx-checksum"));
	if (rp->port.tx_checksum)
		json_array_append_new(offloads, json_string("tx-checksum"));
	rte_eth_stats_get(rp->port.id, &stats);

	return json_pack("{ss ss ss so si si si si so sI sI sI ss? so so* sb}", "name", iface->name,
			 "link", link_state(iface), "driver", rp->port.driver, "mac",
			 json_mac(&iface->mac), "mtu", iface->mtu, "iid", iface->iid, "rx-queues",
			 rp->port.rx_queues, "tx-queues", rp->port.tx_queues, "offloads", offloads,
			 "received", (json_int_t)stats.ipackets, "sent", (json_int_t)stats.opackets,
			 "missed", (json_int_t)stats.imissed + (json_int_t)stats.rx_nombuf, "linux",
			 port_tap_name(iface), "addresses", addresses_of(iface), "group",
			 group_of(iface), "multi-seg", rp->port.tx_chains);
}

static int
show_ports(struct call *call)
{
	const struct router *r = call->router;

	call->result = json_array();
	for (unsigned int id = 0; id < r->port_limit; id++)
		if (r->ports[id] != NULL)
			json_array_append_new(call->result, port_row(r->ports[id]));
	return 0;
}

static int
show_vlans(struct call *call)
{
	const struct router *r = call->router;

	call->result = json_array();
	for (unsigned int id = RTE_MAX_ETHPORTS + call->page * PAGE_ROWS, rows = 0;
	     id < IFACES_MAX && rows < PAGE_ROWS; id++, rows++) {
		const struct iface *vlan = r->host->ifaces[id];

		call->more = id + 1 < IFACES_MAX;
		if (vlan == NULL)
			continue;
		json_array_append_new(
			call->result,
			json_pack("{ss ss ss si si ss? so si sb so*}", "name", vlan->name, "link",
				  link_state(vlan), "port", r->host->ifaces[vlan->parent]->name,
				  "id", vlan->vlan, "iid", vlan->iid, "linux", port_tap_name(vlan),
				  "addresses", addresses_of(vlan), "mtu", vlan->mtu, "service",
				  vlan->service_tag, "group", group_of(vlan)));
	}
	return 0;
}

static json_t *
member_row(const struct router_port *rp, unsigned int member)
{
	bool present = !rp->port.absent;

	return json_pack("{ss ss ss sb}", "bond", rp->iface->name, "member",
			 rp->members[member]->settings.name, "link",
			 present && bond_member_link_up(&rp->port, member) ? "up" : "down",
			 "active", present && bond_member_active(&rp->port, member));
}

static int
show_bonds(struct call *call)
{
	const struct router *r = call->router;

	call->result = json_array();
	for (unsigned int id = 0; id < r->port_limit; id++)
		for (unsigned int i = 0; r->ports[id] != NULL && i < BOND_MEMBERS_MAX; i++)
			if (r->ports[id]->members[i] != NULL)
				json_array_append_new(call->result, member_row(r->ports[id], i));
	return 0;
}

static json_t *
next_hop_row(const struct addr *via, const struct iface *iface, bool up)
{
	return json_pack("{so ss ss}", "via", json_addr(via), "port", iface->name, "state",
			 up ? "up" : "down");
}

static void
add_route_row(struct call *call, const struct route *route, const char *type, bool active,
	      json_t *next_hops)
{
	json_array_append_new(call->result,
			      json_pack("{si so ss sb so}", "iid", route->node.prefix.iid, "prefix",
					json_prefix(&route->node.prefix), "type", type, "active",
					active, "next-hops", next_hops));
}

static void
add_gateways_row(struct call *call, const struct route *route, const char *type,
		 const struct gateways *set)
{
	json_t *next_hops = json_array();
	bool usable[ROUTE_NEXT_HOPS_MAX];

	gateways_usable(set, usable);
	for (unsigned int i = 0; i < set->count; i++) {
		const struct next_hop *next_hop = &set->neighbors[i]->next_hop;

		json_array_append_new(next_hops,
				      next_hop_row(&next_hop->addr, next_hop->iface, usable[i]));
	}
	add_route_row(call, route, type, leaf_value(route->leaf) == gateways_verdict(set),
		      next_hops);
}

static void
visit_route(struct call *call, struct prefix_node *node)
{
	static const struct {
		const char *type;
		enum route_verdict verdict;
	} kinds[CLAIM_COUNT] = {
		[CLAIM_RLOC] = {"rloc", ROUTE_RLOC},
		[CLAIM_LOCAL] = {"local", ROUTE_LOCAL},
		[CLAIM_KERNEL] = {"linux", ROUTE_LOCAL},
		[CLAIM_DYNAMIC] = {"dynamic-eid", ROUTE_DYNAMIC},
		[CLAIM_CONNECTED] = {"connected", ROUTE_CONNECTED},
		[CLAIM_EID_SPACE] = {"eid-space", ROUTE_RESOLVE},
		[CLAIM_BLACKHOLE] = {"blackhole", ROUTE_BLACKHOLE},
		[CLAIM_UNREACHABLE] = {"unreachable", ROUTE_UNREACHABLE},
	};
	const struct route *route = route_of(node);
	uint32_t verdict = leaf_value(route->leaf);
	json_t *next_hops;

	for (unsigned int claim = 0; claim < CLAIM_COUNT; claim++) {
		const struct iface *link = claim == CLAIM_CONNECTED ? route->connected : NULL;

		if (!route->claims[claim] || kinds[claim].type == NULL)
			continue;
		next_hops = json_array();
		if (link != NULL)
			json_array_append_new(next_hops,
					      next_hop_row(&(struct addr){0}, link, link->up));
		add_route_row(call, route, kinds[claim].type,
			      claim == CLAIM_LOCAL || verdict == kinds[claim].verdict, next_hops);
	}
	if (route->gateways != NULL)
		add_gateways_row(call, route, "static", route->gateways);
	for (const struct learned_route *l = route->learned; l != NULL; l = l->next) {
		if (l->gateways != NULL)
			add_gateways_row(call, route, "kernel", l->gateways);
		else
			add_route_row(call, route,
				      l->discard == ROUTE_BLACKHOLE ? "kernel-blackhole"
								    : "kernel-unreachable",
				      verdict == l->discard, json_array());
	}
}

static int
show_routes(struct call *call)
{
	const struct prefix_tree *routes = &call->router->host->routes;
	struct prefix wanted = arg_prefix(&call->args, "address");
	bool settled = false;

	if (!arg(&call->args, "address")->given)
		return view_page(call, routes, NULL, visit_route);
	call->result = json_array();
	for (struct prefix_node *node = prefix_tree_match(routes, &wanted);
	     node != NULL && !settled; node = prefix_tree_cover(node)) {
		size_t index;
		json_t *row;

		visit_route(call, node);
		json_array_foreach(call->result, index, row)
			settled |= json_is_true(json_object_get(row, "active"));
	}
	return 0;
}

static json_t *
neighbor_row(const struct neighbor *n)
{
	static const char *const states[] = {
		[NEIGHBOR_INCOMPLETE] = "incomplete", [NEIGHBOR_FAILED] = "failed",
		[NEIGHBOR_REACHABLE] = "reachable",   [NEIGHBOR_PROBING] = "probing",
		[NEIGHBOR_STATIC] = "static",
	};

	return json_pack("{so ss so ss}", "address", json_addr(&n->next_hop.addr), "port",
			 n->next_hop.iface->name, "mac",
			 neighbor_resolved(n) ? json_mac(&n->mac) : json_null(), "state",
			 states[n->state]);
}

static int
show_neighbors(struct call *call)
{
	struct neighbor *n =
		neighbor_seek(call->router->host, call->cursor.iface, &call->cursor.addr);

	call->result = json_array();
	for (unsigned int rows = 0; n != NULL && rows < PAGE_ROWS; n = neighbor_next(n), rows++)
		if (n->next_hop.addr.family != FAMILY_NONE)
			json_array_append_new(call->result, neighbor_row(n));
	if (n != NULL) {
		call->cursor.iface = n->next_hop.iface->id;
		call->cursor.addr = n->next_hop.addr;
		call->more = true;
	}
	return 0;
}

static const struct command commands[] = {
	{
		"show ports",
		COMMAND_ACTION,
		"Lists the ports, with their links, queues, offloads and the drivers' counters.",
		{DETAIL_PARAM},
		.run = show_ports,
		.columns = "name link addresses | driver mtu received sent missed iid",
	},
	{
		"show vlans",
		COMMAND_ACTION,
		"Lists the VLANs.",
		.run = show_vlans,
	},
	{
		"show bonds",
		COMMAND_ACTION,
		"Lists the members of the bonds. One that is active carries traffic.",
		.run = show_bonds,
	},
	{
		"show routes",
		COMMAND_ACTION,
		"Lists the routes of one instance, or of all. One that is not active is outranked, "
		"or its links are down. With an address, its longest matches down to one that is active.",
		{
			{"address", TYPE_EID, BARE | OPTIONAL | MAY_BE_DEFAULT,
			 .placeholder = "ADDR"},
			IID_PARAM(0),
			DETAIL_PARAM,
		},
		.run = show_routes,
		.columns = "iid prefix active via | port type state",
	},
	{
		"show neighbors",
		COMMAND_ACTION,
		"Lists the ARP and Neighbor Discovery entries.",
		.run = show_neighbors,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
