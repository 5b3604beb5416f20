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

#include "control/control.h"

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

struct peer {
	struct prefix_node node;
	uint64_t until;
	bool configured;
	struct rate rate;
	uint64_t reminded_at;
	unsigned int reminders;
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
open_peer(struct control *c, const struct addr *addr, bool beyond_limit)
{
	struct prefix host = prefix_host(0, addr);

	if (c->smr.peers.count >= SMR_PEERS_MAX && !beyond_limit)
		return peer_of(prefix_tree_find(&c->smr.peers, &host));
	return peer_of(prefix_tree_open(&c->smr.peers, &host, sizeof(struct peer)));
}

static void
keep_until(struct peer *peer, uint64_t until)
{
	if (peer != NULL)
		peer->until = MAX(peer->until, until);
}

void
smr_note_peer(struct control *c, const struct addr *addr, uint64_t duration)
{
	keep_until(open_peer(c, addr, false), c->now + duration);
}

/* Anyone can ask, and fill the list. Those that we really send to are let in beyond its limit. */
static void
count_traffic(struct control *c)
{
	c->smr.counted_at = c->now;
	PREFIX_TREE_FOREACH(node, &c->smr.peers) {
		if (!peer_of(node)->configured && peer_of(node)->until <= c->now) {
			prefix_tree_remove(&c->smr.peers, node);
			free(node);
		}
	}
	if (!(c->roles & ROLE_ETR))
		return;
	for (struct rloc *rloc = rloc_seek(c, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		uint64_t packets = c->ops->tunnel_packets(c->io, rloc);

		if (packets != rloc->counted_packets)
			keep_until(open_peer(c, &rloc->addr, true), c->now + RECENT);
		rloc->counted_packets = packets;
	}
}

static void
on_count_timer(void *owner, struct timer *timer)
{
	struct control *c = owner;

	count_traffic(c);
	timer_start(&c->timers, timer, c->now + COUNT_INTERVAL, on_count_timer);
}

static bool
has_legacy_server(const struct control *c)
{
	const struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link)
		if (server->legacy)
			return true;
	return false;
}

/* Routers of RFC 6830's time want one of their own prefixes in the record. */
static bool
solicit(struct control *c, struct peer *peer, const struct prefix *eid)
{
	const struct addr *to = &peer->node.prefix.addr;
	struct rloc *rloc = has_legacy_server(c) ? rloc_find(c, to) : NULL;
	struct prefix named = rloc != NULL ? rloc_next_eid(rloc) : *eid;
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct map_request request;

	if (!rate_take(&peer->rate, c->now, PER_PEER_INTERVAL, PER_PEER_BURST))
		return false;
	if (control_begin_request(c, &request, to, &named)) {
		request.source_eid = *eid;
		map_request_write(&w, LISP_REQUEST_SMR | LISP_REQUEST_NO_REPLY, control_random(c),
				  &request);
		control_send(c, NULL, to, LISP_CONTROL_PORT, &w);
		c->counters[COUNTER_SMRS_SENT]++;
	}
	return true;
}

static void
on_change_timer(void *owner, struct timer *timer)
{
	struct change *change = OWNER(timer, struct change, timer);
	struct control *c = owner;
	bool all_told = true;

	/* The entry outlasts its last round by an interval, which limits a prefix that flaps. */
	if (change->rounds == ROUNDS || change->attempts++ == ATTEMPTS_MAX ||
	    !(c->roles & ROLE_ETR)) {
		prefix_tree_remove(&c->smr.changes, &change->node);
		free(change);
		return;
	}
	if (c->now - c->smr.counted_at >= FIRST_DELAY)
		count_traffic(c);
	PREFIX_TREE_FOREACH(node, &c->smr.peers)
		all_told &= solicit(c, peer_of(node), &change->node.prefix);
	/* With nobody to tell there is nothing to limit, and the next change may go at once. */
	change->rounds = c->smr.peers.count > 0 ? change->rounds + all_told : ROUNDS;
	timer_start(&c->timers, timer, c->now + (c->smr.peers.count > 0 ? INTERVAL : 0),
		    on_change_timer);
}

void
smr_changed(struct control *c, const struct prefix *eid)
{
	struct change *change =
		OWNER(prefix_tree_open(&c->smr.changes, eid, sizeof(*change)), struct change, node);

	if (change == NULL)
		return;
	change->rounds = change->attempts = 0;
	if (!timer_running(&change->timer))
		timer_start(&c->timers, &change->timer, c->now + FIRST_DELAY, on_change_timer);
}

void
smr_remind(struct control *c, const struct addr *addr, const struct prefix *eid)
{
	struct peer *peer = open_peer(c, addr, false);
	uint64_t pause = LISP_REQUEST_HOLD_S * SECOND;

	if (peer == NULL)
		return;
	if (c->now - peer->reminded_at > 2 * pause)
		peer->reminders = 0;
	else if (c->now - peer->reminded_at <
		 (peer->reminders <= REMINDERS_QUICK ? INTERVAL : pause))
		return;
	keep_until(peer, c->now + RECENT);
	peer->reminded_at = c->now;
	peer->reminders++;
	solicit(c, peer, eid);
}

static struct learned *
learned_for(const struct control *c, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&c->map_cache.tree, eid));

	return mapping != NULL ? mapping->learned : NULL;
}

/*
 * The RFC does not say which field names what changed. The source EID does, or else the record. If
 * they agree on the address, the record also gives the length.
 */
void
smr_received(struct control *c, const struct map_request *request)
{
	const struct prefix *record = request->query_count > 0 ? &request->queries[0].eid : NULL;
	struct learned *learned = NULL;

	c->counters[COUNTER_SMRS_RECEIVED]++;
	if (record == NULL || !addr_equal(&record->addr, &request->source_eid.addr))
		learned = learned_for(c, &request->source_eid);
	if (learned == NULL && record != NULL)
		learned = learned_for(c, record);
	if (learned == NULL || (learned->solicited_at != 0 &&
				c->now - learned->solicited_at < INTERVAL - FIRST_DELAY)) {
		c->counters[COUNTER_SMRS_IGNORED]++;
		return;
	}
	learned->solicited_at = c->now;
	itr_ask(c, &learned->mapping->node.prefix, ASK_SOLICITED);
}

int
smr_add_pitr(struct control *c, const struct addr *addr)
{
	struct peer *peer = open_peer(c, addr, true);

	if (peer == NULL)
		return -1;
	peer->configured = true;
	return 0;
}

void
smr_del_pitr(struct control *c, const struct addr *addr)
{
	open_peer(c, addr, true)->configured = false;
}

void
smr_init(struct control *c)
{
	timer_start(&c->timers, &c->smr.count_timer, 0, on_count_timer);
}

void
smr_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->smr.changes)
		timer_stop(&c->timers, &OWNER(node, struct change, node)->timer);
	prefix_tree_clear(&c->smr.changes, free);
	prefix_tree_clear(&c->smr.peers, free);
}
