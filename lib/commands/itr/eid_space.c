/* SPDX-License-Identifier: BSD-3-Clause */
/* `show eid-space`: whether a PITR is told of the mappings for the traffic that it attracts. */
#include "commands/view.h"

static json_t *
eid_space_row(const struct control *c, const struct prefix *prefix)
{
	const struct subscribed_prefix *sub =
		subscribed_prefix_of(prefix_tree_find(&c->itr.subscribed, prefix));
	bool wanted = sub != NULL && subscribe_keeps(&c->itr, prefix);

	return json_pack(
		"{si so so sI}", "iid", prefix->iid, "prefix", json_prefix(prefix), "subscribed",
		wanted ? json_boolean(subscribed_prefix_standing(sub, NULL) > 0) : json_null(),
		"publications", sub != NULL ? (json_int_t)sub->publications : 0);
}

static void
visit_statement(struct call *call, const struct args *args)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	json_array_append_new(call->result, eid_space_row(call->router->control, &prefix));
}

/* From the configuration, since the router's trees have many other prefixes to walk past. */
static int
show_eid_space(struct call *call)
{
	return view_statements(call, command_named("eid-space"), visit_statement);
}

static const struct command commands[] = {
	{
		"show eid-space",
		COMMAND_ACTION,
		"Lists the eid-space, and whether a PITR that subscribes has a subscription to each prefix.",
		.run = show_eid_space,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
