/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Workers write nothing to show that a station is there. A while after it was last heard they are
 * told to report its next frame, and it is forgotten if none comes.
 */
#include <stdlib.h>

#include "bridge/bridge.h"

#define WATCH_AFTER MINUTE
/* IEEE 802.1Q's default ageing time. */
#define QUIET_MAX (5 * MINUTE)
/* For so long its frames are passed on, while their senders are told. */
#define LEFT_TIME (5 * SECOND)
/* As for a dynamic EID, each arrival has a TTL of its own. */
#define TTL_LEAST_MIN 60

static void on_timer(void *owner, struct timer *timer);

/* Rewriting an entry that the workers have takes no memory, so only a first write can fail. */
static int
enter(struct station *station, enum station_state state, uint64_t duration)
{
	struct router *r = station->bridging->router;
	const uint32_t here =
		STATION_ON(station->iface) | (state == STATION_QUIET ? STATION_WATCHED : 0);

	station->state = state;
	timer_start(&r->host->timers, &station->timer, r->now + duration, on_timer);
	return tables_set_station(r->tables, &station->node.prefix,
				  state == STATION_LEFT ? STATION_MOVED : here);
}

/* Whoever has an old mapping or none sends strays, and is solicited for those. */
static void
register_station(struct station *station)
{
	struct control *c = station->bridging->router->control;
	struct database_locator locators[STATION_RLOCS_MAX];
	unsigned int count = 0;

	for (unsigned int i = 0; i < c->core.local_rloc_count && count < RTE_DIM(locators); i++)
		if (!c->core.local_rlocs[i].anycast)
			locators[count++] = (struct database_locator){c->core.local_rlocs[i].addr,
								      1,
								      1,
								      station->ttl,
								      .owner = DATABASE_DISCOVERED,
								      .silent = true};
	if (count == 0)
		database_withdraw(&c->etr, &station->node.prefix, DATABASE_DISCOVERED);
	else if (database_put(&c->etr, &station->node.prefix, locators, count) == NULL)
		core_complain(&c->core, COUNTER_STATIONS_REFUSED, "no room in the database for %s",
			      addr_text(&station->node.prefix.addr).s);
}

static void
withdraw(struct station *station)
{
	for (struct binding *binding = LIST_FIRST(&station->bindings), *next; binding != NULL;
	     binding = next) {
		next = LIST_NEXT(binding, link);
		binding_remove(binding);
	}
	database_withdraw(&station->bridging->router->control->etr, &station->node.prefix,
			  DATABASE_DISCOVERED);
}

void
station_remove(struct station *station)
{
	struct bridging *bridging = station->bridging;

	withdraw(station);
	tables_set_station(bridging->router->tables, &station->node.prefix, 0);
	timer_stop(&bridging->router->host->timers, &station->timer);
	prefix_tree_remove(&bridging->stations, &station->node);
	bridging->station_counts[station->iface]--;
	free(station);
}

static void
on_timer(void *owner __rte_unused, struct timer *timer)
{
	struct station *station = OWNER(timer, struct station, timer);
	struct control *c = station->bridging->router->control;

	if (station->state == STATION_HEARD) {
		enter(station, STATION_QUIET, QUIET_MAX);
	} else if (station->state == STATION_LEAVING) {
		c->core.counters[COUNTER_STATIONS_MOVED]++;
		withdraw(station);
		enter(station, STATION_LEFT, LEFT_TIME);
		itr_ask(&c->itr, &station->node.prefix, ASK_SOLICITED);
	} else {
		c->core.counters[COUNTER_STATIONS_AGED] += station->state == STATION_QUIET;
		station_remove(station);
	}
}

/* The news comes from within the control plane, which may not be called back. */
void
station_has_moved(struct station *station)
{
	enter(station, STATION_LEAVING, 0);
}

/* What was learned of it is from another place than here. */
static void
arrive(struct station *station)
{
	struct router *r = station->bridging->router;
	const struct learned *learned = map_cache_learned(&r->control->itr, &station->node.prefix);

	if (learned != NULL)
		map_cache_forget(&r->control->itr, learned->mapping);
	station->found_at = r->now;
	station->ttl = TTL_LEAST_MIN + (station->ttl + 1) % TTL_LEAST_MIN;
	r->control->core.counters[COUNTER_STATIONS_LEARNED]++;
	register_station(station);
}

static bool
has_room(struct bridging *bridging, const struct prefix *mac, uint16_t iface)
{
	struct router *r = bridging->router;

	if (bridging->station_counts[iface] < bridging->stations_per_port)
		return true;
	core_complain(&r->control->core, COUNTER_STATIONS_REFUSED,
		      "port %s has no room for %s: raise `set mac-limit`",
		      r->host->ifaces[iface]->name, addr_text(&mac->addr).s);
	return false;
}

struct station *
station_heard(struct bridging *bridging, const struct prefix *mac, uint16_t iface)
{
	struct station *station = station_of(prefix_tree_find(&bridging->stations, mac));
	const uint64_t random = core_random(&bridging->router->control->core);
	const bool arrives = station == NULL || station->state >= STATION_LEAVING;

	if ((station == NULL || station->iface != iface) && !has_room(bridging, mac, iface)) {
		if (station != NULL)
			station_remove(station);
		return NULL;
	}
	if (station != NULL) {
		bridging->station_counts[station->iface]--;
	} else {
		station = station_of(prefix_tree_open(&bridging->stations, mac, sizeof(*station)));
		if (station == NULL)
			return NULL;
		station->bridging = bridging;
		station->ttl = random % TTL_LEAST_MIN;
	}
	station->iface = iface;
	bridging->station_counts[iface]++;
	/* At random, so that stations that came together are not all reported together. */
	if (enter(station, STATION_HEARD, WATCH_AFTER / 2 + random % (WATCH_AFTER / 2)) != 0) {
		station_remove(station);
		return NULL;
	}
	if (arrives)
		arrive(station);
	return station;
}

void
station_review(struct station *station)
{
	if (bridge_port(station->bridging, station->node.prefix.iid, station->iface) == NULL)
		station_remove(station);
	else if (station->state < STATION_LEAVING)
		register_station(station);
}
