/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The router with the lowest address sends a link's queries (RFC 3376 6.6.2, RFC 3810 7.6.2). That
 * one also registers its receivers and replicates for its sources (RFC 8378 7.1 and 7.2). The
 * others keep the same joins, so they can take over.
 */
#include <stdlib.h>

#include "multicast/multicasting.h"

#define QUERY_INTERVAL_S 125
#define RESPONSE_TIME (10 * SECOND)
/* For the first query, so that a restart costs the receivers little. */
#define FIRST_RESPONSE_TIME SECOND

uint64_t
querier_membership_time(const struct querier *querier)
{
	return (uint64_t)querier->robustness * querier->interval * SECOND + RESPONSE_TIME;
}

struct querier *
querier_for(const struct multicasting *m, uint16_t iface, const struct source_group *sg)
{
	struct querier *querier = m->queriers[iface][addr_is_ipv6(&sg->group)];

	return querier != NULL && querier->iid == sg->iid ? querier : NULL;
}

/* RFC 1112 6.4 and RFC 2464 7 */
static struct rte_ether_addr
mac_of(const struct addr *group)
{
	const uint8_t *end = group->bytes + addr_size(group);

	return addr_is_ipv6(group)
		       ? (struct rte_ether_addr){{0x33, 0x33, end[-4], end[-3], end[-2], end[-1]}}
		       : (struct rte_ether_addr){{1, 0, 0x5e, end[-3] & 0x7f, end[-2], end[-1]}};
}

static bool
send_to_group(const struct querier *querier, const struct addr *to, const struct writer *packet)
{
	const struct iface *iface =
		multicasting_link(querier->multicasting, querier->iid, querier->iface);
	const struct rte_ether_addr mac = mac_of(to);

	return iface != NULL &&
	       iface_send(querier->multicasting->router->host, iface, &mac,
			  addr_is_ipv6(to) ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4,
			  packet->start, packet->len) == DROP_NONE;
}

static bool
is_cut_off(const struct querier *querier)
{
	const struct core *core = &querier->multicasting->router->control->core;

	for (unsigned int i = 0; i < core->local_rloc_count; i++)
		if (core->local_rlocs[i].up)
			return false;
	return true;
}

/* It takes no part in the election. */
static const struct addr *
stand_in_address(const struct addr *like)
{
	static const struct addr addrs[] = {{FAMILY_IPV4},
					    {FAMILY_IPV6, {0xfe, 0x80, [8 ... 15] = 0xff}}};

	return &addrs[addr_is_ipv6(like)];
}

/* A router with no RLOC up goes on querying for its own links, but lets any other take over. */
static struct addr
query_source(const struct querier *querier)
{
	if (!is_cut_off(querier))
		return querier->addr;
	return *stand_in_address(&querier->addr);
}

static void
send_query(const struct querier *querier, const struct addr *group, const struct addr *source,
	   uint64_t response_time)
{
	const struct membership_query query = {response_time / MILLISECOND, QUERY_INTERVAL_S,
					       ROBUSTNESS};
	const struct addr from = query_source(querier), to = membership_query_destination(group);
	uint8_t buffer[MEMBERSHIP_LEN_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));

	membership_write_query(&w, &from, group, source, &query);
	querier->multicasting->router->control->core.counters[COUNTER_MEMBERSHIP_QUERIES_SENT] +=
		send_to_group(querier, &to, &w);
}

void
querier_ask(struct querier *querier, const struct source_group *sg, bool source_too)
{
	send_query(querier, &sg->group, source_too ? &sg->source : NULL, LAST_MEMBER_INTERVAL);
}

static void
report_solicited_node(const struct querier *querier, const struct addr *addr)
{
	struct addr group = {FAMILY_IPV6, {0xff, 2, [11] = 1, 0xff}};
	uint8_t buffer[MEMBERSHIP_LEN_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));

	memcpy(group.bytes + 13, addr->bytes + 13, 3);
	membership_write_mld_report(&w, &querier->addr, &group);
	send_to_group(querier, &group, &w);
}

/* A snooping switch would otherwise keep Neighbor Discovery from a router that does not query. */
static void
report_own_groups(const struct querier *querier, const struct iface *iface)
{
	const struct iface_address *address;

	report_solicited_node(querier, &iface->link_local);
	TAILQ_FOREACH(address, &iface->addresses, link)
		if (addr_is_ipv6(&address->addr))
			report_solicited_node(querier, &address->addr);
}

/* The time for the next query has come, or the elected router has been silent for too long. */
static void
on_timer(void *owner, struct timer *timer)
{
	struct querier *querier = OWNER(timer, struct querier, timer);
	struct host *h = owner;

	if (!querier_is_elected(querier))
		multicasting_review(querier->multicasting);
	querier->other = (struct addr){0};
	querier->robustness = ROBUSTNESS;
	querier->interval = QUERY_INTERVAL_S;
	send_query(querier, &(struct addr){querier->addr.family}, NULL,
		   querier->startup_queries == ROBUSTNESS ? FIRST_RESPONSE_TIME : RESPONSE_TIME);
	querier->startup_queries -= querier->startup_queries > 0;
	timer_start(&h->timers, timer,
		    h->now + QUERY_INTERVAL_S * SECOND / (querier->startup_queries > 0 ? 4 : 1),
		    on_timer);
}

/* The routers of a stretched subnet share their address, and then the MAC addresses decide. */
static bool
outranks(const struct arrival *arrival, const struct addr *theirs, const struct addr *ours)
{
	const int order = addr_compare(theirs, ours)
				  ?: memcmp(arrival->frame + RTE_ETHER_ADDR_LEN,
					    &arrival->iface->mac, RTE_ETHER_ADDR_LEN);

	return order < 0;
}

static void
take_query(struct querier *querier, const struct arrival *arrival, const struct addr *from,
	   struct membership_message *message)
{
	const struct membership_query *query = &message->query;
	const bool general = addr_is_unspecified(&message->only.group);
	struct host *h = querier->multicasting->router->host;

	/* A snooping switch may query from no address too (RFC 4541 2.1.1). */
	if (addr_equal(from, stand_in_address(from)))
		return;
	if (!is_cut_off(querier) && !outranks(arrival, from, &querier->addr)) {
		/* That router has just started, and would forward too until it hears of us. */
		if (general && querier_is_elected(querier) &&
		    rate_take(&querier->answers, h->now, SECOND, 1))
			send_query(querier, &message->only.group, NULL, RESPONSE_TIME);
		return;
	}
	if (general && addr_is_ipv6(from) && rate_take(&querier->answers, h->now, SECOND, 1))
		report_own_groups(querier, arrival->iface);
	if (querier_is_elected(querier))
		multicasting_review(querier->multicasting);
	querier->other = *from;
	querier->startup_queries = 0;
	querier->robustness = query->robustness ?: ROBUSTNESS;
	querier->interval = query->interval ?: QUERY_INTERVAL_S;
	timer_start(&h->timers, &querier->timer,
		    h->now + querier_membership_time(querier) - RESPONSE_TIME / 2, on_timer);
	if (!query->suppress)
		join_take_query(querier, &message->only);
}

/* RFC 3376 9.2 and RFC 3810 5.2.13. A report may come from a host that has no address yet. */
static bool
is_from_link(const struct iface *iface, const struct ip_header *ip)
{
	if (ip->ttl != 1)
		return false;
	if (addr_is_ipv6(&ip->src))
		return addr_is_link_local(&ip->src);
	return addr_is_unspecified(&ip->src) || iface_subnet_of(iface, &ip->src) != NULL;
}

bool
querier_take(struct multicasting *m, const struct arrival *arrival, const struct ip_header *ip,
	     struct reader payload)
{
	struct querier *querier = arrival->iface != NULL
					  ? m->queriers[arrival->iface->id][addr_is_ipv6(&ip->dst)]
					  : NULL;
	struct membership_message message;
	struct group_record record;

	if (querier == NULL || membership_read(&message, ip, payload) != WIRE_OK)
		return false;
	if (!is_from_link(arrival->iface, ip))
		return !iface_has_tap(arrival->iface);
	if (message.is_query)
		take_query(querier, arrival, &ip->src, &message);
	while (!message.is_query && membership_next_record(&message, &record))
		join_take_record(querier, &record);
	return !iface_has_tap(arrival->iface);
}

/* It has an address in the site's own prefixes, and is no way into the underlay. */
static bool
is_of_site(const struct router *r, const struct iface *iface)
{
	const struct iface_address *address;
	bool any = false;

	TAILQ_FOREACH(address, &iface->addresses, link) {
		if (iface->iid == 0 && local_rloc_find(&r->control->core, &address->addr) != NULL)
			return false;
		any |= scope_holds(r->host, iface->iid, &address->addr, SCOPE_DATABASE);
	}
	return any;
}

/* What the queries of a link would come from. It has no family if there are to be none. */
static struct addr
address_on(const struct multicasting *m, const struct iface *iface, enum family family)
{
	const struct iface_address *address;

	if (iface == NULL || !iface->up || !(m->roles & (ROLE_ITR | ROLE_ETR)) ||
	    !prefix_tree_first_within(&m->ranges, &(struct prefix){iface->iid, {family}}) ||
	    !is_of_site(m->router, iface))
		return (struct addr){0};
	TAILQ_FOREACH(address, &iface->addresses, link)
		if (address->addr.family == family)
			return family == FAMILY_IPV6 ? iface->link_local : address->addr;
	return (struct addr){0};
}

static void
querier_free(struct multicasting *m, struct querier **querier)
{
	if (*querier == NULL)
		return;
	timer_stop(&m->router->host->timers, &(*querier)->timer);
	free(*querier);
	*querier = NULL;
	multicasting_review(m);
}

static void
follow_link(struct multicasting *m, uint16_t id, enum family family)
{
	struct querier **querier = &m->queriers[id][family == FAMILY_IPV6];
	struct host *h = m->router->host;
	const struct addr addr = address_on(m, h->ifaces[id], family);

	if (*querier != NULL && addr_equal(&(*querier)->addr, &addr) &&
	    (*querier)->iface_serial == h->ifaces[id]->serial)
		return;
	querier_free(m, querier);
	if (addr.family == FAMILY_NONE || (*querier = malloc(sizeof(**querier))) == NULL)
		return;
	**querier = (struct querier){.multicasting = m,
				     .iface = id,
				     .iid = h->ifaces[id]->iid,
				     .iface_serial = h->ifaces[id]->serial,
				     .serial = ++m->querier_serial,
				     .addr = addr,
				     .startup_queries = ROBUSTNESS};
	on_timer(h, &(*querier)->timer);
	multicasting_review(m);
}

void
queriers_follow_links(struct multicasting *m)
{
	for (unsigned int id = 0; id < IFACES_MAX; id++) {
		follow_link(m, id, FAMILY_IPV4);
		follow_link(m, id, FAMILY_IPV6);
	}
}

void
queriers_clear(struct multicasting *m)
{
	for (unsigned int id = 0; id < IFACES_MAX; id++) {
		querier_free(m, &m->queriers[id][false]);
		querier_free(m, &m->queriers[id][true]);
	}
}
