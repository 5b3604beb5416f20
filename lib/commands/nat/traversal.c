/* SPDX-License-Identifier: BSD-3-Clause */
/* What a site, a Map-Server and an RTR are told of NAT traversal. */
#include "commands/nat/traversal.h"

#define RTR_SERVERS_MAX 256

enum {
	FOR_BOUND,
	FOR_ANY,
};
static const char *const relay_names[] = {"bound", "any", NULL};

static int
check_ipv4(const struct args *args, struct error *error)
{
	if (addr_is_ipv6(&arg(args, "address")->addr))
		return error_set(error, "NAT traversal is over IPv4, so give an IPv4 address");
	return 0;
}

int
traversal_check(const struct args *args, struct error *error)
{
	if (!arg(args, "nat-traversal")->given)
		return 0;
	if (arg(args, "tcp")->given)
		return error_set(error,
				 "an RTR relays only UDP: leave out `tcp` or `nat-traversal`");
	return check_ipv4(args, error);
}

int
traversal_add(struct router *r, const struct args *args)
{
	if (!arg(args, "nat-traversal")->given)
		return 0;
	return discovery_add_server(&r->control->nat, &arg(args, "address")->addr, key_of(args),
				    arg(args, "legacy")->given);
}

static int
rtr_check(const struct config *config, const struct args *args, struct error *error)
{
	return check_ipv4(args, error)
		       ?: check_key(config, args, error)
		       ?: check_count(config, args, INFO_RTRS_MAX, error);
}

static int
rtr_add(struct router *r, const struct args *args, struct error *error)
{
	struct control *c = r->control;

	return outcome(nat_peer_add(&c->core, &c->nat.offers.rtrs, &arg(args, "address")->addr,
				    key_of(args)),
		       error);
}

static int
rtr_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	nat_peer_del(&r->control->core, &r->control->nat.offers.rtrs, &arg(args, "address")->addr);
	return 0;
}

static int
server_check(const struct config *config, const struct args *args, struct error *error)
{
	return check_ipv4(args, error)
		       ?: check_key(config, args, error)
		       ?: check_count(config, args, RTR_SERVERS_MAX, error);
}

static int
server_add(struct router *r, const struct args *args, struct error *error)
{
	struct control *c = r->control;
	int ret = nat_peer_add(&c->core, &c->nat.relays.servers, &arg(args, "address")->addr,
			       key_of(args));

	nat_write_mode(&c->nat);
	return outcome(ret, error);
}

static int
server_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct control *c = r->control;

	nat_peer_del(&c->core, &c->nat.relays.servers, &arg(args, "address")->addr);
	nat_write_mode(&c->nat);
	return 0;
}

static const struct command commands[] = {
	{
		"rtr",
		COMMAND_OBJECT,
		"For a Map-Server, an RTR that it offers to sites behind a NAT. Repeat it for each RTR. "
		"With a `key`, it signs what it tells that RTR.",
		{{"address", TYPE_UNICAST, .flags = BARE | KEY}, KEY_PARAM(OPTIONAL)},
		.check = rtr_check,
		.needs = "key ",
		.add = rtr_add,
		.del = rtr_del,
	},
	{
		"rtr-map-server",
		COMMAND_OBJECT,
		"For an RTR, a Map-Server to which it relays the registrations of sites behind a NAT, as it "
		"does to each `map-resolver`. With a `key`, that server's answers must be signed.",
		{{"address", TYPE_UNICAST, .flags = BARE | KEY}, KEY_PARAM(OPTIONAL)},
		.check = server_check,
		.needs = "key ",
		.add = server_add,
		.del = server_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static void
set_keepalive(struct router *r, uint64_t value)
{
	rtr_choice_set_keepalive(&r->control->nat, value);
}

static void
set_binding_limit(struct router *r, uint64_t value)
{
	r->control->nat.bindings.limit = value;
}

static void
set_relay(struct router *r, uint64_t value)
{
	r->control->nat.relays.for_anyone = value == FOR_ANY;
	nat_write_mode(&r->control->nat);
}

static const struct command settings[] = {
	{
		"set nat-keepalive",
		COMMAND_SETTING,
		"How often a site behind a NAT registers, which keeps the NAT's entry alive and tests the RTR.",
		{{"nat-keepalive", TYPE_DURATION, BARE, SECOND, MINUTE,
		  .fallback = KEEPALIVE_DEFAULT}},
		.set = set_keepalive,
	},
	{
		"set nat-binding-limit",
		COMMAND_SETTING,
		"The most bindings that an RTR keeps. Each prefix of a site behind a NAT takes one.",
		{{"nat-binding-limit", TYPE_NUMBER, BARE, 1, PATHS_MAX,
		  .fallback = BINDING_LIMIT_DEFAULT}},
		.set = set_binding_limit,
	},
	{
		"set rtr-relay",
		COMMAND_SETTING,
		"Whose packets an RTR relays once it has an `rtr-map-server`, or has had a binding. It needs "
		"`any` to be on an explicit `path` too.",
		{{"rtr-relay", TYPE_CHOICE, BARE, .choices = relay_names}},
		.set = set_relay,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static const char *
unfit_instance(const struct args *instance)
{
	const struct value *kind = arg(instance, "encapsulation");

	if (arg(instance, "ethernet")->given ||
	    (kind->given && kind->number >= ENCAPSULATION_VXLAN))
		return "NAT traversal carries only routed instances with `lisp` or `lisp-gpe`";
	return NULL;
}

static void
warn(FILE *out, const char *path, const struct args *args, const char *fault)
{
	struct error warning;

	if (fault == NULL)
		return;
	error_format(&warning, "%s", fault);
	config_print_warning(out, path, args->line, &warning);
}

bool
traversal_is_used(const struct config *config)
{
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, config, command_named("map-server"), NULL)
		if (arg(&walk.args, "nat-traversal")->given)
			return true;
	return false;
}

void
traversal_warn(const struct config *config, const char *path, FILE *out)
{
	static const char *const with_instances[] = {"database", "dynamic-eid"};
	struct statement_walk walk;
	struct args groups;

	if (!traversal_is_used(config))
		return;
	if (config_find(config, "multicast", NULL, &groups))
		warn(out, path, &groups, "NAT traversal carries no multicast");
	STATEMENT_FOREACH(walk, config, command_named("instance"), NULL)
		warn(out, path, &walk.args, unfit_instance(&walk.args));
	for (size_t i = 0; i < RTE_DIM(with_instances); i++)
		STATEMENT_FOREACH(walk, config, command_named(with_instances[i]), NULL)
			if (arg(&walk.args, "iid")->number == LISP_IID_CONTROL)
				warn(out, path, &walk.args,
				     "NAT traversal keeps this instance ID for its own messages");
}
