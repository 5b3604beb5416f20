/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The lightweight form of IGMPv3 and MLDv2 (RFC 5790 5): a link wants a group from any source, from
 * some, or both, and each of those has its own timer. A host that excludes sources filters for
 * itself.
 */
#include <stdlib.h>

#include "multicast/multicasting.h"

#define STEPS_PER_SECOND 20000

enum question {
	ASK_NOTHING,
	ASK_GROUP,
	ASK_SOURCE,
};

static int
compare_joins(const struct join *a, const struct join *b)
{
	return sg_compare(&a->sg, &b->sg) ?: COMPARE(a->iface, b->iface);
}

TREE_FUNCTIONS(join_tree, join, link, compare_joins)

struct join *
join_seek(struct multicasting *m, const struct source_group *sg, uint16_t iface)
{
	return RB_NFIND(join_tree, &m->joins, &((struct join){.sg = *sg, .iface = iface}));
}

struct join *
join_next(struct join *join)
{
	return RB_NEXT(join_tree, NULL, join);
}

static struct join *
join_find(struct multicasting *m, const struct source_group *sg, uint16_t iface)
{
	return RB_FIND(join_tree, &m->joins, &((struct join){.sg = *sg, .iface = iface}));
}

static struct join *
join_open(struct multicasting *m, const struct source_group *sg, uint16_t iface)
{
	struct join *join = join_find(m, sg, iface);

	if (join != NULL || (join = malloc(sizeof(*join))) == NULL)
		return join;
	*join = (struct join){.sg = *sg, .iface = iface, .multicasting = m};
	RB_INSERT(join_tree, &m->joins, join);
	m->join_count++;
	return join;
}

static void
set_learned(struct join *join, bool learned)
{
	struct multicasting *m = join->multicasting;

	m->learned_counts[join->iface] += learned - join->learned;
	join->learned = learned;
	join->queries_left = 0;
	timer_stop(&m->router->host->timers, &join->timer);
}

void
join_review(struct join *join)
{
	struct multicasting *m = join->multicasting;
	const struct querier *querier = querier_for(m, join->iface, &join->sg);
	struct control *c = m->router->control;
	const bool carried = multicasting_carries(m, &join->sg);
	bool active;

	if (join->learned &&
	    (querier == NULL || querier->serial != join->querier_serial || !carried))
		set_learned(join, false);
	active = (join->configured || join->learned) && carried &&
		 (querier == NULL || querier_is_elected(querier)) && (c->core.roles & ROLE_ETR) &&
		 multicasting_link(m, join->sg.iid, join->iface);
	if (active != join->active) {
		if (!active)
			multicast_leave(&c->multicast, &join->sg, false);
		join->active = active && multicast_join(&c->multicast, &join->sg, false) == 0;
		group_routes_follow_join(m, &join->sg);
	}
	if (join->configured || join->learned)
		return;
	RB_REMOVE(join_tree, &m->joins, join);
	m->join_count--;
	free(join);
}

int
join_configure(struct multicasting *m, const struct source_group *sg, uint16_t iface)
{
	struct join *join = join_open(m, sg, iface);

	if (join == NULL)
		return -1;
	join->configured = true;
	join_review(join);
	return 0;
}

void
join_unconfigure(struct multicasting *m, const struct source_group *sg, uint16_t iface)
{
	struct join *join = join_find(m, sg, iface);

	if (join == NULL)
		return;
	join->configured = false;
	join_review(join);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct join *join = OWNER(timer, struct join, timer);
	struct querier *querier = querier_for(join->multicasting, join->iface, &join->sg);
	struct host *h = owner;

	if (join->queries_left == 0) {
		set_learned(join, false);
		join_review(join);
		return;
	}
	if (querier_is_elected(querier) && join->question != ASK_NOTHING)
		querier_ask(querier, &join->sg, join->question == ASK_SOURCE);
	join->queries_left--;
	timer_start(&h->timers, timer, h->now + LAST_MEMBER_INTERVAL, on_timer);
}

static void
renew(struct querier *querier, const struct source_group *sg)
{
	struct multicasting *m = querier->multicasting;
	struct join *join = join_find(m, sg, querier->iface);
	struct core *core = &m->router->control->core;
	struct host *h = m->router->host;
	const bool new = join == NULL || !join->learned;

	if (new && (m->learned_counts[querier->iface] >= m->joins_per_port ||
		    (join = join_open(m, sg, querier->iface)) == NULL)) {
		core_complain(core, COUNTER_JOINS_REFUSED,
			      "port %s has no room for %s: raise `set join-limit`",
			      h->ifaces[querier->iface]->name, sg_text(sg).s);
		return;
	}
	set_learned(join, true);
	join->querier_serial = querier->serial;
	join->expires_at = h->now + querier_membership_time(querier);
	timer_start(&h->timers, &join->timer, join->expires_at, on_timer);
	core->counters[COUNTER_JOINS_LEARNED] += new;
	if (new)
		join_review(join);
}

/* It ends after the last query's time, unless a host reports it before. False if that is no news.
 */
static bool
doubt(struct join *join, enum question question)
{
	struct host *h = join != NULL ? join->multicasting->router->host : NULL;

	if (h == NULL || !join->learned ||
	    join->expires_at <= h->now + ROBUSTNESS * LAST_MEMBER_INTERVAL)
		return false;
	join->expires_at = h->now + ROBUSTNESS * LAST_MEMBER_INTERVAL;
	join->queries_left = ROBUSTNESS;
	join->question = question;
	on_timer(h, &join->timer);
	return true;
}

static bool
lists(struct group_record record, const struct addr *wanted)
{
	struct addr source;

	while (group_record_next_source(&record, &source))
		if (addr_equal(&source, wanted))
			return true;
	return false;
}

/*
 * A host wants only these sources now, so any other, and (*,G), may have been its own. One query
 * for the group asks about them all. What is not reached ends with its own timer.
 */
static void
doubt_others(struct querier *querier, const struct source_group *any,
	     const struct group_record *record)
{
	struct multicasting *m = querier->multicasting;
	bool asked = doubt(join_find(m, any, querier->iface), ASK_GROUP);

	for (struct join *join = join_seek(m, any, IFACES_MAX);
	     join != NULL && sg_contains(any, &join->sg) &&
	     rate_allow(&querier->steps, m->router->now, STEPS_PER_SECOND);
	     join = join_next(join))
		if (join->iface == querier->iface && !lists(*record, &join->sg.source))
			asked |= doubt(join, asked ? ASK_NOTHING : ASK_GROUP);
}

static void
take_any_source(struct querier *querier, const struct source_group *any)
{
	struct router *r = querier->multicasting->router;

	/* RFC 4604 3 */
	if (group_is_source_specific(&any->group))
		core_complain(&r->control->core, COUNTER_JOINS_REFUSED,
			      "a host on port %s joins %s, but that group needs a source",
			      r->host->ifaces[querier->iface]->name, sg_text(any).s);
	else
		renew(querier, any);
}

void
join_take_record(struct querier *querier, struct group_record *record)
{
	const struct source_group any =
		sg_of_addrs(querier->iid, &(struct addr){0}, &record->group);
	const bool elected = querier_is_elected(querier);
	struct multicasting *m = querier->multicasting;
	struct addr source;

	if (!multicasting_carries(m, &any) || record->type < MODE_IS_INCLUDE ||
	    record->type > BLOCK_OLD_SOURCES)
		return;
	if (record->type == MODE_IS_EXCLUDE || record->type == CHANGE_TO_EXCLUDE) {
		take_any_source(querier, &any);
		return;
	}
	if (record->type == CHANGE_TO_INCLUDE && elected)
		doubt_others(querier, &any, record);
	while (group_record_next_source(record, &source)) {
		const struct source_group sg = sg_of_addrs(any.iid, &source, &any.group);

		if (record->type != BLOCK_OLD_SOURCES && addr_is_routable(&source))
			renew(querier, &sg);
		else if (record->type == BLOCK_OLD_SOURCES && elected)
			doubt(join_find(m, &sg, querier->iface), ASK_SOURCE);
	}
}

void
join_take_query(struct querier *querier, struct group_record *record)
{
	struct addr source = {0};

	group_record_next_source(record, &source);
	do {
		const struct source_group sg = sg_of_addrs(querier->iid, &source, &record->group);

		doubt(join_find(querier->multicasting, &sg, querier->iface), ASK_NOTHING);
	} while (group_record_next_source(record, &source));
}

void
joins_clear(struct multicasting *m)
{
	struct join *join, *next;

	RB_FOREACH_SAFE(join, join_tree, &m->joins, next) {
		join->configured = false;
		set_learned(join, false);
		join_review(join);
	}
}
