/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Each RLOC has one timer, however many prefixes use it. When that fires, the last probe is missed
 * if it has no answer, and the next is sent. Three misses in a row take the RLOC down, and any
 * answer brings it up.
 */
#include <sys/param.h>

#include "control/control.h"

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
forget(struct control *c, struct probe_sent *sent)
{
	if (sent->rloc != NULL)
		RB_REMOVE(probe_tree, &c->probes.outstanding, sent);
	sent->rloc = NULL;
}

static void
set_down(struct control *c, struct rloc *rloc, bool down)
{
	if (rloc->probing.down == down)
		return;
	rloc->probing.down = down;
	rloc_changed(c, rloc);
	control_complain(c, down ? COUNTER_RLOCS_DOWN : COUNTER_RLOCS_UP, "RLOC %s is %s",
			 addr_text(&rloc->addr).s, down ? "down: it does not answer probes" : "up");
}

static void
send_probe(struct control *c, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;
	struct probe_sent *sent = &probing->sent[probing->next++ % PROBE_MISSES];
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	forget(c, sent);
	*sent = (struct probe_sent){.rloc = rloc, .sent_at = c->now, .eid = rloc_next_eid(rloc)};
	do
		sent->nonce = control_random(c);
	while (RB_INSERT(probe_tree, &c->probes.outstanding, sent) != NULL);

	control_begin_request(c, &request, &rloc->addr, &sent->eid);
	map_request_write(&w, LISP_REQUEST_PROBE, sent->nonce, &request);
	control_send(c, NULL, &rloc->addr, LISP_CONTROL_PORT, &w);
	c->counters[COUNTER_PROBES_SENT]++;
	probing->unanswered++;
}

/* RFC 8060 4.6: a hop of a path may ask not to be probed. */
static bool
may_probe(const struct control *c, const struct rloc *rloc)
{
	const struct set_member *member;

	if (!rloc->routable || !(c->roles & (ROLE_ITR | ROLE_PITR | ROLE_RTR)))
		return false;
	TAILQ_FOREACH(member, &rloc->members, link)
		if (member->locator.reachable &&
		    member->locator.priority != LISP_PRIORITY_UNUSABLE && !member->locator.unprobed)
			return true;
	return false;
}

static uint64_t
jittered(struct control *c, uint64_t time, unsigned int fraction)
{
	return time - control_random(c) % (time / fraction + 1);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct rloc *rloc = OWNER(timer, struct rloc, probing.timer);
	struct probing *probing = &rloc->probing;
	struct control *c = owner;
	uint64_t delay = jittered(c, c->probes.interval, 5);

	if (may_probe(c, rloc)) {
		if (probing->unanswered >= PROBE_MISSES)
			set_down(c, rloc, true);
		send_probe(c, rloc);
	} else {
		probing->unanswered = 0;
	}
	if (probing->hurried > 0) {
		probing->hurried--;
		delay = MIN(delay, HURRY_INTERVAL);
	}
	timer_start(&c->timers, timer, c->now + delay, on_timer);
}

/* RLOCs that were learned together are spread over half an interval. */
void
probe_start(struct control *c, struct rloc *rloc)
{
	if (c->probes.interval != 0)
		timer_start(&c->timers, &rloc->probing.timer,
			    c->now + jittered(c, c->probes.interval, 2), on_timer);
}

void
probe_stop(struct control *c, struct rloc *rloc)
{
	timer_stop(&c->timers, &rloc->probing.timer);
	for (unsigned int i = 0; i < PROBE_MISSES; i++)
		forget(c, &rloc->probing.sent[i]);
	rloc->probing.unanswered = 0;
}

void
probe_set_interval(struct control *c, uint64_t interval)
{
	c->probes.interval = interval;
	for (struct rloc *rloc = rloc_seek(c, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		probe_stop(c, rloc);
		probe_start(c, rloc);
		if (interval == 0)
			set_down(c, rloc, false);
	}
}

void
probe_hurry(struct control *c, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;

	if (c->probes.interval == 0 ||
	    (probing->hurried_at != 0 && c->now - probing->hurried_at < HURRY_PAUSE))
		return;
	probing->hurried_at = c->now;
	probing->hurried = PROBE_MISSES;
	timer_start(&c->timers, &probing->timer, c->now, on_timer);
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
probe_reply(struct control *c, const struct message *reply, const struct addr *from)
{
	struct probe_sent *sent = RB_FIND(probe_tree, &c->probes.outstanding,
					  &(struct probe_sent){.nonce = reply->nonce});
	struct record_list records = reply->records;
	struct record record;
	struct rloc *rloc;
	struct prefix eid;

	/* RFC 9301 5.4 */
	if (sent == NULL || !is_authoritative(records)) {
		c->counters[COUNTER_PROBE_REPLIES_IGNORED]++;
		return;
	}
	c->counters[COUNTER_PROBE_REPLIES_RECEIVED]++;
	rloc = sent->rloc;
	eid = sent->eid;
	rloc->probing.round_trip = MAX(c->now - sent->sent_at, 1);
	rloc->probing.unanswered = rloc->probing.hurried = 0;
	forget(c, sent);
	set_down(c, rloc, false);
	marks_probed(c, rloc, reply->flags);

	/* Last, since a new mapping may be the end of this RLOC. */
	while (record_list_next(&records, &record))
		if (prefix_equal(&record.eid, &eid))
			map_cache_update(c, &record, from);
}
