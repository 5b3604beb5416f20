/* SPDX-License-Identifier: BSD-3-Clause */
/* `multicast` and `join`: the groups that a router carries, and its static receivers. */
#include "commands/network/instances.h"
#include "commands/network/interfaces.h"
#include "commands/view.h"
#include "multicast/multicasting.h"

static int
range_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct prefix groups = arg_prefix(args, "prefix");

	if (!prefix_is_multicast(&groups))
		return error_set(error, "%s is not within 224.0.0.0/4 or ff00::/8",
				 prefix_text(&groups).s);
	if (!group_is_routable(&groups.addr) &&
	    groups.len >= (addr_is_ipv6(&groups.addr) ? 16 : 24))
		return error_set(error, "the groups of %s stay on their link",
				 prefix_text(&groups).s);
	return check_routed(config, groups.iid, error);
}

static int
range_add(struct router *r, const struct args *args, struct error *error)
{
	const struct prefix groups = arg_prefix(args, "prefix");

	if (multicasting_add_range(r, &groups) == 0)
		return 0;
	return error_set(error, "cannot get 25 MB for the multicast routes: reserve more huge "
				"pages, or with --no-huge raise -m");
}

static int
range_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	const struct prefix groups = arg_prefix(args, "prefix");

	multicasting_del_range(r, &groups);
	return 0;
}

static struct source_group
sg_of_join(const struct args *args, uint32_t iid)
{
	const struct value *source = arg(args, "source");

	return sg_of_addrs(iid, source->given ? &source->addr : &(struct addr){0},
			   &arg(args, "group")->addr);
}

static int
join_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct value *source = arg(args, "source");
	const struct addr *group = &arg(args, "group")->addr;
	struct statement_walk range;
	uint32_t iid;

	if (!group_is_routable(group))
		return error_set(error, "%s is no multicast group that leaves its link",
				 addr_text(group).s);
	if (source->given && source->addr.family != group->family)
		return error_set(error, "the source and the group must be of one IP version");
	if (interface_instance(config, arg(args, "port"), &iid, error) != 0)
		return -1;
	STATEMENT_FOREACH(range, config, command_named("multicast"), NULL) {
		const struct prefix groups = arg_prefix(&range.args, "prefix");
		const struct prefix wanted = prefix_host(iid, group);

		if (prefix_contains(&groups, &wanted))
			return 0;
	}
	return error_set(error, "%s is in no `multicast` prefix of instance %u", addr_text(group).s,
			 iid);
}

static int
join_add(struct router *r, const struct args *args, struct error *error)
{
	const struct iface *iface = interface_open(r, arg(args, "port")->text, error);
	struct source_group sg;

	if (iface == NULL)
		return -1;
	sg = sg_of_join(args, iface->iid);
	return join_configure(multicasting_of(r), &sg, iface->id) == 0 ? 0 : error_no_memory(error);
}

static int
join_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	const struct iface *iface = iface_find(r->host, arg(args, "port")->text);

	if (iface != NULL) {
		const struct source_group sg = sg_of_join(args, iface->iid);

		join_unconfigure(multicasting_of(r), &sg, iface->id);
	}
	return 0;
}

static const struct command commands[] = {
	{
		"multicast",
		COMMAND_OBJECT,
		"Carries the multicast groups of a prefix over LISP. An xTR then runs IGMP or MLD on "
		"the links of its site, and an RTR offers to replicate.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | KEY}, IID_PARAM(KEY)},
		.check = range_check,
		.add = range_add,
		.del = range_del,
	},
	{
		"join",
		COMMAND_OBJECT,
		"For an ETR, sends a group to a port whether or not a host there has joined it: from "
		"one `source`, or from any.",
		{
			{"group", TYPE_ANY_ADDR, .flags = BARE | KEY, .placeholder = "GROUP"},
			{"source", TYPE_UNICAST, .flags = KEY | OPTIONAL},
			{"port", TYPE_NAME, .flags = KEY},
		},
		.check = join_check,
		.needs = "port bond vlan multicast ",
		.add = join_add,
		.del = join_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static int
set_limit(struct router *r, const struct args *args, struct error *error)
{
	return multicasting_set_limit(r, args->values[0].number) == 0 ? 0 : error_no_memory(error);
}

static int
reset_limit(struct router *r, const struct args *args __rte_unused,
	    struct error *error __rte_unused)
{
	return multicasting_set_limit(r, JOINS_PER_PORT_DEFAULT);
}

static const struct command settings[] = {
	{
		"set join-limit",
		COMMAND_SETTING,
		"The most joins that IGMP and MLD may make on one port, bond or VLAN. Each source of a "
		"group counts. Lowering it removes none.",
		{{"join-limit", TYPE_NUMBER, BARE, 1, MULTICAST_ROUTES_MAX,
		  .fallback = JOINS_PER_PORT_DEFAULT}},
		.add = set_limit,
		.del = reset_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)
