/* SPDX-License-Identifier: BSD-3-Clause */
#include "linux/announce.h"

#include <stdlib.h>

#include "base/role.h"
#include "linux/announced_routes.h"
#include "router/log.h"

#define REVIEW_INTERVAL (20 * MILLISECOND)
#define UPDATE_SLICE 256

struct announcement {
	LIST_ENTRY(announcement) link;
	bool mappings; /* in place of the eid-space */
	bool deleted; /* it stays until its routes are withdrawn */
	struct announced_routes routes;
	struct announce_status status;
};

struct announcer {
	struct service service;
	LIST_HEAD(, announcement) announcements;
	struct route_export *export;
	bool (*is_stopped)(const struct router *r);
	bool drained;
	uint64_t review_at;

	/* As the last review found them. */
	uint32_t eid_space_changes;
	struct addr anycast[LOCAL_RLOCS_MAX];
};

static bool
has_link(const struct host *h, uint32_t iid)
{
	const struct iface *iface;

	TAILQ_FOREACH(iface, &h->iface_list, link)
		if (iface->iid == iid && iface->up)
			return true;
	return false;
}

static bool
has_rloc(const struct control *c)
{
	for (unsigned int i = 0; i < c->core.local_rloc_count; i++)
		if (c->core.local_rlocs[i].up)
			return true;
	return false;
}

static const char *
forwarding_obstacle(const struct router *r, const struct announcer *a, uint32_t iid)
{
	if (a->drained)
		return "drained";
	if (a->is_stopped(r))
		return "stopped";
	if (!has_link(r->host, iid))
		return "no-link";
	return has_rloc(r->control) ? NULL : "no-rloc";
}

/* Decapsulation needs no resolver, so an anycast RLOC does not wait for one. */
static const char *
resolving_obstacle(const struct router *r)
{
	if (!(r->control->core.roles & ROLE_PITR))
		return "not-pitr";
	return map_resolvers_answer(&r->control->itr) ? NULL : "no-resolver";
}

/* Returns the kinds of route that there should be. */
static unsigned int
judge(const struct router *r, const struct announcer *a, struct announcement *one)
{
	const uint32_t iid = one->routes.iid;
	const char *anycast = forwarding_obstacle(r, a, iid);
	const char *eid_space = anycast != NULL ? anycast : resolving_obstacle(r);
	unsigned int kinds = iid == 0 && anycast == NULL ? ANNOUNCED_ANYCAST : 0;

	if (eid_space != one->status.eid_space)
		LOG(NOTICE, "the eid-space of instance %u is %s%s", iid,
		    eid_space != NULL ? "withdrawn: " : "announced",
		    eid_space != NULL ? eid_space : "");
	one->status.eid_space = eid_space;
	if (eid_space == NULL)
		kinds |= one->mappings ? ANNOUNCED_MAPPINGS : ANNOUNCED_EID_SPACE;
	return kinds;
}

/* Returns true if the eid-space or the anycast RLOCs have changed. */
static bool
note_changes(const struct router *r, struct announcer *a)
{
	struct addr anycast[LOCAL_RLOCS_MAX] = {0};
	bool changed;

	for (unsigned int i = 0; i < r->control->core.local_rloc_count; i++)
		if (r->control->core.local_rlocs[i].anycast)
			anycast[i] = r->control->core.local_rlocs[i].addr;
	changed = a->eid_space_changes != r->eid_space_changes ||
		  memcmp(anycast, a->anycast, sizeof(anycast)) != 0;
	a->eid_space_changes = r->eid_space_changes;
	memcpy(a->anycast, anycast, sizeof(anycast));
	return changed;
}

static void
announcement_free(struct router *r, struct announcement *one)
{
	announced_routes_fini(r, &one->routes);
	LIST_REMOVE(one, link);
	free(one);
}

static void
review(struct router *r, struct announcer *a)
{
	bool changed = note_changes(r, a);

	for (struct announcement *one = LIST_FIRST(&a->announcements), *next; one != NULL;
	     one = next) {
		unsigned int kinds = one->deleted ? 0 : judge(r, a, one);

		next = LIST_NEXT(one, link);
		if (one->deleted && one->routes.exported.count == 0)
			announcement_free(r, one);
		else if (changed || kinds != one->routes.kinds)
			announced_routes_want(r, &one->routes, kinds);
	}
}

/* The newest goes first, so one that replaces another has its routes before the other lets go. */
static unsigned int
update_routes(const struct router *r, struct announcer *a)
{
	struct announcement *one;
	unsigned int work = 0;

	LIST_FOREACH(one, &a->announcements, link) {
		work += announced_routes_poll(r, &one->routes, a->export, UPDATE_SLICE - work);
		if (work == UPDATE_SLICE)
			break;
	}
	return work;
}

static unsigned int
poll_announcer(struct router *r, struct service *service)
{
	struct announcer *a = OWNER(service, struct announcer, service);

	if (r->now >= a->review_at) {
		a->review_at = r->now + REVIEW_INTERVAL;
		review(r, a);
	}
	return update_routes(r, a);
}

static void
free_announcer(struct router *r, struct service *service)
{
	struct announcer *a = OWNER(service, struct announcer, service);

	route_export_close(a->export);
	for (struct announcement *one = LIST_FIRST(&a->announcements), *next; one != NULL;
	     one = next) {
		next = LIST_NEXT(one, link);
		announcement_free(r, one);
	}
	free(a);
}

static const struct service_ops announcer_ops = {.poll = poll_announcer, .free = free_announcer};

static struct announcer *
announcer_of(const struct router *r)
{
	return OWNER(service_find(r, &announcer_ops), struct announcer, service);
}

static struct announcement *
find(const struct announcer *a, uint32_t iid)
{
	struct announcement *one = LIST_FIRST(&a->announcements);

	while (one->deleted || one->routes.iid != iid)
		one = LIST_NEXT(one, link);
	return one;
}

int
announce_add(struct router *r, uint32_t iid, uint32_t table, bool mappings,
	     bool (*is_stopped)(const struct router *r), struct error *error)
{
	struct announcer *a = announcer_of(r);
	struct announcement *one;

	/* It stays from then on, so that a reload cannot undo a drain. */
	if (a == NULL) {
		a = calloc(1, sizeof(*a));
		if (a == NULL)
			return error_no_memory(error);
		a->is_stopped = is_stopped;
		a->export = route_export_open(error);
		if (a->export == NULL) {
			free(a);
			return -1;
		}
		service_add(r, &a->service, &announcer_ops);
	}
	one = malloc(sizeof(*one));
	if (one == NULL)
		return error_no_memory(error);
	*one = (struct announcement){
		.mappings = mappings, .routes = {iid, table}, .status = {"new"}};
	LIST_INSERT_HEAD(&a->announcements, one, link);
	map_resolvers_keep_checking(&r->control->itr, true);
	return 0;
}

void
announce_del(struct router *r, uint32_t iid)
{
	struct announcer *a = announcer_of(r);
	const struct announcement *one;
	bool any = false;

	find(a, iid)->deleted = true;
	LIST_FOREACH(one, &a->announcements, link)
		any |= !one->deleted;
	map_resolvers_keep_checking(&r->control->itr, any);
}

bool
announce_drain(struct router *r, bool drained)
{
	struct announcer *a = announcer_of(r);

	if (a == NULL)
		return false;
	a->drained = drained;
	review(r, a);
	return true;
}

struct announce_status
announce_status(struct router *r, uint32_t iid)
{
	struct announcer *a = announcer_of(r);
	int refusal = route_export_errno(a->export);
	struct announce_status status;

	review(r, a);
	update_routes(r, a);
	status = find(a, iid)->status;
	status.prefixes = find(a, iid)->routes.exported.count;
	status.drained = a->drained;
	if (refusal != 0 && status.eid_space == NULL)
		status.eid_space = strerror(refusal);
	return status;
}
