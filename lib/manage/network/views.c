/* SPDX-License-Identifier: BSD-3-Clause */
/* Views of ports, routes and neighbors. */
#include "manage/view.h"

static json_t *
port_row(const struct router_port *rp)
{
	const struct iface *iface = rp->iface;
	const struct iface_address *address;
	json_t *addresses = json_array(), *offloads = json_array();
	struct rte_eth_stats stats = {0};

	TAILQ_FOREACH(address, &iface->addresses, link) {
		struct prefix with_length = {.addr = address->addr, .len = address->subnet.len};

		json_array_append_new(addresses, json_prefix(&with_length));
	}
	if (rp->port.rss)
		json_array_append_new(offloads, json_string("rss"));
	if (rp->port.rx_checksum)
		json_array_append_new(offloads, json_string("rx-checksum"));
	if (rp->port.tx_checksum)
		json_array_append_new(offloads, json_string("tx-checksum"));
	rte_eth_stats_get(rp->port.id, &stats);

	return json_pack("{ss ss ss so si si si si so sI sI sI so}", "name", iface->name, "link",
			 iface->up ? "up" : "down", "driver", rp->port.driver, "mac",
			 json_mac(&iface->mac), "mtu", iface->mtu, "iid", iface->iid, "rx-queues",
			 rp->port.rx_queues, "tx-queues", rp->port.tx_queues, "offloads", offloads,
			 "received", (json_int_t)stats.ipackets, "sent", (json_int_t)stats.opackets,
			 "missed", (json_int_t)stats.imissed + (json_int_t)stats.rx_nombuf,
			 "addresses", addresses);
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
visit_route(struct call *call, struct prefix_node *node)
{
	static const struct {
		const char *type;
		enum route_verdict verdict;
	} kinds[CLAIM_COUNT] = {
		[CLAIM_RLOC] = {"rloc", ROUTE_RLOC},
		[CLAIM_LOCAL] = {"local", ROUTE_LOCAL},
		[CLAIM_CONNECTED] = {"connected", ROUTE_CONNECTED},
		[CLAIM_EID_SPACE] = {"eid-space", ROUTE_RESOLVE},
		[CLAIM_BLACKHOLE] = {"blackhole", ROUTE_BLACKHOLE},
	};
	const struct route *route = route_of(node);
	const struct gateways *gateways = route->gateways;
	uint32_t verdict = leaf_value(route->leaf);
	bool usable[ROUTE_WAYS_MAX];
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
	if (gateways == NULL)
		return;

	next_hops = json_array();
	gateways_usable(gateways, usable);
	for (unsigned int i = 0; i < gateways->count; i++) {
		const struct way *way = &gateways->neighbors[i]->way;

		json_array_append_new(next_hops,
				      next_hop_row(&way->next_hop, way->iface, usable[i]));
	}
	add_route_row(call, route, "static", verdict == gateways->group, next_hops);
}

static int
show_routes(struct call *call)
{
	return view_page(call, &call->router->host->routes, NULL, visit_route);
}

static json_t *
neighbor_row(const struct neighbor *n)
{
	static const char *const states[] = {
		[NEIGHBOR_INCOMPLETE] = "incomplete", [NEIGHBOR_FAILED] = "failed",
		[NEIGHBOR_REACHABLE] = "reachable",   [NEIGHBOR_PROBING] = "probing",
		[NEIGHBOR_STATIC] = "static",
	};

	return json_pack("{so ss so ss}", "address", json_addr(&n->way.next_hop), "port",
			 n->way.iface->name, "mac",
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
		json_array_append_new(call->result, neighbor_row(n));
	if (n != NULL) {
		call->cursor.iface = n->way.iface->id;
		call->cursor.addr = n->way.next_hop;
		call->more = true;
	}
	return 0;
}

static const struct command commands[] = {
	{
		"show ports",
		COMMAND_ACTION,
		"Lists the ports, with their links, queues, offloads and the drivers' counters.",
		.run = show_ports,
	},
	{
		"show routes",
		COMMAND_ACTION,
		"Lists the routes of one instance, or of all. One that is not active is outranked, "
		"or its links are down.",
		{IID_PARAM(0)},
		.run = show_routes,
	},
	{
		"show neighbors",
		COMMAND_ACTION,
		"Lists the ARP and Neighbor Discovery entries.",
		.run = show_neighbors,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
