/* SPDX-License-Identifier: BSD-3-Clause */
/* Addresses, routes and neighbors. */
#include <limits.h>

#include "commands/network/instances.h"
#include "commands/network/interfaces.h"
#include "config/index.h"
#include "config/unparsed.h"
#include "router/router.h"

static struct iface *
iface_of(const struct router *r, const struct args *args)
{
	return iface_find(r->host, arg(args, "port")->text);
}

/* What an `address` statement makes connected: its subnet, or its peer. */
static struct prefix
reach_of(const struct args *address)
{
	const struct prefix *given = &address->values[0].prefix;
	const struct value *peer = arg(address, "peer");

	return peer->given ? prefix_host(0, &peer->addr) : prefix_truncate(given, given->len);
}

/* The same, in its port's instance. */
static int
subnet_of(const struct config *config, const struct args *address, struct prefix *subnet,
	  struct error *error)
{
	*subnet = reach_of(address);
	return interface_instance(config, arg(address, "port"), &subnet->iid, error);
}

/* In whatever instance. That is much quicker to tell than subnet_of(). */
static bool
covers(const struct prefix *address, const struct prefix *inner)
{
	struct prefix subnet = prefix_truncate(address, address->len);

	subnet.iid = inner->iid;
	return prefix_contains(&subnet, inner);
}

static bool
reaches(const struct args *address, const struct prefix *inner)
{
	const struct prefix reach = reach_of(address);

	return covers(&reach, inner);
}

static bool
index_by_subnet(const struct config *config, const struct args *address, struct index_key *key)
{
	struct error ignored;
	struct prefix subnet;

	if (subnet_of(config, address, &subnet, &ignored) != 0)
		return false;
	*key = index_key_of_prefix(&subnet);
	return true;
}

/* A walk over the addresses, and at least over those whose subnets overlap a prefix. */
struct overlap_walk {
	struct statement_walk addresses;
	struct prefix prefix;
	unsigned int len; /* of the subnets around it that are being walked */
};

static void
overlap_step(struct overlap_walk *walk, const struct config *config)
{
	struct prefix first = prefix_truncate(&walk->prefix, walk->len), last = first;
	struct index_key from = index_key_of_prefix(&first), to;

	if (walk->len == walk->prefix.len) {
		for (; last.len < addr_bits(&last.addr); last.len++)
			last.addr.bytes[last.len / 8] |= 0x80 >> (last.len % 8);
	}
	to = index_key_of_prefix(&last);
	statement_walk_begin(&walk->addresses, config, command_named("address"), NULL);
	if (!statement_walk_narrow(&walk->addresses, config, index_by_subnet, &from, &to))
		walk->len = walk->prefix.len;
}

static void
overlap_begin(struct overlap_walk *walk, const struct config *config, const struct prefix *prefix)
{
	walk->prefix = *prefix;
	walk->len = 0;
	overlap_step(walk, config);
}

/* Returns NULL at the end. */
static const struct args *
overlap_next(struct overlap_walk *walk, const struct config *config)
{
	while (!statement_walk_next(&walk->addresses)) {
		if (walk->len++ == walk->prefix.len)
			return NULL;
		overlap_step(walk, config);
	}
	return &walk->addresses.args;
}

static int
refuse_broadcast(const struct prefix *subnet, const struct prefix *host, struct error *error)
{
	struct prefix broadcast;

	if (subnet_broadcast(subnet, &broadcast) && prefix_equal(&broadcast, host))
		return error_set(error, "%s is the broadcast address of %s",
				 addr_text(&host->addr).s, prefix_text(subnet).s);
	return 0;
}

int
check_no_broadcast(const struct config *config, const struct addr *rloc, struct error *error)
{
	struct prefix host = prefix_host(0, rloc), subnet;
	const struct args *address;
	struct overlap_walk walk;

	for (overlap_begin(&walk, config, &host); (address = overlap_next(&walk, config)) != NULL;)
		if (reaches(address, &host) && subnet_of(config, address, &subnet, error) == 0 &&
		    refuse_broadcast(&subnet, &host, error) != 0)
			return -1;
	return 0;
}

bool
interface_has_subnet(const struct config *config, const char *name, const struct prefix *prefix)
{
	const struct args *address;
	struct overlap_walk walk;

	for (overlap_begin(&walk, config, prefix); (address = overlap_next(&walk, config)) != NULL;)
		if (reaches(address, prefix) && strcmp(arg(address, "port")->text, name) == 0)
			return true;
	return false;
}

static bool
is_single(const struct prefix *prefix)
{
	return prefix->len == addr_bits(&prefix->addr);
}

/* An unnumbered link borrows an address of another port, as a /32 or a /128. */
static bool
borrows(const struct config *config, const struct args *address, const struct args *lender)
{
	const struct prefix *own = &arg(address, "address")->prefix;
	struct overlap_walk walk;
	const struct args *lent;
	struct error ignored;
	struct prefix host;

	if (!is_single(own) || arg(address, "peer")->given ||
	    subnet_of(config, address, &host, &ignored) != 0)
		return false;
	for (overlap_begin(&walk, config, &host); (lent = overlap_next(&walk, config)) != NULL;)
		if (addr_equal(&arg(lent, "address")->prefix.addr, &own->addr) &&
		    strcmp(arg(lent, "port")->text, arg(lender, "port")->text) == 0)
			return true;
	return false;
}

static int
address_conflict(const struct config *config, const struct args *args, const struct prefix *subnet,
		 const struct args *other, struct error *error)
{
	const struct prefix *ours = &arg(args, "address")->prefix;
	const struct prefix *theirs = &arg(other, "address")->prefix;
	const char *port = arg(other, "port")->text;
	bool same_port = strcmp(port, arg(args, "port")->text) == 0;
	struct prefix taken = reach_of(other);

	if (same_port && addr_equal(&ours->addr, &theirs->addr))
		return error_set(error, "port %s already has %s", port, prefix_text(theirs).s);
	if (!same_port && !addr_is_ipv6_link_local(&ours->addr) &&
	    (covers(&taken, subnet) || covers(subnet, &taken)) &&
	    subnet_of(config, other, &taken, error) == 0 && taken.iid == subnet->iid &&
	    !borrows(config, args, other) && !borrows(config, other, args))
		return error_set(error, "the subnet overlaps %s on port %s",
				 prefix_text(arg(other, "peer")->given ? &taken : theirs).s, port);
	return 0;
}

/* Against the addresses before a line, whose subnets overlap a prefix. */
static int
check_overlaps(const struct config *config, const struct args *args, const struct prefix *around,
	       unsigned int before, struct error *error)
{
	struct prefix subnet = reach_of(args);
	struct overlap_walk walk;
	const struct args *other;

	subnet.iid = around->iid;
	for (overlap_begin(&walk, config, around); (other = overlap_next(&walk, config)) != NULL;)
		if (other->line < before && other->line != args->line &&
		    address_conflict(config, args, &subnet, other, error) != 0)
			return -1;
	return 0;
}

static int
check_peer(const struct prefix *address, const struct addr *peer, struct error *error)
{
	if (!is_single(address) || addr_is_ipv6_link_local(&address->addr))
		return error_set(error,
				 "`peer` is for a /32, or for a /128 that is not link-local");
	if (peer->family != address->addr.family || addr_equal(peer, &address->addr) ||
	    addr_is_ipv6_link_local(peer))
		return error_set(error, "the peer must be another address of the same kind");
	return 0;
}

static int
address_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct prefix *address = &arg(args, "address")->prefix;
	unsigned int tap_mtu = interface_tap_mtu(config, arg(args, "port")->text);
	struct prefix subnet, broadcast, own;

	if (!addr_is_routable(&address->addr) && !addr_is_link_local(&address->addr))
		return error_set(error, "%s is not a routable unicast address",
				 addr_text(&address->addr).s);
	if (arg(args, "peer")->given && check_peer(address, &arg(args, "peer")->addr, error) != 0)
		return -1;
	if (subnet_of(config, args, &subnet, error) != 0 ||
	    check_routed(config, subnet.iid, error) != 0)
		return -1;
	if (subnet_broadcast(&subnet, &broadcast) && addr_equal(&broadcast.addr, &address->addr))
		return error_set(error, "%s is its subnet's broadcast address",
				 prefix_text(address).s);
	if (addr_is_ipv6(&address->addr) && tap_mtu != 0 && tap_mtu < IPV6_MIN_MTU)
		return error_set(error, "a port with a tap needs an `mtu` of %u or more for IPv6",
				 IPV6_MIN_MTU);
	own = prefix_host(subnet.iid, &address->addr);
	if (arg(args, "peer")->given && check_overlaps(config, args, &own, UINT_MAX, error) != 0)
		return -1;
	return check_overlaps(config, args, &subnet, args->line, error);
}

static int
address_add(struct router *r, const struct args *args, struct error *error)
{
	struct iface *iface = interface_open(r, arg(args, "port")->text, error);
	const struct prefix subnet = reach_of(args);

	if (iface == NULL)
		return -1;
	errno = ENOMEM;
	if (iface_add_address(r->host, iface, &arg(args, "address")->prefix.addr, &subnet) == 0)
		return 0;
	if (errno == ENOMEM)
		return error_no_memory(error);
	return error_set(error, "Linux refuses the address on the tap: %s", strerror(errno));
}

static int
address_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	iface_del_address(r->host, iface_of(r, args), &arg(args, "address")->prefix.addr);
	return 0;
}

/* For an address that does not parse, by its punctuation. */
static bool
may_cover(const char *text, const struct prefix *gateway)
{
	struct prefix prefix;

	if (prefix_parse(&prefix, text))
		return covers(&prefix, gateway);
	return strpbrk(text, ":.") == NULL ||
	       (strchr(text, ':') != NULL) == addr_is_ipv6(&gateway->addr);
}

/* True if an `address` line with an error of its own may be meant for the gateway's subnet. */
static bool
awaits_address(const struct config *config, const struct prefix *gateway)
{
	const struct command *command = command_named("address");
	struct statement_walk address;
	struct error ignored;
	struct prefix prefix;

	for (const struct unparsed *line = config->unparsed; line != NULL; line = line->next)
		if (line->command == command && may_cover(line->first, gateway))
			return true;
	STATEMENT_FOREACH(address, config, command, NULL)
		if (subnet_of(config, &address.args, &prefix, &ignored) != 0 &&
		    covers(&prefix, gateway))
			return true;
	return false;
}

static int
check_gateway(const struct config *config, const struct args *args, struct error *error)
{
	struct prefix gateway = prefix_host(arg(args, "iid")->number, &arg(args, "via")->addr);
	bool on_link = arg(args, "port")->given;
	const struct args *address;
	struct overlap_walk walk;
	uint32_t iid = gateway.iid;

	if (on_link && interface_instance(config, arg(args, "port"), &iid, error) != 0)
		return -1;
	if (iid != gateway.iid)
		return error_set(error, "port %s is in instance %u: give the route `iid %u`",
				 arg(args, "port")->text, iid, iid);
	if (!arg(args, "via")->given)
		return 0;
	if (addr_is_ipv6_link_local(&gateway.addr))
		return on_link ? 0 : error_set(error, "a link-local gateway needs `port NAME`");

	for (overlap_begin(&walk, config, &gateway);
	     (address = overlap_next(&walk, config)) != NULL;) {
		struct prefix subnet;

		if (!reaches(address, &gateway) ||
		    subnet_of(config, address, &subnet, error) != 0 || subnet.iid != gateway.iid)
			continue;
		if (addr_equal(&arg(address, "address")->prefix.addr, &gateway.addr))
			return error_set(error, "gateway %s is this router's own address",
					 addr_text(&gateway.addr).s);
		if (refuse_broadcast(&subnet, &gateway, error) != 0)
			return -1;
		on_link = true;
	}
	if (!on_link && awaits_address(config, &gateway))
		return error_follows(error);
	if (!on_link)
		return error_set(error,
				 "gateway %s is on no subnet of instance %u: add an address there, "
				 "or give `port NAME`",
				 addr_text(&gateway.addr).s, iid);
	return 0;
}

/* The keyword of a route that discards, or NULL. */
static const char *
discarding(const struct args *route)
{
	if (arg(route, "blackhole")->given)
		return "blackhole";
	return arg(route, "unreachable")->given ? "unreachable" : NULL;
}

static int
route_conflict(const struct args *args, const struct args *other, struct error *error)
{
	const char *discard = discarding(args) ?: discarding(other);

	if (discard != NULL)
		return error_set(error, "a prefix cannot have both %s and a gateway",
				 discard[0] == 'b' ? "a blackhole" : "`unreachable`");
	if (!arg(args, "via")->given || !arg(other, "via")->given)
		return error_set(error, "a route with no gateway must be its prefix's only one");
	if (addr_equal(&arg(args, "via")->addr, &arg(other, "via")->addr) &&
	    !(arg(args, "port")->given && arg(other, "port")->given))
		return error_set(error, "the route already has this gateway");
	return 0;
}

static int
route_check(const struct config *config, const struct args *args, struct error *error)
{
	const bool forwards = arg(args, "via")->given || arg(args, "port")->given;
	struct statement_walk other;

	if (forwards + arg(args, "blackhole")->given + arg(args, "unreachable")->given != 1)
		return error_set(
			error,
			"a route needs either `via ADDR`, `port NAME`, `blackhole` or `unreachable`");
	if (check_routed(config, arg(args, "iid")->number, error) != 0)
		return -1;
	if (config_count_earlier(config, args, true) >= ROUTE_NEXT_HOPS_MAX)
		return error_set(error, "a route has at most %u gateways", ROUTE_NEXT_HOPS_MAX);
	STATEMENT_FOREACH_SAME_PREFIX(other, config, args)
		if (arg(&other.args, "iid")->number == arg(args, "iid")->number &&
		    route_conflict(args, &other.args, error) != 0)
			return -1;
	return forwards ? check_gateway(config, args, error) : 0;
}

static int
route_change(struct router *r, const struct args *args, bool add, struct error *error)
{
	const enum claim claim =
		arg(args, "blackhole")->given ? CLAIM_BLACKHOLE : CLAIM_UNREACHABLE;
	struct prefix prefix = arg_prefix(args, "prefix");
	struct prefix gateway = prefix_host(prefix.iid, &arg(args, "via")->addr);
	struct next_hop next_hop = {.addr = gateway.addr};
	int ret = 0;

	if (discarding(args) == NULL) {
		next_hop.iface = arg(args, "port")->given ? iface_of(r, args)
							  : route_connected(r->host, &gateway);
		if (!arg(args, "via")->given)
			next_hop = next_hop_on_link(next_hop.iface, &prefix);
		ret = (add ? route_add_gateway : route_del_gateway)(r->host, &prefix, &next_hop);
	} else if (add) {
		ret = route_claim(r->host, &prefix, claim, NULL);
	} else {
		route_release(r->host, &prefix, claim);
	}
	return ret == 0 ? 0 : error_no_memory(error);
}

static int
route_add(struct router *r, const struct args *args, struct error *error)
{
	if (arg(args, "port")->given && interface_open(r, arg(args, "port")->text, error) == NULL)
		return -1;
	return route_change(r, args, true, error);
}

static int
route_del(struct router *r, const struct args *args, struct error *error)
{
	return route_change(r, args, false, error);
}

static int
neighbor_check(const struct config *config, const struct args *args, struct error *error)
{
	uint32_t iid;

	if (interface_instance(config, arg(args, "port"), &iid, error) != 0)
		return -1;
	return check_routed(config, iid, error);
}

static int
neighbor_add(struct router *r, const struct args *args, struct error *error)
{
	struct next_hop next_hop = {interface_open(r, arg(args, "port")->text, error),
				    arg(args, "address")->addr};

	if (next_hop.iface == NULL)
		return -1;
	if (neighbor_add_static(r->host, &next_hop, &arg(args, "mac")->mac) != 0)
		return error_no_memory(error);
	return 0;
}

static int
neighbor_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	neighbor_del_static(r->host,
			    &(struct next_hop){iface_of(r, args), arg(args, "address")->addr});
	return 0;
}

static const struct command commands[] = {
	{
		"address",
		COMMAND_OBJECT,
		"Gives a port an address, and makes its subnet connected. On a point-to-point link the "
		"address is a /32 or a /128, which other ports may have too, and `peer` names the far end.",
		{
			{"address", TYPE_ADDR_LEN, .flags = BARE | KEY},
			{"port", TYPE_NAME, .flags = KEY},
			{"peer", TYPE_ADDR, .flags = OPTIONAL},
		},
		.check = address_check,
		.needs = "port bond vlan ",
		.may_break = "address route rloc database import ",
		.add = address_add,
		.del = address_del,
	},
	{
		"neighbor",
		COMMAND_OBJECT,
		"Fixes a neighbor's MAC address. ARP and Neighbor Discovery need no set-up.",
		{
			{"address", TYPE_ADDR, .flags = BARE | KEY},
			{"mac", TYPE_MAC},
			{"port", TYPE_NAME, .flags = KEY},
		},
		.check = neighbor_check,
		.needs = "port bond vlan ",
		.add = neighbor_add,
		.del = neighbor_del,
	},
	{
		"route",
		COMMAND_OBJECT,
		"Adds a static route. Repeat it with other gateways for ECMP. With `port`, the gateway "
		"need not be in a subnet of that port, and with no gateway the prefix is on that link. "
		"A blackhole discards in silence, and `unreachable` with an ICMP error. "
		"The prefix `default` is ::/0 with an IPv6 gateway, and else 0.0.0.0/0.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_DEFAULT},
			{"via", TYPE_ADDR, .flags = KEY | OPTIONAL},
			{"port", TYPE_NAME, .flags = KEY | OPTIONAL},
			{"blackhole", TYPE_FLAG, .flags = OPTIONAL},
			{"unreachable", TYPE_FLAG, .flags = OPTIONAL},
			IID_PARAM(KEY),
		},
		.check = route_check,
		.needs = "port bond vlan address ",
		.add = route_add,
		.del = route_del,
	},
};
REGISTER_COMMANDS(commands, RANK_NETWORK)
