/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Each RLOC has one timer, however many prefixes use it. When that fires, the last probe is missed
 * if it has no answer, and the next is sent. Three misses in a row take the RLOC down, and any
 * answer brings it up.
 */
#include <sys/param.h>

#include "control/itr/itr.h"

#define HURRY_INTERVAL SECOND
/* So that forged ICMP buys its sender little. */
#define HURRY_PAUSE (3 * SECOND)

static int
compare_nonces(const struct probe_sent *a, const struct probe_sent *b)
{
	return COMPARE(a->nonce, b->nonce);
}

TREE_FUNCTIONS(probe_tree, probe_sent, link, compare_nonces)

static void
forget(struct itr *itr, struct probe_sent *sent)
{
	if (sent->rloc != NULL)
		RB_REMOVE(probe_tree, &itr->probes.outstanding, sent);
	sent->rloc = NULL;
}

static void
set_down(struct itr *itr, struct rloc *rloc, bool down)
{
	if (rloc->probing.down == down)
		return;
	rloc->probing.down = down;
	rloc_changed(itr, rloc);
	core_complain(itr->core, down ? COUNTER_RLOCS_DOWN : COUNTER_RLOCS_UP, "RLOC %s is %s",
		      addr_text(&rloc->addr).s, down ? "down: it does not answer probes" : "up");
}

static void
send_probe(struct itr *itr, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;
	struct probe_sent *sent = &probing->sent[probing->next++ % PROBE_MISSES];
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	forget(itr, sent);
	*sent = (struct probe_sent){
		.rloc = rloc, .sent_at = itr->core->now, .eid = rloc_next_eid(rloc)};
	do
		sent->nonce = core_random(itr->core);
	while (RB_INSERT(probe_tree, &itr->probes.outstanding, sent) != NULL);

	core_begin_request(itr->core, &request, &rloc->addr, &sent->eid);
	map_request_write(&w, LISP_REQUEST_PROBE, sent->nonce, &request);
	core_send(itr->core, NULL, &rloc->addr, LISP_CONTROL_PORT, &w);
	itr->core->counters[COUNTER_PROBES_SENT]++;
	probing->unanswered++;
}

/* RFC 8060 4.6: a hop of a path may ask not to be probed. */
static bool
may_probe(const struct itr *itr, const struct rloc *rloc)
{
	const struct set_member *member;

	if (!rloc->routable || !(itr->core->roles & (ROLE_ITR | ROLE_PITR | ROLE_RTR)))
		return false;
	TAILQ_FOREACH(member, &rloc->members, link)
		if (member->locator.reachable &&
		    member->locator.priority != LISP_PRIORITY_UNUSABLE && !member->locator.unprobed)
			return true;
	return false;
}

static uint64_t
jittered(struct itr *itr, uint64_t time, unsigned int fraction)
{
	return time - core_random(itr->core) % (time / fraction + 1);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct rloc *rloc = OWNER(timer, struct rloc, probing.timer);
	struct probing *probing = &rloc->probing;
	struct itr *itr = owner;
	uint64_t delay = jittered(itr, itr->probes.interval, 5);

	if (may_probe(itr, rloc)) {
		if (probing->unanswered >= PROBE_MISSES)
			set_down(itr, rloc, true);
		send_probe(itr, rloc);
	} else {
		probing->unanswered = 0;
	}
	if (probing->hurried > 0) {
		probing->hurried--;
		delay = MIN(delay, HURRY_INTERVAL);
	}
	timer_start(&itr->timers, timer, itr->core->now + delay, on_timer);
}

/* RLOCs that were learned together are spread over half an interval. */
void
probe_start(struct itr *itr, struct rloc *rloc)
{
	if (itr->probes.interval != 0)
		timer_start(&itr->timers, &rloc->probing.timer,
			    itr->core->now + jittered(itr, itr->probes.interval, 2), on_timer);
}

void
probe_stop(struct itr *itr, struct rloc *rloc)
{
	timer_stop(&itr->timers, &rloc->probing.timer);
	for (unsigned int i = 0; i < PROBE_MISSES; i++)
		forget(itr, &rloc->probing.sent[i]);
	rloc->probing.unanswered = 0;
}

void
probe_set_interval(struct itr *itr, uint64_t interval)
{
	itr->probes.interval = interval;
	for (struct rloc *rloc = rloc_seek(itr, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		probe_stop(itr, rloc);
		probe_start(itr, rloc);
		if (interval == 0)
			set_down(itr, rloc, false);
	}
}

void
probe_hurry(struct itr *itr, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;

	if (itr->probes.interval == 0 ||
	    (probing->hurried_at != 0 && itr->core->now - probing->hurried_at < HURRY_PAUSE))
		return;
	probing->hurried_at = itr->core->now;
	probing->hurried = PROBE_MISSES;
	timer_start(&itr->timers, &probing->timer, itr->core->now, on_timer);
}

static bool
is_authoritative(struct record_list records)
{
	struct record record;

	while (record_list_next(&records, &record))
		if (!record.authoritative)
			return false;
	return true;
}

/* The nonce says which RLOC was probed, so neither the source nor the p bit is needed. */
void
probe_reply(struct itr *itr, const struct message *reply, const struct addr *from)
{
	struct probe_sent *sent = RB_FIND(probe_tree, &itr->probes.outstanding,
					  &(struct probe_sent){.nonce = reply->nonce});
	struct record_list records = reply->records;
	struct record record;
	struct rloc *rloc;
	struct prefix eid;

	/* RFC 9301 5.4 */
	if (sent == NULL || !is_authoritative(records)) {
		itr->core->counters[COUNTER_PROBE_REPLIES_IGNORED]++;
		return;
	}
	itr->core->counters[COUNTER_PROBE_REPLIES_RECEIVED]++;
	rloc = sent->rloc;
	eid = sent->eid;
	rloc->probing.round_trip = MAX(itr->core->now - sent->sent_at, 1);
	rloc->probing.unanswered = rloc->probing.hurried = 0;
	forget(itr, sent);
	set_down(itr, rloc, false);
	header_fields_probed(itr, rloc, reply->flags);

	/* Last, since a new mapping may be the end of this RLOC. */
	while (record_list_next(&records, &record))
		if (prefix_equal(&record.eid, &eid))
			map_cache_update(itr, &record, from);
}
