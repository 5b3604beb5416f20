/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/multicast/multicast.h"

#define NOTIFIES 3
#define RETRY_INTERVAL SECOND
#define NOTIFY_INTERVAL (100 * MICROSECOND)

static int
compare_itrs(const struct source_itr *a, const struct source_itr *b)
{
	return sg_compare(&a->sg, &b->sg) ?: addr_compare(&a->addr, &b->addr);
}

TREE_FUNCTIONS(source_itr_tree, source_itr, link, compare_itrs)

static struct source_itr *
itr_find(struct multicast *m, const struct source_group *sg, const struct addr *addr)
{
	return RB_FIND(source_itr_tree, &m->itrs.tree,
		       &((struct source_itr){.sg = *sg, .addr = *addr}));
}

static struct source_itr *
itr_open(struct multicast *m, const struct source_group *sg, const struct addr *addr)
{
	struct source_itr *itr = itr_find(m, sg, addr);

	if (itr != NULL || m->itrs.count == SOURCE_ITRS_MAX || (itr = malloc(sizeof(*itr))) == NULL)
		return itr;
	*itr = (struct source_itr){.sg = *sg, .addr = *addr};
	RB_INSERT(source_itr_tree, &m->itrs.tree, itr);
	m->itrs.count++;
	return itr;
}

static void
itr_free(struct multicast *m, struct source_itr *itr)
{
	timer_stop(&m->timers, &itr->timer);
	RB_REMOVE(source_itr_tree, &m->itrs.tree, itr);
	m->itrs.count--;
	free(itr);
}

/* It has no key unless the ITR is of the source's site. */
static struct keyed_peer
peer_of(const struct multicast *m, const struct source_itr *itr)
{
	const struct prefix source = sg_source(&itr->sg);
	struct keyed_peer peers[KEYED_PEERS_MAX];

	for (unsigned int i = m->hooks->source_site(m, &source, peers); i-- > 0;)
		if (addr_equal(&peers[i].addr, &itr->addr))
			return peers[i];
	return (struct keyed_peer){itr->addr};
}

static void
notify(struct multicast *m, const struct source_itr *itr)
{
	const struct keyed_peer peer = peer_of(m, itr);
	const struct authentication fields =
		peer.key != NULL ? auth_fields(peer.key, peer.form) : (struct authentication){0};
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct replication_record made;

	merged_list_record(m, &itr->sg, &made);
	made.record.padded = itr->padded;
	map_register_begin(&w, LISP_MAP_NOTIFY, 0, itr->nonce, &fields);
	if (message_add_record(&w, &made.record) && reply_allowed(m->core, &itr->addr) &&
	    (peer.key == NULL || auth_sign(&w, w.len, peer.key, peer.form)))
		core_send(m->core, NULL, &itr->addr, LISP_CONTROL_PORT, &w,
			  COUNTER_LIST_NOTIFIES_SENT);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct source_itr *itr = OWNER(timer, struct source_itr, timer);
	struct multicast *m = owner;

	if (itr->notifies_left == 0) {
		itr_free(m, itr);
		return;
	}
	notify(m, itr);
	itr->notify_is_next = false;
	timer_start(&m->timers, timer,
		    --itr->notifies_left > 0 ? m->core->now + RETRY_INTERVAL : itr->expires_at,
		    on_timer);
}

static void
settle(struct multicast *m, struct source_itr *itr)
{
	itr->notifies_left = 0;
	itr->notify_is_next = false;
	timer_start(&m->timers, &itr->timer, itr->expires_at, on_timer);
}

/* An RTR's change may reach the whole table. That has its own queue, and so delays no join. */
static void
tell(struct multicast *m, struct source_itr *itr, bool wide)
{
	itr->notifies_left = NOTIFIES;
	itr->nonce = core_random(m->core);
	if (!itr->notify_is_next)
		timer_start(&m->timers, &itr->timer,
			    multicast_pace(m, &m->itrs.last_notify[wide], NOTIFY_INTERVAL),
			    on_timer);
	itr->notify_is_next = true;
}

/*
 * The answer may be lost, but then the ITR asks again. This may also be an old request that comes
 * late, so what the ITR has still to be told stands until it has been sent once.
 */
void
source_itr_has_asked(struct multicast *m, const struct source_group *sg, const struct addr *addr,
		     bool padded)
{
	struct source_itr *itr = itr_open(m, sg, addr);

	if (itr == NULL)
		return;
	itr->padded = padded;
	itr->expires_at = m->core->now + MULTICAST_TTL_MIN * MINUTE;
	if (!itr->notify_is_next)
		settle(m, itr);
}

static bool
may_reach(const struct source_group *sg, const struct source_itr *itr)
{
	const struct prefix groups = sg_group(sg), group = sg_group(&itr->sg);

	/* The sources of one group are in order, so a prefix of them ends at the first outside. */
	return groups.len == addr_bits(&groups.addr) ? sg_contains(sg, &itr->sg)
						     : prefix_contains(&groups, &group);
}

void
source_itrs_tell(struct multicast *m, const struct source_group *sg)
{
	const struct prefix source = sg_source(sg);
	struct keyed_peer peers[KEYED_PEERS_MAX];
	unsigned int count = source.len > 0 ? m->hooks->source_site(m, &source, peers) : 0;

	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the tree keeps each */
	while (count > 0)
		itr_open(m, sg, &peers[--count].addr);
	for (struct source_itr *itr =
		     RB_NFIND(source_itr_tree, &m->itrs.tree, &(struct source_itr){.sg = *sg});
	     itr != NULL && may_reach(sg, itr); itr = RB_NEXT(source_itr_tree, NULL, itr))
		if (sg_contains(sg, &itr->sg))
			tell(m, itr, sg->group_len < addr_bits(&sg->group));
}

bool
source_itr_acknowledged(struct multicast *m, const struct message *ack, const struct addr *from)
{
	const struct source_group sg = multicast_subject(ack);
	struct source_itr *itr = itr_find(m, &sg, from);
	struct auth_form form;

	if (itr != NULL && itr->notifies_left > 0 && ack->nonce == itr->nonce &&
	    auth_verify(ack, keychain_find(peer_of(m, itr).keys, ack->auth.key_id), &form))
		settle(m, itr);
	return sg.group.family != FAMILY_NONE;
}

void
source_itrs_clear(struct multicast *m)
{
	struct source_itr *itr, *next;

	RB_FOREACH_SAFE(itr, source_itr_tree, &m->itrs.tree, next)
		itr_free(m, itr);
}
