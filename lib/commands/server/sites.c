/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server's sites and registrations, and a Map-Resolver's other Map-Servers. */
#include <stdlib.h>

#include "commands/lisp/params.h"

/* The first line of a file that has a prefix. */
struct holder {
	struct prefix_node node;
	unsigned int line;
	char site[CONTROL_NAME_MAX + 1];
};

static struct site_line
line_of(const struct args *args)
{
	return (struct site_line){arg(args, "name")->text,    key_of(args),
				  arg_prefix(args, "prefix"), arg(args, "more-specifics")->given,
				  arg(args, "legacy")->given, arg(args, "own-nonces")->given};
}

static int
prefix_taken(const struct prefix *prefix, const char *owner, struct error *error)
{
	return error_set(error, "%s belongs to site %s", prefix_text(prefix).s, owner);
}

static void
site_check_all(const struct config *config, struct problems *problems)
{
	struct prefix_tree holders = {0};
	struct statement_walk walk;
	struct error error;

	STATEMENT_FOREACH(walk, config, command_named("site"), NULL) {
		struct site_line line = line_of(&walk.args);
		struct holder *holder =
			OWNER(prefix_tree_open(&holders, &line.prefix, sizeof(*holder)),
			      struct holder, node);

		if (holder == NULL) {
			error_no_memory(&error);
			problems_note(problems, walk.args.line, &error);
		} else if (holder->line == 0 || walk.args.line < holder->line) {
			holder->line = walk.args.line;
			snprintf(holder->site, sizeof(holder->site), "%s", line.name);
		}
	}
	STATEMENT_FOREACH(walk, config, command_named("site"), NULL) {
		struct site_line line = line_of(&walk.args);
		const struct holder *holder =
			OWNER(prefix_tree_find(&holders, &line.prefix), struct holder, node);

		if (holder != NULL && strcmp(holder->site, line.name) != 0 &&
		    !prefix_is_multicast(&line.prefix)) {
			prefix_taken(&line.prefix, holder->site, &error);
			problems_note(problems, walk.args.line, &error);
		}
	}
	prefix_tree_clear(&holders, free);
}

static int
site_add(struct router *r, const struct args *args, struct error *error)
{
	struct site_line line = line_of(args);
	const struct site_prefix *allowed = site_prefix_over(&r->control->server, &line.prefix);

	if (allowed != NULL && allowed->node.prefix.len == line.prefix.len &&
	    strcmp(allowed->site->name, line.name) != 0)
		return prefix_taken(&line.prefix, allowed->site->name, error);
	return outcome(site_add_line(&r->control->server, &line), error);
}

static int
site_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct site_line line = line_of(args);

	site_del_line(&r->control->server, &line);
	return 0;
}

static int
denial_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	return outcome(registrations_add_denial(&r->control->server, &prefix), error);
}

static int
denial_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	registrations_del_denial(&r->control->server, &prefix);
	return 0;
}

static int
forward_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_peer(config, args, error) != 0)
		return -1;
	return check_count(config, args, FORWARD_SERVERS_MAX, error);
}

static int
forward_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	return outcome(forward_rule_add(&r->control->server, &prefix, &arg(args, "address")->addr,
					key_of(args)),
		       error);
}

static int
forward_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	forward_rule_del(&r->control->server, &prefix, &arg(args, "address")->addr);
	return 0;
}

static const struct command commands[] = {
	{
		"site",
		COMMAND_OBJECT,
		"For a Map-Server, lets a site register a prefix, and with `more-specifics` any within it. "
		"Repeat it for each prefix or key. A multicast prefix lets it join those groups, and sites may share that. `legacy` takes RFC 6830's nonces, and so replays too. "
		"With `own-nonces`, each ETR that has the key counts its nonces by itself.",
		{
			{"name", TYPE_NAME, .flags = BARE | KEY},
			{"prefix", TYPE_PREFIX, .flags = KEY | MAY_BE_MAC},
			KEY_PARAM(KEY),
			IID_PARAM(KEY),
			FLAG_PARAM("more-specifics"),
			FLAG_PARAM("legacy"),
			FLAG_PARAM("own-nonces"),
		},
		.check = check_key,
		.check_all = site_check_all,
		.needs = "key ",
		.add = site_add,
		.del = site_del,
	},
	{
		"deny",
		COMMAND_OBJECT,
		"For a Map-Server, answers requests within a prefix with Drop/Policy-Denied.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC}, IID_PARAM(KEY)},
		.add = denial_add,
		.del = denial_del,
	},
	{
		"forward",
		COMMAND_OBJECT,
		"For a Map-Resolver, a Map-Server that holds a prefix. The `key` protects LISP-SEC's one-time keys on the way.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC},
			{"address", TYPE_ANY_ADDR, .flags = KEY},
			KEY_PARAM(OPTIONAL),
			IID_PARAM(KEY),
		},
		.check = forward_check,
		.needs = "key ",
		.add = forward_add,
		.del = forward_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static void
set_registration_limit(struct router *r, uint64_t value)
{
	r->control->server.registrations.limit = value;
}

static const struct command settings[] = {
	{
		"set registration-limit",
		COMMAND_SETTING,
		"The most prefixes that a Map-Server holds.",
		{{"registration-limit", TYPE_NUMBER, BARE, 1, UINT32_MAX,
		  .fallback = REGISTRATION_LIMIT_DEFAULT}},
		.set = set_registration_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static json_t *
site_row(const struct site_entry *site, uint64_t now)
{
	json_int_t refused = 0;

	for (unsigned int i = 0; i < REFUSAL_COUNT; i++)
		refused += (json_int_t)site->refusals[i];
	return json_pack("{ss sI sI so so sI ss? so so ss*}", "name", site->name, "prefixes",
			 (json_int_t)site->registered, "accepted", (json_int_t)site->accepted,
			 "accepted-from", json_addr(&site->accepted_from), "accepted-s",
			 json_seconds(site->accepted_at, now), "refused", refused, "reason",
			 refused > 0 ? refusal_name(site->last_refusal) : NULL, "refused-from",
			 json_addr(&site->refused_from), "refused-s",
			 json_seconds(site->refused_at, now), "advice",
			 refused > 0 ? refusal_advice(site->last_refusal) : NULL);
}

static int
show_sites(struct call *call)
{
	const struct value *name = arg(&call->args, "name");
	char *cursor = (char *)call->cursor.bytes;
	struct site_entry *site =
		site_seek(&call->router->control->server, name->given ? name->text : cursor);

	if (name->given && (site == NULL || strcmp(site->name, name->text) != 0))
		return error_set(&call->error, "there is no site %s", name->text);
	call->result = json_array();
	for (unsigned int rows = name->given ? 1 : PAGE_ROWS; site != NULL && rows > 0;
	     site = site_next(site), rows--)
		json_array_append_new(call->result, site_row(site, call->router->now));
	call->more = site != NULL && !name->given;
	if (call->more)
		memcpy(cursor, site->name, sizeof(site->name));
	return 0;
}

static void
visit_registration(struct call *call, struct prefix_node *node)
{
	const struct etr_record *entry;
	struct record record;

	LIST_FOREACH(entry, &registration_of(node)->records, link) {
		const struct registering_etr *by = &entry->by;
		json_t *row = json_pack(
			"{ss so so sb so}", "site", by->site->name, "from", json_addr(&by->source),
			"xtr-id",
			by->id.kind == FAMILY_NONE ? json_xtr_id(by->id.bytes) : json_null(),
			"proxy-reply", by->flags & LISP_REGISTER_PROXY_REPLY, "expires-s",
			json_seconds(call->router->now, entry->timeout.due));

		etr_record_read(entry, &record);
		json_object_update_new(row, json_record(&record));
		json_array_append_new(call->result, row);
	}
}

static int
show_registrations(struct call *call)
{
	struct prefix within = arg_prefix(&call->args, "prefix");

	return view_page(call, &call->router->control->server.registrations.tree,
			 arg(&call->args, "prefix")->given ? &within : NULL, visit_registration);
}

static const struct command views[] = {
	{
		"show sites",
		COMMAND_ACTION,
		"Lists a Map-Server's sites, with each one's last accepted and last refused registration.",
		{{"name", TYPE_NAME, .flags = BARE | OPTIONAL}, DETAIL_PARAM},
		.run = show_sites,
		.columns =
			"name prefixes reason | accepted refused accepted-s refused-s accepted-from refused-from",
	},
	{
		"show registrations",
		COMMAND_ACTION,
		"Lists what each ETR has registered: within a prefix, in one instance, or all.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | OPTIONAL | MAY_BE_MAC},
		 IID_PARAM(0),
		 DETAIL_PARAM},
		.run = show_registrations,
		.columns = "site iid prefix rloc | from expires-s priority weight",
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
