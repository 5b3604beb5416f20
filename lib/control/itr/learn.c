/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Reply, a publication or a packet may change in the Map-Cache (RFC 9301 5.5). */
#include <sys/param.h>

#include "control/itr/itr.h"

#define TTL_LOCAL_CHOICE (24 * HOUR)
#define TTL_MAX (7 * 24 * HOUR)
#define GLEANED_TIME (3 * SECOND)

static uint64_t
lifetime(const struct record *record)
{
	if (record->ttl == LISP_TTL_LOCAL_CHOICE)
		return TTL_LOCAL_CHOICE;
	return MIN(record->ttl, TTL_MAX / MINUTE) * MINUTE;
}

struct learned *
map_cache_learned(const struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_find(&itr->map_cache.tree, eid));

	return mapping != NULL ? mapping->learned : NULL;
}

/*
 * A prefix expires with the first of its more-specifics, so that it never takes their packets.
 * Those around the EID that was asked for are about to be replaced, gleaned ones are about to be
 * verified, and one that only asks stays as long as it is needed.
 */
static uint64_t
expiry(const struct itr *itr, const struct record *record, const struct prefix *asked)
{
	uint64_t expires_at = itr->core->now + lifetime(record);

	PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, &record->eid) {
		const struct learned *learned = mapping_of(node)->learned;

		if (node->prefix.len > record->eid.len && learned != NULL &&
		    learned->origin != LEARNED_BY_GLEANING &&
		    learned->set->action != LISP_SEND_MAP_REQUEST &&
		    !prefix_contains(&node->prefix, asked))
			expires_at = MIN(expires_at, learned->expires_at);
	}
	return MAX(expires_at, itr->core->now + SECOND);
}

/* A reply that was on its way while a publication came may say what was true before. */
static bool
is_newer_than_reply(const struct learned *learned, const struct record_sender *sender)
{
	return learned != NULL && sender->origin == LEARNED_BY_REPLY &&
	       learned->origin == LEARNED_BY_PUBLICATION &&
	       learned->learned_at > sender->asked_at &&
	       learned->set->action != LISP_SEND_MAP_REQUEST;
}

/* Returns false if there was no room for it. */
static bool
take_record(struct itr *itr, const struct record *record, const struct prefix *asked,
	    const struct record_sender *sender)
{
	struct learned *learned;

	if (itr->core->roles & ROLE_RTR)
		itr->hooks->review_binding(itr, record);
	if (mapping_shadowed(itr, &record->eid) ||
	    (itr->subscribed.count > 0 &&
	     is_newer_than_reply(map_cache_learned(itr, &record->eid), sender))) {
		itr->core->counters[COUNTER_RECORDS_IGNORED]++;
		return true;
	}
	if (record->ttl == 0) {
		learned = map_cache_learned(itr, &record->eid);
		if (learned != NULL)
			map_cache_forget(itr, learned->mapping);
		return true;
	}
	if (map_cache_install(itr, record, expiry(itr, record, asked), &sender->addr) != 0) {
		core_complain(itr->core, COUNTER_MAPPINGS_NO_ROOM,
			      "no room for %s: raise `set map-cache-limit` or `set table-memory`",
			      prefix_text(&record->eid).s);
		return false;
	}
	if (sender->origin != LEARNED_BY_REPLY || sender->echoes) {
		learned = map_cache_learned(itr, &record->eid);
		learned->origin = sender->origin;
		for (unsigned int i = 0; sender->echoes && i < learned->set->count; i++)
			learned->set->members[i].rloc->fields.echoes = true;
	}
	return true;
}

/* RFC 9303 6.9.1 */
static bool
is_authorized(const struct authorization *authorization, const struct record *record)
{
	return authorization == NULL || authorization_allows(authorization, &record->eid);
}

bool
map_cache_find_covering(struct record_list records, const struct prefix *eid,
			const struct authorization *authorization, struct record *covering)
{
	struct record_list before = records, best = {0};
	int best_len = -1;

	while (record_list_next(&records, covering)) {
		if (covering->eid.len > best_len && prefix_contains(&covering->eid, eid) &&
		    is_authorized(authorization, covering)) {
			best_len = covering->eid.len;
			best = before;
		}
		before = records;
	}
	return record_list_next(&best, covering);
}

static void
complain_of_overclaims(struct itr *itr, struct record_list records,
		       const struct record_sender *sender)
{
	struct record record;

	while (sender->authorization != NULL && record_list_next(&records, &record))
		if (!is_authorized(sender->authorization, &record))
			core_complain(itr->core, COUNTER_SECURITY_REFUSED,
				      "%s claims %s, which its Map-Server does not allow",
				      addr_text(&sender->addr).s, prefix_text(&record.eid).s);
}

/* A less specific answer replaces the entries that were asked about. */
static void
end_superseded(struct itr *itr, const struct prefix *asked, const struct prefix *covering,
	       const struct record_sender *sender)
{
	struct prefix_node *node = prefix_tree_match(&itr->map_cache.tree, asked);

	while (node != NULL && node->prefix.len > covering->len) {
		struct mapping *mapping = mapping_of(node);

		node = prefix_tree_cover(node);
		if (mapping->learned != NULL && !is_newer_than_reply(mapping->learned, sender))
			map_cache_forget(itr, mapping);
	}
}

void
map_cache_supersede(struct itr *itr, const struct prefix *asked, const struct prefix *covering)
{
	const struct learned *learned = map_cache_learned(itr, covering);

	if (learned != NULL && learned->learned_at == itr->core->now)
		end_superseded(itr, asked, covering,
			       &(struct record_sender){.asked_at = itr->core->now - 1});
}

/*
 * An answer is cut down to the part around the EID where it is coarser than the operator accepts
 * (RFC 6830 6.1.5.1), or where an `action request` inside it would keep asking.
 */
static struct prefix
narrow(const struct itr *itr, const struct prefix *claimed, const struct prefix *eid)
{
	const struct mapping *configured = mapping_configured_over(itr, eid);
	struct prefix host = prefix_host(eid->iid, &eid->addr);
	unsigned int len = MAX(claimed->len, itr->map_cache.shortest[addr_is_ipv6(&eid->addr)]);

	if (addr_is_mac(&eid->addr)) /* the workers match all of it, or nothing */
		return host;
	return prefix_truncate(&host,
			       configured != NULL ? MAX(len, configured->node.prefix.len) : len);
}

static bool
is_own_record(const struct itr *itr, const struct record *record)
{
	/* A station that we registered before a restart is not in the database until it speaks. */
	if (addr_is_mac(&record->eid.addr))
		return !prefix_is_broadcast(&record->eid) && local_rloc_in(itr->core, record);
	return (itr->core->roles & (ROLE_ITR | ROLE_RTR)) == ROLE_ITR &&
	       itr->hooks->is_own_eid(itr, &record->eid) && local_rloc_in(itr->core, record);
}

/*
 * An ITR asks about its own prefix to find other sites within it. If the answer is its own site,
 * the packets go by route, and it soon asks again, since another may register at any time. An ETR
 * knows nothing of those sites, so its word holds only for the address that was asked about.
 */
static void
keep_in_site(const struct itr *itr, struct record *record, const struct prefix *eid)
{
	if (record->authoritative && !(itr->core->roles & ROLE_MAP_SERVER))
		record->eid = prefix_host(eid->iid, &eid->addr);
	record->locator_count = 0;
	record->action = LISP_NATIVELY_FORWARD;
	record->ttl = MIN(record->ttl, LISP_TTL_UNREGISTERED_MIN);
}

/*
 * For a refresh, eid is the cached prefix. Its first address may lie in one of its more-specifics,
 * so a record for all of it is looked for first.
 */
bool
map_cache_learn(struct itr *itr, const struct prefix *eid, struct record_list records,
		const struct record_sender *sender)
{
	struct prefix host = prefix_host(eid->iid, &eid->addr), claimed;
	struct record covering, record;
	struct learned *outgrown;
	bool complete = true;

	prefix_tree_focus(&itr->map_cache.tree, eid);
	complain_of_overclaims(itr, records, sender);
	if (!map_cache_find_covering(records, eid, sender->authorization, &covering) &&
	    !map_cache_find_covering(records, &host, sender->authorization, &covering))
		return false;
	claimed = covering.eid;
	covering.eid = narrow(itr, &claimed, eid);
	if (is_own_record(itr, &covering))
		keep_in_site(itr, &covering, eid);

	/* The more-specifics go first, so that the covering prefix never sees their packets. */
	while (record_list_next(&records, &record)) {
		if (record.eid.len > covering.eid.len &&
		    prefix_contains(&covering.eid, &record.eid))
			complete &= take_record(itr, &record, eid, sender);
		else if (!prefix_equal(&record.eid, &claimed))
			itr->core->counters[COUNTER_RECORDS_IGNORED]++;
	}
	if (complete)
		take_record(itr, &covering, eid, sender);
	end_superseded(itr, eid, &covering.eid, sender);

	/*
	 * The cached prefix is no longer one mapping. The rest of it is asked for when packets
	 * come.
	 */
	outgrown = covering.eid.len > eid->len ? map_cache_learned(itr, eid) : NULL;
	if (outgrown != NULL && !is_newer_than_reply(outgrown, sender))
		map_cache_drop(itr, outgrown->mapping);
	return true;
}

void
map_cache_take_publication(struct itr *itr, const struct record *record, const struct addr *source)
{
	const struct learned *cached;
	struct record ask;

	prefix_tree_focus(&itr->map_cache.tree, &record->eid);
	cached = map_cache_learned(itr, &record->eid);
	/* Only its ETRs know the mapping. What we have may still be right, until they answer. */
	if (record->ttl > 0 && record->locator_count == 0 &&
	    record->action == LISP_SEND_MAP_REQUEST && cached != NULL && cached->set->count > 0 &&
	    itr_ask(itr, &record->eid, ASK_ADVISED))
		return;
	/* A host that we registered before a restart is to be looked for on its link. */
	if (record->eid.len == addr_bits(&record->eid.addr) && is_own_record(itr, record)) {
		record_init(&ask, &record->eid, record->ttl);
		keep_in_site(itr, &ask, &record->eid);
		record = &ask;
	}
	/* What was empty within it is now part of it, or else another site's that is away. */
	if (record->locator_count > 0) {
		PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, &record->eid) {
			const struct learned *learned = mapping_of(node)->learned;

			if (node->prefix.len == record->eid.len || learned == NULL ||
			    learned->set->action != LISP_NATIVELY_FORWARD)
				continue;
			record_init(&ask, &node->prefix, 0);
			ask.action = LISP_SEND_MAP_REQUEST;
			map_cache_install(itr, &ask, learned->expires_at, source);
		}
	}
	take_record(itr, record, &record->eid,
		    &(struct record_sender){*source, LEARNED_BY_PUBLICATION});
}

bool
map_cache_agrees(struct itr *itr, const struct record *record)
{
	const struct mapping *mapping =
		mapping_of(prefix_tree_find(&itr->map_cache.tree, &record->eid));

	return mapping_shadowed(itr, &record->eid) ||
	       (mapping != NULL && locator_set_matches(itr, mapping_set(mapping), record));
}

static bool
uses_lisp_sec(const struct itr *itr)
{
	for (unsigned int i = 0; i < itr->pending.resolver_count; i++)
		if (itr->pending.resolvers[i].lisp_sec)
			return true;
	return itr->core->lisp_sec_required;
}

/* A probe's reply is not signed, so where mappings are it is only a reason to ask. */
void
map_cache_update(struct itr *itr, const struct learned *learned, const struct record *record,
		 const struct addr *source)
{
	if (locator_set_matches(itr, learned->set, record))
		return;
	if (uses_lisp_sec(itr) || learned->origin != LEARNED_BY_REPLY || !learned->authoritative ||
	    !prefix_equal(&record->eid, &learned->mapping->node.prefix))
		itr_ask(itr, &learned->mapping->node.prefix, ASK_VERIFY);
	else /* It may not outlast the mapping system's grant, or a site could keep it for ever. */
		map_cache_install(itr, record,
				  MIN(learned->expires_at, itr->core->now + lifetime(record)),
				  source);
}

void
map_cache_take_hint(struct itr *itr, const struct record *record, const struct addr *source)
{
	if (!itr->core->lisp_sec_required && !mapping_shadowed(itr, &record->eid))
		map_cache_install(itr, record, itr->core->now + MIN(lifetime(record), MINUTE),
				  source);
}

/* RFC 9300 9 */
void
map_cache_glean(struct itr *itr, const struct prefix *eid, const struct addr *rloc)
{
	struct record record;

	record_init(&record, eid, 0);
	record.locators[record.locator_count++] =
		(struct locator){*rloc, .flags = LISP_LOCATOR_REACHABLE};
	if (!itr->core->lisp_sec_required && itr_ask(itr, eid, ASK_VERIFY) &&
	    map_cache_install(itr, &record, itr->core->now + GLEANED_TIME, rloc) == 0)
		map_cache_learned(itr, eid)->origin = LEARNED_BY_GLEANING;
}
