/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/chaos/faults.h"

#include "test/sim/edge.h"

#define NEWS 5
#define SILENCE 35

typedef bool router_filter(struct world *world, const struct world_router *router);

static struct world_router *
pick(struct world *world, router_filter *fits)
{
	struct world_router *chosen = NULL;
	unsigned int seen = 0;

	WORLD_FOREACH(router, world)
		if (fits(world, router) && world_roll(world, ++seen) == 0)
			chosen = router;
	return chosen;
}

static bool
is_working(struct world *world, const struct world_router *router)
{
	(void)world;
	return router->site != NULL && world_delivers(router, router->site);
}

static bool
is_working_etr(struct world *world, const struct world_router *router)
{
	return world->router_count < ROUTERS_MAX && is_working(world, router) &&
	       !router->site->campus;
}

static bool
is_edge(struct world *world, const struct world_router *router)
{
	return is_working(world, router) && router->site->campus;
}

static bool
is_spare_etr(struct world *world, const struct world_router *router)
{
	WORLD_FOREACH(other, world)
		if (is_working_etr(world, router) && other != router &&
		    world_delivers(other, router->site))
			return true;
	return false;
}

static bool
is_live_server(struct world *world, const struct world_router *router)
{
	return router < world->routers + SERVERS && !router->dead;
}

static bool
is_spare_server(struct world *world, const struct world_router *router)
{
	return is_live_server(world, router) && !world->routers[0].dead && !world->routers[1].dead;
}

static bool
is_live_client(struct world *world, const struct world_router *router)
{
	return router >= world->routers + SERVERS && !router->dead && !router->retired;
}

static bool
is_broken(struct world *world, const struct world_router *router)
{
	(void)world;
	return !router->retired && (router->dead || router->lan_down);
}

static void
kill(struct world_router *router)
{
	node_restart(router->node);
	router->node->down = router->dead = true;
}

static void
restart(struct world *world, struct world_router *router, bool with_state)
{
	if (!with_state)
		node_lose_disk(router->node);
	node_restart(router->node);
	router->node->down = router->dead = false;
	world_configure(world, router);
}

static bool
renumber(struct world *world)
{
	struct world_router *router = pick(world, is_working);
	struct addr old;

	if (router == NULL)
		return false;
	old = router->node->addr;
	router->node->addr = world_new_address(world, router);
	world->owners[old.bytes[3]] = NULL;
	node_add_rloc(router->node, addr_text(&router->node->addr).s);
	world_update_site(world, router->site);
	control_del_rloc(router->node->control, &old);
	return true;
}

enum farewell {
	OLD_DELETES,
	OLD_RESTARTS_EMPTY,
	OLD_DIES
};

static bool
move(struct world *world, enum farewell farewell)
{
	struct world_router *old = pick(world, is_working_etr);

	if (old == NULL)
		return false;
	old->retired = true;
	world_configure(world, world_add_xtr(world, old->site));
	if (farewell == OLD_DIES)
		kill(old);
	else if (farewell == OLD_RESTARTS_EMPTY)
		restart(world, old, true);
	world_update_site(world, old->site);
	return true;
}

static bool
move_and_delete(struct world *world)
{
	return move(world, OLD_DELETES);
}

static bool
move_and_restart(struct world *world)
{
	return move(world, OLD_RESTARTS_EMPTY);
}

static bool
move_in_silence(struct world *world)
{
	return move(world, OLD_DIES);
}

/* NULL if only one edge is alive. */
static struct world_router *
pick_other_edge(struct world *world, const struct world_router *old)
{
	struct world_router *chosen = NULL;
	unsigned int seen = 0;

	WORLD_FOREACH(edge, world)
		if (edge != old && is_edge(world, edge) && world_roll(world, ++seen) == 0)
			chosen = edge;
	return chosen;
}

/* Its first packet comes at once. The old edge knows nothing of it. */
static void
plug_in(struct world *world, struct world_site *campus, unsigned int host)
{
	campus->places[host] = pick_other_edge(world, campus->places[host]);
	edge_discover(campus->places[host]->node, &campus->prefixes[host]);
}

/* NULL if there is none, or if its hosts have nowhere to go. */
static struct world_site *
find_campus(struct world *world)
{
	const struct world_router *edge = pick(world, is_edge);

	return edge != NULL && pick_other_edge(world, edge) != NULL ? edge->site : NULL;
}

static bool
move_host(struct world *world)
{
	struct world_site *campus = find_campus(world);

	if (campus != NULL)
		plug_in(world, campus, world_roll(world, campus->prefix_count));
	return campus != NULL;
}

/* Often while the news of the first move is on its way, and often back to where it was. */
static bool
move_host_twice(struct world *world)
{
	struct world_site *campus = find_campus(world);
	unsigned int host;

	if (campus == NULL)
		return false;
	host = world_roll(world, campus->prefix_count);
	plug_in(world, campus, host);
	sim_run(world->sim,
		(1 + world_roll(world, world_roll(world, 2) ? 50 : 1000)) * MILLISECOND);
	plug_in(world, campus, host);
	return true;
}

static bool
kill_edge(struct world *world)
{
	struct world_site *campus = find_campus(world);
	struct world_router *old;

	/* Without the P bit, a host that has two records cannot be subscribed to. */
	if (campus == NULL || !(campus->flags & LISP_REGISTER_PROXY_REPLY))
		return false;
	old = campus->places[world_roll(world, campus->prefix_count)];
	kill(old);
	for (unsigned int host = 0; host < campus->prefix_count; host++)
		if (campus->places[host] == old)
			plug_in(world, campus, host);
	return true;
}

static bool
kill_one(struct world *world, router_filter *fits)
{
	struct world_router *router = pick(world, fits);

	if (router != NULL)
		kill(router);
	return router != NULL;
}

static bool
kill_etr(struct world *world)
{
	return kill_one(world, is_spare_etr);
}

static bool
kill_server(struct world *world)
{
	return kill_one(world, is_spare_server);
}

static bool
kill_server_and_move(struct world *world)
{
	return pick(world, is_working_etr) != NULL && kill_server(world) && move_in_silence(world);
}

static bool
cut_lan(struct world *world)
{
	struct world_router *router = pick(world, is_spare_etr);

	if (router == NULL)
		return false;
	router->lan_down = true;
	world_update_site(world, router->site);
	return true;
}

static bool
repair(struct world *world)
{
	struct world_router *router = pick(world, is_broken);

	if (router == NULL)
		return false;
	router->lan_down = false;
	if (router->dead)
		restart(world, router, true);
	else
		world_update_site(world, router->site);
	return true;
}

static bool
restart_server(struct world *world)
{
	restart(world, pick(world, is_live_server), true);
	return true;
}

static bool
wipe_server(struct world *world)
{
	restart(world, pick(world, is_live_server), false);
	world->wiped = true;
	return true;
}

static bool
restart_client(struct world *world)
{
	restart(world, pick(world, is_live_client), world_roll(world, 2));
	return true;
}

/* In the manual's order: the servers first, both times. */
static bool
rotate_keys(struct world *world)
{
	uint8_t old = world->key_id++;

	for (unsigned int step = 0; step < 4; step++) {
		WORLD_FOREACH(router, world)
			if (!router->dead && (router < world->routers + SERVERS) == (step % 2 == 0))
				world_set_keys(world, router, step < 2 ? world->key_id : old,
					       step < 2);
		sim_run(world->sim, 200 * MILLISECOND);
	}
	return true;
}

/* A reload changes a line by deleting it and adding it again. */
static bool
reload(struct world *world)
{
	struct server *server = &pick(world, is_live_server)->node->control->server;
	const struct world_router *client = pick(world, is_live_client);
	struct site_line line =
		world_site_line(&world->sites[world_roll(world, world->site_count)]);
	struct map_resolver resolver = world_resolver(world, client, world_roll(world, SERVERS));
	struct xtr_identity identity = identity_of(client - world->routers);
	struct control *c = client->node->control;
	unsigned int which = world_roll(world, 4);

	if (which == 0) {
		site_del_line(server, &line);
		CHECK_EQ(site_add_line(server, &line), 0);
	} else if (which == 1) {
		subscriber_del(server, identity.xtr_id);
		CHECK_EQ(subscriber_add(server, &identity, "itr"), 0);
	} else if (which == 2 || client->site == NULL) {
		map_resolver_del(&c->itr, &resolver.addr);
		CHECK_EQ(map_resolver_add(&c->itr, &resolver, "itr"), 0);
	} else {
		etr_del_map_server(&c->etr, &resolver.addr);
		world_add_map_server(client, &resolver.addr);
	}
	return true;
}

const struct fault faults[] = {
	{"an ETR gets another RLOC", renumber, NEWS, NEWS},
	{"a site moves, and the old ETR deletes it", move_and_delete, NEWS, NEWS},
	{"a site moves, and the old ETR restarts without it", move_and_restart, NEWS, NEWS},
	{"a site moves, and the old ETR is gone", move_in_silence, NEWS, SILENCE},
	{"a server dies, and a site moves", kill_server_and_move, NEWS, SILENCE},
	{"a host moves", move_host, NEWS, NEWS},
	{"a host moves twice within a second", move_host_twice, NEWS, NEWS},
	{"an edge dies, and its hosts move", kill_edge, NEWS, SILENCE},
	{"one of two ETRs dies", kill_etr, SILENCE, SILENCE},
	{"one of two ETRs loses its LAN", cut_lan, NEWS, NEWS},
	{"a server dies", kill_server, NEWS, NEWS},
	{"a server restarts", restart_server, NEWS, NEWS},
	{"a server restarts without its state", wipe_server, NEWS, NEWS},
	{"an xTR or PITR restarts", restart_client, NEWS, NEWS},
	{"what was broken comes back", repair, NEWS, NEWS},
	{"the keys are rotated", rotate_keys, NEWS, NEWS},
	{"a line is reloaded", reload, NEWS, NEWS},
	{0},
};

void
weather_worsen(struct world *world)
{
	static const unsigned int losses[] = {0, 0, 5, 20, 50};
	bool partition = world_roll(world, 3) == 0;

	world->sim->loss_percent = losses[world_roll(world, ARRAY_SIZE(losses))];
	world->sim->duplicate_percent = 10 * world_roll(world, 3);
	world->sim->jitter = world_roll(world, 3) == 0 ? world_roll(world, 1500) * MILLISECOND : 0;
	WORLD_FOREACH(router, world)
		router->cut_off = partition && world_roll(world, 3) == 0;
}

void
weather_clear(struct world *world)
{
	world->sim->loss_percent = world->sim->duplicate_percent = world->sim->jitter = 0;
	WORLD_FOREACH(router, world)
		router->cut_off = false;
}
