/* SPDX-License-Identifier: BSD-3-Clause */
/* Sets of equal-cost gateways. Each is one group, so a gateway's failure touches no prefix. */
#include <stdlib.h>

#include "host/host.h"

/* Silent gateways are passed over, unless all are silent: then packets wait for them. */
unsigned int
gateways_usable(const struct gateways *set, bool usable[ROUTE_NEXT_HOPS_MAX])
{
	unsigned int count = 0;

	for (unsigned int pass = 0; pass < 2 && count == 0; pass++) {
		for (unsigned int i = 0; i < set->count; i++) {
			const struct neighbor *n = set->neighbors[i];

			usable[i] =
				n->next_hop.iface->up && (pass > 0 || n->state != NEIGHBOR_FAILED);
			count += usable[i];
		}
	}
	return count;
}

uint32_t
gateways_verdict(const struct gateways *set)
{
	return set->on_link ? ROUTE_CONNECTED : set->group;
}

static int
publish(struct host *h, struct gateways *set)
{
	struct bucket_member members[ROUTE_NEXT_HOPS_MAX];
	bool usable[ROUTE_NEXT_HOPS_MAX];

	gateways_usable(set, usable);
	for (unsigned int i = 0; i < set->count; i++)
		members[i] = (struct bucket_member){set->neighbors[i]->path, 1, usable[i]};
	return tables_set_group(h->tables, &set->group, members, set->count);
}

/* A set's gateways are all of one instance, so a tenant's link is no concern of the others. */
static struct gateway_list *
sets_near(struct host *h, const struct iface *iface)
{
	return &h->gateway_sets[iface != NULL ? iface->iid % RTE_DIM(h->gateway_sets) : 0];
}

static bool
uses_iface(const struct gateways *set, const struct iface *iface)
{
	for (unsigned int i = 0; i < set->count; i++)
		if (set->neighbors[i]->next_hop.iface == iface)
			return true;
	return false;
}

void
route_refresh_gateways(struct host *h, const struct iface *iface)
{
	struct gateways *set;

	for (size_t i = 0; i < (iface != NULL ? 1 : RTE_DIM(h->gateway_sets)); i++)
		LIST_FOREACH(set, sets_near(h, iface) + i, link)
			if (iface == NULL || uses_iface(set, iface))
				publish(h, set);
}

static int
compare_gateways(const void *first, const void *second)
{
	const struct next_hop *a = &(*(struct neighbor *const *)first)->next_hop;
	const struct next_hop *b = &(*(struct neighbor *const *)second)->next_hop;
	int order = addr_compare(&a->addr, &b->addr);

	return order != 0 ? order : strcmp(a->iface->name, b->iface->name);
}

static int
compare_members(const struct gateways *a, const struct gateways *b)
{
	return memcmp(a->neighbors, b->neighbors, sizeof(a->neighbors));
}

TREE_FUNCTIONS(gateways_tree, gateways, by_members, compare_members)

static struct gateways *
intern(struct host *h, struct gateways *draft)
{
	struct gateway_list *list;
	struct gateways *set;

	qsort(draft->neighbors, draft->count, sizeof(struct neighbor *), compare_gateways);
	set = RB_FIND(gateways_tree, &h->gateways_by_members, draft);
	if (set != NULL) {
		set->references++;
		return set;
	}

	set = malloc(sizeof(*set));
	if (set == NULL)
		return NULL;
	*set = *draft;
	if (publish(h, set) != 0) {
		free(set);
		return NULL;
	}
	for (unsigned int i = 0; i < set->count; i++)
		set->neighbors[i]->users++;
	set->on_link = set->count > 0 && set->neighbors[0]->next_hop.addr.family == FAMILY_NONE;
	h->on_link_sets += set->on_link;
	list = sets_near(h, set->count > 0 ? set->neighbors[0]->next_hop.iface : NULL);
	LIST_INSERT_HEAD(list, set, link);
	RB_INSERT(gateways_tree, &h->gateways_by_members, set);
	return set;
}

struct gateways *
gateways_edit(struct host *h, const struct gateways *old, const struct next_hop *next_hop, bool add)
{
	struct neighbor *changed = neighbor_get(h, next_hop);
	struct gateways draft = {.references = 1}, *set;

	if (changed == NULL)
		return NULL;
	for (unsigned int i = 0; old != NULL && i < old->count; i++)
		if (old->neighbors[i] != changed)
			draft.neighbors[draft.count++] = old->neighbors[i];
	if (add)
		draft.neighbors[draft.count++] = changed;
	set = intern(h, &draft);
	neighbor_put(h, changed);
	return set;
}

struct gateways *
gateways_get(struct host *h, const struct next_hop *next_hops, unsigned int count)
{
	struct gateways draft = {.references = 1}, *set = NULL;

	while (draft.count < count &&
	       (draft.neighbors[draft.count] = neighbor_get(h, &next_hops[draft.count])) != NULL)
		draft.count++;
	if (draft.count == count)
		set = intern(h, &draft);
	for (unsigned int i = 0; i < draft.count; i++)
		neighbor_put(h, draft.neighbors[i]);
	return set;
}

static void
orphan(struct host *h, struct gateways *set)
{
	if (!set->orphaned)
		RB_REMOVE(gateways_tree, &h->gateways_by_members, set);
	set->orphaned = true;
}

/* In place, since a million routes may share the set. */
void
gateways_forget_iface(struct host *h, const struct iface *iface)
{
	struct gateways *set;

	LIST_FOREACH(set, sets_near(h, iface), link) {
		unsigned int kept = 0;

		for (unsigned int i = 0; i < set->count; i++) {
			if (set->neighbors[i]->next_hop.iface == iface)
				orphan(h, set);
			else
				set->neighbors[kept++] = set->neighbors[i];
		}
		if (kept < set->count) {
			set->count = kept;
			publish(h, set);
		}
	}
}

void
gateways_put(struct host *h, struct gateways *set)
{
	if (set == NULL || --set->references > 0)
		return;
	LIST_REMOVE(set, link);
	h->on_link_sets -= set->on_link;
	orphan(h, set);
	choice_free(&h->tables->groups, set->group);
	for (unsigned int i = 0; i < set->count; i++)
		neighbor_put(h, set->neighbors[i]);
	free(set);
}
