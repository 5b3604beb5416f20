/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Each RLOC has one timer, however many prefixes use it, and its probes name those in turn. A probe
 * that has no answer after a second is missed, and the next goes at once. Three misses in a row
 * take the RLOC down, after which the probes back off to the interval. Any answer brings it up.
 *
 * When there is news of one mapping, its RLOCs get an extra probe for just that prefix.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/hash.h"
#include "control/itr/itr.h"

#define PATIENCE SECOND
#define DOUBLINGS_MAX 12
#define DOUBT_TIME (3 * MINUTE)
/* So that forged ICMP buys its sender little. */
#define HURRY_PAUSE (3 * SECOND)
/* Beyond that, as when a whole table is published, mappings wait for their turn. */
#define EXTRAS_PER_SECOND 1000
#define DOUBTED_PREFIXES_MAX 64

struct prefix_probe {
	LIST_ENTRY(prefix_probe) link;
	struct probe_sent sent;
	struct timer timer;
	unsigned int sends;
};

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
remember(struct itr *itr, struct probe_sent *sent)
{
	do
		sent->nonce = core_random(itr->core);
	while (RB_INSERT(probe_tree, &itr->probes.outstanding, sent) != NULL);
}

static void
transmit(struct itr *itr, const struct probe_sent *sent)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	core_begin_request(itr->core, &request, &sent->rloc->addr, &sent->eid);
	map_request_write(&w, LISP_REQUEST_PROBE, sent->nonce, &request);
	core_send(itr->core, NULL, &sent->rloc->addr, LISP_CONTROL_PORT, &w, COUNTER_PROBES_SENT);
	sent->rloc->probing.probed = true;
}

static void
send_probe(struct itr *itr, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;
	struct probe_sent *sent = &probing->sent[probing->next++ % PROBE_MISSES];

	forget(itr, sent);
	*sent = (struct probe_sent){
		.rloc = rloc, .sent_at = itr->core->now, .eid = rloc_next_eid(rloc)};
	remember(itr, sent);
	transmit(itr, sent);
	probing->unanswered++;
}

/*
 * RFC 8060 4.6: a hop of a path may ask not to be probed. One that has disowned its prefix is
 * probed whatever its R bit, or it could not take that back.
 */
static bool
wants_probes(const struct set_locator *locator)
{
	return (locator->reachable || locator->disowned != DISOWNED_NOT) &&
	       locator->priority != LISP_PRIORITY_UNUSABLE && !locator->unprobed;
}

static bool
can_probe(const struct itr *itr, const struct rloc *rloc)
{
	return rloc->routable && (itr->core->roles & (ROLE_ITR | ROLE_PITR | ROLE_RTR));
}

static bool
may_probe(const struct itr *itr, const struct rloc *rloc)
{
	const struct set_member *member;

	TAILQ_FOREACH(member, &rloc->members, link)
		if (wants_probes(&member->locator))
			return can_probe(itr, rloc);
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
	/* It is early enough that the repeats fit into the interval too. */
	uint64_t delay = jittered(itr, itr->probes.interval, 5) -
			 MIN(PROBE_MISSES * PATIENCE, itr->probes.interval / 10);

	if (may_probe(itr, rloc)) {
		if (probing->unanswered >= PROBE_MISSES)
			set_down(itr, rloc, true);
		send_probe(itr, rloc);
	} else {
		probing->unanswered = 0;
	}
	probing->next_round_at = itr->core->now + delay;
	if (probing->unanswered > 0) {
		unsigned int doublings =
			MAX(probing->unanswered, PROBE_MISSES + 1) - PROBE_MISSES - 1;

		delay = MIN(delay, PATIENCE << MIN(doublings, DOUBLINGS_MAX));
	}
	timer_start(&itr->timers, timer, itr->core->now + delay, on_timer);
}

static struct silent_rloc *
silent_slot(struct itr *itr, const struct addr *addr)
{
	return &itr->probes.silent[bytes_hash(0, addr, sizeof(*addr)) % SILENT_RLOCS];
}

/* RLOCs that were learned together are spread over half an interval. */
static void
start_timer(struct itr *itr, struct rloc *rloc)
{
	if (itr->probes.interval != 0)
		timer_start(&itr->timers, &rloc->probing.timer,
			    itr->core->now + jittered(itr, itr->probes.interval * 9 / 10, 2),
			    on_timer);
}

/* A Map-Server names a dead RLOC until its registration times out, so one may keep coming back. */
void
probe_start(struct itr *itr, struct rloc *rloc)
{
	const struct silent_rloc *silent = silent_slot(itr, &rloc->addr);

	start_timer(itr, rloc);
	if (itr->probes.interval == 0 || silent->unanswered == 0 ||
	    !addr_equal(&silent->addr, &rloc->addr) ||
	    itr->core->now - silent->left_at > LISP_REGISTRATION_TIMEOUT_S * SECOND)
		return;
	rloc->probing.down = silent->unanswered > PROBE_MISSES;
	rloc->probing.unanswered = MIN(silent->unanswered, PROBE_MISSES);
	timer_start(&itr->timers, &rloc->probing.timer, itr->core->now, on_timer);
}

static void
extra_free(struct itr *itr, struct prefix_probe *extra)
{
	forget(itr, &extra->sent);
	timer_stop(&itr->timers, &extra->timer);
	LIST_REMOVE(extra, link);
	free(extra);
}

static void
on_extra_timer(void *owner, struct timer *timer)
{
	struct prefix_probe *extra = OWNER(timer, struct prefix_probe, timer);
	struct rloc *rloc = extra->sent.rloc;
	struct itr *itr = owner;

	if (extra->sends == 1 && !rloc->probing.down)
		probe_hurry(itr, rloc);
	if (extra->sends++ == PROBE_MISSES) {
		extra_free(itr, extra);
		return;
	}
	transmit(itr, &extra->sent);
	timer_start(&itr->timers, timer, itr->core->now + PATIENCE, on_extra_timer);
}

/* For an RLOC that is down, any one answer tells that it is back. */
static bool
has_extra(const struct rloc *rloc, const struct prefix *eid)
{
	const struct prefix_probe *extra;

	LIST_FOREACH(extra, &rloc->probing.extras, link)
		if (rloc->probing.down || prefix_equal(&extra->sent.eid, eid))
			return true;
	return false;
}

static void
send_extra(struct itr *itr, const struct set_member *member, const struct prefix *eid)
{
	struct rloc *rloc = member->rloc;
	struct prefix_probe *extra;

	if (itr->probes.interval == 0 || !wants_probes(&member->locator) || !can_probe(itr, rloc) ||
	    !rate_allow(&itr->probes.extra_rate, itr->core->now, EXTRAS_PER_SECOND) ||
	    has_extra(rloc, eid) || (extra = calloc(1, sizeof(*extra))) == NULL)
		return;
	extra->sent = (struct probe_sent){
		.rloc = rloc, .sent_at = itr->core->now, .eid = *eid, .extra = true};
	remember(itr, &extra->sent);
	LIST_INSERT_HEAD(&rloc->probing.extras, extra, link);
	on_extra_timer(itr, &extra->timer);
}

static bool
has_disowned_lately(const struct itr *itr, const struct rloc *rloc)
{
	return rloc->probing.disowned_at != 0 &&
	       itr->core->now - rloc->probing.disowned_at < DOUBT_TIME;
}

/* Another ETR may vouch for one that knows better. */
static bool
is_in_doubt(const struct itr *itr, const struct set_member *member)
{
	return !member->rloc->probing.probed || member->locator.disowned != DISOWNED_NOT ||
	       has_disowned_lately(itr, member->rloc);
}

void
probe_prefix(struct itr *itr, const struct locator_set *set, const struct prefix *eid, bool all)
{
	for (unsigned int i = 0; i < set->count; i++)
		if (all || is_in_doubt(itr, &set->members[i]))
			send_extra(itr, &set->members[i], eid);
}

void
probe_disowned(struct itr *itr, struct rloc *rloc, const struct prefix *eid)
{
	unsigned int left = has_disowned_lately(itr, rloc) ? 0 : DOUBTED_PREFIXES_MAX;
	const struct set_member *member;
	const struct mapping *mapping;

	rloc->probing.disowned_at = itr->core->now;
	TAILQ_FOREACH(member, &rloc->members, link) {
		TAILQ_FOREACH(mapping, &member->set->mappings, link) {
			if (left-- == 0)
				return;
			if (mapping->learned != NULL && !prefix_equal(&mapping->node.prefix, eid))
				send_extra(itr, member, &mapping->node.prefix);
		}
	}
}

static void
cancel(struct itr *itr, struct rloc *rloc)
{
	timer_stop(&itr->timers, &rloc->probing.timer);
	for (unsigned int i = 0; i < PROBE_MISSES; i++)
		forget(itr, &rloc->probing.sent[i]);
	for (struct prefix_probe *extra = LIST_FIRST(&rloc->probing.extras), *next; extra != NULL;
	     extra = next) {
		next = LIST_NEXT(extra, link);
		extra_free(itr, extra);
	}
	rloc->probing.unanswered = 0;
	rloc->probing.next_round_at = 0;
}

void
probe_stop(struct itr *itr, struct rloc *rloc)
{
	const struct probing *probing = &rloc->probing;
	struct silent_rloc *silent = silent_slot(itr, &rloc->addr);
	/* The last probe may still be on its way. */
	unsigned int missed = probing->down ? PROBE_MISSES + 1 : MAX(probing->unanswered, 1U) - 1;

	if (missed > 0 || addr_equal(&silent->addr, &rloc->addr))
		*silent = (struct silent_rloc){rloc->addr, missed, itr->core->now};
	cancel(itr, rloc);
}

void
probe_set_interval(struct itr *itr, uint64_t interval)
{
	itr->probes.interval = interval;
	for (struct rloc *rloc = rloc_seek(itr, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		cancel(itr, rloc);
		start_timer(itr, rloc);
		if (interval == 0)
			set_down(itr, rloc, false);
	}
}

void
probe_hurry(struct itr *itr, struct rloc *rloc)
{
	struct probing *probing = &rloc->probing;

	/* While a probe is out, the next would come too soon to call that one missed. */
	if (itr->probes.interval == 0 || (probing->unanswered > 0 && !probing->down) ||
	    (probing->hurried_at != 0 && itr->core->now - probing->hurried_at < HURRY_PAUSE))
		return;
	probing->hurried_at = itr->core->now;
	probing->unanswered = MIN(probing->unanswered, PROBE_MISSES);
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

/* Open Overlay Router's RTR says that it has no record with one that is empty. */
static bool
says_nothing(struct record_list records)
{
	struct record record;

	return records.count == 1 && record_list_next(&records, &record) && !record.authoritative &&
	       record.ttl == 0 && record.locator_count == 0 && record.action == LISP_NO_ACTION;
}

/* The nonce says which RLOC was probed, so neither the source nor the p bit is needed. */
void
probe_reply(struct itr *itr, const struct message *reply, const struct addr *from)
{
	struct probe_sent *sent = RB_FIND(probe_tree, &itr->probes.outstanding,
					  &(struct probe_sent){.nonce = reply->nonce});
	struct record_list records =
		says_nothing(reply->records) ? (struct record_list){0} : reply->records;
	struct prefix_probe *extra;
	struct rloc *rloc;
	struct prefix eid;
	bool in_turn;

	/* RFC 9301 5.4 */
	if (sent == NULL || !is_authoritative(records)) {
		itr->core->counters[COUNTER_PROBE_REPLIES_IGNORED]++;
		return;
	}
	itr->core->counters[COUNTER_PROBE_REPLIES_RECEIVED]++;
	rloc = sent->rloc;
	eid = sent->eid;
	in_turn = !sent->extra;
	extra = sent->extra ? OWNER(sent, struct prefix_probe, sent) : NULL;
	/* An extra probe keeps its nonce, so once it is repeated the round trip is unknown. */
	if (extra == NULL || extra->sends == 1)
		rloc->probing.round_trip = MAX(itr->core->now - sent->sent_at, 1);
	if (rloc->probing.unanswered > 0)
		timer_start(&itr->timers, &rloc->probing.timer, rloc->probing.next_round_at,
			    on_timer);
	rloc->probing.unanswered = 0;
	if (extra != NULL)
		extra_free(itr, extra);
	else
		forget(itr, sent);
	set_down(itr, rloc, false);
	header_fields_probed(itr, rloc, reply->flags);

	/* Last, since a new mapping may be the end of this RLOC. */
	stale_take_probe_reply(itr, &eid, rloc->addr, records, in_turn ? from : NULL);
}
