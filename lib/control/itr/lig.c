/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/itr/itr.h"

#define SENDS 3
#define KEEP_TIME (2 * SECOND)
#define CHECK_INTERVAL (3 * SECOND)
#define SILENCE_MAX (10 * SECOND)

void
lig_end(struct itr *itr, struct lig *lig)
{
	timer_stop(&itr->timers, &lig->timer);
	explicit_bzero(lig, sizeof(*lig));
}

/* Each send has its own nonce, so that the round trip is that of the one answered. */
static void
on_timer(void *owner, struct timer *timer)
{
	struct lig *lig = OWNER(timer, struct lig, timer);
	struct itr *itr = owner;
	struct map_resolver *resolver =
		map_resolver_choose(itr, map_resolver_find(itr, &lig->attempt.resolver));

	if (lig->state != LIG_WAITING) {
		lig_end(itr, lig);
	} else if (resolver == NULL || lig->sends++ == SENDS) {
		lig->state = LIG_UNANSWERED;
		timer_start(&itr->timers, timer, itr->core->now + KEEP_TIME, on_timer);
	} else {
		lig->attempt = map_resolver_attempt(itr, resolver);
		lig->attempt.secured &= !lig->unsigned_etr;
		lig->sent_at = itr->core->now;
		map_resolver_send(itr, resolver, &lig->attempt, &lig->eid, &(struct addr){0}, 0);
		timer_start(&itr->timers, timer, itr->core->now + LISP_REQUEST_INTERVAL_S * SECOND,
			    on_timer);
	}
}

uint64_t
lig_start(struct itr *itr, const struct prefix *eid)
{
	struct lig *lig = lig_find(itr, 0);

	if (lig == NULL || map_resolver_choose(itr, NULL) == NULL)
		return 0;
	*lig = (struct lig){.state = LIG_WAITING, .serial = ++itr->ligs.serial, .eid = *eid};
	on_timer(itr, &lig->timer);
	return lig->serial;
}

struct lig *
lig_find(struct itr *itr, uint64_t serial)
{
	for (unsigned int i = 0; i < LIGS_MAX; i++)
		if (itr->ligs.slots[i].serial == serial)
			return &itr->ligs.slots[i];
	return NULL;
}

bool
lig_reply(struct itr *itr, const struct message *reply, const struct addr *from)
{
	const struct reader *records = &reply->records.reader;
	struct authorization authorization;

	for (struct lig *lig = itr->ligs.slots; lig < itr->ligs.slots + LIGS_MAX; lig++) {
		if (lig->state != LIG_WAITING || lig->attempt.nonce != reply->nonce ||
		    records->left > sizeof(lig->reply) ||
		    (lig->attempt.secured &&
		     !reply_verify(reply, &lig->attempt.otk, &authorization)))
			continue;
		map_resolver_answered(itr, &lig->attempt);
		if (lig->attempt.secured &&
		    itr_must_ask_unsigned(itr, reply->records, &authorization)) {
			lig->unsigned_etr = true;
			return true;
		}
		lig->state = LIG_ANSWERED;
		lig->round_trip = itr->core->now - lig->sent_at;
		lig->from = *from;
		lig->records = reply->records;
		lig->records.reader.at = memcpy(lig->reply, records->at, records->left);
		timer_start(&itr->timers, &lig->timer, itr->core->now + KEEP_TIME, on_timer);
		return true;
	}
	return false;
}

/* A resolver's address is no EID, so it answers by itself and no ETR has to be up. */
static void
on_check(void *owner, struct timer *timer)
{
	struct itr *itr = owner;
	const struct map_resolver *resolver = map_resolver_choose(itr, NULL);

	if (resolver != NULL && (itr->pending.answered_at == 0 ||
				 itr->core->now - itr->pending.answered_at >= CHECK_INTERVAL / 2)) {
		struct prefix eid = prefix_host(0, &resolver->addr);

		lig_start(itr, &eid);
	}
	timer_start(&itr->timers, timer, itr->core->now + CHECK_INTERVAL, on_check);
}

void
map_resolvers_keep_checking(struct itr *itr, bool on)
{
	if (!on)
		timer_stop(&itr->timers, &itr->ligs.check);
	else if (!timer_running(&itr->ligs.check))
		timer_start(&itr->timers, &itr->ligs.check, itr->core->now, on_check);
}

bool
map_resolvers_answer(const struct itr *itr)
{
	return itr->pending.resolver_count == 0 ||
	       (itr->pending.answered_at != 0 &&
		itr->core->now - itr->pending.answered_at < SILENCE_MAX);
}
