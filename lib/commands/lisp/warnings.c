/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/lisp/warnings.h"

#include "base/role.h"
#include "commands/ddt/warnings.h"
#include "commands/lisp/roles.h"
#include "commands/nat/traversal.h"
#include "config/checks.h"

#define ENCAPSULATING (ROLE_ITR | ROLE_PITR | ROLE_RTR)
#define DECAPSULATING (ROLE_ETR | ROLE_PETR | ROLE_RTR)
#define TUNNELLING (ENCAPSULATING | ROLE_ETR | ROLE_PETR)
#define SERVING (ROLE_MAP_SERVER | ROLE_MAP_RESOLVER)

struct review {
	const struct config *config;
	const char *path;
	FILE *out;
	unsigned int roles;
};

/* The roles that have a use for a command. */
static const struct {
	const char *words;
	unsigned int roles;
} uses[] = {
	{"eid-space", ROLE_PITR | ROLE_PETR | ROLE_RTR},
	{"announce", ROLE_PITR | ROLE_PETR | ROLE_RTR},
	{"database", ROLE_ITR | ROLE_ETR},
	{"dynamic-eid", ROLE_ETR},
	{"import", ROLE_ETR},
	{"map-server", ROLE_ETR | ROLE_RTR},
	{"multicast", ENCAPSULATING | ROLE_ETR},
	{"join", ROLE_ETR},
	{"pitr", ROLE_ETR},
	{"use-petr", ROLE_ITR},
	{"map-resolver", ENCAPSULATING},
	{"map-cache", ENCAPSULATING},
	{"publication", ENCAPSULATING},
	{"decap-source", DECAPSULATING},
	{"site", ROLE_MAP_SERVER},
	{"subscription", ROLE_MAP_SERVER},
	{"subscriber", SERVING},
	{"deny", SERVING},
	{"forward", ROLE_MAP_RESOLVER},
	{"ddt-authority", ROLE_DDT_NODE | ROLE_MAP_SERVER},
	{"ddt-delegation", ROLE_DDT_NODE | ROLE_MAP_SERVER},
	{"ddt-key", ROLE_DDT_NODE | ROLE_MAP_SERVER},
	{"ddt-peer", ROLE_MAP_SERVER},
	{"ddt-root", ROLE_MAP_RESOLVER},
	{"ddt-secret", ROLE_MAP_RESOLVER},
	{"rtr", ROLE_MAP_SERVER},
	{"rtr-map-server", ROLE_RTR},
};

/* The commands of which a role needs at least one. */
static const struct {
	unsigned int roles;
	const char *any_of[4];
	const char *lack;
} needs[] = {
	{ROLE_PITR | ROLE_PETR, {"eid-space"}, "no `eid-space`, so no packet is for it"},
	{ROLE_ITR | ROLE_ETR,
	 {"database", "dynamic-eid", "import", "ethernet"},
	 "no `database`, so no packet is for it"},
	{ENCAPSULATING,
	 {"map-resolver", "map-cache", "publication", "nat-traversal"},
	 "no `map-resolver` to ask and no mapping, so it can deliver nothing"},
	{TUNNELLING, {"rloc", "listen"}, "no `rloc`, where tunnels start and end"},
	{TUNNELLING, {"port", "listen"}, "no `port`"},
	{SERVING | ROLE_DDT_NODE,
	 {"listen", "address"},
	 "nowhere to listen: give it `listen add ADDR`"},
	{ROLE_MAP_SERVER, {"site", "database"}, "no `site`, so nothing can register"},
	{ROLE_DDT_NODE, {"ddt-authority"}, "no `ddt-authority`, so it can only give hints"},
};

#define warn(review, line, ...)                                                      \
	do {                                                                         \
		struct error warning;                                                \
                                                                                     \
		error_format(&warning, __VA_ARGS__);                                 \
		config_print_warning((review)->out, (review)->path, line, &warning); \
	} while (0)

static bool
find_bridge(const struct review *review, struct args *found)
{
	struct statement_walk instance;

	STATEMENT_FOREACH(instance, review->config, command_named("instance"), NULL) {
		*found = instance.args;
		if (arg(found, "ethernet")->given)
			return true;
	}
	return false;
}

static bool
has(const struct review *review, const char *words)
{
	struct args found;

	if (words != NULL && strcmp(words, "ethernet") == 0)
		return find_bridge(review, &found);
	if (words != NULL && strcmp(words, "nat-traversal") == 0)
		return traversal_is_used(review->config);
	return words != NULL && config_find(review->config, words, NULL, &found);
}

static void
warn_of_unused(const struct review *review)
{
	for (size_t i = 0; i < RTE_DIM(uses); i++) {
		char names[64];
		struct args found;
		size_t len = 0;

		if ((review->roles & uses[i].roles) ||
		    !config_find(review->config, uses[i].words, NULL, &found))
			continue;
		for (unsigned int left = uses[i].roles; left != 0; left &= left - 1)
			len += snprintf(names + len, sizeof(names) - len, "|%s", role_name(left));
		warn(review, found.line, "no role uses `%s`: it needs `role add %s`", uses[i].words,
		     names + 1);
	}
}

/* Once for all the roles that lack the same. */
static void
warn_of_lack(const struct review *review, unsigned int roles, const char *lack)
{
	unsigned int lacking = review->roles & roles;
	struct args role;

	if (lacking != 0 &&
	    config_find(review->config, "role",
			&(struct value){.given = true, .number = rte_bsf32(lacking)}, &role))
		warn(review, role.line, "the role %s has %s", role_name(lacking), lack);
}

static void
warn_of_needs(const struct review *review)
{
	for (size_t i = 0; i < RTE_DIM(needs); i++) {
		bool met = false;

		for (size_t k = 0; k < RTE_DIM(needs[i].any_of); k++)
			met |= has(review, needs[i].any_of[k]);
		if (!met)
			warn_of_lack(review, needs[i].roles, needs[i].lack);
	}
	if (!(review->roles & (ROLE_MAP_SERVER | ROLE_ETR)) && !has(review, "forward") &&
	    !has(review, "ddt-root"))
		warn_of_lack(
			review, ROLE_MAP_RESOLVER,
			"no mappings to answer from: add `role add map-server`, `forward` or `ddt-root`");
	if (has(review, "multicast") && !has(review, "map-server"))
		warn_of_lack(review, ROLE_ETR,
			     "no `map-server`, which multicast needs even if that is this router");
}

static bool
is_covered(const struct review *review, const char *words, const struct prefix *host)
{
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, review->config, command_named(words), NULL) {
		const struct prefix *given = &walk.args.values[0].prefix;
		struct prefix network = prefix_truncate(given, given->len);

		if (command_keyword(walk.args.command, "iid") != NULL)
			network.iid = arg(&walk.args, "iid")->number;
		if (prefix_contains(&network, host))
			return true;
	}
	return false;
}

/* A statement whose first argument is an address of this family. */
static bool
has_family(const struct review *review, const char *words, const struct addr *addr)
{
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, review->config, command_named(words), NULL)
		if (walk.args.values[0].addr.family == addr->family)
			return true;
	return false;
}

/* The kernel's routes are not known here, and may lead anywhere. */
static void
warn_of_unreachable(const struct review *review, const char *words)
{
	struct statement_walk peer;
	struct args own;

	STATEMENT_FOREACH(peer, review->config, command_named(words), NULL) {
		const struct value *addr = &peer.args.values[0];
		struct prefix host = prefix_host(0, &addr->addr);

		if (!has(review, "kernel-table") && !has_family(review, "listen", &addr->addr) &&
		    !config_find(review->config, "rloc", addr, &own) &&
		    !is_covered(review, "address", &host) && !is_covered(review, "route", &host))
			warn(review, peer.args.line, "no route leads to %s",
			     addr_text(&host.addr).s);
	}
}

static void
warn_of_petrs(const struct review *review)
{
	struct statement_walk petr;
	struct args own;

	STATEMENT_FOREACH(petr, review->config, command_named("use-petr"), NULL) {
		if (has(review, "rloc") && !has_family(review, "rloc", &petr.args.values[0].addr))
			warn(review, petr.args.line,
			     "no `rloc` is of this PETR's family, so no tunnel to it can start");
		if (!(review->roles & ROLE_PETR) &&
		    config_find(review->config, "rloc", &petr.args.values[0], &own))
			warn(review, petr.args.line,
			     "this is the router's own RLOC: `use-petr` takes that of a proxy");
	}
}

static void
warn_of_settings(const struct review *review)
{
	struct statement_walk resolver;
	struct args setting;

	if (config_find(review->config, "set site-id", NULL, &setting) &&
	    !has(review, "set xtr-id"))
		warn(review, setting.line, "a Site-ID is sent only with `set xtr-id`");
	if (!config_find(review->config, "set lisp-sec", NULL, &setting) ||
	    strcmp(value_text(setting.command->params, setting.values).s, "required") != 0)
		return;
	STATEMENT_FOREACH(resolver, review->config, command_named("map-resolver"), NULL)
		if (!arg(&resolver.args, "lisp-sec")->given)
			warn(review, resolver.args.line,
			     "`set lisp-sec required` refuses this resolver's answers: add `key NAME lisp-sec`");
}

/* True if an interface of the instance is one that the kernel has too. */
static bool
meets_kernel(const struct review *review, uint64_t iid)
{
	static const char *const kinds[] = {"port", "bond", "vlan"};
	struct statement_walk iface;

	for (size_t i = 0; i < RTE_DIM(kinds); i++)
		STATEMENT_FOREACH(iface, review->config, command_named(kinds[i]), NULL)
			if (arg(&iface.args, "iid")->number == iid &&
			    (arg(&iface.args, "linux")->given ||
			     (i == 0 && arg(&iface.args, "shared")->given)))
				return true;
	return false;
}

static void
warn_of_kernel_tables(const struct review *review)
{
	struct statement_walk table;

	STATEMENT_FOREACH(table, review->config, command_named("kernel-table"), NULL)
		if (!meets_kernel(review, arg(&table.args, "iid")->number))
			warn(review, table.args.line,
			     "no port of this instance has `linux` or `shared`, so no gateway in the table can be used");
}

/* Without a subscription a mapping is learned only from packets, which nothing would attract. */
static void
warn_of_announced_mappings(const struct review *review)
{
	bool subscribes = has(review, "publication");
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, review->config, command_named("map-resolver"), NULL)
		subscribes |= arg(&walk.args, "subscribe")->given;
	STATEMENT_FOREACH(walk, review->config, command_named("announce"), NULL)
		if (arg(&walk.args, "mappings")->given && !subscribes)
			warn(review, walk.args.line,
			     "no `map-resolver` has `subscribe`, so the router does not hear what is registered");
}

static void
warn_of_bridges(const struct review *review)
{
	struct args bridge;

	if (!find_bridge(review, &bridge))
		return;
	if (~review->roles & (ROLE_ITR | ROLE_ETR))
		warn(review, bridge.line,
		     "an `ethernet` instance reaches other routers only with `role add xtr`");
	if (has(review, "map-server") && !has(review, "set xtr-id"))
		warn(review, bridge.line,
		     "without `set xtr-id`, a change of RLOC doubles this router's broadcasts for three minutes");
}

void
config_warn(const struct config *config, const char *path, FILE *out)
{
	const struct review review = {config, path, out, config_roles(config)};

	if (config->count == 0)
		fprintf(out, "%s: warning: the file has no commands\n", path);
	warn_of_unused(&review);
	warn_of_needs(&review);
	warn_of_unreachable(&review, "map-server");
	warn_of_unreachable(&review, "map-resolver");
	warn_of_unreachable(&review, "use-petr");
	warn_of_unreachable(&review, "ddt-root");
	warn_of_unreachable(&review, "rtr-map-server");
	warn_of_petrs(&review);
	warn_of_bridges(&review);
	warn_of_settings(&review);
	warn_of_kernel_tables(&review);
	warn_of_announced_mappings(&review);
	ddt_warn(config, path, out);
	traversal_warn(config, path, out);
}
