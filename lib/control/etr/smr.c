/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * When a prefix of the database changes, its peers are told: the RLOCs that we sent packets to in
 * the last minute, the ITRs that we answered within the TTL, and the configured PITRs. An SMR has
 * no acknowledgement, so each is sent three times, three seconds apart.
 *
 * Workers keep no record of when they used a tunnel. This file compares the tunnels' counters every
 * half minute, and once more before a change is announced.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/etr/etr.h"

#define INTERVAL (LISP_SMR_INTERVAL_S * SECOND)
/* So that the Map-Server has the change before anyone asks it. */
#define FIRST_DELAY (100 * MILLISECOND)
#define ROUNDS 3
#define ATTEMPTS_MAX 20
/* One in three seconds to a peer, as the RFC suggests, would take minutes for a large site. */
#define PER_PEER_INTERVAL (100 * MILLISECOND)
#define PER_PEER_BURST 10
#define COUNT_INTERVAL (30 * SECOND)
#define RECENT MINUTE
#define REMINDERS_QUICK 10
/* Anyone can forge a tunnel packet, and so have us send an SMR of the same size to its source. */
#define STRAYS_PER_SECOND 100
/* Longer than the probes last that those SMRs cause, or the two would keep each other going. */
#define PROBER_PAUSE (4 * SECOND)

struct peer {
	struct prefix_node node;
	uint64_t until;
	bool configured;
	struct rate rate;
	struct rate stray_rate; /* its own, so that many changes delay no repair of a live flow */
	uint64_t reminded_at;
	unsigned int reminders;
	uint64_t prober_told_at;
};

struct change {
	struct prefix_node node;
	struct timer timer;
	unsigned int rounds;
	unsigned int attempts;
};

static struct peer *
peer_of(const struct prefix_node *node)
{
	return OWNER(node, struct peer, node);
}

static struct peer *
open_peer(struct etr *etr, const struct addr *addr, bool beyond_limit)
{
	struct prefix host = prefix_host(0, addr);

	if (etr->smr.peers.count >= SMR_PEERS_MAX && !beyond_limit)
		return peer_of(prefix_tree_find(&etr->smr.peers, &host));
	return peer_of(prefix_tree_open(&etr->smr.peers, &host, sizeof(struct peer)));
}

static void
keep_until(struct peer *peer, uint64_t until)
{
	if (peer != NULL)
		peer->until = MAX(peer->until, until);
}

void
smr_note_peer(struct etr *etr, const struct addr *addr, uint64_t duration)
{
	keep_until(open_peer(etr, addr, false), etr->core->now + duration);
}

/* Anyone can ask, and fill the list. Those that we really send to are let in beyond its limit. */
void
smr_note_traffic(struct etr *etr, const struct addr *addr)
{
	keep_until(open_peer(etr, addr, true), etr->core->now + RECENT);
}

static void
count_traffic(struct etr *etr)
{
	etr->smr.counted_at = etr->core->now;
	PREFIX_TREE_FOREACH(node, &etr->smr.peers) {
		if (!peer_of(node)->configured && peer_of(node)->until <= etr->core->now) {
			prefix_tree_remove(&etr->smr.peers, node);
			free(node);
		}
	}
	if (etr->core->roles & ROLE_ETR)
		etr->hooks->report_traffic(etr);
}

static void
on_count_timer(void *owner, struct timer *timer)
{
	struct etr *etr = owner;

	count_traffic(etr);
	timer_start(&etr->timers, timer, etr->core->now + COUNT_INTERVAL, on_count_timer);
}

static bool
has_legacy_server(const struct etr *etr)
{
	const struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		if (server->legacy)
			return true;
	return false;
}

/* Routers of RFC 6830's time want one of their own prefixes in the record. */
static bool
solicit_within(struct etr *etr, struct peer *peer, struct rate *rate, const struct prefix *eid)
{
	const struct addr *to = &peer->node.prefix.addr;
	struct prefix named = *eid;
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	if (has_legacy_server(etr))
		etr->hooks->find_eid_behind(etr, to, &named);
	if (!rate_take(rate, etr->core->now, PER_PEER_INTERVAL, PER_PEER_BURST))
		return false;
	if (core_begin_request(etr->core, &request, to, &named)) {
		request.source_eid = *eid;
		map_request_write(&w, LISP_REQUEST_SMR | LISP_REQUEST_NO_REPLY,
				  core_random(etr->core), &request);
		core_send(etr->core, NULL, to, LISP_CONTROL_PORT, &w, COUNTER_SMRS_SENT);
	}
	return true;
}

static bool
solicit(struct etr *etr, struct peer *peer, const struct prefix *eid)
{
	return solicit_within(etr, peer, &peer->rate, eid);
}

static void
on_change_timer(void *owner, struct timer *timer)
{
	struct change *change = OWNER(timer, struct change, timer);
	struct etr *etr = owner;
	bool all_told = true;

	/* The entry outlasts its last round by an interval, which limits a prefix that flaps. */
	if (change->rounds == ROUNDS || change->attempts++ == ATTEMPTS_MAX ||
	    !(etr->core->roles & ROLE_ETR)) {
		prefix_tree_remove(&etr->smr.changes, &change->node);
		free(change);
		return;
	}
	if (etr->core->now - etr->smr.counted_at >= FIRST_DELAY)
		count_traffic(etr);
	PREFIX_TREE_FOREACH(node, &etr->smr.peers)
		all_told &= solicit(etr, peer_of(node), &change->node.prefix);
	/* With nobody to tell there is nothing to limit, and the next change may go at once. */
	change->rounds = etr->smr.peers.count > 0 ? change->rounds + all_told : ROUNDS;
	timer_start(&etr->timers, timer, etr->core->now + (etr->smr.peers.count > 0 ? INTERVAL : 0),
		    on_change_timer);
}

void
smr_changed(struct etr *etr, const struct prefix *eid)
{
	struct change *change = OWNER(prefix_tree_open(&etr->smr.changes, eid, sizeof(*change)),
				      struct change, node);

	if (change == NULL)
		return;
	change->rounds = change->attempts = 0;
	if (!timer_running(&change->timer))
		timer_start(&etr->timers, &change->timer, etr->core->now + FIRST_DELAY,
			    on_change_timer);
}

void
smr_remind(struct etr *etr, const struct addr *addr, const struct prefix *eid)
{
	struct peer *peer = open_peer(etr, addr, false);
	uint64_t pause = LISP_REQUEST_HOLD_S * SECOND;

	if (peer == NULL)
		return;
	if (etr->core->now - peer->reminded_at > 2 * pause)
		peer->reminders = 0;
	else if (etr->core->now - peer->reminded_at <
		 (peer->reminders <= REMINDERS_QUICK ? INTERVAL : pause))
		return;
	keep_until(peer, etr->core->now + RECENT);
	peer->reminded_at = etr->core->now;
	peer->reminders++;
	solicit(etr, peer, eid);
}

void
smr_tell_sender(struct etr *etr, const struct addr *rloc, const struct prefix *eid)
{
	struct peer *peer;

	if (!(etr->core->roles & ROLE_ETR) || !addr_is_routable(rloc) ||
	    !rate_allow(&etr->smr.stray_rate, etr->core->now, STRAYS_PER_SECOND))
		return;
	peer = open_peer(etr, rloc, false);
	if (peer != NULL)
		solicit_within(etr, peer, &peer->stray_rate, eid);
}

void
smr_take_stray(struct etr *etr, const struct addr *rloc, const struct prefix *eid)
{
	if (prefix_tree_match(&etr->database.tree, eid) == NULL)
		smr_tell_sender(etr, rloc, eid);
}

void
smr_take_probe(struct etr *etr, const struct addr *addr, const struct prefix *probed)
{
	struct database_entry *first = TAILQ_FIRST(&etr->database.unreachable), *entry = first;
	struct peer *peer = first != NULL ? open_peer(etr, addr, false) : NULL;

	if (peer == NULL || etr->core->now - peer->prober_told_at < PROBER_PAUSE)
		return;
	peer->prober_told_at = etr->core->now;
	/* In turn, in case there are more than one burst. */
	do {
		if (!prefix_equal(&entry->node.prefix, probed) &&
		    !solicit(etr, peer, &entry->node.prefix))
			break;
		TAILQ_REMOVE(&etr->database.unreachable, entry, unreachable_link);
		TAILQ_INSERT_TAIL(&etr->database.unreachable, entry, unreachable_link);
		entry = TAILQ_FIRST(&etr->database.unreachable);
	} while (entry != first);
}

int
smr_add_pitr(struct etr *etr, const struct addr *addr)
{
	struct peer *peer = open_peer(etr, addr, true);

	if (peer == NULL)
		return -1;
	peer->configured = true;
	return 0;
}

void
smr_del_pitr(struct etr *etr, const struct addr *addr)
{
	open_peer(etr, addr, true)->configured = false;
}

void
smr_init(struct etr *etr)
{
	timer_start(&etr->timers, &etr->smr.count_timer, 0, on_count_timer);
}

void
smr_fini(struct etr *etr)
{
	PREFIX_TREE_FOREACH(node, &etr->smr.changes)
		timer_stop(&etr->timers, &OWNER(node, struct change, node)->timer);
	prefix_tree_clear(&etr->smr.changes, free);
	prefix_tree_clear(&etr->smr.peers, free);
}
