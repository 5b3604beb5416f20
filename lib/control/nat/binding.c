/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A binding is of one prefix, and only a Map-Notify for that prefix changes it. An xTR-ID is
 * anybody's to claim, so a site that could move all of an xTR-ID's prefixes could take another's.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "control/nat/nat.h"

/* It has missed a keepalive. If another router has the prefix too, that gets all its packets. */
#define OVERDUE (KEEPALIVE_DEFAULT * 3 / 2)
/* An answer that was on its way while the site came back is from before. */
#define FRESH (2 * SECOND)
/* When a Map-Server dies all bindings are overdue, and their requests must not crowd others out. */
#define DOUBTS_PER_SECOND 1000

static void
binding_free(struct nat *nat, struct nat_binding *binding)
{
	timer_stop(&nat->timers, &binding->timer);
	LIST_REMOVE(binding, link);
	binding->bound->count--;
	nat->bindings.count--;
	free(binding);
}

static void
bound_free(struct nat *nat, struct bound_prefix *bound)
{
	for (struct nat_binding *b = LIST_FIRST(&bound->bindings), *next; b != NULL; b = next) {
		next = LIST_NEXT(b, link);
		binding_free(nat, b);
	}
	nat->hooks->unpin(nat, &bound->node.prefix);
	prefix_tree_remove(&nat->bindings.tree, &bound->node);
	free(bound->record);
	free(bound);
}

/* Tells the ITR of a change. A prefix with no binding goes, as does one that has no room there. */
static int
conclude(struct nat *nat, struct bound_prefix *bound)
{
	struct pinned_locator locators[PINHOLES_MAX];
	const struct nat_binding *b;
	unsigned int count = 0;
	bool any_active = false;
	int ret = 0;

	LIST_FOREACH(b, &bound->bindings, link)
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE */
		any_active |= !b->standby;
	LIST_FOREACH(b, &bound->bindings, link)
		if (!b->standby || !any_active)
			locators[count++] =
				(struct pinned_locator){b->origin.pinhole, b->priority, b->weight};
	if (count > 0)
		ret = nat->hooks->pin(nat, &bound->node.prefix, locators, count);
	if (count == 0 || ret != 0)
		bound_free(nat, bound);
	return ret;
}

/* A site that has fallen silent may be at another RTR, and the Map-Server's SMRs may be lost. */
static void
on_timer(void *owner, struct timer *timer)
{
	struct nat_binding *binding = OWNER(timer, struct nat_binding, timer);
	const uint64_t expires_at = binding->renewed_at + BINDING_LIFETIME;
	struct bound_prefix *bound = binding->bound;
	struct nat *nat = owner;

	if (nat->core->now < expires_at) {
		timer_start(&nat->timers, timer, MIN(nat->core->now + OVERDUE, expires_at),
			    on_timer);
		if (rate_allow(&nat->bindings.doubt_rate, nat->core->now, DOUBTS_PER_SECOND))
			nat->hooks->ask(nat, &bound->node.prefix);
		return;
	}
	nat->core->counters[COUNTER_BINDINGS_EXPIRED]++;
	binding_free(nat, binding);
	conclude(nat, bound);
}

/* An RLOC behind a NAT is listed with R clear. */
static const struct locator *
find_hidden(const struct record *record, const struct addr *addr)
{
	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++)
		if (!(l->flags & LISP_LOCATOR_REACHABLE) && addr_equal(&l->addr, addr))
			return l;
	return NULL;
}

static void
take_preferences(struct nat_binding *binding, const struct locator *listed)
{
	binding->priority = listed != NULL ? MIN(listed->priority, LISP_PRIORITY_UNUSABLE - 1) : 1;
	binding->weight = listed != NULL ? listed->weight : 100;
}

/* A record, or NULL for none, is all that its router says now. Returns the sender's binding. */
static struct nat_binding *
revise(struct nat *nat, struct bound_prefix *bound, const struct record *record,
       const struct nat_origin *origin)
{
	struct nat_binding *own = NULL;

	for (struct nat_binding *b = LIST_FIRST(&bound->bindings), *next; b != NULL; b = next) {
		const struct locator *listed =
			record != NULL ? find_hidden(record, &b->origin.behind) : NULL;

		next = LIST_NEXT(b, link);
		if (memcmp(b->origin.xtr_id, origin->xtr_id, LISP_XTR_ID_LEN) != 0)
			continue;
		if (record != NULL && addr_equal(&b->origin.behind, &origin->behind))
			own = b;
		else if (listed != NULL)
			take_preferences(b, listed);
		else
			binding_free(nat, b);
	}
	return own;
}

/* It may be the successor of the others, so they stand by until they are heard again. */
static struct nat_binding *
binding_new(struct nat *nat, struct bound_prefix *bound, const struct nat_origin *origin)
{
	struct nat_binding *binding, *oldest = NULL, *b;

	LIST_FOREACH(b, &bound->bindings, link)
		if (oldest == NULL || b->renewed_at < oldest->renewed_at)
			oldest = b;
	if (oldest != NULL &&
	    (bound->count == PINHOLES_MAX || nat->bindings.count >= nat->bindings.limit))
		binding_free(nat, oldest);
	else if (nat->bindings.count >= nat->bindings.limit)
		return NULL;
	binding = malloc(sizeof(*binding));
	if (binding == NULL)
		return NULL;
	LIST_FOREACH(b, &bound->bindings, link)
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE */
		b->standby = true;
	*binding = (struct nat_binding){.bound = bound, .origin = *origin};
	LIST_INSERT_HEAD(&bound->bindings, binding, link);
	bound->count++;
	nat->bindings.count++;
	nat->core->counters[COUNTER_BINDINGS_MADE]++;
	return binding;
}

/* Without memory the earlier one stays. */
static void
keep_record(struct bound_prefix *bound, const struct record *record)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4], *kept = bound->record;
	struct writer w = writer_of(buffer, sizeof(buffer));

	record_write(&w, record);
	if (w.overflow || (w.len != bound->len && (kept = realloc(kept, w.len)) == NULL))
		return;
	bound->record = memcpy(kept, buffer, w.len);
	bound->len = w.len;
}

static void
renew(struct nat *nat, struct nat_binding *binding, const struct record *record,
      const struct nat_origin *origin)
{
	const uint64_t now = nat->core->now;
	struct nat_binding *other;

	nat->core->counters[COUNTER_BINDINGS_MOVED] +=
		memcmp(&binding->origin.pinhole, &origin->pinhole, sizeof(origin->pinhole)) != 0;
	binding->origin = *origin;
	binding->renewed_at = now;
	binding->standby = false;
	take_preferences(binding, find_hidden(record, &origin->behind));
	timer_start(&nat->timers, &binding->timer, now + OVERDUE, on_timer);
	LIST_FOREACH(other, &binding->bound->bindings, link)
		other->standby |= now - other->renewed_at > OVERDUE;
	keep_record(binding->bound, record);
}

/* Returns 0, or the negative error that kept it out. */
static int
bind_record(struct nat *nat, const struct record *record, const struct nat_origin *origin)
{
	struct bound_prefix *bound = bound_prefix_of(
		prefix_tree_open(&nat->bindings.tree, &record->eid, sizeof(*bound)));
	const bool withdraws = record->ttl == 0 || !local_rloc_in(nat->core, record);
	struct nat_binding *binding;

	if (bound == NULL)
		return -ENOMEM;
	binding = revise(nat, bound, withdraws ? NULL : record, origin);
	if (binding == NULL && !withdraws)
		binding = binding_new(nat, bound, origin);
	if (binding == NULL)
		return conclude(nat, bound) ?: withdraws ? 0 : -ENOSPC;
	renew(nat, binding, record, origin);
	/* The workers must know of fixed ports before they have a tunnel with them. */
	if (!nat->bindings.ever) {
		nat->bindings.ever = true;
		nat_write_mode(nat);
	}
	return conclude(nat, bound);
}

bool
bindings_take(struct nat *nat, struct record_list records, const struct nat_origin *origin)
{
	struct record record;
	bool all = true;

	while (record_list_next(&records, &record)) {
		const enum family family = record.eid.addr.family;
		const int ret = family == FAMILY_IPV4 || family == FAMILY_IPV6
					? bind_record(nat, &record, origin)
					: 0;

		if (ret != 0)
			core_complain(
				nat->core, COUNTER_BINDINGS_REFUSED, "cannot bind %s: %s",
				prefix_text(&record.eid).s,
				ret == -EEXIST
					? "it has a static mapping"
					: "raise `set nat-binding-limit` or `set map-cache-limit`");
		all &= ret == 0;
	}
	return all;
}

static struct bound_prefix *
find_bound(const struct nat *nat, const struct prefix *eid)
{
	return nat->bindings.count > 0 ? bound_prefix_of(prefix_tree_find(&nat->bindings.tree, eid))
				       : NULL;
}

bool
bindings_know(const struct nat *nat, struct record_list records, const struct nat_origin *origin)
{
	const struct bound_prefix *bound;
	const struct nat_binding *binding;
	struct record record;

	if (!record_list_next(&records, &record) || (bound = find_bound(nat, &record.eid)) == NULL)
		return false;
	LIST_FOREACH(binding, &bound->bindings, link)
		if (memcmp(&binding->origin.pinhole, &origin->pinhole, sizeof(origin->pinhole)) ==
		    0)
			return true;
	return false;
}

/* A negative record may be from a server that has only just started, and takes nothing away. */
void
bindings_review(struct nat *nat, const struct record *record)
{
	struct bound_prefix *bound = find_bound(nat, &record->eid);
	const struct nat_binding *binding;

	if (bound == NULL || record->locator_count == 0 || local_rloc_in(nat->core, record))
		return;
	LIST_FOREACH(binding, &bound->bindings, link)
		if (nat->core->now - binding->renewed_at < FRESH)
			return;
	bound_free(nat, bound);
}

void
bindings_take_smr(struct nat *nat, const struct map_request *smr)
{
	const struct prefix_node *node;

	if (nat->bindings.count == 0)
		return;
	node = smr->query_count > 0 ? prefix_tree_find(&nat->bindings.tree, &smr->queries[0].eid)
				    : NULL;
	if (node == NULL || !addr_equal(&node->prefix.addr, &smr->source_eid.addr))
		node = prefix_tree_match(&nat->bindings.tree, &smr->source_eid) ?: node;
	if (node != NULL)
		nat->hooks->ask(nat, &node->prefix);
}

/* As the Map-Server gives it out, but with the A bit that a probe's reply needs. */
static void
bound_record(const void *owner, const struct prefix_node *node, struct record *record)
{
	struct reader r = reader_of(bound_prefix_of(node)->record, bound_prefix_of(node)->len);

	record_init(record, &node->prefix, 0);
	if (r.left > 0)
		record_read(&r, record);
	record_drop_names(record);
	record->authoritative = true;
	for (struct locator *l = record->locators; l < record->locators + record->locator_count;
	     l++)
		l->flags = (l->flags & LISP_LOCATOR_REACHABLE) |
			   (local_rloc_find(owner, &l->addr) != NULL ? LISP_LOCATOR_LOCAL : 0);
}

bool
bindings_answer_probe(struct nat *nat, const struct incoming_request *incoming)
{
	const struct map_request *request = &incoming->message->request;
	struct reply reply;

	if (nat->bindings.count == 0 || !(incoming->message->flags & LISP_REQUEST_PROBE) ||
	    request->query_count == 0)
		return false;
	reply_begin(nat->core, &reply, incoming);
	if (!reply_add_match(&reply,
			     &(struct mapping_source){&nat->bindings.tree, bound_record, nat->core},
			     &request->queries[0].eid))
		return false;
	reply_send(nat->core, &reply);
	return true;
}

void
bindings_clear(struct nat *nat)
{
	PREFIX_TREE_FOREACH(node, &nat->bindings.tree)
		bound_free(nat, bound_prefix_of(node));
	nat->bindings.ever = false;
}
