/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Servers that an ETR registers with, and by which way. */
#include <stdlib.h>

#include "control/etr/etr.h"

static struct map_server *
find_server(const struct etr *etr, const struct addr *addr)
{
	struct map_server *server = TAILQ_FIRST(&etr->map_servers);

	while (!addr_equal(&server->addr, addr))
		server = TAILQ_NEXT(server, link);
	return server;
}

void
register_set_way(struct etr *etr, const struct addr *addr, enum register_way way)
{
	struct map_server *server = find_server(etr, addr);

	server->way = way;
	register_restart_with(etr, server);
}

bool
register_is_current(const struct etr *etr, const struct map_server *server)
{
	if (etr_session_is_up(server->session))
		return true;
	return server->acknowledged_at != 0 &&
	       etr->core->now - server->acknowledged_at < LISP_REGISTRATION_TIMEOUT_S * SECOND;
}

int
etr_add_map_server(struct etr *etr, const struct addr *addr, const char *key, uint32_t flags,
		   bool legacy)
{
	struct map_server *server = malloc(sizeof(*server));
	struct keychain *keys = server != NULL ? keychain_get(etr->core, key) : NULL;

	if (keys == NULL) {
		free(server);
		return -1;
	}
	*server =
		(struct map_server){.addr = *addr, .keys = keys, .flags = flags, .legacy = legacy};
	STAILQ_INIT(&server->parts);
	TAILQ_INSERT_TAIL(&etr->map_servers, server, link);
	register_restart_with(etr, server);
	return 0;
}

void
etr_del_map_server(struct etr *etr, const struct addr *addr)
{
	struct map_server *server = find_server(etr, addr);

	register_restart_with(etr, server);
	etr_session_free(server->session);
	timer_stop(&etr->timers, &server->round_timer);
	timer_stop(&etr->timers, &server->pump_timer);
	prefix_tree_clear(&server->changed, free);
	prefix_tree_clear(&server->held_back, free);
	keychain_put(etr->core, server->keys);
	TAILQ_REMOVE(&etr->map_servers, server, link);
	free(server);
}

void
register_fini(struct etr *etr)
{
	for (struct map_server *server = TAILQ_FIRST(&etr->map_servers), *next; server != NULL;
	     server = next) {
		next = TAILQ_NEXT(server, link);
		etr_del_map_server(etr, &server->addr);
	}
}
