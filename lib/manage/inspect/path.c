/* SPDX-License-Identifier: BSD-3-Clause */
/* `show path`: follows an imagined packet through the tables that the workers read. */
#include "datapath/flow_hash.h"
#include "manage/inspect/explain.h"
#include "manage/inspect/gate.h"
#include "manage/view.h"

struct walk {
	const struct router *router;
	struct lookup lookup;
	uint32_t hash;
	json_t *result;
	json_t *steps;
};

static const char *const protocol_names[] = {"udp", "tcp", "icmp", NULL};

static uint32_t
hash_of(const struct call *call)
{
	const struct args *args = &call->args;
	struct ip_header ip = {arg(args, "source")->addr, arg(args, "destination")->addr};
	bool ipv6 = addr_is_ipv6(&ip.dst);
	const uint8_t protocols[] = {IPPROTO_UDP, IPPROTO_TCP,
				     ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP};
	uint8_t packet[IPV6_HEADER_LEN + UDP_HEADER_LEN] = {0};
	struct writer w = writer_of(packet, sizeof(packet));

	ip.protocol = protocols[arg(args, "protocol")->number];
	ip_write(&w, &ip, UDP_HEADER_LEN);
	write_u16(&w, arg(args, "sport")->number);
	write_u16(&w, arg(args, "dport")->number);
	return flow_hash(packet, ipv6, call->router->tables->hash_seed);
}

static void
conclude(struct walk *walk, const char *key, const char *value)
{
	json_object_set_new(walk->result, key, json_string(value));
}

static void
end_in_drop(struct walk *walk, enum drop reason)
{
	conclude(walk, "result", "dropped");
	conclude(walk, "reason", drop_name(reason));
	explain(walk->steps, "drop", "%s: %s", drop_name(reason), drop_meaning(reason));
}

static void
end_in_hold(struct walk *walk, const char *what_for)
{
	conclude(walk, "result", "held");
	explain(walk->steps, "hold", "it waits for %s", what_for);
}

static void
follow_group(struct walk *walk, uint32_t group, bool tunnel)
{
	const struct rewrite *rewrite = tables_pick(walk->router->tables, group, walk->hash);
	const uint8_t *outer = rewrite->header + RTE_ETHER_HDR_LEN;
	bool ipv6 = rewrite->outer_ipv6;
	char mac[RTE_ETHER_ADDR_FMT_SIZE];
	const char *port;

	if (rewrite->state == REWRITE_WAITING) {
		end_in_hold(walk, "ARP or ND");
		return;
	}
	if (rewrite->state != REWRITE_READY) {
		end_in_drop(walk, rewrite->state == REWRITE_LINK_DOWN ? DROP_LINK_DOWN
				  : tunnel			      ? DROP_NO_LOCATOR
								      : DROP_NO_ROUTE);
		return;
	}
	conclude(walk, "result", tunnel ? "encapsulated" : "routed");
	if (tunnel) {
		struct addr from = addr_from_bytes(ipv6, outer + ip_src_offset(ipv6));
		struct addr to = addr_from_bytes(ipv6, outer + ip_dst_offset(ipv6));

		conclude(walk, "rloc", addr_text(&to).s);
		explain(walk->steps, "encapsulate", "%s > %s", addr_text(&from).s,
			addr_text(&to).s);
	}
	port = explain_port(walk->router, rewrite->port, rewrite->vlan);
	conclude(walk, "port", port);
	rte_ether_format_addr(mac, sizeof(mac), (const struct rte_ether_addr *)rewrite->header);
	explain(walk->steps, "output", "%s, to %s, up to %u bytes", port, mac, rewrite->mtu);
}

static void
follow_route(struct walk *walk)
{
	static const enum drop reasons[GROUP_FIRST] = {
		[ROUTE_NONE] = DROP_NO_ROUTE,	    [ROUTE_RESOLVE] = DROP_NEGATIVE_NATIVE,
		[ROUTE_BROADCAST] = DROP_MARTIAN,   [ROUTE_LINK_DOWN] = DROP_LINK_DOWN,
		[ROUTE_BLACKHOLE] = DROP_BLACKHOLE,
	};
	uint32_t verdict = leaf_value(walk->lookup.route);

	if (verdict >= GROUP_FIRST)
		follow_group(walk, verdict, false);
	else if (verdict == ROUTE_CONNECTED)
		end_in_hold(walk, "ARP or ND");
	else if (reasons[verdict] != DROP_NONE)
		end_in_drop(walk, reasons[verdict]);
	else
		conclude(walk, "result", "local");
}

static void
follow_natively(struct walk *walk)
{
	uint32_t petrs = walk->router->tables->petr_group;

	if (petrs != 0) {
		explain(walk->steps, "use-petr", "a PETR forwards it");
		follow_group(walk, petrs, true);
	} else {
		walk->lookup.resolves = false;
		explain_lookup(walk->steps, &walk->lookup);
		follow_route(walk);
	}
}

static void
follow_mapping(struct walk *walk)
{
	static const enum drop reasons[GROUP_FIRST] = {
		[MAPPING_NO_ACTION] = DROP_NEGATIVE_NO_ACTION,
		[MAPPING_NATIVE] = DROP_NEGATIVE_NATIVE,
		[MAPPING_DROP] = DROP_NEGATIVE_DROP,
		[MAPPING_POLICY_DENIED] = DROP_POLICY_DENIED,
		[MAPPING_AUTH_FAILURE] = DROP_AUTH_FAILURE,
	};
	uint32_t verdict = leaf_value(walk->lookup.mapping);

	if (verdict >= GROUP_FIRST)
		follow_group(walk, verdict, true);
	else if (verdict == MAPPING_NATIVE && walk->lookup.from_site)
		follow_natively(walk);
	else if (reasons[verdict] != DROP_NONE)
		end_in_drop(walk, reasons[verdict]);
	else
		end_in_hold(walk, "a Map-Reply");
}

static int
show_path(struct call *call)
{
	const struct addr *src = &arg(&call->args, "source")->addr;
	const struct addr *dst = &arg(&call->args, "destination")->addr;
	struct walk walk = {call->router};

	if (src->family != dst->family)
		return error_set(&call->error, "the two addresses must be of one IP version");
	walk.lookup =
		lookup_tables(call->router->tables, arg(&call->args, "iid")->number, src, dst);
	walk.hash = hash_of(call);
	walk.result = call->result = json_object();
	walk.steps = json_array();

	explain_lookup(walk.steps, &walk.lookup);
	if (gate_is_stopped(call->router))
		end_in_drop(&walk, DROP_STOPPED);
	else if (!walk.lookup.known)
		end_in_drop(&walk, DROP_UNKNOWN_INSTANCE);
	else if (walk.lookup.resolves)
		follow_mapping(&walk);
	else
		follow_route(&walk);
	json_object_set_new(walk.result, "steps", walk.steps);
	return 0;
}

static const struct command commands[] = {
	{
		"show path",
		COMMAND_ACTION,
		"Explains where a packet would go, and sends nothing. The protocol and ports choose "
		"among equal RLOCs and gateways.",
		{
			{"source", TYPE_UNICAST, BARE, .placeholder = "SRC"},
			{"destination", TYPE_UNICAST, BARE, .placeholder = "DST"},
			{"protocol", TYPE_CHOICE, DEFAULTED, .choices = protocol_names},
			{"sport", TYPE_NUMBER, DEFAULTED, .max = UINT16_MAX},
			{"dport", TYPE_NUMBER, DEFAULTED, .max = UINT16_MAX},
			IID_PARAM(0),
		},
		.run = show_path,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
