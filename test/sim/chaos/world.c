/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/chaos/world.h"

#include "test/sim/chaos/trace.h"
#include "test/sim/edge.h"
#include "test/sim/pipe.h"

/* An edge withdraws a host that has been silent for so many seconds. */
#define ABSENCE_MAX 38

static struct world the_world;

unsigned int
world_roll(struct world *world, unsigned int sides)
{
	return random_below(&world->seed, sides);
}

bool
world_delivers(const struct world_router *router, const struct world_site *site)
{
	return router != NULL && router->site == site && !router->dead && !router->retired &&
	       !router->lan_down;
}

bool
world_delivers_to(const struct world_router *router, const struct world_site *site,
		  const struct prefix *eid)
{
	return world_delivers(router, site) &&
	       (!site->campus || site->places[eid - site->prefixes] == router);
}

struct addr
world_new_address(struct world *world, struct world_router *owner)
{
	uint8_t number = ++world->address_count;

	CHECK(number > 0);
	world->owners[number] = owner;
	world->served[number] = owner->site;
	return (struct addr){FAMILY_IPV4, {192, 0, 2, number}};
}

static struct world_router *
add_router(struct world *world, unsigned int roles, struct world_site *site, unsigned int options)
{
	struct world_router *router = &world->routers[world->router_count++];
	struct addr addr;

	*router = (struct world_router){.roles = roles, .site = site, .options = options};
	router->priority = 1 + (world_roll(world, 4) == 0);
	router->first_server = world_roll(world, SERVERS);
	router->identified = (options & SUBSCRIBE) || world_roll(world, 2);
	router->tcp = site != NULL && world_roll(world, 3) == 0;
	addr = world_new_address(world, router);
	router->node = sim_add(world->sim, addr_text(&addr).s, roles);
	return router;
}

struct world_router *
world_add_xtr(struct world *world, struct world_site *site)
{
	if (world->router_count == ROUTERS_MAX)
		return NULL;
	return add_router(world, ROLE_ITR | ROLE_ETR, site,
			  world_roll(world, (SUBSCRIBE | LISP_SEC) + 1));
}

static void
set_key(const struct world_router *router, const char *name, uint8_t id, bool add)
{
	struct key key = key_of(name, id, LISP_HMAC_SHA256);

	key.secret[key.len++] = id;
	if (add)
		CHECK_EQ(keychain_add_key(&router->node->control->core, name, &key), 0);
	else
		keychain_del_key(&router->node->control->core, name, id);
	control_keys_changed(router->node->control);
}

void
world_set_keys(const struct world *world, const struct world_router *router, uint8_t id, bool add)
{
	set_key(router, "itr", id, add);
	for (const struct world_site *site = world->sites; site < world->sites + world->site_count;
	     site++)
		if (router->site == site || (router->roles & ROLE_MAP_SERVER))
			set_key(router, site->name, id, add);
}

struct site_line
world_site_line(const struct world_site *site)
{
	return (struct site_line){site->name, site->name, site->allowed, .more_specifics = true,
				  .own_nonces = site->campus};
}

struct map_resolver
world_resolver(const struct world *world, const struct world_router *router, unsigned int server)
{
	return (struct map_resolver){world->routers[server].node->addr,
				     .subscribe = router->options & SUBSCRIBE,
				     .lisp_sec = router->options & LISP_SEC};
}

static bool
lists(const struct world_router *router, const struct world_router *other)
{
	return other != NULL && other->site == router->site && !other->retired &&
	       !router->retired && (other == router || router->site->listing == LISTS_ALL);
}

static bool
has_locator(const struct database_entry *entry, const struct addr *addr)
{
	for (unsigned int i = 0; entry != NULL && i < entry->count; i++)
		if (addr_equal(&entry->locators[i].addr, addr))
			return true;
	return false;
}

/* New locators go in before old ones go out, as the manual advises. */
static void
update_prefix(struct world *world, const struct world_router *router, const struct prefix *eid)
{
	struct etr *etr = &router->node->control->etr;
	struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, eid));

	WORLD_FOREACH(other, world)
		if (lists(router, other) && !has_locator(entry, &other->node->addr))
			entry = database_add(etr, eid,
					     &(struct database_locator){other->node->addr,
									other->priority, 100,
									router->site->ttl});
	if (entry != NULL)
		database_set_reachable(etr, entry, !router->lan_down);
	for (unsigned int i = entry != NULL ? entry->count : 0; i-- > 0;) {
		struct addr addr = entry->locators[i].addr;

		if (!lists(router, world->owners[addr.bytes[3]]) && database_del(etr, eid, &addr))
			break;
	}
}

static void
update_database(struct world *world, const struct world_router *router)
{
	const struct world_site *site = router->site;

	for (unsigned int i = 0; i < site->prefix_count; i++) {
		if (!site->campus)
			update_prefix(world, router, &site->prefixes[i]);
		else if (site->places[i] == router ||
			 edge_has_host(router->node, &site->prefixes[i]))
			edge_discover(router->node, &site->prefixes[i]);
	}
}

void
world_update_site(struct world *world, const struct world_site *site)
{
	WORLD_FOREACH(router, world)
		if (router->site == site && !router->dead)
			update_database(world, router);
}

static void
configure_map_server(const struct world *world, struct server *server)
{
	sessions_enable(server, true);
	for (unsigned int i = 0; i < world->site_count; i++) {
		struct site_line line = world_site_line(&world->sites[i]);

		CHECK_EQ(site_add_line(server, &line), 0);
	}
	for (unsigned int i = SERVERS; i < ROUTERS_MAX; i++) {
		struct xtr_identity identity = identity_of(i);

		CHECK_EQ(subscriber_add(server, &identity, "itr"), 0);
	}
}

void
world_add_map_server(const struct world_router *router, const struct addr *server)
{
	struct etr *etr = &router->node->control->etr;

	CHECK_EQ(etr_add_map_server(etr, server, router->site->name, router->site->flags, false),
		 0);
	if (router->tcp)
		CHECK_EQ(etr_session_add(etr, server), 0);
}

void
world_configure(struct world *world, struct world_router *router)
{
	static const char *const spaces[] = {SPACE, "2001:db8::/32"};
	struct xtr_identity identity = identity_of(router - world->routers);
	struct control *c = router->node->control;

	world_set_keys(world, router, world->key_id, true);
	if (router->roles & ROLE_MAP_SERVER) {
		configure_map_server(world, &c->server);
		return;
	}
	probe_set_interval(&c->itr, PROBE_INTERVAL_DEFAULT);
	if (router->identified)
		control_set_identity(c, &identity);
	for (unsigned int i = 0; i < SERVERS; i++) {
		struct map_resolver resolver =
			world_resolver(world, router, (router->first_server + i) % SERVERS);

		CHECK_EQ(map_resolver_add(&c->itr, &resolver, "itr"), 0);
		if (router->site != NULL)
			world_add_map_server(router, &resolver.addr);
	}
	for (size_t i = 0; i < ARRAY_SIZE(spaces) && router->site == NULL; i++) {
		struct prefix space = PREFIX(spaces[i]);

		CHECK_EQ(subscribe_add_eid_space(&c->itr, &space), 0);
	}
	if (router->site != NULL && router->site->campus)
		edge_add_subnet(router->node, &router->site->allowed);
	if (router->site != NULL)
		update_database(world, router);
}

static void
make_campus(struct world *world, struct world_site *site)
{
	struct world_router *edges = &world->routers[world->router_count];
	unsigned int count = 2 + world_roll(world, 2);

	site->campus = true;
	site->flags |= world_roll(world, 4) > 0 ? LISP_REGISTER_PROXY_REPLY : 0;
	for (unsigned int i = 0; i < count; i++)
		world_add_xtr(world, site);
	for (unsigned int i = 0; i < site->prefix_count; i++) {
		struct prefix *host = &site->prefixes[i];

		*host = prefix_host(0, &site->allowed.addr);
		host->addr.bytes[host->len / 8 - 1] = 10 + i;
		site->places[i] = &edges[world_roll(world, count)];
	}
}

/* The second site may lie within a prefix of the first. */
static void
add_site(struct world *world, bool campus)
{
	static const char *const spaces[SITES_MAX] = {"10.1.0.0/16", "10.2.0.0/16",
						      "2001:db8:300::/40", "10.4.0.0/16"};
	unsigned int number = world->site_count++;
	struct world_site *site = &world->sites[number];

	snprintf(site->name, sizeof(site->name), "site%u", number % SITES_MAX);
	site->allowed =
		PREFIX(number == 1 && world_roll(world, 2) ? "10.1.16.0/20" : spaces[number]);
	site->prefix_count = 1 + world_roll(world, SITE_PREFIXES_MAX);
	site->flags = world_roll(world, 2) ? LISP_REGISTER_SECURITY : 0;
	if (campus) {
		make_campus(world, site);
		return;
	}
	for (unsigned int i = 0; i < site->prefix_count; i++) {
		struct prefix *prefix = &site->prefixes[i];

		*prefix = site->allowed;
		prefix->len += 2;
		prefix->addr.bytes[(prefix->len - 1) / 8] |= i << (7 - (prefix->len - 1) % 8);
	}
	site->listing = world_roll(world, LISTINGS);
	if (site->listing == LISTS_OWN_MERGED)
		site->flags |= LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_MERGE;
	else if (site->listing == LISTS_ALL && world_roll(world, 2))
		site->flags |= LISP_REGISTER_PROXY_REPLY;
	site->ttl = world_roll(world, 4) == 0 ? 2 : DATABASE_TTL_DEFAULT_MIN;
	for (unsigned int i = world_roll(world, 2); i < 2; i++)
		world_add_xtr(world, site);
}

static bool
crosses_no_partition(struct packet *packet)
{
	const struct world_router *from = the_world.owners[packet->datagram.src.bytes[3]];
	const struct world_router *to = the_world.owners[packet->datagram.dst.bytes[3]];
	bool arrives = from == NULL || to == NULL || from->cut_off == to->cut_off;

	if (the_world.traced)
		trace_message(the_world.sim, packet, arrives);
	return arrives;
}

/* A router that dies has lost power, so nothing tells the far end of its connections. */
static bool
are_joined(const struct addr *first, const struct addr *second)
{
	const struct world_router *a = the_world.owners[first->bytes[3]];
	const struct world_router *b = the_world.owners[second->bytes[3]];

	return a != NULL && b != NULL && !a->dead && !b->dead && a->cut_off == b->cut_off;
}

static void
listen_for_hosts(struct world_router *edge)
{
	for (unsigned int i = 0; i < edge->site->prefix_count; i++) {
		const struct prefix *host = &edge->site->prefixes[i];
		bool here = edge->site->places[i] == edge;

		if (here)
			edge_discover(edge->node, host);
		if (here || !edge_has_host(edge->node, host))
			edge->absent_for[i] = 0;
		else if (++edge->absent_for[i] >= ABSENCE_MAX)
			edge_lose(edge->node, host);
	}
}

void
world_tick(struct world *world)
{
	pipes_weather(world->sim, are_joined);
	WORLD_FOREACH(router, world)
		if (router->site != NULL && router->site->campus && !router->dead)
			listen_for_hosts(router);
}

struct world *
world_new(uint64_t seed)
{
	struct world *world = &the_world;

	*world = (struct world){sim_new(seed), ~seed, .key_id = 1};
	world->sim->meddle = crosses_no_partition;
	for (unsigned int i = 0; i < SERVERS; i++)
		add_router(world, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER, NULL, 0);
	add_router(world, ROLE_PITR, NULL, SUBSCRIBE | world_roll(world, 2) * LISP_SEC);
	add_router(world, ROLE_PITR, NULL, world_roll(world, 2) * LISP_SEC);
	for (unsigned int count = 2 + world_roll(world, SITES_MAX - 1); count > 0; count--)
		add_site(world, count == 1 && world_roll(world, 2));
	WORLD_FOREACH(router, world)
		world_configure(world, router);
	return world;
}
