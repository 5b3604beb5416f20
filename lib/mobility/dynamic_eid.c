/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "mobility/mobility.h"

/* From one interface, so that forged sources there delay the hosts of no other. */
#define CHECKS_PER_SECOND 500

struct dynamic_eid *
dynamic_eid_over(const struct dynamic_link *link, const struct addr *addr)
{
	const struct prefix host = prefix_host(link->iface->iid, addr);
	struct dynamic_eid *eid =
		dynamic_eid_of(prefix_tree_match(link->mobility->prefixes, &host));

	return eid != NULL && eid->link == link ? eid : NULL;
}

/* Anyone can write a source address. A host is one that also answers for it. */
static bool
check_stranger(struct station_watch *watch, const struct addr *addr)
{
	struct dynamic_link *link = OWNER(watch, struct dynamic_link, watch);
	struct router *r = link->mobility->router;

	if (dynamic_eid_over(link, addr) == NULL)
		return false;
	if (rate_take(&link->checks, r->now, SECOND / CHECKS_PER_SECOND, CHECKS_PER_SECOND))
		neighbor_call(r->host, &(struct next_hop){link->iface, *addr});
	else
		r->control->core.counters[COUNTER_HOSTS_REFUSED]++;
	return true;
}

static void
take_report(struct router *r, struct service *service, const struct report *report,
	    enum report_kind kind)
{
	struct mobility *mobility = OWNER(service, struct mobility, service);
	const struct dynamic_eid *eid =
		dynamic_eid_of(prefix_tree_match(mobility->prefixes, &report->dst));

	if (eid == NULL)
		return;
	if (kind == REPORT_STRANGER && report->iface == eid->link->iface->id)
		check_stranger(&eid->link->watch, &report->dst.addr);
	/* A cached answer may be from before the host had turned up anywhere. */
	else if (kind == REPORT_SOLICIT)
		itr_ask(&r->control->itr, &report->dst, ASK_VERIFY);
	/* The ETR itself does that, unless a wider prefix of its database holds the host. */
	else if (kind == REPORT_STRAY && prefix_tree_find(&mobility->hosts, &report->dst) == NULL &&
		 prefix_tree_match(&r->control->etr.database.tree, &report->dst) != NULL)
		smr_tell_sender(&r->control->etr, &report->rloc, &report->dst);
}

static bool
give_up(struct router *r __rte_unused, struct service *service, const struct prefix *eid)
{
	return dynamic_host_has_moved(OWNER(service, struct mobility, service), eid);
}

static unsigned int
poll_questions(struct router *r __rte_unused, struct service *service)
{
	return proxy_arp_poll(OWNER(service, struct mobility, service));
}

static void
link_put(struct dynamic_link *link)
{
	if (--link->prefixes > 0)
		return;
	link->iface->watch = NULL;
	free(link);
}

static void
mobility_free(struct router *r, struct service *service)
{
	struct mobility *mobility = OWNER(service, struct mobility, service);

	PREFIX_TREE_FOREACH(node, &mobility->hosts)
		timer_stop(&r->host->timers, &dynamic_host_of(node)->timer);
	PREFIX_TREE_FOREACH(node, mobility->prefixes)
		link_put(dynamic_eid_of(node)->link);
	prefix_tree_clear(&mobility->hosts, free);
	prefix_tree_clear(mobility->prefixes, free);
	free(mobility);
}

static const struct service_ops mobility_ops = {
	.poll = poll_questions,
	.report = take_report,
	.give_up = give_up,
	.free = mobility_free,
};

struct mobility *
mobility_of(const struct router *r)
{
	return OWNER(service_find(r, &mobility_ops), struct mobility, service);
}

static struct mobility *
mobility_open(struct router *r)
{
	struct mobility *mobility = mobility_of(r);

	if (mobility != NULL)
		return mobility;
	mobility = calloc(1, sizeof(*mobility));
	if (mobility == NULL)
		return NULL;
	mobility->router = r;
	mobility->prefixes = &r->control->etr.database.dynamic;
	mobility->hosts_per_port = DYNAMIC_HOSTS_PER_PORT_DEFAULT;
	service_add(r, &mobility->service, &mobility_ops);
	return mobility;
}

int
mobility_set_limit(struct router *r, unsigned int hosts_per_port)
{
	struct mobility *mobility = mobility_open(r);

	if (mobility == NULL)
		return -1;
	mobility->hosts_per_port = hosts_per_port;
	return 0;
}

static struct dynamic_link *
link_get(struct mobility *mobility, struct iface *iface)
{
	struct dynamic_link *link = OWNER(iface->watch, struct dynamic_link, watch);

	if (link == NULL) {
		link = malloc(sizeof(*link));
		if (link == NULL)
			return NULL;
		*link = (struct dynamic_link){
			{check_stranger, dynamic_host_changed, proxy_arp_answers}, mobility, iface};
		iface->watch = &link->watch;
	}
	link->prefixes++;
	return link;
}

/* The prefix is the site's, but for the hosts that have a mapping of their own. */
static int
tell_workers(struct router *r, const struct prefix *prefix)
{
	const uint32_t number = DATABASE_NUMBER_DYNAMIC + addr_is_ipv6(&prefix->addr);

	TABLES_WRITE(r->tables->database_prefixes[number].len, addr_bits(&prefix->addr) - 1);
	if (scope_add(r->host, prefix, SCOPE_DATABASE, number) != 0)
		return -1;
	router_set_feature(r, FEATURE_DYNAMIC_EIDS, true);
	if (route_claim(r->host, prefix, CLAIM_DYNAMIC, NULL) == 0)
		return 0;
	scope_del(r->host, prefix, SCOPE_DATABASE);
	return -1;
}

static void
close_prefix(struct mobility *mobility, struct dynamic_eid *eid)
{
	prefix_tree_remove(mobility->prefixes, &eid->node);
	if (eid->link != NULL) {
		dynamic_hosts_review(eid->link, &eid->node.prefix);
		link_put(eid->link);
	}
	free(eid);
	router_set_feature(mobility->router, FEATURE_DYNAMIC_EIDS, mobility->prefixes->count > 0);
}

int
dynamic_eid_add(struct router *r, const struct prefix *prefix, struct iface *iface,
		const struct database_locator *locator)
{
	struct mobility *mobility = mobility_open(r);
	struct dynamic_eid *eid;

	if (mobility == NULL)
		return -1;
	eid = dynamic_eid_of(prefix_tree_open(mobility->prefixes, prefix, sizeof(*eid)));
	if (eid == NULL)
		return -1;
	if (eid->count == 0 &&
	    ((eid->link = link_get(mobility, iface)) == NULL || tell_workers(r, prefix) != 0)) {
		close_prefix(mobility, eid);
		return -1;
	}
	eid->locators[eid->count] = *locator;
	eid->locators[eid->count++].owner = DATABASE_DISCOVERED;
	dynamic_hosts_review(eid->link, prefix);
	return 0;
}

void
dynamic_eid_del(struct router *r, const struct prefix *prefix, const struct addr *rloc)
{
	struct mobility *mobility = mobility_of(r);
	struct dynamic_eid *eid = dynamic_eid_of(prefix_tree_find(mobility->prefixes, prefix));
	unsigned int at = 0;

	while (!addr_equal(&eid->locators[at].addr, rloc))
		at++;
	eid->locators[at] = eid->locators[--eid->count];
	if (eid->count > 0) {
		dynamic_hosts_review(eid->link, prefix);
		return;
	}
	close_prefix(mobility, eid);
	route_release(r->host, prefix, CLAIM_DYNAMIC);
	/* A prefix of one address has left the scope already if its host was here. */
	if (prefix_tree_find(&r->control->etr.database.tree, prefix) == NULL &&
	    (scope_of(r->host, prefix) & SCOPE_DATABASE))
		scope_del(r->host, prefix, SCOPE_DATABASE);
}
