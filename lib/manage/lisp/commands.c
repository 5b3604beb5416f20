/* SPDX-License-Identifier: BSD-3-Clause */
/* Roles, RLOCs, and what a tunnel router is told rather than learns. */
#include "manage/lisp/params.h"
#include "manage/network/interfaces.h"
#include "router/listen.h"

/* In the order of the bits of enum role. */
static const char *const role_names[] = {"itr", "etr",	      "pitr",	      "petr",
					 "rtr", "map-server", "map-resolver", NULL};
static const char *const action_names[] = {"drop", "native", "request", NULL};
static const enum lisp_action actions[] = {LISP_DROP_NO_REASON, LISP_NATIVELY_FORWARD,
					   LISP_SEND_MAP_REQUEST};

static struct set_locator
locator_of(const struct args *args)
{
	return (struct set_locator){arg(args, "rloc")->addr, arg(args, "priority")->number,
				    arg(args, "weight")->number, true};
}

static int
role_add(struct router *r, const struct args *args, struct error *error)
{
	unsigned int role = 1U << arg(args, "role")->number;

	if (role == ROLE_MAP_SERVER && router_need_store(r, error) != 0)
		return -1;
	router_set_roles(r, r->control->roles | role);
	return 0;
}

static int
role_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_set_roles(r, r->control->roles & ~(1U << arg(args, "role")->number));
	return 0;
}

static int
rloc_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_no_broadcast(config, &arg(args, "rloc")->addr, error) != 0)
		return -1;
	return check_count(config, args, LOCAL_RLOCS_MAX, error);
}

static int
rloc_add(struct router *r, const struct args *args, struct error *error)
{
	return outcome(router_add_rloc(r, &arg(args, "rloc")->addr, arg(args, "anycast")->given),
		       error);
}

static int
rloc_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_del_rloc(r, &arg(args, "rloc")->addr);
	return 0;
}

static int
eid_space_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	return outcome(router_add_eid_space(r, &prefix), error);
}

static int
eid_space_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	router_del_eid_space(r, &prefix);
	return 0;
}

static int
decap_source_add(struct router *r, const struct args *args, struct error *error)
{
	return outcome(router_add_decap_source(r, &arg(args, "prefix")->prefix), error);
}

static int
decap_source_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_del_decap_source(r, &arg(args, "prefix")->prefix);
	return 0;
}

static int
listener_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct addr *ours = &arg(args, "address")->addr;
	struct statement_walk other;

	STATEMENT_FOREACH_EARLIER(other, config, args, NULL) {
		const struct addr *theirs = &arg(&other.args, "address")->addr;

		if (ours->family == theirs->family &&
		    (addr_is_unspecified(ours) || addr_is_unspecified(theirs)))
			return error_set(error, "%s overlaps `listen add %s`: keep one of them",
					 addr_text(ours).s, addr_text(theirs).s);
	}
	return check_count(config, args, LISTENERS_MAX, error);
}

static int
listener_add(struct router *r, const struct args *args, struct error *error)
{
	return listen_add(r, &arg(args, "address")->addr, error);
}

static int
listener_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	listen_del(r, &arg(args, "address")->addr);
	return 0;
}

static int
mapping_check(const struct config *config, const struct args *args, struct error *error)
{
	bool negative = arg(args, "action")->given;
	uint64_t iid = arg(args, "iid")->number;
	struct statement_walk other;
	unsigned int earlier = 0;

	if (arg(args, "rloc")->given == negative || arg(args, "priority")->given == negative ||
	    arg(args, "weight")->given == negative)
		return error_set(error, "a mapping needs either `rloc ADDR priority N weight N` or "
					"`action drop|native|request`");

	STATEMENT_FOREACH_EARLIER(other, config, args, &args->values[0]) {
		if (arg(&other.args, "iid")->number != iid)
			continue;
		if (negative || arg(&other.args, "action")->given)
			return error_set(error,
					 "a mapping cannot have both locators and an action");
		if (++earlier == LISP_LOCATORS_MAX)
			return error_set(error, "a mapping has at most %u locators",
					 LISP_LOCATORS_MAX);
	}
	return 0;
}

static int
mapping_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix eid = arg_prefix(args, "prefix");
	const struct value *action = arg(args, "action");
	struct set_locator locator = locator_of(args);

	return outcome(action->given
			       ? map_cache_add_action(r->control, &eid, actions[action->number])
			       : map_cache_add_locator(r->control, &eid, &locator),
		       error);
}

static int
mapping_del(struct router *r, const struct args *args, struct error *error)
{
	struct prefix eid = arg_prefix(args, "prefix");

	if (!arg(args, "action")->given)
		return outcome(map_cache_del_locator(r->control, &eid, &arg(args, "rloc")->addr),
			       error);
	map_cache_del_action(r->control, &eid);
	return 0;
}

static int
petr_check(const struct config *config, const struct args *args, struct error *error)
{
	return check_count(config, args, LISP_LOCATORS_MAX, error);
}

static int
petr_add(struct router *r, const struct args *args, struct error *error)
{
	struct set_locator locator = locator_of(args);

	return outcome(map_cache_add_petr(r->control, &locator), error);
}

static int
petr_del(struct router *r, const struct args *args, struct error *error)
{
	return outcome(map_cache_del_petr(r->control, &arg(args, "rloc")->addr), error);
}

static const struct command commands[] = {
	{
		"role",
		COMMAND_OBJECT,
		"Takes on a LISP role. Any of them can be combined.",
		{{"role", TYPE_CHOICE, BARE | KEY, .choices = role_names}},
		.add = role_add,
		.del = role_del,
	},
	{
		"rloc",
		COMMAND_OBJECT,
		"Makes an address a local RLOC: tunnels start and end there. It need not be a port's. "
		"An `anycast` one is shared with other routers, so no request asks for an answer there.",
		{{"rloc", TYPE_UNICAST, .flags = BARE | KEY}, FLAG_PARAM("anycast")},
		.check = rloc_check,
		.add = rloc_add,
		.del = rloc_del,
	},
	{
		"eid-space",
		COMMAND_OBJECT,
		"For a PITR, destinations to resolve. For a PETR, sources to accept.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | KEY}, IID_PARAM(KEY)},
		.add = eid_space_add,
		.del = eid_space_del,
	},
	{
		"decap-source",
		COMMAND_OBJECT,
		"Decapsulates only what comes from RLOCs within these prefixes. With none, from any.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | KEY}},
		.add = decap_source_add,
		.del = decap_source_del,
	},
	{
		"listen",
		COMMAND_OBJECT,
		"Carries control messages over a kernel UDP socket, which needs no port and no root.",
		{{"address", TYPE_ANY_ADDR, .flags = BARE | KEY}},
		.check = listener_check,
		.add = listener_add,
		.del = listener_del,
	},
	{
		"map-cache",
		COMMAND_OBJECT,
		"Adds a static mapping: `rloc` with `priority` and `weight`, repeated for each RLOC, "
		"or an `action`. No Map-Reply overrides it, unless its action is `request`.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY},
			{"rloc", TYPE_UNICAST, .flags = KEY | OPTIONAL},
			LOCATOR_PARAMS(OPTIONAL),
			{"action", TYPE_CHOICE, OPTIONAL, .choices = action_names},
			IID_PARAM(KEY),
		},
		.check = mapping_check,
		.add = mapping_add,
		.del = mapping_del,
	},
	{
		"use-petr",
		COMMAND_OBJECT,
		"For an ITR, a PETR that takes what would otherwise be forwarded natively.",
		{{"rloc", TYPE_UNICAST, .flags = BARE | KEY}, LOCATOR_PARAMS(0)},
		.check = petr_check,
		.add = petr_add,
		.del = petr_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)
