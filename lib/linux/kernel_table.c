/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Each reading of the whole table is a generation. When it ends, a sweep removes the routes of the
 * earlier ones, so a route that is still there forwards throughout.
 */
#include "linux/kernel_table.h"

#include <stdlib.h>

#include "drivers/route_feed.h"
#include "router/log.h"

#define EVENTS_PER_SLICE 128
#define SWEEP_SLICE 512

static_assert(FEED_HOPS_MAX <= ROUTE_NEXT_HOPS_MAX, "a route's hops must fit one set of gateways");

struct follower {
	struct service service;
	struct router *router;
	uint32_t iid;
	uint32_t table;
	struct route_feed *feed; /* NULL while the last sweep runs */
	uint32_t netdev_changes;
	uint32_t generation;
	bool syncing;
	bool sweeping;
	uint32_t sweep_below;
	struct prefix sweep_next;
	struct kernel_table_status status;
};

static void
forget(struct host *h, struct follower *f, const struct prefix *prefix, struct learned_route *route)
{
	route_unlearn(h, prefix, route);
	f->status.routes--;
	watches_tell(f->router, &f->router->kernel_route_watches, prefix);
}

/* The kernel has a route for each subnet of a tap, which the router knows better. */
static bool
repeats_subnet(const struct iface *iface, const struct prefix *prefix)
{
	const struct iface_address *address = iface_subnet_of(iface, &prefix->addr);

	return (address != NULL && address->subnet.len <= prefix->len) ||
	       addr_is_link_local(&prefix->addr) || addr_is_multicast(&prefix->addr);
}

/* A route goes through gateways, or else straight onto one link. */
static unsigned int
next_hops_of(const struct host *h, const struct feed_event *event, struct next_hop *next_hops)
{
	struct iface *link = NULL;
	unsigned int count = 0;

	for (const struct feed_hop *hop = event->hops; hop < event->hops + event->hop_count;
	     hop++) {
		struct iface *iface = iface_of_kernel_index(h, hop->index);

		if (iface == NULL || iface->iid != event->prefix.iid)
			continue;
		if (hop->gateway.family != FAMILY_NONE)
			next_hops[count++] = (struct next_hop){iface, hop->gateway};
		else if (link == NULL && !repeats_subnet(iface, &event->prefix))
			link = iface;
	}
	if (count == 0 && link != NULL)
		next_hops[count++] = next_hop_on_link(link, &event->prefix);
	return count;
}

/* The next hops of a set that are not among the given ones. */
static unsigned int
other_ways(const struct gateways *set, const struct next_hop *next_hops, unsigned int count,
	   struct next_hop *others)
{
	unsigned int other_count = 0;

	for (unsigned int i = 0; set != NULL && i < set->count; i++) {
		const struct next_hop *next_hop = &set->neighbors[i]->next_hop;
		bool given = false;

		for (unsigned int k = 0; k < count; k++)
			given |= next_hops[k].iface == next_hop->iface &&
				 addr_equal(&next_hops[k].addr, &next_hop->addr);
		if (!given)
			others[other_count++] = *next_hop;
	}
	return other_count;
}

static bool
has_next_hops(const struct learned_route *route, const struct next_hop *next_hops,
	      unsigned int count)
{
	struct next_hop others[ROUTE_NEXT_HOPS_MAX];

	return (route->gateways != NULL ? route->gateways->count : 0) == count &&
	       other_ways(route->gateways, next_hops, count, others) == 0;
}

/* With no next hop it discards. */
static void
learn(struct host *h, struct follower *f, const struct feed_event *event,
      const struct next_hop *next_hops, unsigned int count)
{
	static const enum route_verdict verdicts[] = {
		[FEED_BLACKHOLE] = ROUTE_BLACKHOLE,
		[FEED_UNREACHABLE] = ROUTE_UNREACHABLE,
		[FEED_PROHIBIT] = ROUTE_PROHIBITED,
	};
	struct learned_route *route = route_find_learned(h, &event->prefix, event->metric);
	struct gateways *set = count > 0 ? gateways_get(h, next_hops, count) : NULL;

	f->status.routes -= route != NULL;
	if (count == 0 || set != NULL) {
		route = route_learn(h, &event->prefix, event->metric, set,
				    verdicts[event->discard]);
	} else if (route != NULL) {
		route_unlearn(h, &event->prefix, route);
		route = NULL;
	}
	if (route != NULL) {
		route->generation = f->generation;
		f->status.routes++;
	} else if (f->status.failed++ == 0) {
		LOG(WARNING, "no memory for the kernel's route to %s",
		    prefix_text(&event->prefix).s);
	}
	watches_tell(f->router, &f->router->kernel_route_watches, &event->prefix);
}

/*
 * The kernel allows rivals: several routes with one prefix and metric. Only the first is kept here,
 * so the table is read again when one of them goes. IPv6 joins those that have gateways, and
 * reports all their hops when one is added.
 */
static void
on_route(struct host *h, struct follower *f, const struct feed_event *event)
{
	struct learned_route *known = route_find_learned(h, &event->prefix, event->metric);
	bool is_current = known != NULL && known->generation == f->generation;
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX], rest[ROUTE_NEXT_HOPS_MAX];
	unsigned int count = next_hops_of(h, event, next_hops);
	bool usable = count > 0 || event->discard != FEED_FORWARDS;

	if (event->kind == FEED_DELETE) {
		if (known == NULL || !usable)
			return;
		if (known->has_rivals) {
			route_feed_resync(f->feed);
			return;
		}
		/* IPv6 deletes the hops of a multipath route one by one. */
		count = addr_is_ipv6(&event->prefix.addr)
				? other_ways(known->gateways, next_hops, count, rest)
				: 0;
		if (count > 0)
			learn(h, f, event, rest, count);
		else
			forget(h, f, &event->prefix, known);
	} else if (!usable) {
		f->status.ignored++;
		if (known == NULL || event->kind != FEED_REPLACE)
			return;
		if (known->has_rivals)
			route_feed_resync(f->feed);
		forget(h, f, &event->prefix, known);
	} else {
		bool joins = addr_is_ipv6(&event->prefix.addr) && count > 0 &&
			     next_hops[0].addr.family != FAMILY_NONE && is_current &&
			     known->gateways != NULL && !known->gateways->on_link;

		/* A route that is added while the table is being read may be heard of twice. */
		if (is_current && !joins && event->kind != FEED_REPLACE)
			known->has_rivals |= !has_next_hops(known, next_hops, count);
		else if (known != NULL && !is_current)
			known->has_rivals = false;
		if (!is_current || joins || event->kind != FEED_APPEND)
			learn(h, f, event, next_hops, count);
	}
}

static void
start_sweep(struct follower *f)
{
	f->sweeping = true;
	f->sweep_below = f->generation;
	f->sweep_next = (struct prefix){.iid = f->iid};
}

static void
on_event(struct host *h, struct follower *f, struct feed_event *event)
{
	if (event->kind == FEED_SYNC_BEGIN) {
		f->generation++;
		f->syncing = true;
	} else if (event->kind == FEED_SYNC_END) {
		f->syncing = false;
		f->status.syncs++;
		start_sweep(f);
	} else if (event->kind == FEED_LINK) {
		if (iface_of_kernel_index(h, event->hops[0].index) != NULL)
			route_feed_resync(f->feed);
	} else {
		event->prefix.iid = f->iid;
		on_route(h, f, event);
	}
}

static unsigned int
sweep(struct host *h, struct follower *f)
{
	struct prefix_node *node = prefix_tree_seek(&h->routes, &f->sweep_next);
	unsigned int count = 0;

	for (; node != NULL && node->prefix.iid == f->iid && count < SWEEP_SLICE; count++) {
		struct learned_route *route = route_of(node)->learned, *next;
		struct prefix prefix = node->prefix;

		node = prefix_tree_next(node);
		for (; route != NULL; route = next) {
			next = route->next;
			if (route->generation < f->sweep_below)
				forget(h, f, &prefix, route);
		}
	}
	f->sweeping = node != NULL && node->prefix.iid == f->iid;
	if (f->sweeping)
		f->sweep_next = node->prefix;
	return count;
}

static void
free_follower(struct router *r __rte_unused, struct service *service)
{
	struct follower *f = OWNER(service, struct follower, service);

	if (f->feed != NULL)
		route_feed_close(f->feed);
	free(f);
}

static unsigned int
poll_follower(struct router *r, struct service *service)
{
	struct follower *f = OWNER(service, struct follower, service);
	unsigned int work = f->sweeping ? sweep(r->host, f) : 0, events = 0;
	struct feed_event event;

	if (f->feed == NULL) {
		if (!f->sweeping) {
			service_remove(service);
			free_follower(r, service);
		}
		return work;
	}
	if (f->netdev_changes != r->host->netdev_changes) {
		f->netdev_changes = r->host->netdev_changes;
		route_feed_resync(f->feed);
	}
	for (; events < EVENTS_PER_SLICE && route_feed_next(f->feed, &event); events++)
		on_event(r->host, f, &event);
	f->status.in_step = !f->syncing && !f->sweeping && events < EVENTS_PER_SLICE;
	return work + events;
}

static const struct service_ops follower_ops = {.poll = poll_follower, .free = free_follower};

static struct follower *
find(const struct router *r, uint32_t iid)
{
	struct service *service;

	LIST_FOREACH(service, &r->services, link)
		if (service->ops == &follower_ops &&
		    OWNER(service, struct follower, service)->iid == iid)
			return OWNER(service, struct follower, service);
	return NULL;
}

int
kernel_table_follow(struct router *r, uint32_t iid, uint32_t table, unsigned int buffer,
		    struct error *error)
{
	struct follower *f = find(r, iid);

	if (f == NULL) {
		f = calloc(1, sizeof(*f));
		if (f == NULL)
			return error_no_memory(error);
		f->router = r;
		f->iid = iid;
		service_add(r, &f->service, &follower_ops);
	}
	f->table = table;
	f->feed = route_feed_open(table, buffer, error);
	if (f->feed == NULL)
		return -1;
	/* What is left of another table forwards until this one has been read. */
	f->sweeping = f->status.in_step = false;
	f->syncing = true;
	f->netdev_changes = r->host->netdev_changes;
	return 0;
}

void
kernel_table_leave(struct router *r, uint32_t iid)
{
	struct follower *f = find(r, iid);

	route_feed_close(f->feed);
	f->feed = NULL;
	f->generation++;
	start_sweep(f);
}

uint32_t
kernel_table_of(const struct router *r, uint32_t iid)
{
	return find(r, iid)->table;
}

struct kernel_table_status
kernel_table_status(const struct router *r, uint32_t iid)
{
	return find(r, iid)->status;
}
