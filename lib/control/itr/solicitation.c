/* SPDX-License-Identifier: BSD-3-Clause */
/* Map-Requests that tell an ITR that one of its mappings has changed (RFC 9301 5.3, 6.1). */
#include <stdlib.h>

#include "control/itr/itr.h"

/* A little less than the sender's interval, or a network's jitter would cost every other one. */
#define SMR_INTERVAL_MIN (LISP_SMR_INTERVAL_S * SECOND - 100 * MILLISECOND)
#define PIECES_MAX 128
#define PUT_OFF_MAX 1024
#define PUT_OFF_TICK (100 * MILLISECOND)

static struct learned *
learned_for(const struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&itr->map_cache.tree, eid));

	return mapping != NULL ? mapping->learned : NULL;
}

static bool
uses_sender(const struct learned *learned, const struct map_request *smr)
{
	for (unsigned int i = 0; learned != NULL && i < smr->itr_rloc_count; i++)
		if (locator_set_find(learned->set, &smr->itr_rlocs[i]) != NULL)
			return true;
	return false;
}

/* False if the last time was too recent. */
static bool
ask_again(struct itr *itr, struct learned *learned)
{
	if (learned->solicited_at != 0 && itr->core->now - learned->solicited_at < SMR_INTERVAL_MIN)
		return false;
	learned->solicited_at = itr->core->now;
	itr_ask(itr, &learned->mapping->node.prefix, ASK_SOLICITED);
	/* The mapping system may answer from an ETR that does not know what this one knows. */
	probe_prefix(itr, learned->set, &learned->mapping->node.prefix, true);
	return true;
}

static void
on_put_off_timer(void *owner, struct timer *timer)
{
	struct itr *itr = owner;

	PREFIX_TREE_FOREACH(node, &itr->put_off) {
		struct learned *learned = map_cache_learned(itr, &node->prefix);

		if (learned == NULL || ask_again(itr, learned)) {
			prefix_tree_remove(&itr->put_off, node);
			free(node);
		}
	}
	if (itr->put_off.count > 0)
		timer_start(&itr->timers, timer, itr->core->now + PUT_OFF_TICK, on_put_off_timer);
}

/* One that comes too soon is only put off if it is from an RLOC that the mapping lacks. */
static bool
solicit(struct itr *itr, struct learned *learned, const struct map_request *smr)
{
	if (learned == NULL)
		return false;
	if (ask_again(itr, learned))
		return true;
	if (uses_sender(learned, smr) || itr->put_off.count >= PUT_OFF_MAX ||
	    prefix_tree_find(&itr->put_off, &learned->mapping->node.prefix) != NULL)
		return false;
	/* An RLOC that it replaces is then found dead by the time of the answer. */
	probe_prefix(itr, learned->set, &learned->mapping->node.prefix, true);
	prefix_tree_open(&itr->put_off, &learned->mapping->node.prefix, sizeof(struct prefix_node));
	if (!timer_running(&itr->put_off_timer))
		timer_start(&itr->timers, &itr->put_off_timer, itr->core->now + PUT_OFF_TICK,
			    on_put_off_timer);
	return false;
}

/*
 * A prefix is cached in pieces where an answer had to leave out something within it. That may be
 * another site's, which must not lose its turn. So if some pieces use the sender, only they count.
 */
static bool
solicit_pieces(struct itr *itr, const struct prefix *eid, const struct map_request *smr)
{
	struct learned *pieces[PIECES_MAX];
	unsigned int count = 0, visits = 0;
	bool any = false, sender_known = false;

	PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, eid) {
		if (visits++ == PIECES_MAX)
			break;
		if (mapping_set(mapping_of(node))->count == 0)
			continue;
		pieces[count] = mapping_of(node)->learned;
		sender_known |= uses_sender(pieces[count++], smr);
	}
	for (unsigned int i = 0; i < count; i++)
		if (!sender_known || uses_sender(pieces[i], smr))
			any |= solicit(itr, pieces[i], smr);
	return any;
}

/*
 * The RFC does not say which field names what changed. The source EID does, or else the record. If
 * they agree on the address, the record also gives the length.
 */
void
itr_take_smr(struct itr *itr, const struct map_request *request)
{
	const struct prefix *record = request->query_count > 0 ? &request->queries[0].eid : NULL;
	struct learned *learned = NULL;
	bool heeded;

	itr->core->counters[COUNTER_SMRS_RECEIVED]++;
	if (record == NULL || !addr_equal(&record->addr, &request->source_eid.addr))
		learned = learned_for(itr, &request->source_eid);
	if (learned != NULL || record == NULL)
		heeded = solicit(itr, learned, request);
	else
		heeded = solicit(itr, learned_for(itr, record), request);
	if (learned == NULL && record != NULL && map_cache_learned(itr, record) == NULL)
		heeded |= solicit_pieces(itr, record, request);
	itr->core->counters[COUNTER_SMRS_IGNORED] += !heeded;
}

/* RFC 9301 5.3: a mapping that comes with a request is only a reason to ask for it. */
void
itr_take_piggyback(struct itr *itr, struct record_list records)
{
	struct record record;

	if ((itr->core->roles & ROLE_ITR) && record_list_next(&records, &record) &&
	    record.eid.addr.family != FAMILY_NONE && !map_cache_agrees(itr, &record))
		itr_ask(itr, &record.eid, ASK_VERIFY);
}
