/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "base/hash.h"
#include "control/itr/itr.h"

#define PRIORITIES 256
#define RANK_UNUSABLE (PRIORITIES + LISP_PRIORITY_UNUSABLE)

/* A set that is being put together on the stack. */
union draft {
	struct locator_set set;
	char room[sizeof(struct locator_set) + LISP_LOCATORS_MAX * sizeof(struct set_member)];
};

static int
compare_rlocs(const struct rloc *a, const struct rloc *b)
{
	if ((a->pinhole.remote_port | b->pinhole.remote_port) != 0)
		return memcmp(&a->pinhole, &b->pinhole, sizeof(a->pinhole));
	return addr_compare(&a->addr, &b->addr);
}

static int
compare_sets(const struct locator_set *a, const struct locator_set *b)
{
	int order = COMPARE(a->hash, b->hash);

	if (order == 0)
		order = COMPARE(a->version << 16 | a->action << 8 | a->count,
				b->version << 16 | b->action << 8 | b->count);
	if (order == 0 && a->count == 0)
		order = addr_compare(&a->station, &b->station);
	for (unsigned int i = 0; order == 0 && i < a->count; i++)
		order = memcmp(&a->members[i].locator, &b->members[i].locator,
			       sizeof(struct set_locator));
	return order;
}

TREE_FUNCTIONS(rloc_tree, rloc, link, compare_rlocs)
TREE_FUNCTIONS(set_tree, locator_set, link, compare_sets)

struct rloc *
rloc_seek_any(struct itr *itr, const struct addr *addr, const struct pinhole *pinhole)
{
	return RB_NFIND(rloc_tree, &itr->locators.rlocs,
			(&(struct rloc){.addr = *addr, .pinhole = *pinhole}));
}

struct rloc *
rloc_next_any(struct rloc *rloc)
{
	return RB_NEXT(rloc_tree, NULL, rloc);
}

struct rloc *
rloc_find_pinned(struct itr *itr, const struct pinhole *pinhole)
{
	return RB_FIND(rloc_tree, &itr->locators.rlocs, &(struct rloc){.pinhole = *pinhole});
}

static struct rloc *
unless_pinned(struct rloc *rloc)
{
	return rloc != NULL && rloc->pinhole.remote_port == 0 ? rloc : NULL;
}

struct rloc *
rloc_seek(struct itr *itr, const struct addr *addr)
{
	return unless_pinned(rloc_seek_any(itr, addr, &(struct pinhole){0}));
}

struct rloc *
rloc_next(struct rloc *rloc)
{
	return unless_pinned(rloc_next_any(rloc));
}

struct rloc *
rloc_find(struct itr *itr, const struct addr *addr)
{
	struct rloc *rloc = rloc_seek(itr, addr);

	return rloc != NULL && addr_equal(&rloc->addr, addr) ? rloc : NULL;
}

bool
rloc_is_up(const struct rloc *rloc)
{
	return rloc->routable && !rloc->probing.down && rloc->fields.status_down_until == 0 &&
	       rloc->fields.echo_down_until == 0;
}

bool
rloc_was_used(const struct itr *itr, struct rloc *rloc)
{
	uint64_t before = rloc->counted_packets;

	rloc->counted_packets = itr->ops->tunnel_packets(itr->core->io, rloc);
	return rloc->counted_packets != before;
}

struct prefix
rloc_next_eid(struct rloc *rloc)
{
	struct set_member *member;

	TAILQ_FOREACH(member, &rloc->members, link) {
		struct mapping *mapping = TAILQ_FIRST(&member->set->mappings);

		if (mapping == NULL)
			continue;
		TAILQ_REMOVE(&member->set->mappings, mapping, link);
		TAILQ_INSERT_TAIL(&member->set->mappings, mapping, link);
		TAILQ_REMOVE(&rloc->members, member, link);
		TAILQ_INSERT_TAIL(&rloc->members, member, link);
		return mapping->node.prefix;
	}
	return prefix_host(0, &rloc->addr);
}

/* pinhole is NULL, unless the set is pinned. Such an RLOC could not be probed. */
static int
member_join(struct itr *itr, struct set_member *member, const struct pinhole *pinhole)
{
	struct rloc *rloc = pinhole != NULL ? rloc_find_pinned(itr, pinhole)
					    : rloc_find(itr, &member->locator.addr);

	if (rloc == NULL) {
		rloc = calloc(1, sizeof(*rloc));
		if (rloc == NULL)
			return -1;
		rloc->addr = member->locator.addr;
		if (pinhole != NULL)
			rloc->pinhole = *pinhole;
		TAILQ_INIT(&rloc->members);
		if (itr->ops->tunnel_open(itr->core->io, rloc) != 0) {
			free(rloc);
			return -1;
		}
		RB_INSERT(rloc_tree, &itr->locators.rlocs, rloc);
		itr->locators.rloc_count++;
		if (pinhole == NULL)
			probe_start(itr, rloc);
	}
	member->rloc = rloc;
	TAILQ_INSERT_TAIL(&rloc->members, member, link);
	return 0;
}

static void
member_leave(struct itr *itr, struct set_member *member)
{
	struct rloc *rloc = member->rloc;

	TAILQ_REMOVE(&rloc->members, member, link);
	if (!TAILQ_EMPTY(&rloc->members))
		return;
	probe_stop(itr, rloc);
	itr->ops->tunnel_close(itr->core->io, rloc);
	RB_REMOVE(rloc_tree, &itr->locators.rlocs, rloc);
	itr->locators.rloc_count--;
	free(rloc);
}

const struct set_member *
locator_set_find(const struct locator_set *set, const struct addr *addr)
{
	for (unsigned int i = 0; set != NULL && i < set->count; i++)
		if (addr_equal(&set->members[i].locator.addr, addr))
			return &set->members[i];
	return NULL;
}

/* Less is better. One that says nothing of the prefix comes after every priority. */
static unsigned int
rank_of(const struct set_member *member)
{
	const struct set_locator *locator = &member->locator;

	if (locator->priority == LISP_PRIORITY_UNUSABLE || !locator->reachable ||
	    locator->disowned == DISOWNED_BY_DENIAL || !rloc_is_up(member->rloc))
		return RANK_UNUSABLE;
	return locator->priority + (locator->disowned == DISOWNED_BY_SILENCE ? PRIORITIES : 0);
}

/*
 * Hands over the best priority that has a usable locator. Its unusable locators go along, marked
 * down, so that the others keep their flows.
 */
static int
set_write(struct itr *itr, struct locator_set *set)
{
	unsigned int best = RANK_UNUSABLE, count = 0;
	struct share shares[LISP_LOCATORS_MAX];

	for (const struct set_member *m = set->members; m < set->members + set->count; m++)
		best = MIN(best, rank_of(m));
	set->stranded = best == RANK_UNUSABLE;
	for (const struct set_member *m = set->members; m < set->members + set->count; m++)
		if (m->locator.priority == best % PRIORITIES)
			shares[count++] = (struct share){m->rloc, m->locator.weight,
							 !set->stranded && rank_of(m) == best};
	return itr->ops->set_write(itr->core->io, &set->handle, shares, count, set->version);
}

void
rloc_changed(struct itr *itr, struct rloc *rloc)
{
	struct set_member *member;

	TAILQ_FOREACH(member, &rloc->members, link)
		if (set_write(itr, member->set) != 0)
			core_complain(itr->core, COUNTER_TABLE_FAILURES,
				      "no table memory to move the flows of RLOC %s",
				      addr_text(&rloc->addr).s);
}

void
rloc_set_routable(struct itr *itr, struct rloc *rloc, bool routable)
{
	if (rloc->routable == routable)
		return;
	rloc->routable = routable;
	rloc_changed(itr, rloc);
}

static void
set_destroy(struct itr *itr, struct locator_set *set, unsigned int joined)
{
	if (set->handle != 0)
		itr->ops->set_free(itr->core->io, set->handle);
	for (unsigned int i = 0; i < joined; i++)
		member_leave(itr, &set->members[i]);
	free(set);
}

static struct locator_set *
set_create(struct itr *itr, const struct locator_set *draft, const struct pinned_locator *pinned)
{
	size_t size = sizeof(*draft) + draft->count * sizeof(draft->members[0]);
	struct locator_set *set = malloc(size);
	unsigned int joined;

	if (set == NULL)
		return NULL;
	memcpy(set, draft, size);
	TAILQ_INIT(&set->mappings);
	for (joined = 0; joined < set->count; joined++) {
		set->members[joined].set = set;
		if (member_join(itr, &set->members[joined],
				set->pinned ? &pinned[joined].pinhole : NULL) != 0)
			break;
	}
	if (joined < set->count ||
	    (set->action == ACTION_ENCAPSULATE && set_write(itr, set) != 0)) {
		set_destroy(itr, set, joined);
		return NULL;
	}
	if (!set->pinned)
		RB_INSERT(set_tree, &itr->locators.sets, set);
	itr->locators.set_count++;
	return set;
}

/* The hash only shortens the comparisons. */
static void
draft_seal(struct locator_set *draft)
{
	for (unsigned int i = 0; i < draft->count; i++)
		draft->hash = bytes_hash(draft->hash, &draft->members[i].locator,
					 sizeof(struct set_locator));
}

static struct locator_set *
set_intern(struct itr *itr, struct locator_set *draft)
{
	struct locator_set *set;

	draft_seal(draft);
	set = itr->locators.recent[draft->hash % SETS_RECENT];
	if (set == NULL || compare_sets(set, draft) != 0)
		set = RB_FIND(set_tree, &itr->locators.sets, draft);
	if (set == NULL)
		set = set_create(itr, draft, NULL);
	if (set != NULL)
		set->references++;
	itr->locators.recent[draft->hash % SETS_RECENT] = set;
	return set;
}

void
locator_set_put(struct itr *itr, struct locator_set *set)
{
	if (set == NULL || --set->references > 0)
		return;
	itr->locators.recent[set->hash % SETS_RECENT] = NULL;
	if (!set->pinned)
		RB_REMOVE(set_tree, &itr->locators.sets, set);
	itr->locators.set_count--;
	set_destroy(itr, set, set->count);
}

/* Keeps the members sorted. Of two with one address the first stays. */
static void
draft_add(struct locator_set *draft, const struct set_locator *locator)
{
	unsigned int at = draft->count;

	while (at > 0 && addr_compare(&draft->members[at - 1].locator.addr, &locator->addr) >= 0)
		at--;
	if (at < draft->count && addr_equal(&draft->members[at].locator.addr, &locator->addr))
		return;
	memmove(&draft->members[at + 1], &draft->members[at],
		(draft->count++ - at) * sizeof(draft->members[0]));
	draft->members[at] = (struct set_member){.locator = *locator};
}

struct locator_set *
locator_set_of_action(struct itr *itr, enum lisp_action action)
{
	union draft draft;

	draft.set = (struct locator_set){.action = action};
	return set_intern(itr, &draft.set);
}

struct locator_set *
locator_set_pinned(struct itr *itr, const struct pinned_locator *locators, unsigned int count)
{
	union draft draft;

	draft.set = (struct locator_set){
		.references = 1, .action = ACTION_ENCAPSULATE, .count = count, .pinned = true};
	for (unsigned int i = 0; i < count; i++)
		draft.set.members[i] = (struct set_member){
			.locator = {locators[i].pinhole.remote, locators[i].priority,
				    locators[i].weight, .reachable = true, .unprobed = true}};
	return set_create(itr, &draft.set, locators);
}

/*
 * On an explicit path we send to the hop after our own, or else to the first (RFC 8060 4.6). A hop
 * that is itself to be looked up is not supported, and leaves no address.
 */
static struct set_locator
next_hop(const struct itr *itr, const struct record *record, const struct locator *l)
{
	struct set_locator next = {l->addr, l->priority, l->weight,
				   (l->flags & LISP_LOCATOR_REACHABLE) != 0};
	const struct hop *hops = &record->path.hops[l->first_hop];
	unsigned int at = 0;

	if (l->hop_count == 0)
		return next;
	for (unsigned int i = 0; i < l->hop_count; i++)
		if (local_rloc_find(itr->core, &hops[i].addr) != NULL)
			at = i + 1;
	next.addr = at < l->hop_count && !(hops[at].flags & LCAF_HOP_LOOKUP) ? hops[at].addr
									     : (struct addr){0};
	next.unprobed = at < l->hop_count && !(hops[at].flags & LCAF_HOP_PROBE);
	next.relay = at + 1 < l->hop_count;
	return next;
}

/* Returns how many locators were refused. */
static unsigned int
draft_record(const struct itr *itr, struct locator_set *draft, const struct record *record,
	     const struct locator_set *earlier)
{
	const bool replicates = prefix_is_broadcast(&record->eid);
	unsigned int refused = 0;

	if (record->locator_count == 0) {
		*draft = (struct locator_set){.action = record->action <= LISP_DROP_AUTH_FAILURE
								? record->action
								: LISP_DROP_NO_REASON};
		return 0;
	}
	if (record_is_binding(record)) {
		*draft = (struct locator_set){.action = LISP_SEND_MAP_REQUEST,
					      .station = record->locators[0].addr};
		return 0;
	}
	*draft = (struct locator_set){
		.action = ACTION_ENCAPSULATE,
		.version = itr->core->trusted & TRUSTED_VERSIONS ? record->version : 0};
	for (unsigned int i = 0; i < record->locator_count; i++) {
		struct set_locator locator = next_hop(itr, record, &record->locators[i]);
		const struct set_member *known = locator_set_find(earlier, &locator.addr);

		if (replicates && local_rloc_find(itr->core, &locator.addr) != NULL)
			continue;
		if (known != NULL && !locator.relay)
			locator.disowned = known->locator.disowned;
		if (addr_is_routable(&locator.addr))
			draft_add(draft, &locator);
		else
			refused++;
	}
	return refused;
}

struct locator_set *
locator_set_of_record(struct itr *itr, const struct record *record,
		      const struct locator_set *earlier)
{
	union draft draft;

	for (unsigned int refused = draft_record(itr, &draft.set, record, earlier); refused > 0;
	     refused--)
		core_complain(itr->core, COUNTER_LOCATORS_REFUSED,
			      "a locator of %s is not a unicast address",
			      prefix_text(&record->eid).s);
	return set_intern(itr, &draft.set);
}

bool
locator_set_matches(struct itr *itr, const struct locator_set *set, const struct record *record)
{
	union draft draft;

	draft_record(itr, &draft.set, record, set);
	draft_seal(&draft.set);
	return compare_sets(set, &draft.set) == 0;
}

static struct locator_set *
set_edit(struct itr *itr, const struct locator_set *set, const struct set_locator *added,
	 const struct addr *removed)
{
	union draft draft;

	draft.set = (struct locator_set){.action = ACTION_ENCAPSULATE,
					 .version = set != NULL ? set->version : 0};
	if (added != NULL)
		draft_add(&draft.set, added);
	for (unsigned int i = 0; set != NULL && i < set->count; i++)
		if (removed == NULL || !addr_equal(&set->members[i].locator.addr, removed))
			draft_add(&draft.set, &set->members[i].locator);
	return set_intern(itr, &draft.set);
}

struct locator_set *
locator_set_with(struct itr *itr, const struct locator_set *set, const struct set_locator *locator)
{
	return set_edit(itr, set, locator, NULL);
}

struct locator_set *
locator_set_without(struct itr *itr, const struct locator_set *set, const struct addr *addr)
{
	return set_edit(itr, set, NULL, addr);
}
