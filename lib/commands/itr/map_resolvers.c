/* SPDX-License-Identifier: BSD-3-Clause */
/* Where an ITR gets its mappings: Map-Resolvers and subscriptions. */
#include "commands/lisp/params.h"
#include "config/unparsed.h"

static int
resolver_check(const struct config *config, const struct args *args, struct error *error)
{
	bool subscribe = arg(args, "subscribe")->given;
	struct args id;

	if (check_peer(config, args, error) != 0)
		return -1;
	if ((subscribe || arg(args, "lisp-sec")->given) && key_of(args) == NULL)
		return error_set(error, "`subscribe` and `lisp-sec` need a `key`");
	if (subscribe && !config_find(config, "set xtr-id", NULL, &id) &&
	    !unparsed_has(config, "set xtr-id", NULL))
		return error_set(error, "`subscribe` needs `set xtr-id`");
	return check_count(config, args, RESOLVERS_MAX, error);
}

static int
resolver_add(struct router *r, const struct args *args, struct error *error)
{
	struct map_resolver resolver = {
		.addr = arg(args, "address")->addr,
		.subscribe = arg(args, "subscribe")->given,
		.lisp_sec = arg(args, "lisp-sec")->given,
	};

	if (resolver.subscribe && router_need_store(r, error) != 0)
		return -1;
	if (outcome(map_resolver_add(&r->control->itr, &resolver, key_of(args)), error) != 0)
		return -1;
	TABLES_WRITE(r->tables->has_resolver, true);
	return 0;
}

static int
resolver_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	map_resolver_del(&r->control->itr, &arg(args, "address")->addr);
	TABLES_WRITE(r->tables->has_resolver, r->control->itr.pending.resolver_count > 0);
	return 0;
}

static int
publication_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	if (router_need_store(r, error) != 0)
		return -1;
	return outcome(subscribe_add_configured(&r->control->itr, &prefix, key_of(args),
						arg(args, "nonce")->number),
		       error);
}

static int
publication_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	subscribe_del_configured(&r->control->itr, &prefix);
	return 0;
}

static const struct command commands[] = {
	{
		"map-resolver",
		COMMAND_OBJECT,
		"Names a Map-Resolver to ask. With several, a retransmission goes to the next. `subscribe` "
		"asks to be told of changes, and a PITR then subscribes to each whole `eid-space`. "
		"`lisp-sec` has answers signed.",
		{
			{"address", TYPE_ANY_ADDR, .flags = BARE | KEY},
			KEY_PARAM(OPTIONAL),
			FLAG_PARAM("subscribe"),
			FLAG_PARAM("lisp-sec"),
		},
		.check = resolver_check,
		.needs = "key ",
		.add = resolver_add,
		.del = resolver_del,
	},
	{
		"publication",
		COMMAND_OBJECT,
		"Takes what a Map-Server publishes by its `subscription add` with the same `nonce`.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY},
			KEY_PARAM(0),
			{"nonce", TYPE_NUMBER, .max = INT64_MAX},
			IID_PARAM(KEY),
		},
		.check = check_key,
		.needs = "key ",
		.add = publication_add,
		.del = publication_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static void
visit_subscribed(struct call *call, struct prefix_node *node)
{
	const struct subscribed_prefix *sub = subscribed_prefix_of(node);
	struct addr resolver = {0};
	int standing = subscribed_prefix_standing(sub, &resolver);

	json_array_append_new(call->result,
			      json_pack("{si so ss so si sI}", "iid", node->prefix.iid, "prefix",
					json_prefix(&node->prefix), "state",
					standing > 0		  ? "subscribed"
					: sub->configured != NULL ? "configured"
								  : "unsubscribed",
					"resolver", json_addr(&resolver), "servers", standing,
					"publications", (json_int_t)sub->publications));
}

static int
show_publications(struct call *call)
{
	return view_page(call, &call->router->control->itr.subscribed, NULL, visit_subscribed);
}

static const struct command views[] = {
	{
		"show publications",
		COMMAND_ACTION,
		"Lists the prefixes that this router subscribes to, or has.",
		{IID_PARAM(0)},
		.run = show_publications,
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
