/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server's subscribers and their subscriptions. */
#include "commands/lisp/params.h"
#include "config/table_limit.h"
#include "config/unparsed.h"

static const struct limit subscription_limit = {"subscription", false, "configured subscriptions",
						"set subscription-limit",
						SUBSCRIPTION_LIMIT_DEFAULT};

static int
member_add(struct router *r, const struct args *args, struct error *error)
{
	struct xtr_identity identity = {.site_id = arg(args, "site-id")->number};

	memcpy(identity.xtr_id, arg(args, "xtr-id")->xtr_id, sizeof(identity.xtr_id));
	return outcome(subscriber_add(&r->control->server, &identity, key_of(args)), error);
}

static int
member_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	subscriber_del(&r->control->server, arg(args, "xtr-id")->xtr_id);
	return 0;
}

static int
configured_check(const struct config *config, const struct args *args, struct error *error)
{
	const struct value *id = arg(args, "subscriber");
	struct args subscriber;

	if (config_find(config, "subscriber", id, &subscriber) ||
	    unparsed_has(config, "subscriber",
			 value_text(command_keyword(args->command, "subscriber"), id).s))
		return 0;
	return error_set(error, "that xTR-ID is no subscriber: add it with `subscriber add`");
}

static void
configured_check_all(const struct config *config, struct problems *problems)
{
	limit_check_all(&subscription_limit, config, problems);
}

static int
configured_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	if (router_need_store(r, error) != 0)
		return -1;
	if (subscription_add_configured(&r->control->server, &prefix,
					arg(args, "subscriber")->xtr_id, &arg(args, "rloc")->addr,
					arg(args, "nonce")->number,
					arg(args, "locked")->given) != 0)
		return error_set(error, "there is no room for it: raise `set subscription-limit`");
	return 0;
}

static int
configured_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	subscription_del_configured(&r->control->server, &prefix, arg(args, "subscriber")->xtr_id);
	return 0;
}

static const struct command commands[] = {
	{
		"subscriber",
		COMMAND_OBJECT,
		"For a Map-Server, lets an xTR subscribe. The key is also the one for its LISP-SEC requests.",
		{
			{"xtr-id", TYPE_XTR_ID, .flags = BARE | KEY},
			{"site-id", TYPE_NUMBER, .max = UINT64_MAX},
			KEY_PARAM(0),
		},
		.check = check_key,
		.needs = "key ",
		.add = member_add,
		.del = member_del,
	},
	{
		"subscription",
		COMMAND_OBJECT,
		"For a Map-Server, a subscription that nobody has to ask for. Its xTR cannot change a `locked` one.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY},
			{"subscriber", TYPE_XTR_ID, .flags = KEY},
			{"rloc", TYPE_UNICAST},
			{"nonce", TYPE_NUMBER, .max = INT64_MAX},
			FLAG_PARAM("locked"),
			IID_PARAM(KEY),
		},
		.check = configured_check,
		.check_all = configured_check_all,
		.needs = "subscriber ",
		.add = configured_add,
		.del = configured_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static int
subscription_limit_check(const struct config *config, const struct args *args, struct error *error)
{
	return limit_check(&subscription_limit, config, args, error);
}

static void
set_subscription_limit(struct router *r, uint64_t value)
{
	r->control->server.pubsub.limit = value;
}

static void
set_notify_rate(struct router *r, uint64_t value)
{
	r->control->server.pubsub.notifies_per_second = value;
}

static void
set_temporary_ttl(struct router *r, uint64_t value)
{
	r->control->server.pubsub.temporary_ttl = value;
}

static const struct command settings[] = {
	{
		"set subscription-limit",
		COMMAND_SETTING,
		"The most subscriptions that a Map-Server holds. Beyond it, requests get a plain Map-Reply.",
		{{"subscription-limit", TYPE_NUMBER, BARE, 0, UINT32_MAX,
		  .fallback = SUBSCRIPTION_LIMIT_DEFAULT}},
		.check = subscription_limit_check,
		.set = set_subscription_limit,
	},
	{
		"set publication-rate",
		COMMAND_SETTING,
		"The most publications a second, to all subscribers together. 0 lifts the limit.",
		{{"publication-rate", TYPE_NUMBER, BARE, 0, RATE_MAX,
		  .fallback = NOTIFY_RATE_DEFAULT}},
		.set = set_notify_rate,
	},
	{
		"set temporary-subscription-ttl",
		COMMAND_SETTING,
		"How long a subscription to a prefix with no mapping lasts.",
		{{"temporary-subscription-ttl", TYPE_DURATION, BARE, MINUTE, 24 * HOUR,
		  .fallback = TEMPORARY_TTL_DEFAULT}},
		.set = set_temporary_ttl,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static const char *
kind_name(unsigned int flags)
{
	return flags & SUBSCRIPTION_CONFIGURED	? "configured"
	       : flags & SUBSCRIPTION_TEMPORARY ? "temporary"
						: "requested";
}

static void
visit_topic(struct call *call, struct prefix_node *node)
{
	SUBSCRIPTION_FOREACH(s, node)
		if (s->flags & SUBSCRIPTION_ACTIVE)
			json_array_append_new(call->result,
					      json_pack("{si so so so ss sI sb}", "iid",
							node->prefix.iid, "prefix",
							json_prefix(&node->prefix), "xtr-id",
							json_xtr_id(s->xtr_id), "rloc",
							json_addr(&s->rlocs[s->rloc_in_use]),
							"kind", kind_name(s->flags), "publications",
							(json_int_t)s->publications,
							"unacknowledged", s->message != NULL));
}

static int
show_subscriptions(struct call *call)
{
	return view_page(call, &call->router->control->server.pubsub.topics, NULL, visit_topic);
}

static int
show_subscriptions_summary(struct call *call)
{
	const struct pubsub *pubsub = &call->router->control->server.pubsub;

	call->result = json_pack("{sI sI}", "subscriptions", (json_int_t)pubsub->active_count,
				 "limit", (json_int_t)pubsub->limit);
	return 0;
}

static const struct command views[] = {
	{
		"show subscriptions",
		COMMAND_ACTION,
		"Lists the subscriptions that a Map-Server holds. A subscriber has `show publications`.",
		{IID_PARAM(0), DETAIL_PARAM},
		.run = show_subscriptions,
		.columns = "iid prefix xtr-id | rloc kind publications unacknowledged",
	},
	{
		"show subscriptions summary",
		COMMAND_ACTION,
		"Counts the subscriptions against their limit, with those that have ended and still hold a nonce.",
		.run = show_subscriptions_summary,
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
