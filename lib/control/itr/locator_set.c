/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "base/hash.h"
#include "control/control.h"

/* A set that is being put together on the stack. */
union draft {
	struct locator_set set;
	char room[sizeof(struct locator_set) + LISP_LOCATORS_MAX * sizeof(struct set_member)];
};

static int
compare_rlocs(const struct rloc *a, const struct rloc *b)
{
	return addr_compare(&a->addr, &b->addr);
}

static int
compare_sets(const struct locator_set *a, const struct locator_set *b)
{
	int order = COMPARE(a->hash, b->hash);

	if (order == 0)
		order = COMPARE(a->version << 16 | a->action << 8 | a->count,
				b->version << 16 | b->action << 8 | b->count);
	for (unsigned int i = 0; order == 0 && i < a->count; i++)
		order = memcmp(&a->members[i].locator, &b->members[i].locator,
			       sizeof(struct set_locator));
	return order;
}

TREE_FUNCTIONS(rloc_tree, rloc, link, compare_rlocs)
TREE_FUNCTIONS(set_tree, locator_set, link, compare_sets)

struct rloc *
rloc_seek(struct control *c, const struct addr *addr)
{
	return RB_NFIND(rloc_tree, &c->locators.rlocs, &(struct rloc){.addr = *addr});
}

struct rloc *
rloc_next(struct rloc *rloc)
{
	return RB_NEXT(rloc_tree, NULL, rloc);
}

struct rloc *
rloc_find(struct control *c, const struct addr *addr)
{
	struct rloc *rloc = rloc_seek(c, addr);

	return rloc != NULL && addr_equal(&rloc->addr, addr) ? rloc : NULL;
}

bool
rloc_is_up(const struct rloc *rloc)
{
	return rloc->routable && !rloc->probing.down && rloc->marks.status_down_until == 0 &&
	       rloc->marks.echo_down_until == 0;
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

static int
member_join(struct control *c, struct set_member *member)
{
	struct rloc *rloc = rloc_find(c, &member->locator.addr);

	if (rloc == NULL) {
		rloc = calloc(1, sizeof(*rloc));
		if (rloc == NULL)
			return -1;
		rloc->addr = member->locator.addr;
		TAILQ_INIT(&rloc->members);
		if (c->ops->tunnel_open(c->io, rloc) != 0) {
			free(rloc);
			return -1;
		}
		RB_INSERT(rloc_tree, &c->locators.rlocs, rloc);
		c->locators.rloc_count++;
		probe_start(c, rloc);
	}
	member->rloc = rloc;
	TAILQ_INSERT_TAIL(&rloc->members, member, link);
	return 0;
}

static void
member_leave(struct control *c, struct set_member *member)
{
	struct rloc *rloc = member->rloc;

	TAILQ_REMOVE(&rloc->members, member, link);
	if (!TAILQ_EMPTY(&rloc->members))
		return;
	probe_stop(c, rloc);
	c->ops->tunnel_close(c->io, rloc);
	RB_REMOVE(rloc_tree, &c->locators.rlocs, rloc);
	c->locators.rloc_count--;
	free(rloc);
}

bool
set_member_usable(const struct set_member *member)
{
	return member->locator.priority != LISP_PRIORITY_UNUSABLE && member->locator.reachable &&
	       rloc_is_up(member->rloc);
}

/*
 * Hands over the best priority that has a usable locator. Its unusable locators go along, marked
 * down, so that the others keep their flows.
 */
static int
set_write(struct control *c, struct locator_set *set)
{
	unsigned int best = LISP_PRIORITY_UNUSABLE, count = 0;
	struct share shares[LISP_LOCATORS_MAX];

	for (const struct set_member *m = set->members; m < set->members + set->count; m++)
		if (set_member_usable(m) && m->locator.priority < best)
			best = m->locator.priority;
	for (const struct set_member *m = set->members; m < set->members + set->count; m++)
		if (m->locator.priority == best)
			shares[count++] =
				(struct share){m->rloc, m->locator.weight, set_member_usable(m)};
	return c->ops->set_write(c->io, &set->handle, shares, count, set->version);
}

void
rloc_changed(struct control *c, struct rloc *rloc)
{
	struct set_member *member;

	TAILQ_FOREACH(member, &rloc->members, link)
		if (set_write(c, member->set) != 0)
			control_complain(c, COUNTER_TABLE_FAILURES,
					 "no table memory to move the flows of RLOC %s",
					 addr_text(&rloc->addr).s);
}

void
rloc_set_routable(struct control *c, struct rloc *rloc, bool routable)
{
	if (rloc->routable == routable)
		return;
	rloc->routable = routable;
	rloc_changed(c, rloc);
}

static void
set_destroy(struct control *c, struct locator_set *set, unsigned int joined)
{
	if (set->handle != 0)
		c->ops->set_free(c->io, set->handle);
	for (unsigned int i = 0; i < joined; i++)
		member_leave(c, &set->members[i]);
	free(set);
}

static struct locator_set *
set_create(struct control *c, const struct locator_set *draft)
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
		if (member_join(c, &set->members[joined]) != 0)
			break;
	}
	if (joined < set->count || (set->action == ACTION_ENCAPSULATE && set_write(c, set) != 0)) {
		set_destroy(c, set, joined);
		return NULL;
	}
	RB_INSERT(set_tree, &c->locators.sets, set);
	c->locators.set_count++;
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
set_intern(struct control *c, struct locator_set *draft)
{
	struct locator_set *set;

	draft_seal(draft);
	set = c->locators.recent[draft->hash % SETS_RECENT];
	if (set == NULL || compare_sets(set, draft) != 0)
		set = RB_FIND(set_tree, &c->locators.sets, draft);
	if (set == NULL)
		set = set_create(c, draft);
	if (set != NULL)
		set->references++;
	c->locators.recent[draft->hash % SETS_RECENT] = set;
	return set;
}

void
locator_set_put(struct control *c, struct locator_set *set)
{
	if (set == NULL || --set->references > 0)
		return;
	c->locators.recent[set->hash % SETS_RECENT] = NULL;
	RB_REMOVE(set_tree, &c->locators.sets, set);
	c->locators.set_count--;
	set_destroy(c, set, set->count);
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
locator_set_of_action(struct control *c, enum lisp_action action)
{
	union draft draft;

	draft.set = (struct locator_set){.action = action};
	return set_intern(c, &draft.set);
}

/*
 * On an explicit path we send to the hop after our own, or else to the first (RFC 8060 4.6). A hop
 * that is itself to be looked up is not supported, and leaves no address.
 */
static struct set_locator
next_hop(const struct control *c, const struct record *record, const struct locator *l)
{
	struct set_locator next = {l->addr, l->priority, l->weight,
				   (l->flags & LISP_LOCATOR_REACHABLE) != 0};
	const struct hop *hops = &record->path.hops[l->first_hop];
	unsigned int at = 0;

	if (l->hop_count == 0)
		return next;
	for (unsigned int i = 0; i < l->hop_count; i++)
		if (control_find_rloc(c, &hops[i].addr) != NULL)
			at = i + 1;
	next.addr = at < l->hop_count && !(hops[at].flags & LCAF_HOP_LOOKUP) ? hops[at].addr
									     : (struct addr){0};
	next.unprobed = at < l->hop_count && !(hops[at].flags & LCAF_HOP_PROBE);
	return next;
}

/* Returns how many locators were refused. */
static unsigned int
draft_record(const struct control *c, struct locator_set *draft, const struct record *record)
{
	unsigned int refused = 0;

	if (record->locator_count == 0) {
		*draft = (struct locator_set){.action = record->action <= LISP_DROP_AUTH_FAILURE
								? record->action
								: LISP_DROP_NO_REASON};
		return 0;
	}
	*draft = (struct locator_set){.action = ACTION_ENCAPSULATE,
				      .version = c->marks.enabled & MARK_VERSIONS ? record->version
										  : 0};
	for (unsigned int i = 0; i < record->locator_count; i++) {
		struct set_locator locator = next_hop(c, record, &record->locators[i]);

		if (addr_is_routable(&locator.addr))
			draft_add(draft, &locator);
		else
			refused++;
	}
	return refused;
}

struct locator_set *
locator_set_of_record(struct control *c, const struct record *record)
{
	union draft draft;

	for (unsigned int refused = draft_record(c, &draft.set, record); refused > 0; refused--)
		control_complain(c, COUNTER_LOCATORS_REFUSED,
				 "a locator of %s is not a unicast address",
				 prefix_text(&record->eid).s);
	return set_intern(c, &draft.set);
}

bool
locator_set_matches(struct control *c, const struct locator_set *set, const struct record *record)
{
	union draft draft;

	draft_record(c, &draft.set, record);
	draft_seal(&draft.set);
	return compare_sets(set, &draft.set) == 0;
}

static struct locator_set *
set_edit(struct control *c, const struct locator_set *set, const struct set_locator *added,
	 const struct addr *removed)
{
	union draft draft;

	draft.set = (struct locator_set){.action = ACTION_ENCAPSULATE};
	if (added != NULL)
		draft_add(&draft.set, added);
	for (unsigned int i = 0; set != NULL && i < set->count; i++)
		if (removed == NULL || !addr_equal(&set->members[i].locator.addr, removed))
			draft_add(&draft.set, &set->members[i].locator);
	return set_intern(c, &draft.set);
}

struct locator_set *
locator_set_with(struct control *c, const struct locator_set *set,
		 const struct set_locator *locator)
{
	return set_edit(c, set, locator, NULL);
}

struct locator_set *
locator_set_without(struct control *c, const struct locator_set *set, const struct addr *addr)
{
	return set_edit(c, set, NULL, addr);
}
