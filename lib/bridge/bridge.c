/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A router registers itself for an instance's broadcasts, and then asks for the whole list. Once it
 * finds itself there, it solicits the others, which ask again. Of two that join at once, the later
 * sees the earlier. All ask every half minute too, which is how a router that has gone is dropped.
 */
#include <errno.h>
#include <stdlib.h>

#include "bridge/bridge.h"
#include "router/log.h"
#include "router/tunnel.h"

/* Enough for the Map-Register to be there first. */
#define FIRST_DELAY (100 * MILLISECOND)
#define REFRESH_INTERVAL (30 * SECOND)
#define BACKOFF_MAX 4
#define BRIDGES_PER_SLICE 16
#define STATIONS_PER_SLICE 128

struct bridge *
bridge_find(const struct bridging *bridging, uint32_t iid)
{
	const struct prefix broadcast = prefix_broadcast(iid);

	return bridge_of(prefix_tree_find(&bridging->bridges, &broadcast));
}

struct iface *
bridge_port(const struct bridging *bridging, uint32_t iid, uint16_t id)
{
	struct iface *iface = bridging->router->host->ifaces[id];

	return iface != NULL && iface->up && iface->iid == iid && bridge_find(bridging, iid) != NULL
		       ? iface
		       : NULL;
}

static void
mark_stale(struct bridge *bridge)
{
	if (!bridge->stale)
		TAILQ_INSERT_TAIL(&bridge->bridging->stale, bridge, stale_link);
	bridge->stale = true;
}

static void
ask_for_routers(void *owner __rte_unused, struct timer *timer)
{
	struct bridge *bridge = OWNER(timer, struct bridge, timer);
	struct router *r = bridge->bridging->router;
	struct control *c = r->control;

	if (!mapping_shadowed(&c->itr, &bridge->node.prefix))
		itr_ask(&c->itr, &bridge->node.prefix, ASK_REFRESH);
	timer_start(&r->host->timers, timer,
		    r->now + (bridge->listed ? REFRESH_INTERVAL : SECOND << bridge->backoff),
		    ask_for_routers);
	bridge->backoff += bridge->backoff < BACKOFF_MAX;
}

static void
ask_soon(struct bridge *bridge)
{
	struct router *r = bridge->bridging->router;

	bridge->backoff = 0;
	timer_start(&r->host->timers, &bridge->timer, r->now + FIRST_DELAY, ask_for_routers);
}

/* With two RLOCs in the list, the router would get each broadcast twice. */
static const struct local_rloc *
choose_rloc(const struct core *core)
{
	const struct local_rloc *best = NULL;

	for (const struct local_rloc *rloc = core->local_rlocs;
	     rloc < core->local_rlocs + core->local_rloc_count; rloc++)
		if (!rloc->anycast && (best == NULL || (rloc->up && !best->up)))
			best = rloc;
	return best;
}

static void
join(struct bridge *bridge)
{
	struct control *c = bridge->bridging->router->control;
	const struct local_rloc *rloc = choose_rloc(&c->core);
	struct database_locator locator = {.priority = 1,
					   .weight = 1,
					   .ttl = DATABASE_TTL_DEFAULT_MIN,
					   .owner = DATABASE_DISCOVERED};

	if (rloc == NULL) {
		database_withdraw(&c->etr, &bridge->node.prefix, DATABASE_DISCOVERED);
		return;
	}
	locator.addr = rloc->addr;
	if (database_put(&c->etr, &bridge->node.prefix, &locator, 1) == NULL)
		core_complain(&c->core, COUNTER_STATIONS_REFUSED,
			      "no room in the database for instance %u", bridge->node.prefix.iid);
}

static void
follow_listing(struct bridge *bridge, const struct learned *learned)
{
	struct etr *etr = &bridge->bridging->router->control->etr;
	const bool listed = learned != NULL && learned->lists_us;

	if (listed == bridge->listed)
		return;
	bridge->listed = listed;
	if (!listed) { /* The Map-Server may have lost its state. */
		register_changed(etr, &bridge->node.prefix, false);
		ask_soon(bridge);
		return;
	}
	for (unsigned int i = 0; i < learned->set->count; i++)
		smr_note_traffic(etr, &learned->set->members[i].locator.addr);
	smr_changed(etr, &bridge->node.prefix);
}

static void
add_port(const struct router *r, const struct iface *iface, struct flood_list *list)
{
	const int ret = port_take_all(&r->ports[iface->port]->port);

	if (ret != 0)
		LOG(WARNING,
		    "port %s: the device refuses promiscuous mode (%s), so it cannot bridge: have "
		    "its host trust it",
		    iface->name, rte_strerror(-ret));
	list->members[list->ifaces++] = iface->id;
}

/* False for lack of memory. */
static bool
write_flood_list(struct bridge *bridge, struct locator_set *routers)
{
	struct router *r = bridge->bridging->router;
	const uint32_t iid = bridge->node.prefix.iid;
	size_t room = routers != NULL ? routers->count : 0;
	const struct iface *iface;
	struct flood_list *list;

	TAILQ_FOREACH(iface, &r->host->iface_list, link)
		room += iface->iid == iid;
	list = calloc(1, sizeof(*list) + room * sizeof(list->members[0]));
	if (list == NULL)
		return false;
	TAILQ_FOREACH(iface, &r->host->iface_list, link)
		if (iface->iid == iid && iface->up)
			add_port(r, iface, list);
	for (unsigned int i = 0; routers != NULL && i < routers->count; i++) {
		const struct set_member *member = &routers->members[i];

		if (local_rloc_find(&r->control->core, &member->locator.addr) == NULL)
			list->members[list->ifaces + list->paths++] =
				((const struct tunnel *)member->rloc->tunnel)->path;
	}
	bridge->ports = list->ifaces;
	tables_set_flood_list(r->tables, tables_instance(r->tables, iid), list);
	if (routers != NULL)
		routers->references++;
	locator_set_put(&r->control->itr, bridge->routers);
	bridge->routers = routers;
	return true;
}

/* While the Map-Cache has nothing, as after `clear map-cache`, the last list is the best guess. */
static void
refresh(struct bridge *bridge)
{
	struct itr *itr = &bridge->bridging->router->control->itr;
	const struct mapping *mapping =
		mapping_of(prefix_tree_find(&itr->map_cache.tree, &bridge->node.prefix));
	struct locator_set *routers = mapping != NULL ? mapping_set(mapping) : NULL;

	TAILQ_REMOVE(&bridge->bridging->stale, bridge, stale_link);
	bridge->stale = false;
	if (routers == NULL && itr->pending.resolver_count > 0)
		routers = bridge->routers;
	join(bridge);
	follow_listing(bridge, mapping != NULL ? mapping->learned : NULL);
	if (!write_flood_list(bridge, routers))
		mark_stale(bridge);
}

static void
on_mapping_changed(struct router *r __rte_unused, struct watch *watch, const struct prefix *prefix)
{
	struct bridge *bridge =
		prefix_is_broadcast(prefix)
			? bridge_find(OWNER(watch, struct bridging, mapping_watch), prefix->iid)
			: NULL;

	if (bridge != NULL)
		mark_stale(bridge);
}

static void
review_stations(struct bridging *bridging)
{
	bridging->reviewing = true;
	bridging->review_next = (struct prefix){0};
}

static void
notice_changes(struct router *r, struct bridging *bridging)
{
	const struct core *core = &r->control->core;
	const size_t size = core->local_rloc_count * sizeof(core->local_rlocs[0]);

	if (bridging->iface_changes == r->host->iface_changes &&
	    bridging->rloc_count == core->local_rloc_count &&
	    memcmp(bridging->rlocs, core->local_rlocs, size) == 0)
		return;
	bridging->iface_changes = r->host->iface_changes;
	bridging->rloc_count = core->local_rloc_count;
	memcpy(bridging->rlocs, core->local_rlocs, size);
	PREFIX_TREE_FOREACH(node, &bridging->bridges)
		mark_stale(bridge_of(node));
	review_stations(bridging);
}

static unsigned int
continue_review(struct bridging *bridging)
{
	struct prefix_node *node = prefix_tree_seek(&bridging->stations, &bridging->review_next);
	unsigned int count = 0;

	for (; node != NULL && count < STATIONS_PER_SLICE; count++) {
		struct station *station = station_of(node);

		node = prefix_tree_next(node);
		station_review(station);
	}
	bridging->reviewing = node != NULL;
	if (node != NULL)
		bridging->review_next = node->prefix;
	return count;
}

static unsigned int
bridging_poll(struct router *r, struct service *service)
{
	struct bridging *bridging = OWNER(service, struct bridging, service);
	unsigned int work = 0;

	notice_changes(r, bridging);
	for (; work < BRIDGES_PER_SLICE && !TAILQ_EMPTY(&bridging->stale); work++)
		refresh(TAILQ_FIRST(&bridging->stale));
	if (bridging->reviewing)
		work += continue_review(bridging);
	return work + suppression_poll(bridging);
}

static void
take_report(struct router *r __rte_unused, struct service *service, const struct report *report,
	    enum report_kind kind)
{
	struct bridging *bridging = OWNER(service, struct bridging, service);

	if (kind == REPORT_STRANGER && addr_is_mac(&report->dst.addr) &&
	    bridge_port(bridging, report->dst.iid, report->iface) != NULL)
		station_heard(bridging, &report->dst, report->iface);
}

static void
take_frame(struct router *r, struct service *service, const struct arrival *arrival, uint16_t mtu)
{
	struct bridging *bridging = OWNER(service, struct bridging, service);

	if (arrival->iface == NULL ||
	    bridge_port(bridging, arrival->iid, arrival->iface->id) == NULL)
		return;
	if (mtu != 0)
		icmp_refuse_frame(r->host, arrival, mtu);
	else
		suppression_take(bridging, arrival);
}

static bool
give_up(struct router *r __rte_unused, struct service *service, const struct prefix *eid)
{
	const struct bridging *bridging = OWNER(service, struct bridging, service);
	struct station *station = station_of(prefix_tree_find(&bridging->stations, eid));
	struct binding *binding = binding_of(prefix_tree_find(&bridging->bindings, eid));

	if (station != NULL)
		station_has_moved(station);
	if (binding != NULL)
		binding_give_up(binding);
	return station != NULL || binding != NULL;
}

static void
bridge_remove(struct bridge *bridge)
{
	struct bridging *bridging = bridge->bridging;
	struct router *r = bridging->router;

	if (bridge->stale)
		TAILQ_REMOVE(&bridging->stale, bridge, stale_link);
	timer_stop(&r->host->timers, &bridge->timer);
	database_withdraw(&r->control->etr, &bridge->node.prefix, DATABASE_DISCOVERED);
	tables_set_flood_list(r->tables, tables_instance(r->tables, bridge->node.prefix.iid), NULL);
	locator_set_put(&r->control->itr, bridge->routers);
	prefix_tree_remove(&bridging->bridges, &bridge->node);
	free(bridge);
}

static void
bridging_free(struct router *r __rte_unused, struct service *service)
{
	struct bridging *bridging = OWNER(service, struct bridging, service);

	LIST_REMOVE(&bridging->mapping_watch, link);
	PREFIX_TREE_FOREACH(node, &bridging->stations)
		station_remove(station_of(node));
	PREFIX_TREE_FOREACH(node, &bridging->bridges)
		bridge_remove(bridge_of(node));
	free(bridging);
}

static const struct service_ops bridging_ops = {
	.poll = bridging_poll,
	.report = take_report,
	.frame = take_frame,
	.give_up = give_up,
	.free = bridging_free,
};

struct bridging *
bridging_of(const struct router *r)
{
	return OWNER(service_find(r, &bridging_ops), struct bridging, service);
}

static struct bridging *
bridging_open(struct router *r)
{
	struct bridging *bridging = bridging_of(r);

	if (bridging != NULL)
		return bridging;
	bridging = calloc(1, sizeof(*bridging));
	if (bridging == NULL)
		return NULL;
	bridging->router = r;
	bridging->stations_per_port = STATIONS_PER_PORT_DEFAULT;
	bridging->mapping_watch.changed = on_mapping_changed;
	TAILQ_INIT(&bridging->stale);
	LIST_INSERT_HEAD(&r->mapping_watches, &bridging->mapping_watch, link);
	service_add(r, &bridging->service, &bridging_ops);
	return bridging;
}

int
bridging_set_limit(struct router *r, unsigned int stations_per_port)
{
	struct bridging *bridging = bridging_open(r);

	if (bridging == NULL)
		return -ENOMEM;
	bridging->stations_per_port = stations_per_port;
	return 0;
}

int
bridge_add(struct router *r, uint32_t iid)
{
	const struct instance *instance = tables_open_instance(r->tables, iid);
	const struct prefix broadcast = prefix_broadcast(iid);
	struct bridging *bridging = bridging_open(r);
	struct bridge *bridge;

	if (instance == NULL || bridging == NULL)
		return -ENOMEM;
	if (tables_number_of(r->tables, instance) >= MAC_INSTANCES_MAX)
		return -ENOSPC;
	bridge = bridge_of(prefix_tree_open(&bridging->bridges, &broadcast, sizeof(*bridge)));
	if (bridge == NULL)
		return -ENOMEM;
	bridge->bridging = bridging;
	mark_stale(bridge);
	ask_soon(bridge);
	router_set_feature(r, FEATURE_BRIDGING, true);
	return 0;
}

/* Its stations go in slices, unless the instance is back by then with another encapsulation. */
void
bridge_del(struct router *r, uint32_t iid)
{
	struct bridging *bridging = bridging_of(r);
	struct bridge *bridge = bridge_find(bridging, iid);
	const struct learned *routers = map_cache_learned(&r->control->itr, &bridge->node.prefix);

	bridge_remove(bridge);
	if (routers != NULL)
		map_cache_forget(&r->control->itr, routers->mapping);
	review_stations(bridging);
	router_set_feature(r, FEATURE_BRIDGING, bridging->bridges.count > 0);
}
