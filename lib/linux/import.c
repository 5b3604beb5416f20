/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A route that changes is reviewed at once, within the slice that brought it. A change that may
 * concern all of them starts a walk over the routing table.
 *
 * A route within the eid-space is never taken. It can only be a site's prefix that a border has
 * announced, and to register it would take that site's traffic and keep the announcement alive.
 */
#include "linux/import.h"

#include <stdlib.h>

#include "base/prefix_walk.h"
#include "linux/kernel_table.h"
#include "router/log.h"

#define WALK_SLICE 128
/* A reload changes a line by deleting it and adding it again, which must withdraw nothing. */
#define SETTLE_TIME (100 * MILLISECOND)
#define RETRY_INTERVAL SECOND

struct import {
	LIST_ENTRY(import) link;
	uint32_t table;
	uint64_t routes[IMPORT_FATES];
	unsigned int count; /* with none, it stays until a walk has taken its routes back */
	struct database_locator locators[DATABASE_LOCATORS_MAX];
};

struct candidate {
	struct prefix_node node;
	struct import *import;
	enum import_fate fate;
};

struct importer {
	struct service service;
	struct watch watch;
	LIST_HEAD(, import) imports;
	struct prefix_tree candidates;
	uint64_t routes[IMPORT_FATES];
	uint64_t limit;
	uint64_t limited; /* the routes that are taken, and count against it */
	bool lost_some; /* for lack of memory, they are no candidates */
	uint32_t eid_space_changes;
	struct prefix_walk walk;
	uint64_t walk_at; /* or NEVER */
	uint64_t retry_at;
};

static struct import *
find(const struct importer *im, uint32_t table)
{
	struct import *import = LIST_FIRST(&im->imports);

	while (import != NULL && import->table != table)
		import = LIST_NEXT(import, link);
	return import;
}

/* The import that wants a prefix, or NULL. A route that discards is no way to anywhere. */
static struct import *
import_of(const struct router *r, const struct importer *im, const struct prefix *prefix)
{
	const struct route *route = route_of(prefix_tree_find(&r->host->routes, prefix));
	struct import *import;

	if (route == NULL || route->learned == NULL || route->learned->gateways == NULL)
		return NULL;
	import = find(im, kernel_table_of(r, prefix->iid));
	return import != NULL && import->count > 0 ? import : NULL;
}

static void
count(struct importer *im, const struct candidate *candidate, int change)
{
	candidate->import->routes[candidate->fate] += change;
	im->routes[candidate->fate] += change;
	if (candidate->fate == IMPORT_TAKEN && candidate->node.prefix.len > 0)
		im->limited += change;
}

/* The limit spares a default route, which stands in for those that it keeps out. */
static enum import_fate
take(struct router *r, const struct importer *im, const struct import *import,
     const struct prefix *prefix)
{
	if (router_in_eid_space(r, prefix))
		return IMPORT_IN_EID_SPACE;
	if ((prefix->len > 0 && im->limited >= im->limit) ||
	    router_put_database(r, prefix, import->locators, import->count) != 0)
		return IMPORT_NO_ROOM;
	return IMPORT_TAKEN;
}

static void
review(struct router *r, struct importer *im, const struct prefix *prefix)
{
	struct import *import = import_of(r, im, prefix);
	struct candidate *candidate =
		OWNER(import != NULL ? prefix_tree_open(&im->candidates, prefix, sizeof(*candidate))
				     : prefix_tree_find(&im->candidates, prefix),
		      struct candidate, node);
	bool all_fitted = im->routes[IMPORT_NO_ROOM] == 0;

	if (candidate == NULL) {
		im->lost_some |= import != NULL;
		return;
	}
	if (candidate->import != NULL)
		count(im, candidate, -1);
	if (import == NULL) {
		router_withdraw_database(r, prefix, DATABASE_IMPORTED);
		prefix_tree_remove(&im->candidates, &candidate->node);
		free(candidate);
		return;
	}
	candidate->import = import;
	candidate->fate = take(r, im, import, prefix);
	count(im, candidate, 1);
	if (candidate->fate != IMPORT_TAKEN)
		router_withdraw_database(r, prefix, DATABASE_IMPORTED);
	if (candidate->fate == IMPORT_NO_ROOM && all_fitted)
		LOG(WARNING, "no room to import %s: filter table %u, or raise `set import-limit`",
		    prefix_text(prefix).s, import->table);
}

static void
on_route_change(struct router *r, struct watch *watch, const struct prefix *prefix)
{
	review(r, OWNER(watch, struct importer, watch), prefix);
}

static void
free_unused_imports(struct importer *im)
{
	static const uint64_t none[IMPORT_FATES];

	for (struct import *import = LIST_FIRST(&im->imports), *next; import != NULL;
	     import = next) {
		next = LIST_NEXT(import, link);
		if (import->count == 0 && memcmp(import->routes, none, sizeof(none)) == 0) {
			LIST_REMOVE(import, link);
			free(import);
		}
	}
}

static bool
should_retry(const struct router *r, const struct importer *im)
{
	return (im->lost_some || im->routes[IMPORT_NO_ROOM] > 0) && !im->walk.running &&
	       r->now >= im->retry_at && im->limited < im->limit &&
	       r->control->etr.database.tree.count < DATABASE_ENTRIES_MAX;
}

static unsigned int
poll_importer(struct router *r, struct service *service)
{
	struct importer *im = OWNER(service, struct importer, service);
	unsigned int work = 0;
	struct prefix prefix;

	if (im->eid_space_changes != r->eid_space_changes) {
		im->eid_space_changes = r->eid_space_changes;
		im->walk_at = r->now + SETTLE_TIME;
	}
	if (im->walk_at != NEVER ? r->now >= im->walk_at : should_retry(r, im)) {
		im->walk = prefix_walk_of_instances(0, LISP_IID_MAX);
		im->walk_at = NEVER;
		im->lost_some = false;
	}
	if (!im->walk.running || im->walk_at != NEVER)
		return 0;
	for (; work < WALK_SLICE && prefix_walk_step(&im->walk, &r->host->routes, &prefix); work++)
		review(r, im, &prefix);
	im->retry_at = r->now + RETRY_INTERVAL;
	if (!im->walk.running)
		free_unused_imports(im);
	return work;
}

static void
free_importer(struct router *r __rte_unused, struct service *service)
{
	struct importer *im = OWNER(service, struct importer, service);

	LIST_REMOVE(&im->watch, link);
	prefix_tree_clear(&im->candidates, free);
	for (struct import *import = LIST_FIRST(&im->imports), *next; import != NULL;
	     import = next) {
		next = LIST_NEXT(import, link);
		free(import);
	}
	free(im);
}

static const struct service_ops importer_ops = {.poll = poll_importer, .free = free_importer};

static struct importer *
importer_of(const struct router *r)
{
	return OWNER(service_find(r, &importer_ops), struct importer, service);
}

/* For a change of the configuration, after which all routes are reviewed. */
static struct importer *
importer_open(struct router *r)
{
	struct importer *im = importer_of(r);

	if (im == NULL) {
		im = calloc(1, sizeof(*im));
		if (im == NULL)
			return NULL;
		im->limit = IMPORT_LIMIT_DEFAULT;
		im->watch.changed = on_route_change;
		LIST_INSERT_HEAD(&r->kernel_route_watches, &im->watch, link);
		service_add(r, &im->service, &importer_ops);
	}
	im->walk_at = r->now + SETTLE_TIME;
	return im;
}

int
import_add(struct router *r, uint32_t table, const struct database_locator *locator)
{
	struct importer *im = importer_open(r);
	struct import *import;

	if (im == NULL)
		return -1;
	import = find(im, table);
	if (import == NULL) {
		import = calloc(1, sizeof(*import));
		if (import == NULL)
			return -1;
		import->table = table;
		LIST_INSERT_HEAD(&im->imports, import, link);
	}
	import->locators[import->count] = *locator;
	import->locators[import->count++].owner = DATABASE_IMPORTED;
	return 0;
}

void
import_del(struct router *r, uint32_t table, const struct addr *rloc)
{
	struct import *import = find(importer_open(r), table);
	struct database_locator *locator = import->locators;

	while (!addr_equal(&locator->addr, rloc))
		locator++;
	*locator = import->locators[--import->count];
}

int
import_set_limit(struct router *r, uint64_t limit)
{
	struct importer *im = importer_open(r);

	if (im == NULL)
		return -1;
	im->limit = limit;
	return 0;
}

struct import_status
import_status(const struct router *r, uint32_t table)
{
	const struct importer *im = importer_of(r);
	const struct import *import = find(im, table);
	struct import_status status = {.in_step = !im->walk.running && im->walk_at == NEVER};

	if (import != NULL)
		memcpy(status.routes, import->routes, sizeof(status.routes));
	return status;
}
