/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/control.h"

#define SENDS 3
#define KEEP_TIME (2 * SECOND)
#define CHECK_INTERVAL (3 * SECOND)
#define SILENCE_MAX (10 * SECOND)

void
lig_end(struct control *c, struct lig *lig)
{
	timer_stop(&c->timers, &lig->timer);
	explicit_bzero(lig, sizeof(*lig));
}

/* Each send has its own nonce, so that the round trip is that of the one answered. */
static void
on_timer(void *owner, struct timer *timer)
{
	struct lig *lig = OWNER(timer, struct lig, timer);
	struct control *c = owner;
	struct map_resolver *resolver =
		map_resolver_choose(c, map_resolver_find(c, &lig->attempt.resolver));

	if (lig->state != LIG_WAITING) {
		lig_end(c, lig);
	} else if (resolver == NULL || lig->sends++ == SENDS) {
		lig->state = LIG_UNANSWERED;
		timer_start(&c->timers, timer, c->now + KEEP_TIME, on_timer);
	} else {
		lig->attempt = map_resolver_attempt(c, resolver);
		lig->attempt.secured &= !lig->unsigned_etr;
		lig->sent_at = c->now;
		map_resolver_send(c, resolver, &lig->attempt, &lig->eid, &(struct addr){0}, 0);
		timer_start(&c->timers, timer, c->now + LISP_REQUEST_INTERVAL_S * SECOND, on_timer);
	}
}

uint64_t
lig_start(struct control *c, const struct prefix *eid)
{
	struct lig *lig = lig_find(c, 0);

	if (lig == NULL || map_resolver_choose(c, NULL) == NULL)
		return 0;
	*lig = (struct lig){.state = LIG_WAITING, .serial = ++c->ligs.serial, .eid = *eid};
	on_timer(c, &lig->timer);
	return lig->serial;
}

struct lig *
lig_find(struct control *c, uint64_t serial)
{
	for (unsigned int i = 0; i < LIGS_MAX; i++)
		if (c->ligs.slots[i].serial == serial)
			return &c->ligs.slots[i];
	return NULL;
}

bool
lig_reply(struct control *c, const struct message *reply, const struct addr *from)
{
	const struct reader *records = &reply->records.reader;
	struct authorization authorization;

	for (struct lig *lig = c->ligs.slots; lig < c->ligs.slots + LIGS_MAX; lig++) {
		if (lig->state != LIG_WAITING || lig->attempt.nonce != reply->nonce ||
		    records->left > sizeof(lig->reply) ||
		    (lig->attempt.secured &&
		     !reply_verify(reply, &lig->attempt.otk, &authorization)))
			continue;
		map_resolver_answered(c, &lig->attempt);
		if (lig->attempt.secured &&
		    itr_must_ask_unsigned(c, reply->records, &authorization)) {
			lig->unsigned_etr = true;
			return true;
		}
		lig->state = LIG_ANSWERED;
		lig->round_trip = c->now - lig->sent_at;
		lig->from = *from;
		lig->records = reply->records;
		lig->records.reader.at = memcpy(lig->reply, records->at, records->left);
		timer_start(&c->timers, &lig->timer, c->now + KEEP_TIME, on_timer);
		return true;
	}
	return false;
}

/* A resolver's address is no EID, so it answers by itself and no ETR has to be up. */
static void
on_check(void *owner, struct timer *timer)
{
	struct control *c = owner;
	const struct map_resolver *resolver = map_resolver_choose(c, NULL);

	if (resolver != NULL && (c->pending.answered_at == 0 ||
				 c->now - c->pending.answered_at >= CHECK_INTERVAL / 2)) {
		struct prefix eid = prefix_host(0, &resolver->addr);

		lig_start(c, &eid);
	}
	timer_start(&c->timers, timer, c->now + CHECK_INTERVAL, on_check);
}

void
map_resolvers_keep_checking(struct control *c, bool on)
{
	if (!on)
		timer_stop(&c->timers, &c->ligs.check);
	else if (!timer_running(&c->ligs.check))
		timer_start(&c->timers, &c->ligs.check, c->now, on_check);
}

bool
map_resolvers_answer(const struct control *c)
{
	return c->pending.resolver_count == 0 ||
	       (c->pending.answered_at != 0 && c->now - c->pending.answered_at < SILENCE_MAX);
}
