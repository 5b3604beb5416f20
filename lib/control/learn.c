/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Reply may change in the Map-Cache (RFC 9301 5.5). */
#include <sys/param.h>

#include "control/control.h"

#define TTL_LOCAL_CHOICE (24 * HOUR)
#define TTL_MAX (7 * 24 * HOUR)

static uint64_t
lifetime(const struct record *record)
{
	if (record->ttl == LISP_TTL_LOCAL_CHOICE)
		return TTL_LOCAL_CHOICE;
	return MIN(record->ttl, TTL_MAX / MINUTE) * MINUTE;
}

/*
 * A prefix expires with the first of its more-specifics, so that it never takes their packets.
 * Those around the EID that was asked for are about to be replaced, and do not count.
 */
static uint64_t
expiry(const struct control *c, const struct record *record, const struct prefix *asked)
{
	uint64_t expires_at = c->now + lifetime(record);

	PREFIX_TREE_FOREACH_WITHIN(node, &c->map_cache.tree, &record->eid)
		if (node->prefix.len > record->eid.len && mapping_of(node)->lease != NULL &&
		    !prefix_contains(&node->prefix, asked))
			expires_at = MIN(expires_at, mapping_of(node)->lease->expires_at);
	return MAX(expires_at, c->now + SECOND);
}

static bool
take_record(struct control *c, const struct record *record, const struct prefix *asked,
	    const struct addr *source)
{
	if (mapping_shadowed(c, &record->eid)) {
		c->counters[COUNTER_RECORDS_IGNORED]++;
	} else if (record->ttl == 0) {
		struct mapping *old =
			mapping_of(prefix_tree_find(&c->map_cache.tree, &record->eid));

		if (old != NULL && old->lease != NULL)
			lease_end(c, old);
	} else if (lease_grant(c, record, expiry(c, record, asked), source) != 0) {
		control_complain(
			c, COUNTER_MAPPINGS_NO_ROOM,
			"no room for %s: raise `set map-cache-limit` or `set table-memory`",
			prefix_text(&record->eid).s);
		return false;
	}
	return true;
}

/* The longest record that holds the address asked for. */
static bool
find_covering(struct record_list records, const struct prefix *host, struct record *covering)
{
	struct record_list before = records, best = {0};
	int best_len = -1;

	while (record_list_next(&records, covering)) {
		if (covering->eid.len > best_len && prefix_contains(&covering->eid, host)) {
			best_len = covering->eid.len;
			best = before;
		}
		before = records;
	}
	return record_list_next(&best, covering);
}

/* A less specific answer replaces the entries that were asked about. */
static void
end_superseded(struct control *c, const struct prefix *asked, const struct prefix *covering)
{
	struct prefix_node *node = prefix_tree_match(&c->map_cache.tree, asked);

	while (node != NULL && node->prefix.len > covering->len) {
		struct mapping *mapping = mapping_of(node);

		node = prefix_tree_cover(node);
		if (mapping->lease != NULL)
			lease_end(c, mapping);
	}
}

/*
 * For a refresh, eid is the cached prefix. Its first address may lie in one of its more-specifics,
 * so a record for all of it is looked for first.
 */
bool
map_cache_learn(struct control *c, const struct prefix *eid, struct record_list records,
		const struct addr *source)
{
	const struct mapping *configured = mapping_configured_over(c, eid);
	struct prefix host = prefix_host(eid->iid, &eid->addr);
	struct record covering, record;
	struct prefix claimed;
	bool complete = true;

	if (!find_covering(records, eid, &covering) && !find_covering(records, &host, &covering))
		return false;
	/* An `action request` inside the answer would keep asking, so the answer takes its place.
	 */
	claimed = covering.eid;
	if (configured != NULL && configured->node.prefix.len > claimed.len)
		covering.eid = configured->node.prefix;

	/* The more-specifics go first, so that the covering prefix never sees their packets. */
	while (record_list_next(&records, &record)) {
		if (record.eid.len > covering.eid.len &&
		    prefix_contains(&covering.eid, &record.eid))
			complete &= take_record(c, &record, eid, source);
		else if (!prefix_equal(&record.eid, &claimed))
			c->counters[COUNTER_RECORDS_IGNORED]++;
	}
	if (complete)
		take_record(c, &covering, eid, source);
	end_superseded(c, eid, &covering.eid);
	return true;
}
