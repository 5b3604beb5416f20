/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The news of a host comes from within the neighbor table and the control plane, and neither may be
 * called back. So it only starts the host's timer, which does the work.
 */
#include <stdlib.h>

#include "mobility/mobility.h"

/* A silent host is called so many times. If it plugs in elsewhere, it is never without a mapping.
 */
#define CALLS_MAX 5
#define RETRY_INTERVAL SECOND
/*
 * A Map-Server takes a record that it still has from us for a renewal, and not for the host's
 * return. So each discovery has a TTL of its own, of between one and two hours.
 */
#define TTL_LEAST_MIN 60

static void on_timer(void *owner, struct timer *timer);

static void
act_in(struct dynamic_host *host, uint64_t delay)
{
	struct host *h = host->link->mobility->router->host;

	timer_start(&h->timers, &host->timer, h->now + delay, on_timer);
}

/* What was learned of the host is from another place or time than now. */
static void
forget_mapping(struct router *r, const struct prefix *eid)
{
	const struct learned *learned = map_cache_learned(&r->control->itr, eid);

	if (learned != NULL)
		map_cache_forget(&r->control->itr, learned->mapping);
}

static void
register_host(struct router *r, struct dynamic_host *host, const struct dynamic_eid *eid)
{
	struct database_locator locators[DYNAMIC_LOCATORS_MAX];

	for (unsigned int i = 0; i < eid->count; i++) {
		locators[i] = eid->locators[i];
		locators[i].ttl = host->ttl;
	}
	if (router_put_database(r, &host->node.prefix, locators, eid->count) != 0) {
		core_complain(&r->control->core, COUNTER_HOSTS_REFUSED,
			      "no room in the database for %s", prefix_text(&host->node.prefix).s);
		act_in(host, RETRY_INTERVAL);
	} else if (!host->registered) {
		host->registered = true;
		r->control->core.counters[COUNTER_HOSTS_DISCOVERED]++;
		forget_mapping(r, &host->node.prefix);
	}
}

static void
withdraw_host(struct router *r, struct dynamic_host *host)
{
	router_withdraw_database(r, &host->node.prefix, DATABASE_DISCOVERED);
	timer_stop(&r->host->timers, &host->timer);
	prefix_tree_remove(&host->link->mobility->hosts, &host->node);
	host->link->hosts--;
	free(host);
}

/* The link's other hosts still have its own MAC address, and packets may be waiting for it. */
static void
follow_host(struct router *r, struct dynamic_host *host)
{
	const struct prefix eid = host->node.prefix;
	const struct next_hop gone = {host->link->iface, eid.addr};

	r->control->core.counters[COUNTER_HOSTS_MOVED]++;
	withdraw_host(r, host);
	itr_ask(&r->control->itr, &eid, ASK_SOLICITED);
	neighbor_forget(r->host, &gone);
	iface_announce(r->host, gone.iface, &gone.addr);
	router_notify(r, &(struct notice){.kind = NOTICE_NEIGHBORS});
}

static void
on_timer(void *owner __rte_unused, struct timer *timer)
{
	struct dynamic_host *host = OWNER(timer, struct dynamic_host, timer);
	struct router *r = host->link->mobility->router;

	if (host->whereabouts == HOST_HERE) {
		register_host(r, host, dynamic_eid_over(host->link, &host->node.prefix.addr));
	} else if (host->whereabouts == HOST_MOVED) {
		follow_host(r, host);
	} else if (host->calls++ < CALLS_MAX) {
		neighbor_call(r->host,
			      &(struct next_hop){host->link->iface, host->node.prefix.addr});
		act_in(host, RETRY_INTERVAL);
	} else {
		r->control->core.counters[COUNTER_HOSTS_LOST]++;
		forget_mapping(r, &host->node.prefix);
		withdraw_host(r, host);
	}
}

static struct dynamic_host *
add_host(struct dynamic_link *link, const struct prefix *eid)
{
	struct router *r = link->mobility->router;
	struct dynamic_host *host;

	if (link->hosts >= link->mobility->hosts_per_port) {
		core_complain(&r->control->core, COUNTER_HOSTS_REFUSED,
			      "port %s has no room for %s: raise `set dynamic-eid-limit`",
			      link->iface->name, addr_text(&eid->addr).s);
		return NULL;
	}
	host = dynamic_host_of(prefix_tree_open(&link->mobility->hosts, eid, sizeof(*host)));
	if (host != NULL) {
		host->link = link;
		host->whereabouts = HOST_SILENT;
		host->ttl = TTL_LEAST_MIN + core_random(&r->control->core) % TTL_LEAST_MIN;
		host->found_at = r->now;
		link->hosts++;
	}
	return host;
}

void
dynamic_host_changed(struct station_watch *watch, const struct addr *addr, bool resolved)
{
	struct dynamic_link *link = OWNER(watch, struct dynamic_link, watch);
	const struct prefix eid = prefix_host(link->iface->iid, addr);
	struct dynamic_host *host = dynamic_host_of(prefix_tree_find(&link->mobility->hosts, &eid));

	if (dynamic_eid_over(link, addr) == NULL)
		return;
	if (host == NULL && resolved)
		host = add_host(link, &eid);
	if (host == NULL || host->whereabouts != (resolved ? HOST_SILENT : HOST_HERE))
		return;
	host->whereabouts = resolved ? HOST_HERE : HOST_SILENT;
	host->calls = 0;
	act_in(host, 0);
}

void
dynamic_hosts_review(struct dynamic_link *link, const struct prefix *prefix)
{
	struct router *r = link->mobility->router;

	PREFIX_TREE_FOREACH_WITHIN(node, &link->mobility->hosts, prefix) {
		struct dynamic_host *host = dynamic_host_of(node);

		if (dynamic_eid_over(host->link, &node->prefix.addr) == NULL)
			withdraw_host(r, host);
		else if (host->whereabouts == HOST_HERE)
			act_in(host, 0);
	}
	for (struct neighbor *n = neighbor_seek(r->host, link->iface->id, &prefix->addr);
	     n != NULL && n->next_hop.iface == link->iface; n = neighbor_next(n)) {
		const struct prefix eid = prefix_host(prefix->iid, &n->next_hop.addr);

		if (!prefix_contains(prefix, &eid))
			break;
		dynamic_host_changed(&link->watch, &eid.addr, neighbor_resolved(n));
	}
}

/* A neighbor that is configured, or is a gateway, would be found again at once. */
bool
dynamic_host_has_moved(struct mobility *mobility, const struct prefix *eid)
{
	struct dynamic_host *host = dynamic_host_of(prefix_tree_find(&mobility->hosts, eid));
	const struct neighbor *n;

	if (host == NULL)
		return false;
	n = neighbor_find(mobility->router->host, &(struct next_hop){host->link->iface, eid->addr});
	if (n != NULL && n->users > 0 && neighbor_resolved(n))
		return false;
	host->whereabouts = HOST_MOVED;
	act_in(host, 0);
	return true;
}
