/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An (S,G) has one incoming interface: a link that leads to its source, or one tunnel. Of those
 * that are possible, the first to bring a packet keeps it for as long as packets come that way. So
 * nothing loops, and nothing arrives twice when two ITRs or PITRs send it.
 */
#include <stdlib.h>

#include "base/hash.h"
#include "multicast/multicasting.h"
#include "router/tunnel.h"

#define ROUTES_AT_ONCE 64
#define IDLE_INTERVAL MINUTE
#define RIVAL_TIME (200 * MILLISECOND)
/* So long may the router's own links go without packets, for the sake of the other sites' first. */
#define LIST_PATIENCE (250 * MILLISECOND)
/* Forged sources make these, and they leave the rest of the table alone. */
#define BARREN_MAX (MULTICAST_ROUTES_MAX / 8)
#define BARREN_INTERVAL (5 * SECOND)

static int
compare_routes(const struct group_route *a, const struct group_route *b)
{
	return sg_compare(&a->sg, &b->sg);
}

TREE_FUNCTIONS(group_route_tree, group_route, link, compare_routes)

struct group_route *
group_route_seek(struct multicasting *m, const struct source_group *sg)
{
	return RB_NFIND(group_route_tree, &m->routes, &(struct group_route){.sg = *sg});
}

struct group_route *
group_route_next(struct group_route *route)
{
	return RB_NEXT(group_route_tree, NULL, route);
}

/* The sources that an ITR or a PITR sends into tunnels. */
static bool
serves_source(const struct router *r, const struct source_group *sg)
{
	const unsigned int roles = r->control->core.roles;

	return ((roles & ROLE_ITR) && scope_holds(r->host, sg->iid, &sg->source, SCOPE_DATABASE)) ||
	       ((roles & ROLE_PITR) &&
		!scope_holds(r->host, sg->iid, &sg->source, SCOPE_EID_SPACE));
}

/* The reverse path check of RFC 7761 4.2, by the unicast routes. */
static bool
may_come_by(const struct multicasting *m, const struct source_group *sg, uint32_t incoming)
{
	const struct router *r = m->router;
	const struct prefix source = sg_source(sg);
	const struct iface *subnet = route_connected(r->host, &source);
	const struct iface *link = multicasting_link(m, sg->iid, incoming);
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];

	if (host_is_local(r->host, sg->iid, &sg->source))
		return false;
	/* A host of a stretched subnet may be at any router. */
	if (incoming & INCOMING_TUNNEL)
		return subnet == NULL || !subnet->up ||
		       prefix_tree_match(&r->control->etr.database.dynamic, &source) != NULL;
	if (link == NULL || subnet != NULL || !serves_source(r, sg))
		return link != NULL && link == subnet;
	for (unsigned int i = route_resolve(r->host, sg->iid, &sg->source, next_hops); i-- > 0;)
		if (next_hops[i].iface == link)
			return true;
	return false;
}

static bool
may_replicate(const struct group_route *route)
{
	const struct multicasting *m = route->multicasting;
	const struct querier *querier;

	if (route->incoming.id & INCOMING_TUNNEL)
		return m->router->control->core.roles & ROLE_RTR;
	if (route->incoming.id == INCOMING_NONE || !serves_source(m->router, &route->sg))
		return false;
	querier = querier_for(m, route->incoming.id, &route->sg);
	return querier == NULL || querier_is_elected(querier);
}

/* Without the router's own RLOCs and the sender's. An ETR is not probed: it has no alternative. */
static struct locator_set *
set_of(const struct group_route *route, const struct addr *rlocs, unsigned int count, bool relays)
{
	struct control *c = route->multicasting->router->control;
	struct record record;

	record_init(&record, &(struct prefix){0}, 0);
	for (unsigned int i = 0; i < count; i++)
		if (local_rloc_find(&c->core, &rlocs[i]) == NULL &&
		    !addr_equal(&rlocs[i], &route->incoming.rloc))
			record.locators[record.locator_count++] =
				(struct locator){rlocs[i], relays ? 1 : LISP_PRIORITY_UNUSABLE, 1,
						 .flags = LISP_LOCATOR_REACHABLE};
	return record.locator_count > 0 ? locator_set_of_record(&c->itr, &record, NULL) : NULL;
}

/* An RTR serves an (S,G) only while it is in the list, and passes on nothing from another RTR. */
static void
choose_tunnels(struct group_route *route)
{
	const struct core *core = &route->multicasting->router->control->core;
	const struct cached_list *list = &route->list;
	bool is_relay = false, from_relay = false;

	for (unsigned int i = 0; i < list->relay_count; i++) {
		is_relay |= local_rloc_find(core, &list->rlocs[i]) != NULL;
		from_relay |= addr_equal(&list->rlocs[i], &route->incoming.rloc);
	}
	route->relays = route->receivers = NULL;
	if (list->receiver_count == 0 ||
	    ((route->incoming.id & INCOMING_TUNNEL) && (!is_relay || from_relay)))
		return;
	route->receivers =
		set_of(route, list->rlocs + list->relay_count, list->receiver_count, false);
	if (route->receivers != NULL && !is_relay)
		route->relays = set_of(route, list->rlocs, list->relay_count, true);
}

/* Each once, though a link may have joined both (S,G) and (*,G). Returns how many. */
static unsigned int
list_links(const struct group_route *route, uint32_t links[IFACES_MAX])
{
	const struct source_group wanted[] = {
		route->sg, sg_of_addrs(route->sg.iid, &(struct addr){0}, &route->sg.group)};
	uint64_t listed[IFACES_MAX / 64] = {0};
	unsigned int count = 0;

	for (size_t i = 0; i < RTE_DIM(wanted) && route->incoming.id != INCOMING_NONE; i++) {
		for (struct join *join = join_seek(route->multicasting, &wanted[i], 0);
		     join != NULL && sg_compare(&join->sg, &wanted[i]) == 0;
		     join = join_next(join)) {
			if (!join->active || join->iface == route->incoming.id ||
			    (listed[join->iface / 64] & RTE_BIT64(join->iface % 64)))
				continue;
			listed[join->iface / 64] |= RTE_BIT64(join->iface % 64);
			links[count++] = join->iface;
		}
	}
	return count;
}

static struct multicast_route *
build(const struct group_route *route, const uint32_t *links, unsigned int link_count)
{
	const unsigned int paths = route->receivers != NULL ? route->receivers->count : 0;
	struct multicast_route *built =
		malloc(sizeof(*built) + (link_count + paths) * sizeof(built->members[0]));

	if (built == NULL)
		return NULL;
	*built = (struct multicast_route){route->incoming.id,
					  route->relays != NULL ? route->relays->handle : 0,
					  bytes_hash(0, &route->sg, sizeof(route->sg)),
					  link_count,
					  paths,
					  route->watched};
	memcpy(built->members, links, link_count * sizeof(*links));
	for (unsigned int i = 0; i < paths; i++)
		built->members[link_count + i] =
			((const struct tunnel *)route->receivers->members[i].rloc->tunnel)->path;
	return built;
}

/* On failure the workers have no route, and report the next packet. */
static void
write_route(struct group_route *route)
{
	struct locator_set *const old[] = {route->relays, route->receivers};
	struct router *r = route->multicasting->router;
	uint32_t links[IFACES_MAX];
	const unsigned int link_count = list_links(route, links);

	if (route->written == NULL && route->list.state != LIST_CLOSED && !route->list.known &&
	    (link_count == 0 || timer_running(&route->list_timer)))
		return;
	choose_tunnels(route);
	route->written = build(route, links, link_count);
	if (route->written == NULL ||
	    multicast_table_set(r->tables, &route->sg, route->written) != 0) {
		route->written = NULL;
		multicast_table_remove(r->tables, &route->sg);
		core_complain(&r->control->core, COUNTER_TABLE_FAILURES, "no table memory for %s",
			      sg_text(&route->sg).s);
	}
	for (size_t i = 0; i < RTE_DIM(old); i++)
		locator_set_put(&r->control->itr, old[i]);
}

static void
on_list_changed(struct cached_list *list)
{
	write_route(OWNER(list, struct group_route, list));
}

static void
on_list_timer(void *owner __rte_unused, struct timer *timer)
{
	struct group_route *route = OWNER(timer, struct group_route, list_timer);

	if (route->written == NULL)
		write_route(route);
}

static void
set_incoming(struct group_route *route, const struct incoming *incoming)
{
	struct multicasting *m = route->multicasting;
	struct router *r = m->router;

	m->barren_count += (incoming->id == INCOMING_NONE) - (route->incoming.id == INCOMING_NONE);
	route->incoming = *incoming;
	if (!may_replicate(route)) {
		cached_list_close(&r->control->multicast, &route->list);
	} else if (route->list.state == LIST_CLOSED) {
		cached_list_open(&r->control->multicast, &route->list, &route->sg, on_list_changed);
		timer_start(&r->host->timers, &route->list_timer, r->now + LIST_PATIENCE,
			    on_list_timer);
		multicast_table_remove(r->tables, &route->sg);
		route->written = NULL;
	}
	write_route(route);
}

static void
set_watched(struct group_route *route, bool watched)
{
	route->watched = watched;
	if (route->written != NULL)
		TABLES_WRITE(route->written->watched, watched);
}

void
group_route_remove(struct group_route *route)
{
	struct multicasting *m = route->multicasting;
	struct router *r = m->router;

	multicast_table_remove(r->tables, &route->sg);
	cached_list_close(&r->control->multicast, &route->list);
	locator_set_put(&r->control->itr, route->relays);
	locator_set_put(&r->control->itr, route->receivers);
	timer_stop(&r->host->timers, &route->idle_timer);
	timer_stop(&r->host->timers, &route->list_timer);
	RB_REMOVE(group_route_tree, &m->routes, route);
	m->barren_count -= route->incoming.id == INCOMING_NONE;
	m->route_count--;
	free(route);
}

void
group_route_review(struct group_route *route)
{
	const struct multicasting *m = route->multicasting;

	if (multicasting_carries(m, &route->sg) && may_come_by(m, &route->sg, route->incoming.id))
		set_incoming(route, &route->incoming);
	else
		group_route_remove(route);
}

void
group_routes_follow_join(struct multicasting *m, const struct source_group *sg)
{
	struct group_route *route = group_route_seek(m, sg);

	for (unsigned int count = 0; route != NULL && sg_contains(sg, &route->sg); count++) {
		if (count == ROUTES_AT_ONCE) {
			multicasting_review(m);
			return;
		}
		write_route(route);
		route = group_route_next(route);
	}
}

/* It also catches up with the unicast routes, and ends a route that has no incoming interface. */
static void
on_idle_timer(void *owner, struct timer *timer)
{
	struct group_route *route = OWNER(timer, struct group_route, idle_timer);
	struct host *h = owner;

	if (!route->used) {
		group_route_remove(route);
		return;
	}
	timer_start(&h->timers, timer, h->now + IDLE_INTERVAL, on_idle_timer);
	route->used = false;
	set_watched(route, true);
	group_route_review(route);
}

static void
create(struct multicasting *m, const struct source_group *sg, const struct incoming *incoming)
{
	const bool barren = !may_come_by(m, sg, incoming->id);
	struct router *r = m->router;
	struct group_route *route;

	if (m->route_count == MULTICAST_ROUTES_MAX || (barren && m->barren_count >= BARREN_MAX) ||
	    (route = malloc(sizeof(*route))) == NULL) {
		core_complain(&r->control->core, COUNTER_MULTICAST_ROUTES_REFUSED,
			      "no room for a multicast route for %s", sg_text(sg).s);
		return;
	}
	*route = (struct group_route){
		.multicasting = m, .sg = *sg, .used = true, .created_at = r->now};
	RB_INSERT(group_route_tree, &m->routes, route);
	m->route_count++;
	timer_start(&r->host->timers, &route->idle_timer,
		    r->now + (barren ? BARREN_INTERVAL : IDLE_INTERVAL), on_idle_timer);
	set_incoming(route, barren ? &(struct incoming){INCOMING_NONE} : incoming);
}

/* A rival must come twice with nothing between, or a slow stream would always be a step behind. */
static void
take_packet(struct group_route *route, const struct incoming *incoming)
{
	struct multicasting *m = route->multicasting;
	struct router *r = m->router;

	if (incoming->id != route->incoming.id) {
		if (!may_come_by(m, &route->sg, incoming->id))
			return;
		if (may_come_by(m, &route->sg, route->incoming.id)) {
			route->contested_at = route->contested_at ?: r->now;
			set_watched(route, true);
			if (r->now - route->contested_at < RIVAL_TIME)
				return;
			r->control->core.counters[COUNTER_INCOMING_CHANGES]++;
		}
		set_incoming(route, incoming);
	} else if (route->written == NULL) {
		write_route(route);
	}
	route->contested_at = 0;
	route->used = true;
	set_watched(route, false);
}

void
group_route_take_report(struct multicasting *m, const struct report *report)
{
	const struct source_group sg =
		sg_of_addrs(report->dst.iid, &report->src, &report->dst.addr);
	struct group_route *route = group_route_seek(m, &sg);
	struct incoming incoming = {.rloc = report->rloc};

	memcpy(&incoming.id, report->header, sizeof(incoming.id));
	if (route != NULL && sg_compare(&route->sg, &sg) == 0)
		take_packet(route, &incoming);
	else if (multicasting_carries(m, &sg))
		create(m, &sg, &incoming);
}
