/* SPDX-License-Identifier: BSD-3-Clause */
/* A binding lasts while its station's ARP or ND confirms it. Without one, a query is flooded. */
#include <stdlib.h>

#include "bridge/bridge.h"

#define LIFETIME (5 * MINUTE)
#define TTL_MIN 5

void
binding_remove(struct binding *binding)
{
	struct bridging *bridging = binding->station->bridging;

	database_withdraw(&bridging->router->control->etr, &binding->node.prefix,
			  DATABASE_DISCOVERED);
	timer_stop(&bridging->router->host->timers, &binding->timer);
	prefix_tree_remove(&bridging->bindings, &binding->node);
	LIST_REMOVE(binding, link);
	binding->station->binding_count--;
	free(binding);
}

static void
on_timer(void *owner __rte_unused, struct timer *timer)
{
	binding_remove(OWNER(timer, struct binding, timer));
}

static void
keep_for(struct binding *binding, uint64_t duration)
{
	struct router *r = binding->station->bridging->router;

	timer_start(&r->host->timers, &binding->timer, r->now + duration, on_timer);
}

void
binding_give_up(struct binding *binding)
{
	keep_for(binding, 0);
}

static struct binding *
binding_new(struct station *station, const struct prefix *eid)
{
	const struct database_locator mac = {station->node.prefix.addr, LISP_PRIORITY_UNUSABLE,
					     .ttl = TTL_MIN, .owner = DATABASE_DISCOVERED,
					     .silent = true};
	struct bridging *bridging = station->bridging;
	struct control *c = bridging->router->control;
	struct binding *binding =
		binding_of(prefix_tree_open(&bridging->bindings, eid, sizeof(*binding)));
	const struct learned *learned = map_cache_learned(&c->itr, eid);

	if (binding == NULL)
		return NULL;
	binding->station = station;
	LIST_INSERT_HEAD(&station->bindings, binding, link);
	station->binding_count++;
	if (learned != NULL)
		map_cache_forget(&c->itr, learned->mapping);
	database_put(&c->etr, eid, &mac, 1);
	return binding;
}

void
binding_heard(struct station *station, const struct addr *addr)
{
	const struct prefix eid = prefix_host(station->node.prefix.iid, addr);
	struct binding *binding = binding_of(prefix_tree_find(&station->bridging->bindings, &eid));

	if (binding != NULL && binding->station != station) {
		binding_remove(binding);
		binding = NULL;
	}
	if (binding == NULL && station->binding_count < STATION_BINDINGS_MAX &&
	    (addr_is_routable(addr) || addr_is_link_local(addr)))
		binding = binding_new(station, &eid);
	if (binding != NULL)
		keep_for(binding, LIFETIME);
}
