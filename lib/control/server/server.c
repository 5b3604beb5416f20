/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/server/server.h"

void
server_init(struct server *server, struct core *core, const struct server_hooks *hooks)
{
	server->core = core;
	server->hooks = hooks;
	server->registrations.limit = REGISTRATION_LIMIT_DEFAULT;
	server->registrations.tree.indexed = true;
	server->pubsub.limit = SUBSCRIPTION_LIMIT_DEFAULT;
	server->pubsub.notifies_per_second = NOTIFY_RATE_DEFAULT;
	server->pubsub.temporary_ttl = TEMPORARY_TTL_DEFAULT;
	TAILQ_INIT(&server->pubsub.ended);
	TAILQ_INIT(&server->pubsub.paced);
	TAILQ_INIT(&server->pubsub.searches);
	STAILQ_INIT(&server->saved.restored);
}

/* Each part goes before those that it uses. */
void
server_fini(struct server *server)
{
	sessions_fini(server);
	names_clear(server);
	subscriptions_fini(server);
	persist_abandon(server->core, server);
	subscribers_fini(server);
	used_keys_fini(server);
	departures_fini(server);
	registrations_clear(server, true);
	group_ranges_fini(server);
	sites_fini(server);
	saved_fini(server);
	replay_fini(server);
	forward_rules_fini(server);
}

void
server_resign(struct server *server)
{
	sessions_end_all(server, "This is no Map-Server any more");
	names_clear(server);
	subscriptions_end_all(server, NULL);
	registrations_clear(server, false);
}
