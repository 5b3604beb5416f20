/* SPDX-License-Identifier: BSD-3-Clause */
/* Who may connect, and who has. */
#include <stdlib.h>

#include "control/server/server.h"

struct permit {
	struct prefix_node node;
	struct timer timeout;
};

static struct permit *
permit_of(const struct prefix_node *node)
{
	return OWNER(node, struct permit, node);
}

static void
permit_free(struct server *server, struct permit *permit)
{
	timer_stop(&server->timers, &permit->timeout);
	prefix_tree_remove(&server->sessions.permits, &permit->node);
	free(permit);
}

static void
on_permit_timeout(void *owner, struct timer *timer)
{
	permit_free(owner, OWNER(timer, struct permit, timeout));
}

void
sessions_permit(struct server *server, const struct addr *etr)
{
	struct session_table *table = &server->sessions;
	struct permit *permit;
	struct prefix host;

	if (!table->enabled || table->permits.count == PERMITS_MAX)
		return;
	host = prefix_host(0, etr);
	permit = permit_of(prefix_tree_open(&table->permits, &host, sizeof(*permit)));
	if (permit != NULL)
		timer_start(&server->timers, &permit->timeout, server->core->now + PERMIT_TIME,
			    on_permit_timeout);
}

struct session *
session_find(const struct server *server, const struct addr *etr)
{
	struct prefix host = prefix_host(0, etr);

	return session_of(prefix_tree_find(&server->sessions.by_address, &host));
}

static struct session *
session_new(struct server *server, const struct addr *etr)
{
	struct session *session = calloc(1, sizeof(*session));

	if (session == NULL ||
	    !stream_open(&session->stream, server->core, &session_handlers, etr)) {
		free(session);
		return NULL;
	}
	session->server = server;
	session->node.prefix = prefix_host(0, etr);
	prefix_tree_insert(&server->sessions.by_address, &session->node);
	LIST_INSERT_HEAD(&server->sessions.all, session, link);
	return session;
}

/* An ETR that has lost power comes back while its old connection still seems to stand. */
struct stream *
sessions_accept(struct server *server, const struct addr *etr, int handle)
{
	struct prefix host = prefix_host(0, etr);
	struct permit *permit = permit_of(prefix_tree_find(&server->sessions.permits, &host));
	struct session *old = session_find(server, etr), *session = NULL;

	if (permit != NULL && old != NULL)
		stream_end(&old->stream, "The ETR has connected again");
	if (permit != NULL && server->sessions.by_address.count < SESSIONS_MAX)
		session = session_new(server, etr);
	if (session == NULL) {
		core_complain(server->core, COUNTER_SESSIONS_REFUSED,
			      "refused a TCP session from %s: %s", addr_text(etr).s,
			      permit == NULL ? "it has not just registered over UDP"
					     : "there is no room for another");
		return NULL;
	}
	permit_free(server, permit);
	server->core->counters[COUNTER_SESSIONS_OPENED]++;
	session->stream.handle = handle;
	session_refresh(session, false);
	renewal_start(session);
	return &session->stream;
}

void
sessions_refresh(struct server *server, bool rejected_only)
{
	PREFIX_TREE_FOREACH(node, &server->sessions.by_address)
		session_refresh(session_of(node), rejected_only);
}

static void
revoke_permits(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->sessions.permits)
		permit_free(server, permit_of(node));
}

void
sessions_end_all(struct server *server, const char *reason)
{
	revoke_permits(server);
	PREFIX_TREE_FOREACH(node, &server->sessions.by_address)
		stream_end(&session_of(node)->stream, reason);
}

void
sessions_enable(struct server *server, bool enabled)
{
	server->sessions.enabled = enabled;
	if (!enabled)
		sessions_end_all(server, "Reliable transport was turned off");
}

void
session_free(struct session *session)
{
	struct server *server = session->server;

	if (stream_is_open(&session->stream))
		prefix_tree_remove(&server->sessions.by_address, &session->node);
	stream_close(&session->stream);
	persist_cancel(server->core, &session->wait);
	timer_stop(&server->timers, &session->renewal);
	prefix_tree_clear(&session->held, free);
	LIST_REMOVE(session, link);
	free(session);
}

void
sessions_fini(struct server *server)
{
	revoke_permits(server);
	for (struct session *session = LIST_FIRST(&server->sessions.all), *next; session != NULL;
	     session = next) {
		next = LIST_NEXT(session, link);
		session_free(session);
	}
}
