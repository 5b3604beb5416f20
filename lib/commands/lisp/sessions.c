/* SPDX-License-Identifier: BSD-3-Clause */
/* Registration over TCP, at both ends. */
#include "commands/lisp/params.h"
#include "router/listen.h"

static const char *const off_on[] = {"off", "on", NULL};

static int
set_reliable(struct router *r, const struct args *args, struct error *error)
{
	return listen_set_reliable(r, args->values[0].number != 0, error);
}

static int
unset_reliable(struct router *r, const struct args *args __rte_unused, struct error *error)
{
	return listen_set_reliable(r, false, error);
}

static const struct command settings[] = {
	{
		"set reliable-transport",
		COMMAND_SETTING,
		"With `on`, a Map-Server also takes registrations over TCP, on its `listen` addresses.",
		{{"reliable-transport", TYPE_CHOICE, BARE, .choices = off_on}},
		.add = set_reliable,
		.del = unset_reliable,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)

static json_t *
session_row(const struct call *call, const struct stream *stream, const struct addr *peer,
	    const char *peer_role, bool up, size_t prefixes)
{
	const char *state = stream_is_open(stream) ? "connecting" : "down";

	return json_pack("{so ss ss ss? so sI sI sI sI}", "peer", json_addr(peer), "role",
			 peer_role, "state", up ? "up" : state, "reason",
			 stream->end_reason[0] != '\0' ? stream->end_reason : NULL, "up-s",
			 json_seconds(up ? stream->opened_at : 0, call->router->now), "prefixes",
			 (json_int_t)prefixes, "received", (json_int_t)stream->messages_received,
			 "sent", (json_int_t)stream->messages_sent, "queued-bytes",
			 (json_int_t)stream->output.len);
}

static void
add_map_servers(struct call *call)
{
	const struct etr *etr = &call->router->control->etr;
	const struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link) {
		bool up = etr_session_is_up(server->session);

		if (server->session != NULL)
			json_array_append_new(
				call->result,
				session_row(call, &server->session->stream, &server->addr,
					    "map-server", up,
					    up ? etr->database.tree.count - server->refused_count
					       : 0));
	}
}

static int
show_sessions(struct call *call)
{
	const struct prefix_node *node;

	call->result = json_array();
	if (call->page == 0)
		add_map_servers(call);
	node = prefix_tree_seek(&call->router->control->server.sessions.by_address,
				&call->cursor.prefix);
	for (unsigned int rows = 0; node != NULL && rows < PAGE_ROWS;
	     node = prefix_tree_next(node), rows++)
		json_array_append_new(call->result, session_row(call, &session_of(node)->stream,
								&node->prefix.addr, "etr", true,
								session_of(node)->held.count));
	call->more = node != NULL;
	if (call->more)
		call->cursor.prefix = node->prefix;
	return 0;
}

static const struct command views[] = {
	{
		"show sessions",
		COMMAND_ACTION,
		"Lists the TCP sessions between ETRs and Map-Servers, with the peer's role, and at an ETR the reason if one is down.",
		{DETAIL_PARAM},
		.run = show_sessions,
		.columns = "peer role state reason | prefixes up-s received sent queued-bytes",
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
