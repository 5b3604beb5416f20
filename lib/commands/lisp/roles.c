/* SPDX-License-Identifier: BSD-3-Clause */
/* Roles, local RLOCs and sockets, and whose packets a tunnel router takes. */
#include "commands/lisp/roles.h"

#include "commands/lisp/params.h"
#include "commands/network/interfaces.h"
#include "router/listen.h"

/* In the order of the bits of enum role, and then of the shorthands. */
static const char *const role_names[] = {"itr",	       "etr",	       "pitr",	   "petr", "rtr",
					 "map-server", "map-resolver", "ddt-node", "xtr",  "pxtr",
					 NULL};
static const enum role shorthands[][PARTS_MAX] = {{ROLE_ITR, ROLE_ETR}, {ROLE_PITR, ROLE_PETR}};

unsigned int
config_roles(const struct config *config)
{
	struct statement_walk role;
	unsigned int roles = 0;

	STATEMENT_FOREACH(role, config, command_named("role"), NULL)
		roles |= 1U << role.args.values[0].number;
	return roles;
}

const char *
role_name(unsigned int roles)
{
	return role_names[rte_bsf32(roles)];
}

static unsigned int
role_expand(const struct args *args, struct args parts[PARTS_MAX])
{
	const size_t first = RTE_DIM(role_names) - 1 - RTE_DIM(shorthands);

	if (args->values[0].number < first)
		return 0;
	for (unsigned int i = 0; i < PARTS_MAX; i++) {
		parts[i] = *args;
		parts[i].values[0].number =
			rte_bsf32(shorthands[args->values[0].number - first][i]);
	}
	return PARTS_MAX;
}

static int
role_add(struct router *r, const struct args *args, struct error *error)
{
	unsigned int role = 1U << arg(args, "role")->number;

	if (role == ROLE_MAP_SERVER && router_need_store(r, error) != 0)
		return -1;
	router_set_roles(r, r->control->core.roles | role);
	return 0;
}

static int
role_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	router_set_roles(r, r->control->core.roles & ~(1U << arg(args, "role")->number));
	return 0;
}

static int
rloc_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_no_broadcast(config, &arg(args, "rloc")->addr, error) != 0)
		return -1;
	return check_count(config, args, LOCAL_RLOCS_MAX, error);
}

/* Finds a statement whose `rloc` is this address, or with any_of_family any of its family. */
static bool
find_by_rloc(struct statement_walk *walk, const struct config *config, const char *words,
	     const struct addr *addr, bool any_of_family)
{
	STATEMENT_FOREACH(*walk, config, command_named(words), NULL) {
		const struct value *rloc = arg(&walk->args, "rloc");

		if (rloc->given && (any_of_family ? rloc->addr.family == addr->family
						  : addr_equal(&rloc->addr, addr)))
			return true;
	}
	return false;
}

/* A tunnel starts at a local RLOC of its own family. */
static int
rloc_check_unused(const struct config *config, const struct args *args, struct error *error)
{
	const struct addr *addr = &arg(args, "rloc")->addr;
	struct statement_walk user;

	if (find_by_rloc(&user, config, "database", addr, false))
		return error_in_use(error, &user.args);
	if (find_by_rloc(&user, config, "rloc", addr, true) ||
	    !(find_by_rloc(&user, config, "map-cache", addr, true) ||
	      find_by_rloc(&user, config, "use-petr", addr, true)))
		return 0;
	error_in_use(error, &user.args);
	return error_set(error, "%s, or add another RLOC of its family", error->text);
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

	if (addr_is_ipv6(ours) && !addr_is_routable(ours) && !addr_is_loopback(ours) &&
	    !addr_is_unspecified(ours))
		return error_set(error, "%s is not a routable unicast address", addr_text(ours).s);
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

static const struct command commands[] = {
	{
		"role",
		COMMAND_OBJECT,
		"Takes on a LISP role. Any of them can be combined. `xtr` is short for `itr` and "
		"`etr`, and `pxtr` for `pitr` and `petr`.",
		{{"role", TYPE_CHOICE, BARE | KEY, .choices = role_names}},
		.expand = role_expand,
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
		.check_unused = rloc_check_unused,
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
};
REGISTER_COMMANDS(commands, RANK_LISP)
