/* SPDX-License-Identifier: BSD-3-Clause */
/* Static mappings, the Map-Cache's limit, and the PETRs for what has no mapping. */
#include "commands/lisp/params.h"
#include "commands/network/instances.h"
#include "config/index.h"
#include "config/table_limit.h"

static const struct limit mapping_limit = {"map-cache", true, "static mappings",
					   "set map-cache-limit", MAP_CACHE_LIMIT_DEFAULT};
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
mapping_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct prefix *eid = &arg(args, "prefix")->prefix;
	bool negative = arg(args, "action")->given;
	uint64_t iid = arg(args, "iid")->number;
	struct statement_walk other;
	unsigned int earlier = 0;

	if (addr_is_mac(&eid->addr) && eid->len != addr_bits(&eid->addr))
		return error_set(error,
				 "a mapping is for one MAC address, not for a prefix of them");
	if (addr_is_mac(&eid->addr) && !config_is_ethernet(config, iid))
		return error_set(
			error,
			"instance %u is not `ethernet`: give the mapping the `iid` of one that is",
			(unsigned int)iid);
	if (arg(args, "rloc")->given == negative || arg(args, "priority")->given == negative ||
	    arg(args, "weight")->given == negative)
		return error_set(error, "a mapping needs either `rloc ADDR priority N weight N` or "
					"`action drop|native|request`");

	STATEMENT_FOREACH_SAME_PREFIX(other, config, args) {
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

static void
mapping_check_all(const struct config *config, struct problems *problems)
{
	limit_check_all(&mapping_limit, config, problems);
}

static int
mapping_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix eid = arg_prefix(args, "prefix");
	const struct value *action = arg(args, "action");
	struct set_locator locator = locator_of(args);

	return outcome(action->given ? map_cache_add_action(&r->control->itr, &eid,
							    actions[action->number])
				     : map_cache_add_locator(&r->control->itr, &eid, &locator),
		       error);
}

static int
mapping_del(struct router *r, const struct args *args, struct error *error)
{
	struct prefix eid = arg_prefix(args, "prefix");

	if (!arg(args, "action")->given)
		return outcome(
			map_cache_del_locator(&r->control->itr, &eid, &arg(args, "rloc")->addr),
			error);
	map_cache_del_action(&r->control->itr, &eid);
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

	return outcome(map_cache_add_petr(&r->control->itr, &locator), error);
}

static int
petr_del(struct router *r, const struct args *args, struct error *error)
{
	return outcome(map_cache_del_petr(&r->control->itr, &arg(args, "rloc")->addr), error);
}

static const struct command commands[] = {
	{
		"map-cache",
		COMMAND_OBJECT,
		"Adds a static mapping: `rloc` with `priority` and `weight`, repeated for each RLOC, "
		"or an `action`. No Map-Reply overrides it, unless its action is `request`. In an "
		"`ethernet` instance the prefix is a MAC address, and each RLOC of ff:ff:ff:ff:ff:ff gets "
		"the broadcasts.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC},
			{"rloc", TYPE_UNICAST, .flags = KEY | OPTIONAL},
			LOCATOR_PARAMS(OPTIONAL),
			{"action", TYPE_CHOICE, OPTIONAL, .choices = action_names},
			IID_PARAM(KEY),
		},
		.check = mapping_check,
		.check_all = mapping_check_all,
		.needs = "instance ",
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

static int
map_cache_limit_check(const struct config *config, const struct args *args, struct error *error)
{
	return limit_check(&mapping_limit, config, args, error);
}

static void
set_map_cache_limit(struct router *r, uint64_t value)
{
	r->control->itr.map_cache.limit = value;
}

static const struct command settings[] = {
	{
		"set map-cache-limit",
		COMMAND_SETTING,
		"The most Map-Cache entries. At the limit a new one evicts an idle learned one.",
		{{"map-cache-limit", TYPE_NUMBER, BARE, 1, UINT32_MAX,
		  .fallback = MAP_CACHE_LIMIT_DEFAULT}},
		.check = map_cache_limit_check,
		.set = set_map_cache_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)
