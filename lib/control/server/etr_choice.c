/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/param.h>

#include "base/hash.h"
#include "control/server/server.h"

#define TARGETS_MAX ETR_RECORDS_MAX
/* An ITR that has several resolvers is still retrying. */
#define RETRY_TIME_S LISP_REQUEST_RETRANSMITS

struct targets {
	unsigned int count;
	struct etr_target list[TARGETS_MAX];
};

static bool
record_has(const struct record *record, const struct addr *addr)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		if (addr_equal(&record->locators[i].addr, addr))
			return true;
	return false;
}

static bool
has_way_in(const struct record *record)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		if (record->locators[i].flags & LISP_LOCATOR_REACHABLE)
			return true;
	return false;
}

static void
add_target(struct targets *targets, const struct etr_record *etr, const struct addr *addr)
{
	for (unsigned int i = 0; i < targets->count; i++)
		if (addr_equal(&targets->list[i].addr, addr))
			return;
	if (targets->count < TARGETS_MAX)
		targets->list[targets->count++] = (struct etr_target){etr, *addr};
}

/* An ETR on this host is reached where it registered from. */
static bool
is_candidate(const struct locator *l, const struct addr *source)
{
	return (l->flags & LISP_LOCATOR_REACHABLE) && l->hop_count == 0 &&
	       addr_is_routable(&l->addr) && !addr_is_loopback(source) &&
	       l->addr.family == source->family;
}

/* The ETR's own locator if one is up, preferably where it registered from. */
static struct addr
best_address(const struct etr_record *entry, const struct record *record)
{
	const struct addr *source = &entry->by.source;
	struct addr best = *source;
	int best_rank = -1;

	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++) {
		int rank =
			2 * addr_equal(&l->addr, source) + ((l->flags & LISP_LOCATOR_LOCAL) != 0);

		if (is_candidate(l, source) && rank > best_rank) {
			best = l->addr;
			best_rank = rank;
		}
	}
	return best;
}

/*
 * First come the ETRs that are known to be there, and it returns how many those are. Then come any
 * that the newest registration may have left behind, and the ETRs' other addresses. An ETR whose
 * locators are all down would give a useless answer, so it counts only if all are like that.
 */
static unsigned int
list_targets(struct targets *targets, const struct registration *registration,
	     uint32_t needed_flags)
{
	const struct etr_record *entry;
	struct record newest, record;
	unsigned int preferred = 0;

	etr_record_read(LIST_FIRST(&registration->records), &newest);
	for (unsigned int pass = 0; pass < 3; pass++) {
		LIST_FOREACH(entry, &registration->records, link) {
			struct addr best;

			etr_record_read(entry, &record);
			if ((entry->by.flags & needed_flags) != needed_flags ||
			    (pass > 0 && preferred > 0 && !has_way_in(&record)))
				continue;
			best = best_address(entry, &record);
			if (pass > 0 ||
			    (has_way_in(&record) && (targets->count == 0 || !entry->outdated ||
						     record_has(&newest, &best))))
				add_target(targets, entry, &best);
			for (unsigned int i = 0; pass == 2 && i < record.locator_count; i++)
				if (is_candidate(&record.locators[i], &entry->by.source) &&
				    (record.locators[i].flags & LISP_LOCATOR_LOCAL))
					add_target(targets, entry, &record.locators[i].addr);
		}
		preferred = pass == 0 ? targets->count : preferred;
	}
	return preferred > 0 ? preferred : targets->count;
}

unsigned int
etr_choose(struct server *server, const struct registration *registration,
	   const struct incoming_request *incoming, const struct prefix *eid,
	   struct etr_target *chosen)
{
	const struct addr *itr = &incoming->outer->src;
	uint16_t nonce = incoming->message->nonce;
	uint32_t hash =
		bytes_hash(bytes_hash(eid->iid, itr, sizeof(*itr)), &eid->addr, sizeof(eid->addr));
	struct etr_turn *turn = &server->turns.recent[hash % ETR_TURNS];
	uint32_t second = server->core->now / SECOND;
	unsigned int preferred, count = 1;
	struct targets targets;

	targets.count = 0;
	preferred = list_targets(&targets, registration,
				 incoming->secured ? LISP_REGISTER_SECURITY : 0);
	if (preferred == 0)
		return 0;
	/* After a move the turn begins anew, or it would go on to the ETR that was left behind. */
	for (unsigned int i = 0; i < preferred; i++)
		hash = bytes_hash(hash, &targets.list[i].addr, sizeof(targets.list[i].addr));
	if (turn->hash != hash || second - turn->second > RETRY_TIME_S)
		turn->next = server->turns.next++ % preferred;
	else if (turn->nonce == nonce && targets.count > 1)
		count = MIN(targets.count - 1, ETRS_PER_RETRY);
	*turn = (struct etr_turn){hash, second, nonce, turn->next};
	for (unsigned int i = 0; i < count; i++)
		chosen[i] = targets.list[turn->next++ % targets.count];
	return count;
}
