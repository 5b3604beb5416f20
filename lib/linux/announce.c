/* SPDX-License-Identifier: BSD-3-Clause */
#include "linux/announce.h"

#include <stdlib.h>

#include "base/role.h"
#include "drivers/route_export.h"
#include "router/log.h"

#define REVIEW_INTERVAL (20 * MILLISECOND)

struct announcement {
	LIST_ENTRY(announcement) link;
	uint32_t iid;
	uint32_t table;
	struct announce_status status;
};

struct announcer {
	struct service service;
	LIST_HEAD(, announcement) announcements;
	struct route_export *export;
	bool (*is_stopped)(const struct router *r);
	bool drained;
	uint64_t review_at;

	/* What the kernel was last told follows from these, unless it is outdated. */
	bool outdated;
	uint32_t scope_changes;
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

static void
judge(const struct router *r, struct announcer *a, struct announcement *one)
{
	const char *anycast = forwarding_obstacle(r, a, one->iid);
	const char *eid_space = anycast != NULL ? anycast : resolving_obstacle(r);

	if (eid_space != one->status.eid_space)
		LOG(NOTICE, "the eid-space of instance %u is %s%s", one->iid,
		    eid_space != NULL ? "withdrawn: " : "announced",
		    eid_space != NULL ? eid_space : "");
	a->outdated |= eid_space != one->status.eid_space || anycast != one->status.anycast;
	one->status.eid_space = eid_space;
	one->status.anycast = anycast;
}

static void
list_route(struct export_list *list, struct announcement *one, struct prefix prefix)
{
	prefix.iid = 0;
	list->routes[list->count++] = (struct exported_route){one->table, prefix};
	one->status.prefixes++;
}

static void
list_routes(const struct router *r, const struct announcer *a, struct announcement *one,
	    struct export_list *list)
{
	const struct prefix_node *node =
		prefix_tree_seek(&r->host->scopes, &(struct prefix){.iid = one->iid});

	one->status.prefixes = 0;
	for (; one->status.eid_space == NULL && node != NULL && node->prefix.iid == one->iid;
	     node = prefix_tree_next(node))
		if (scope_of(r->host, &node->prefix) & SCOPE_EID_SPACE)
			list_route(list, one, node->prefix);
	for (unsigned int i = 0; i < LOCAL_RLOCS_MAX; i++)
		if (one->iid == 0 && one->status.anycast == NULL &&
		    a->anycast[i].family != FAMILY_NONE)
			list_route(list, one, prefix_host(0, &a->anycast[i]));
}

static void
note_changes(const struct router *r, struct announcer *a)
{
	struct addr anycast[LOCAL_RLOCS_MAX] = {0};

	for (unsigned int i = 0; i < r->control->core.local_rloc_count; i++)
		if (r->control->core.local_rlocs[i].anycast)
			anycast[i] = r->control->core.local_rlocs[i].addr;
	a->outdated |= a->scope_changes != r->host->scope_changes ||
		       memcmp(anycast, a->anycast, sizeof(anycast)) != 0;
	a->scope_changes = r->host->scope_changes;
	memcpy(a->anycast, anycast, sizeof(anycast));
}

/* Without memory for the list, the next review tries again. */
static void
review(const struct router *r, struct announcer *a)
{
	size_t most = r->host->scopes.count + LOCAL_RLOCS_MAX;
	struct announcement *one;
	struct export_list *list;

	note_changes(r, a);
	LIST_FOREACH(one, &a->announcements, link)
		judge(r, a, one);
	list = a->outdated ? malloc(sizeof(*list) + most * sizeof(list->routes[0])) : NULL;
	if (list == NULL)
		return;
	list->count = 0;
	LIST_FOREACH(one, &a->announcements, link)
		list_routes(r, a, one, list);
	route_export_set(a->export, list);
	a->outdated = false;
}

static unsigned int
poll_announcer(struct router *r, struct service *service)
{
	struct announcer *a = OWNER(service, struct announcer, service);

	if (r->now >= a->review_at) {
		a->review_at = r->now + REVIEW_INTERVAL;
		review(r, a);
	}
	return 0;
}

static void
free_announcer(struct router *r __rte_unused, struct service *service)
{
	struct announcer *a = OWNER(service, struct announcer, service);

	route_export_close(a->export);
	for (struct announcement *one = LIST_FIRST(&a->announcements), *next; one != NULL;
	     one = next) {
		next = LIST_NEXT(one, link);
		free(one);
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

	while (one->iid != iid)
		one = LIST_NEXT(one, link);
	return one;
}

int
announce_add(struct router *r, uint32_t iid, uint32_t table,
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
	*one = (struct announcement){.iid = iid, .table = table, .status = {"new", "new"}};
	LIST_INSERT_HEAD(&a->announcements, one, link);
	map_resolvers_keep_checking(&r->control->itr, true);
	return 0;
}

void
announce_del(struct router *r, uint32_t iid)
{
	struct announcer *a = announcer_of(r);
	struct announcement *one = find(a, iid);

	LIST_REMOVE(one, link);
	free(one);
	a->outdated = true;
	map_resolvers_keep_checking(&r->control->itr, !LIST_EMPTY(&a->announcements));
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
	status = find(a, iid)->status;
	status.drained = a->drained;
	if (refusal != 0 && status.eid_space == NULL)
		status.eid_space = strerror(refusal);
	return status;
}
