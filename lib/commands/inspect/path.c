/* SPDX-License-Identifier: BSD-3-Clause */
/* `show path`: follows an imagined packet through the tables that the workers read. */
#include "commands/inspect/path.h"

#include "commands/inspect/explain.h"
#include "commands/inspect/rx_hook.h"
#include "commands/view.h"
#include "datapath/flow_hash.h"
#include "datapath/site.h"
#include "datapath/tunnel_header.h"
#include "router/instance.h"

struct walk {
	const struct router *router;
	struct lookup lookup;
	bool own; /* the router sends it, and has not attracted it */
	uint32_t hash;
	size_t len; /* 0 for any that fits */
	struct fate fate;
	json_t *result;
	json_t *steps;
};

static const char *const protocol_names[] = {"udp", "tcp", "icmp", NULL};

static uint32_t
hash_of(const struct router *r, const struct ip_header *ip, uint16_t sport, uint16_t dport)
{
	uint8_t packet[IPV6_HEADER_LEN + UDP_HEADER_LEN] = {0};
	struct writer w = writer_of(packet, sizeof(packet));

	ip_write(&w, ip, UDP_HEADER_LEN);
	write_u16(&w, sport);
	write_u16(&w, dport);
	return flow_hash(packet, addr_is_ipv6(&ip->dst), r->tables->hash_seed);
}

static void
conclude(struct walk *walk, const char *key, const char *value)
{
	json_object_set_new(walk->result, key, json_string(value));
}

static void
add_cause(struct walk *walk, enum drop reason)
{
	walk->fate.cause = find_cause(walk->router, &walk->lookup, reason);
	explain_cause(walk->steps, &walk->fate.cause);
}

static void
end_in_drop(struct walk *walk, enum drop reason)
{
	walk->fate.drop = reason;
	conclude(walk, "result", "dropped");
	conclude(walk, "reason", drop_name(reason));
	explain(walk->steps, "drop", "%s: %s", drop_name(reason), drop_meaning(reason));
	add_cause(walk, reason);
}

static void
end_in_hold(struct walk *walk, const char *what_for)
{
	walk->fate.waits_for = what_for;
	conclude(walk, "result", "held");
	explain(walk->steps, "hold", "it waits for %s", what_for);
}

static void
await_neighbor(struct walk *walk)
{
	end_in_hold(walk, "ARP or ND");
	error_set(&walk->fate.cause, "%s: %s", drop_name(DROP_NO_NEIGHBOR),
		  drop_meaning(DROP_NO_NEIGHBOR));
}

static void
follow_group(struct walk *walk, uint32_t group, bool tunnel)
{
	const struct rewrite *rewrite = tables_pick(walk->router->tables, group, walk->hash);
	bool ipv6 = rewrite->outer_ipv6;
	const uint8_t *outer = rewrite_tail(rewrite, ip_header_len(ipv6));
	const struct instance *instance = tables_instance(walk->router->tables, walk->lookup.iid);
	const unsigned int inner_len =
		instance->format.ethernet ? RTE_ETHER_HDR_LEN : format_inner_len(instance->format);
	const unsigned int mtu = rewrite->mtu - (tunnel ? inner_len : 0);
	const char *port;

	if (rewrite->state == REWRITE_WAITING && instance->format.ethernet) {
		end_in_drop(walk, DROP_NO_NEIGHBOR);
		return;
	}
	if (rewrite->state == REWRITE_WAITING) {
		await_neighbor(walk);
		return;
	}
	if (rewrite->state != REWRITE_READY) {
		end_in_drop(walk, rewrite->state == REWRITE_LINK_DOWN ? DROP_LINK_DOWN
				  : tunnel			      ? DROP_NO_LOCATOR
								      : DROP_NO_ROUTE);
		return;
	}
	if (walk->len > mtu) {
		end_in_drop(walk, DROP_TOO_BIG);
		return;
	}
	conclude(walk, "result", tunnel ? "encapsulated" : "routed");
	if (tunnel) {
		struct addr from = addr_from_bytes(ipv6, outer + ip_src_offset(ipv6));
		struct addr to = addr_from_bytes(ipv6, outer + ip_dst_offset(ipv6));
		const enum encapsulation kind = instance_encapsulation(instance);

		conclude(walk, "rloc", addr_text(&to).s);
		explain(walk->steps, "encapsulate", "%s > %s%s%s", addr_text(&from).s,
			addr_text(&to).s, kind != ENCAPSULATION_LISP ? ", " : "",
			kind != ENCAPSULATION_LISP ? encapsulation_names[kind] : "");
	}
	port = explain_port(walk->router, rewrite->iface);
	conclude(walk, "port", port);
	explain(walk->steps, "output", "%s, to %s, up to %u bytes", port,
		mac_text((const void *)rewrite_tail(rewrite, rewrite->header_len)).s, mtu);
}

static void
follow_route(struct walk *walk, uint32_t route)
{
	static const enum drop reasons[GROUP_FIRST] = {
		[ROUTE_NONE] = DROP_NO_ROUTE,	       [ROUTE_RESOLVE] = DROP_NEGATIVE_NATIVE,
		[ROUTE_BROADCAST] = DROP_MARTIAN,      [ROUTE_LINK_DOWN] = DROP_LINK_DOWN,
		[ROUTE_BLACKHOLE] = DROP_BLACKHOLE,    [ROUTE_UNREACHABLE] = DROP_UNREACHABLE,
		[ROUTE_PROHIBITED] = DROP_UNREACHABLE,
	};
	uint32_t verdict = leaf_value(route);

	if (verdict >= GROUP_FIRST)
		follow_group(walk, verdict, false);
	else if (verdict == ROUTE_CONNECTED || verdict == ROUTE_DYNAMIC)
		await_neighbor(walk);
	else if (reasons[verdict] != DROP_NONE)
		end_in_drop(walk, reasons[verdict]);
	else
		conclude(walk, "result", "local");
}

static void
follow_natively(struct walk *walk)
{
	if (walk->lookup.uses_petr) {
		explain(walk->steps, "use-petr", "a PETR forwards it");
		follow_group(walk, walk->router->tables->petr_group, true);
	} else {
		explain_native_route(walk->steps, &walk->lookup);
		follow_route(walk, walk->lookup.native_route);
	}
}

static void
follow_miss(struct walk *walk)
{
	if (walk->router->control->itr.pending.resolver_count > 0) {
		end_in_hold(walk, "a Map-Reply");
		add_cause(walk, DROP_UNRESOLVED);
	} else {
		end_in_drop(walk, DROP_UNRESOLVED);
	}
}

static void
follow_mapping(struct walk *walk)
{
	static const enum drop reasons[GROUP_FIRST] = {
		[MAPPING_NO_ACTION] = DROP_NEGATIVE_NO_ACTION,
		[MAPPING_NATIVE] = DROP_NEGATIVE_NATIVE,
		[MAPPING_STATIC_NATIVE] = DROP_NEGATIVE_NATIVE,
		[MAPPING_DROP] = DROP_NEGATIVE_DROP,
		[MAPPING_POLICY_DENIED] = DROP_POLICY_DENIED,
		[MAPPING_AUTH_FAILURE] = DROP_AUTH_FAILURE,
	};
	uint32_t verdict = leaf_value(walk->lookup.mapping);

	if (verdict >= GROUP_FIRST)
		follow_group(walk, verdict, true);
	else if (mapping_is_native(walk->lookup.mapping) && (walk->lookup.from_site || walk->own))
		follow_natively(walk);
	else if (reasons[verdict] != DROP_NONE)
		end_in_drop(walk, reasons[verdict]);
	else
		follow_miss(walk);
}

static void
follow_frame(struct walk *walk, const struct prefix *src, const struct prefix *dst)
{
	const struct tables *tables = walk->router->tables;
	const uint32_t from = tables_find_mac(tables, src).station;
	const union mac_entry to = tables_find_mac(tables, dst);
	const uint32_t verdict = leaf_value(to.mapping);

	explain_frame(walk->steps, walk->router, dst, to);
	walk->lookup.mapping = to.mapping;
	if (station_is_here(to.station) && STATION_IFACE(to.station) == STATION_IFACE(from)) {
		end_in_drop(walk, DROP_SAME_LINK);
	} else if (station_is_here(to.station)) {
		conclude(walk, "result", "bridged");
		conclude(walk, "port", explain_port(walk->router, STATION_IFACE(to.station)));
	} else if (!rte_is_multicast_ether_addr((const void *)dst->addr.bytes) &&
		   (tables->roles & ROLE_ITR) && mapping_decides_frame(verdict)) {
		follow_mapping(walk);
	} else {
		conclude(walk, "result", "flooded");
		explain(walk->steps, "flood",
			"to the other links, and the routers of `show bridges`");
	}
}

static void
follow(struct walk *walk, uint32_t iid, const struct ip_header *ip)
{
	const struct prefix src = prefix_host(iid, &ip->src), dst = prefix_host(iid, &ip->dst);
	const bool bridged = addr_is_mac(&ip->dst);

	walk->lookup = bridged ? (struct lookup){iid, true, ip->src, ip->dst}
			       : lookup_tables(walk->router->tables, iid, &ip->src, &ip->dst);
	walk->result = json_object();
	walk->steps = json_array();

	if (!bridged)
		explain_lookup(walk->steps, &walk->lookup);
	if (rx_hook_is_stopped(walk->router))
		end_in_drop(walk, DROP_STOPPED);
	else if (!walk->lookup.known)
		end_in_drop(walk, DROP_UNKNOWN_INSTANCE);
	else if (bridged)
		follow_frame(walk, &src, &dst);
	else if (walk->lookup.resolves)
		follow_mapping(walk);
	else
		follow_route(walk, walk->lookup.route);
	json_object_set_new(walk->result, "steps", walk->steps);
}

struct fate
path_fate(const struct router *r, uint32_t iid, const struct ip_header *ip, size_t len)
{
	struct walk walk = {r, .own = true, .hash = hash_of(r, ip, 0, 0), .len = len};

	follow(&walk, iid, ip);
	json_decref(walk.result);
	return walk.fate;
}

static int
show_path(struct call *call)
{
	const struct args *args = &call->args;
	struct ip_header ip = {arg(args, "source")->addr, arg(args, "destination")->addr};
	const uint8_t protocols[] = {IPPROTO_UDP, IPPROTO_TCP,
				     addr_is_ipv6(&ip.dst) ? IPPROTO_ICMPV6 : IPPROTO_ICMP};
	const struct instance *instance =
		tables_instance(call->router->tables, arg(args, "iid")->number);
	const bool bridged = instance != NULL && instance_is_ethernet(instance);
	struct walk walk = {call->router};

	if (addr_is_mac(&ip.src) != bridged || addr_is_mac(&ip.dst) != bridged)
		return error_set(&call->error,
				 "give MAC addresses for an `ethernet` instance, and IP "
				 "addresses for any other");
	if (ip.src.family != ip.dst.family)
		return error_set(&call->error, "the two addresses must be of one IP version");
	ip.protocol = protocols[arg(args, "protocol")->number];
	if (!bridged)
		walk.hash = hash_of(call->router, &ip, arg(args, "sport")->number,
				    arg(args, "dport")->number);
	follow(&walk, arg(args, "iid")->number, &ip);
	call->result = walk.result;
	return 0;
}

static const struct command commands[] = {
	{
		"show path",
		COMMAND_ACTION,
		"Explains where a packet would go, and sends nothing. The protocol and ports choose "
		"among equal RLOCs and gateways. In an `ethernet` instance it takes MAC addresses, and "
		"names the first of equal RLOCs.",
		{
			{"source", TYPE_UNICAST, BARE | MAY_BE_MAC, .placeholder = "SRC"},
			{"destination", TYPE_UNICAST, BARE | MAY_BE_MAC, .placeholder = "DST"},
			{"protocol", TYPE_CHOICE, DEFAULTED, .choices = protocol_names},
			{"sport", TYPE_NUMBER, DEFAULTED, .max = UINT16_MAX},
			{"dport", TYPE_NUMBER, DEFAULTED, .max = UINT16_MAX},
			IID_PARAM(0),
		},
		.run = show_path,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
