/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A site behind a NAT has neither answered the ITRs that send to it, nor sent to them. So it cannot
 * solicit them when it changes its RTR. The Map-Server has answered them, and does that in its
 * place. Whoever finds no room here is left to find out by probing.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/nat/nat.h"

#define ROUNDS 3
#define INTERVAL (LISP_SMR_INTERVAL_S * SECOND)
/* So that the new RTR has its Map-Notify before it has packets. */
#define FIRST_DELAY (100 * MILLISECOND)

struct asker {
	uint64_t until;
	struct addr rloc;
	struct addr own_eid;
};

struct asked {
	struct prefix_node node;
	struct timer timer; /* the next round, or else when an asker's time may be over */
	unsigned int rounds_left;
	unsigned int count;
	struct asker *askers;
};

static void
asked_free(struct nat *nat, struct asked *asked)
{
	nat->offers.asker_count -= asked->count;
	timer_stop(&nat->timers, &asked->timer);
	prefix_tree_remove(&nat->offers.asked, &asked->node);
	free(asked->askers);
	free(asked);
}

/* The source EID names what has changed. Open Overlay Router wants its own EID in the record. */
static void
solicit(struct nat *nat, const struct prefix *eid, const struct asker *asker)
{
	const struct prefix named = asker->own_eid.family != FAMILY_NONE
					    ? prefix_host(eid->iid, &asker->own_eid)
					    : *eid;
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	if (!reply_allowed(nat->core, &asker->rloc) ||
	    !core_begin_request(nat->core, &request, &asker->rloc, &named))
		return;
	request.source_eid = *eid;
	map_request_write(&w, LISP_REQUEST_SMR | LISP_REQUEST_NO_REPLY, core_random(nat->core),
			  &request);
	core_send(nat->core, NULL, &asker->rloc, LISP_CONTROL_PORT, &w, COUNTER_SMRS_SENT);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct asked *asked = OWNER(timer, struct asked, timer);
	const unsigned int before = asked->count;
	struct nat *nat = owner;
	uint64_t next = NEVER;

	asked->count = 0;
	for (const struct asker *a = asked->askers; a < asked->askers + before; a++) {
		if (a->until <= nat->core->now)
			continue;
		if (asked->rounds_left > 0)
			solicit(nat, &asked->node.prefix, a);
		next = MIN(next, a->until);
		asked->askers[asked->count++] = *a;
	}
	nat->offers.asker_count -= before - asked->count;
	if (asked->rounds_left > 0 && --asked->rounds_left > 0)
		next = nat->core->now + INTERVAL;
	if (asked->count > 0)
		timer_start(&nat->timers, timer, next, on_timer);
	else
		asked_free(nat, asked);
}

/* Its own place, a new one, or that of whoever would leave first. NULL if there is none. */
static struct asker *
find_place(struct nat *nat, struct asked *asked, const struct addr *rloc)
{
	struct asker *first = asked->askers, *more = NULL;

	for (unsigned int i = 0; i < asked->count; i++) {
		struct asker *a = &asked->askers[i];

		if (addr_equal(&a->rloc, rloc))
			return a;
		first = a->until < first->until ? a : first;
	}
	if (asked->count < ASKERS_PER_PREFIX && nat->offers.asker_count < ASKERS_MAX)
		more = reallocarray(asked->askers, asked->count + 1, sizeof(*more));
	if (more != NULL) {
		asked->askers = more;
		nat->offers.asker_count++;
		first = &more[asked->count++];
	} else {
		nat->core->counters[COUNTER_ASKERS_FORGOTTEN]++;
	}
	if (first != NULL)
		*first = (struct asker){.rloc = *rloc};
	return first;
}

void
askers_note(struct nat *nat, const struct prefix *eid, const struct addr *rloc,
	    const struct addr *own_eid, uint64_t duration)
{
	struct asked *asked = OWNER(prefix_tree_open(&nat->offers.asked, eid, sizeof(*asked)),
				    struct asked, node);
	struct asker *asker = asked != NULL ? find_place(nat, asked, rloc) : NULL;

	if (asker == NULL) {
		if (asked != NULL)
			asked_free(nat, asked);
		return;
	}
	asker->until = MAX(asker->until, nat->core->now + duration);
	if (own_eid->family != FAMILY_NONE)
		asker->own_eid = *own_eid;
	if (!timer_running(&asked->timer))
		timer_start(&nat->timers, &asked->timer, asker->until, on_timer);
}

void
askers_tell(struct nat *nat, const struct prefix *eid)
{
	struct asked *asked = OWNER(prefix_tree_find(&nat->offers.asked, eid), struct asked, node);

	if (asked == NULL)
		return;
	/* A site that flaps waits for the round that is due anyway. */
	if (asked->rounds_left == 0)
		timer_start(&nat->timers, &asked->timer, nat->core->now + FIRST_DELAY, on_timer);
	asked->rounds_left = ROUNDS;
}

void
askers_clear(struct nat *nat)
{
	PREFIX_TREE_FOREACH(node, &nat->offers.asked)
		asked_free(nat, OWNER(node, struct asked, node));
}
