/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's own prefixes, and whom it tells of them. */
#include "commands/lisp/params.h"
#include "commands/nat/traversal.h"
#include "commands/network/instances.h"
#include "commands/network/interfaces.h"
#include "config/index.h"
#include "config/table_limit.h"

static int
parse_path(const char *text, struct database_locator *locator, struct error *error)
{
	char copy[VALUE_TEXT_MAX + 1], *rest = copy;

	snprintf(copy, sizeof(copy), "%s", text);
	while (rest != NULL) {
		struct addr hop;

		if (locator->hop_count == DATABASE_HOPS_MAX ||
		    !addr_parse(&hop, strsep(&rest, ",")) || !addr_is_routable(&hop))
			return error_set(
				error, "path must be 1 to %u RTRs' addresses, with commas between",
				DATABASE_HOPS_MAX);
		locator->hops[locator->hop_count++] = hop;
	}
	return 0;
}

static int
read_locator(const struct args *args, struct database_locator *locator, struct error *error)
{
	*locator = (struct database_locator){
		.addr = arg(args, "rloc")->addr,
		.priority = arg(args, "priority")->number,
		.weight = arg(args, "weight")->number,
		.ttl = arg(args, "ttl")->number / MINUTE,
		.version = arg(args, "version")->number,
	};
	if (arg(args, "ttl")->number % MINUTE != 0)
		return error_set(error, "ttl must be whole minutes, as a Map-Reply carries it");
	return arg(args, "path")->given ? parse_path(arg(args, "path")->text, locator, error) : 0;
}

static int
own_prefix_check(const struct config *config, const struct args *args, struct error *error)
{
	struct database_locator locator;
	struct statement_walk other;
	struct error ignored;
	size_t size;

	if (read_locator(args, &locator, error) != 0 ||
	    check_routed(config, arg(args, "iid")->number, error) != 0 ||
	    check_no_broadcast(config, &locator.addr, error) != 0)
		return -1;
	STATEMENT_FOREACH(other, config, command_named("dynamic-eid"), arg(args, "prefix"))
		if (arg(&other.args, "iid")->number == arg(args, "iid")->number)
			return error_set(error,
					 "%s is a `dynamic-eid`, whose hosts register one by one",
					 prefix_text(&arg(args, "prefix")->prefix).s);
	size = database_locator_size(&locator);
	STATEMENT_FOREACH_SAME_PREFIX(other, config, args)
		if (arg(&other.args, "iid")->number == arg(args, "iid")->number &&
		    read_locator(&other.args, &locator, &ignored) == 0)
			size += database_locator_size(&locator);
	if (size > DATABASE_LOCATOR_BYTES_MAX)
		return error_set(
			error,
			"one prefix's locators must fit a Map-Register: at most 32 IPv4 or 16 IPv6, and fewer with paths");
	return 0;
}

static void
own_prefix_check_all(const struct config *config, struct problems *problems)
{
	static const struct limit limit = {"database", true, "database prefixes", NULL,
					   DATABASE_ENTRIES_MAX};

	limit_check_all(&limit, config, problems);
}

static int
own_prefix_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix eid = arg_prefix(args, "prefix");
	struct database_locator locator;

	if (read_locator(args, &locator, error) != 0)
		return -1;
	if (router_add_database(r, &eid, &locator) == 0)
		return 0;
	if (r->control->etr.database.tree.count >= DATABASE_ENTRIES_MAX)
		return error_set(error, "the database holds at most %u prefixes",
				 DATABASE_ENTRIES_MAX);
	return error_no_memory(error);
}

static int
own_prefix_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix eid = arg_prefix(args, "prefix");

	router_del_database(r, &eid, &arg(args, "rloc")->addr);
	return 0;
}

static int
server_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_peer(config, args, error) != 0 || traversal_check(args, error) != 0)
		return -1;
	return check_count(config, args, MAP_SERVERS_MAX, error);
}

static int
server_add(struct router *r, const struct args *args, struct error *error)
{
	uint32_t flags = (arg(args, "proxy-reply")->given ? LISP_REGISTER_PROXY_REPLY : 0) |
			 (arg(args, "lisp-sec")->given ? LISP_REGISTER_SECURITY : 0) |
			 (arg(args, "merge")->given ? LISP_REGISTER_MERGE : 0) |
			 (arg(args, "use-ttl")->given ? LISP_REGISTER_USE_TTL : 0);
	const struct addr *addr = &arg(args, "address")->addr;
	struct etr *etr = &r->control->etr;

	if (router_need_store(r, error) != 0)
		return -1;
	if (etr_add_map_server(etr, addr, key_of(args), flags, arg(args, "legacy")->given) != 0)
		return error_no_memory(error);
	if (arg(args, "tcp")->given ? etr_session_add(etr, addr) == 0 : traversal_add(r, args) == 0)
		return 0;
	etr_del_map_server(etr, addr);
	return error_no_memory(error);
}

static int
server_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	discovery_del_server(&r->control->nat, &arg(args, "address")->addr);
	etr_del_map_server(&r->control->etr, &arg(args, "address")->addr);
	return 0;
}

static int
pitr_add(struct router *r, const struct args *args, struct error *error)
{
	return outcome(smr_add_pitr(&r->control->etr, &arg(args, "address")->addr), error);
}

static int
pitr_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	smr_del_pitr(&r->control->etr, &arg(args, "address")->addr);
	return 0;
}

static const struct command commands[] = {
	{
		"database",
		COMMAND_OBJECT,
		"Declares an EID-prefix of this site. Repeat it for each RLOC; the least `ttl` and the "
		"newest `version` count. A `path` lists the RTRs on the way to the RLOC.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY},
			{"rloc", TYPE_UNICAST, .flags = KEY},
			LOCATOR_PARAMS(0),
			{"ttl", TYPE_DURATION, DEFAULTED, MINUTE, HOUR * 24 * 365,
			 .fallback = MINUTE * DATABASE_TTL_DEFAULT_MIN},
			{"version", TYPE_NUMBER, DEFAULTED, .max = LISP_RECORD_VERSION_MASK},
			{"path", TYPE_TEXT, OPTIONAL, .placeholder = "ADDR,ADDR"},
			IID_PARAM(KEY),
		},
		.check = own_prefix_check,
		.check_all = own_prefix_check_all,
		.add = own_prefix_add,
		.del = own_prefix_del,
	},
	{
		"map-server",
		COMMAND_OBJECT,
		"For an ETR, a Map-Server to register the database with. `proxy-reply` has it answer for us, "
		"`merge` join our locators to other ETRs', and `use-ttl` keep them for their TTL. `lisp-sec` "
		"offers to sign replies. `legacy` speaks RFC 6830. `tcp` registers over TCP if the server allows it. "
		"`nat-traversal` asks the server whether we are behind a NAT, and then registers through an RTR.",
		{
			{"address", TYPE_ANY_ADDR, .flags = BARE | KEY},
			KEY_PARAM(0),
			FLAG_PARAM("proxy-reply"),
			FLAG_PARAM("legacy"),
			FLAG_PARAM("lisp-sec"),
			FLAG_PARAM("merge"),
			FLAG_PARAM("use-ttl"),
			FLAG_PARAM("tcp"),
			FLAG_PARAM("nat-traversal"),
		},
		.check = server_check,
		.needs = "key ",
		.add = server_add,
		.del = server_del,
	},
	{
		"pitr",
		COMMAND_OBJECT,
		"For an ETR, a PITR that is sent an SMR whenever the database changes.",
		{{"address", TYPE_UNICAST, .flags = BARE | KEY}},
		.add = pitr_add,
		.del = pitr_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static void
visit_own_prefix(struct call *call, struct prefix_node *node)
{
	struct record record;

	database_record(&call->router->control->etr, database_entry_of(node), &record);
	json_array_append_new(call->result, json_record(&record));
}

static void
visit_if_refused(struct call *call, struct prefix_node *node)
{
	const struct map_server *server;

	TAILQ_FOREACH(server, &call->router->control->etr.map_servers, link) {
		const struct held_back *held =
			held_back_of(prefix_tree_find(&server->held_back, &node->prefix));

		if (held != NULL && held->refused)
			json_array_append_new(call->result,
					      json_pack("{so sI so ss*}", "prefix",
							json_prefix(&node->prefix), "iid",
							(json_int_t)node->prefix.iid, "map-server",
							json_addr(&server->addr), "reason",
							rejection_name(held->rejection)));
	}
}

static int
show_database(struct call *call)
{
	return view_page(call, &call->router->control->etr.database.tree, NULL,
			 arg(&call->args, "refused")->given ? visit_if_refused : visit_own_prefix);
}

static const char *
registration_state(const struct etr *etr, const struct map_server *server)
{
	if (!register_is_current(etr, server))
		return "unregistered";
	return server->refused_count > 0 ? "partial" : "registered";
}

static json_t *
json_reason(const struct router *r, const struct map_server *server)
{
	const struct etr *etr = &r->control->etr;
	enum drop obstacle = router_obstacle(r, &server->addr);

	if (!(etr->core->roles & ROLE_ETR))
		return json_string("not-etr");
	if (etr->database.tree.count == 0)
		return json_string("no-database");
	if (obstacle != DROP_NONE || register_is_current(etr, server))
		return json_drop(obstacle);
	return json_string(server->way == REGISTER_NOT_YET ? "nat-traversal" : "no-answer");
}

static int
show_servers(struct call *call)
{
	const struct control *c = call->router->control;
	const struct map_server *server;

	call->result = json_array();
	TAILQ_FOREACH(server, &c->etr.map_servers, link)
		json_array_append_new(
			call->result,
			json_pack("{so ss ss so sI sI so}", "address", json_addr(&server->addr),
				  "key", server->keys->name, "state",
				  registration_state(&c->etr, server), "reason",
				  json_reason(call->router, server), "registers",
				  (json_int_t)server->sent, "notifies",
				  (json_int_t)server->acknowledged, "last-notify-s",
				  json_seconds(server->acknowledged_at, c->core.now)));
	return 0;
}

static const struct command views[] = {
	{
		"show database",
		COMMAND_ACTION,
		"Lists this site's EID-prefixes as it announces them, or with `refused` those that a Map-Server leaves out.",
		{FLAG_PARAM("refused"), IID_PARAM(0), DETAIL_PARAM},
		.run = show_database,
		.columns =
			"iid prefix rloc map-server reason | priority weight reachable ttl-s local",
	},
	{
		"show map-servers",
		COMMAND_ACTION,
		"Lists the Map-Servers that this ETR registers with, how they answer, and the reason if it is not registered.",
		{DETAIL_PARAM},
		.run = show_servers,
		.columns = "address state reason | last-notify-s registers notifies key",
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
