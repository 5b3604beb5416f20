/* SPDX-License-Identifier: BSD-3-Clause */
#include "multicast/multicasting.h"

#include <stdlib.h>

/* An address or a prefix of the database may make a link the site's, and nothing tells of that. */
#define LOOK_INTERVAL SECOND
#define REVIEWS_PER_SLICE 64

static struct carried_range *
range_of(const struct prefix_node *node)
{
	return OWNER(node, struct carried_range, node);
}

bool
multicasting_carries(const struct multicasting *m, const struct source_group *sg)
{
	const struct prefix group = sg_group(sg);

	return group_is_routable(&sg->group) && prefix_tree_match(&m->ranges, &group) != NULL;
}

struct iface *
multicasting_link(const struct multicasting *m, uint32_t iid, uint32_t id)
{
	struct iface *iface = id < IFACES_MAX ? m->router->host->ifaces[id] : NULL;

	return iface != NULL && iface->up && iface->iid == iid ? iface : NULL;
}

void
multicasting_review(struct multicasting *m)
{
	m->review_again = true;
}

/* RFC 8378 9: an RTR offers itself for any source. */
static void
set_relayed(struct multicasting *m, struct carried_range *range, bool relayed)
{
	const struct prefix *groups = &range->node.prefix;
	const struct source_group sg =
		sg_of(&(struct prefix){.addr.family = groups->addr.family}, groups);
	struct multicast *control = &m->router->control->multicast;

	if (range->relayed && !relayed)
		multicast_leave(control, &sg, true);
	range->relayed = relayed && (range->relayed || multicast_join(control, &sg, true) == 0);
}

static void
look_for_changes(struct router *r, struct multicasting *m)
{
	const unsigned int roles = r->control->core.roles;
	const bool changed = m->iface_changes != r->host->iface_changes || m->roles != roles;

	if (!changed && m->looked_at != 0 && r->now - m->looked_at < LOOK_INTERVAL)
		return;
	m->iface_changes = r->host->iface_changes;
	m->roles = roles;
	m->looked_at = r->now;
	m->review_again |= changed;
	queriers_follow_links(m);
	PREFIX_TREE_FOREACH(node, &m->ranges)
		set_relayed(m, range_of(node), roles & ROLE_RTR);
}

/* It stops only between two (S,G), since the cursor names no interface. */
static unsigned int
review_joins(struct multicasting *m)
{
	struct join *join = join_seek(m, &m->review_next, 0), *next;
	unsigned int count = 0;

	for (; join != NULL; join = next, count++) {
		const bool same = sg_compare(&join->sg, &m->review_next) == 0;

		m->review_next = join->sg;
		if (count >= REVIEWS_PER_SLICE && !same)
			return count;
		next = join_next(join);
		join_review(join);
	}
	m->review = REVIEW_ROUTES;
	m->review_next = (struct source_group){0};
	return count;
}

static unsigned int
review_routes(struct multicasting *m)
{
	struct group_route *route = group_route_seek(m, &m->review_next), *next;
	unsigned int count = 0;

	for (; route != NULL && count < REVIEWS_PER_SLICE; route = next, count++) {
		next = group_route_next(route);
		group_route_review(route);
	}
	m->review = route != NULL ? REVIEW_ROUTES : REVIEW_NONE;
	m->review_next = route != NULL ? route->sg : (struct source_group){0};
	return count;
}

static unsigned int
multicasting_poll(struct router *r, struct service *service)
{
	struct multicasting *m = OWNER(service, struct multicasting, service);

	look_for_changes(r, m);
	if (m->review == REVIEW_NONE && m->review_again) {
		m->review = REVIEW_JOINS;
		m->review_again = false;
	}
	if (m->review == REVIEW_NONE)
		return 0;
	return 1 + (m->review == REVIEW_JOINS ? review_joins(m) : review_routes(m));
}

static bool
take_membership(struct router *r __rte_unused, struct service *service,
		const struct arrival *arrival, const struct ip_header *ip, struct reader message)
{
	return querier_take(OWNER(service, struct multicasting, service), arrival, ip, message);
}

static void
take_report(struct router *r __rte_unused, struct service *service, const struct report *report,
	    enum report_kind kind)
{
	if (kind == REPORT_MULTICAST)
		group_route_take_report(OWNER(service, struct multicasting, service), report);
}

static void
multicasting_free(struct router *r __rte_unused, struct service *service)
{
	struct multicasting *m = OWNER(service, struct multicasting, service);
	struct group_route *route;

	while ((route = group_route_seek(m, &(struct source_group){0})) != NULL)
		group_route_remove(route);
	joins_clear(m);
	queriers_clear(m);
	prefix_tree_clear(&m->ranges, free);
	free(m);
}

static const struct service_ops multicasting_ops = {
	.poll = multicasting_poll,
	.icmp = take_membership,
	.igmp = take_membership,
	.report = take_report,
	.free = multicasting_free,
};

struct multicasting *
multicasting_of(const struct router *r)
{
	return OWNER(service_find(r, &multicasting_ops), struct multicasting, service);
}

static struct multicasting *
multicasting_open(struct router *r)
{
	struct multicasting *m = multicasting_of(r);

	if (m != NULL || (m = calloc(1, sizeof(*m))) == NULL)
		return m;
	m->router = r;
	m->joins_per_port = JOINS_PER_PORT_DEFAULT;
	service_add(r, &m->service, &multicasting_ops);
	return m;
}

int
multicasting_set_limit(struct router *r, unsigned int joins_per_port)
{
	struct multicasting *m = multicasting_open(r);

	if (m == NULL)
		return -1;
	m->joins_per_port = joins_per_port;
	return 0;
}

static uint32_t
leaf_of(const struct prefix_node *node)
{
	return node != NULL ? leaf_make(1, node->prefix.len, false) : LEAF_NONE;
}

static void
ranges_changed(struct multicasting *m)
{
	router_set_feature(m->router, FEATURE_MULTICAST, m->ranges.count > 0);
	m->looked_at = 0;
	multicasting_review(m);
}

int
multicasting_add_range(struct router *r, const struct prefix *groups)
{
	struct multicasting *m = multicasting_open(r);
	struct prefix_node *node =
		m != NULL && multicast_table_open(r->tables) == 0
			? prefix_tree_open(&m->ranges, groups, sizeof(struct carried_range))
			: NULL;

	if (node == NULL)
		return -1;
	if (tables_insert(r->tables, TRIE_GROUP_RANGES, groups->iid, addr_is_ipv6(&groups->addr),
			  groups->addr.bytes, leaf_of(node)) != 0) {
		multicasting_del_range(r, groups);
		return -1;
	}
	ranges_changed(m);
	return 0;
}

void
multicasting_del_range(struct router *r, const struct prefix *groups)
{
	struct multicasting *m = multicasting_of(r);
	struct prefix_node *node = prefix_tree_find(&m->ranges, groups);

	set_relayed(m, range_of(node), false);
	tables_remove(r->tables, TRIE_GROUP_RANGES, groups->iid, addr_is_ipv6(&groups->addr),
		      groups->addr.bytes, groups->len, leaf_of(prefix_tree_cover(node)));
	prefix_tree_remove(&m->ranges, node);
	free(node);
	ranges_changed(m);
}
