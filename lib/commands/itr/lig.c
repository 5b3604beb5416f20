/* SPDX-License-Identifier: BSD-3-Clause */
/* The `lig` command (RFC 6835). */
#include "commands/lisp/params.h"

static int
explain_silence(const struct router *r, const struct prefix *eid, struct error *error)
{
	const struct pending_requests *pending = &r->control->itr.pending;

	error_set(error, "no answer for %s", prefix_text(eid).s);
	for (unsigned int i = 0; i < pending->resolver_count; i++) {
		const struct addr *resolver = &pending->resolvers[i].addr;
		enum drop obstacle = router_obstacle(r, resolver);

		if (obstacle != DROP_NONE)
			error_set(error, "%s; no request has left for %s (%s)", error->text,
				  addr_text(resolver).s, drop_name(obstacle));
	}
	return -1;
}

static int
run_lig(struct call *call)
{
	struct prefix eid = arg_prefix(&call->args, "eid");
	struct control *c = call->router->control;
	struct lig *lig;

	if (c->itr.pending.resolver_count == 0)
		return error_set(&call->error,
				 "there is no Map-Resolver to ask: `map-resolver add ADDR`");
	if (call->page == 0)
		call->totals[0] = lig_start(&c->itr, &eid);
	if (call->totals[0] == 0)
		return error_set(&call->error, "%u requests are under way already: try again",
				 LIGS_MAX);

	lig = lig_find(&c->itr, call->totals[0]);
	if (lig != NULL && lig->state == LIG_WAITING) {
		call->more = call->waiting = true;
		return 0;
	}
	if (lig != NULL && lig->state == LIG_ANSWERED)
		call->result = json_answer(lig->records, &lig->from, lig->round_trip);
	if (lig != NULL)
		lig_end(&c->itr, lig);
	return call->result != NULL ? 0 : explain_silence(call->router, &eid, &call->error);
}

static const struct command commands[] = {
	{
		"lig",
		COMMAND_ACTION,
		"Asks a Map-Resolver, and prints the mapping, who answered and the round trip. It caches nothing.",
		{{"eid", TYPE_EID, .flags = BARE | MAY_BE_MAC}, IID_PARAM(0), DETAIL_PARAM},
		.run = run_lig,
		.columns = ANSWER_COLUMNS,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
