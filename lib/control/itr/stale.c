/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Finding out that a learned mapping has gone stale before its TTL is over.
 *
 * A probe's reply speaks for the RLOC that sent it, and may take only that one out of the mapping.
 * A mapping that an RLOC disowns, or that strands packets because no RLOC is usable, is asked for
 * again, with back-off. Only that answer takes a whole site away.
 */
#include <sys/param.h>

#include "control/itr/itr.h"

/* Each of two resolvers is then asked within a probe interval. */
#define BACKOFF_MAX_S 15U
#define DOUBLINGS_MAX 4U
#define CALM_S 60

void
stale_suspect(struct itr *itr, struct learned *learned)
{
	const struct prefix *eid = &learned->mapping->node.prefix;
	uint32_t now = itr->core->now / SECOND;

	if (now < learned->suspect_again_at)
		return;
	if (now - learned->suspect_again_at > CALM_S)
		learned->suspicions = 0;
	if (!itr_ask_suspect(itr, eid, learned->suspicions))
		return;
	itr->core->counters[COUNTER_MAPPINGS_SUSPECTED]++;
	learned->suspect_again_at =
		now + MIN(1U << MIN(learned->suspicions, DOUBLINGS_MAX), BACKOFF_MAX_S);
	/* It stays even or odd as it wraps, and never looks like a first time again. */
	learned->suspicions = learned->suspicions < UINT8_MAX ? learned->suspicions + 1 : 16;
	if (learned->set->stranded)
		probe_prefix(itr, learned->set, eid, true);
}

static enum disowning
judge(const struct record *record, const struct addr *rloc)
{
	if (record->ttl == 0 || record->locator_count == 0)
		return DISOWNED_BY_DENIAL;
	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++)
		if (addr_equal(&l->addr, rloc) && !(l->flags & LISP_LOCATOR_REACHABLE))
			return DISOWNED_BY_DENIAL;
	return DISOWNED_NOT;
}

static void
set_disowned(struct itr *itr, struct learned *learned, struct set_locator locator,
	     enum disowning disowned)
{
	struct mapping *mapping = learned->mapping;
	struct locator_set *old = learned->set, *set;

	if (locator.disowned == disowned)
		return;
	locator.disowned = disowned;
	set = locator_set_with(itr, old, &locator);
	if (set == NULL)
		return;
	mapping_assign(mapping, mapping->configured, NULL);
	learned->set = set;
	mapping_assign(mapping, mapping->configured, learned);
	mapping_write(itr, mapping);
	locator_set_put(itr, old);
	if (disowned == DISOWNED_BY_DENIAL)
		core_complain(itr->core, COUNTER_PREFIXES_DISOWNED,
			      "RLOC %s does not deliver to %s", addr_text(&locator.addr).s,
			      prefix_text(&mapping->node.prefix).s);
}

void
stale_take_probe_reply(struct itr *itr, const struct prefix *eid, struct addr rloc,
		       struct record_list records, const struct addr *from)
{
	struct learned *learned = map_cache_learned(itr, eid);
	const struct set_member *member =
		learned != NULL ? locator_set_find(learned->set, &rloc) : NULL;
	enum disowning disowned = DISOWNED_BY_SILENCE;
	struct record record;

	if (member == NULL || member->locator.relay)
		return;
	if (map_cache_find_covering(records, eid, NULL, &record))
		disowned = judge(&record, &rloc);
	if (disowned != DISOWNED_NOT)
		probe_disowned(itr, member->rloc, eid);
	set_disowned(itr, learned, member->locator, disowned);
	if (disowned != DISOWNED_NOT)
		stale_suspect(itr, learned);
	else if (from != NULL)
		map_cache_update(itr, learned, &record, from);
}
