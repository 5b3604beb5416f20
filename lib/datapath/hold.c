/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>

#include "datapath/stage.h"

/* Long enough for the third Map-Request, or the third ARP request, to be answered. */
#define HOLD_TIME (3 * SECOND)
#define ASK_INTERVAL SECOND
/* Makes up for a report or a notice that found its ring full. */
#define REVIEW_INTERVAL (100 * MILLISECOND)
#define REVIEWS_PER_POLL 4

int
hold_init(struct hold *hold, int socket)
{
	char name[RTE_HASH_NAMESIZE];

	TAILQ_INIT(&hold->queues);
	STAILQ_INIT(&hold->free_list);
	for (unsigned int i = 0; i < RTE_DIM(hold->storage); i++)
		STAILQ_INSERT_TAIL(&hold->free_list, &hold->storage[i], link);

	snprintf(name, sizeof(name), "%p", (void *)hold);
	hold->index = rte_hash_create(&(struct rte_hash_parameters){
		.name = name,
		.entries = HOLD_QUEUES,
		.key_len = sizeof(struct prefix),
		.hash_func = rte_hash_crc,
		.socket_id = socket,
		.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	});
	return hold->index != NULL ? 0 : -1;
}

void
hold_fini(struct hold *hold)
{
	struct hold_queue *queue;
	struct held *held;

	TAILQ_FOREACH(queue, &hold->queues, link)
		STAILQ_FOREACH(held, &queue->packets, link)
			rte_pktmbuf_free(held->mbuf);
	rte_hash_free(hold->index);
}

struct prefix
hold_key(const struct packet *p)
{
	struct addr dst = packet_dst(p);

	return prefix_host(p->instance->iid, &dst);
}

static struct hold_queue *
queue_find(struct hold *hold, const struct prefix *dst)
{
	uint32_t hash = hold_hash(dst);
	int slot;

	if (hold->filter[hash % HOLD_FILTER_SIZE] == 0)
		return NULL;
	slot = rte_hash_lookup_with_hash(hold->index, dst, hash);
	return slot >= 0 ? &hold->slots[slot] : NULL;
}

static struct packet
queue_pop(struct hold *hold, struct hold_queue *queue)
{
	struct held *held = STAILQ_FIRST(&queue->packets);

	STAILQ_REMOVE_HEAD(&queue->packets, link);
	STAILQ_INSERT_HEAD(&hold->free_list, held, link);
	queue->count--;
	hold->packets--;
	return (struct packet){held->mbuf, queue->instance, held->origin, held->policy};
}

static void
queue_push(struct worker *w, struct hold_queue *queue, const struct packet *p)
{
	struct held *held = STAILQ_FIRST(&w->hold.free_list);

	if (held == NULL || queue->count == HOLD_QUEUE_LEN) {
		drop(w, p->mbuf, DROP_HOLD_FULL);
		return;
	}
	STAILQ_REMOVE_HEAD(&w->hold.free_list, link);
	held->mbuf = p->mbuf;
	held->origin = p->origin;
	held->policy = p->policy;
	STAILQ_INSERT_TAIL(&queue->packets, held, link);
	queue->count++;
	w->hold.packets++;
}

static void
queue_fail(struct worker *w, struct hold_queue *queue, enum drop reason)
{
	while (queue->count > 0) {
		struct packet p = queue_pop(&w->hold, queue);

		reject(w, &p, reason,
		       reason == DROP_NO_NEIGHBOR ? ICMP_ERROR_HOST_UNREACHABLE : ICMP_ERROR_NONE,
		       0);
	}
}

/* A packet that then goes by route may come back, to wait for its gateway. */
static void
queue_give_up(struct worker *w, struct hold_queue *queue)
{
	for (unsigned int left = queue->count; left > 0; left--) {
		struct packet p = queue_pop(&w->hold, queue);

		if (route_may_do_without_mapping(w, &p))
			queue->routed_until = w->now + HOLD_TIME;
		route_unresolved(w, &p, DROP_UNRESOLVED);
	}
}

static void
queue_close(struct hold *hold, struct hold_queue *queue)
{
	uint32_t hash = hold_hash(&queue->dst);

	TAILQ_REMOVE(&hold->queues, queue, link);
	hold->filter[hash % HOLD_FILTER_SIZE]--;
	rte_hash_del_key_with_hash(hold->index, &queue->dst, hash);
}

/* With no room, the queue reviewed longest ago makes way: a new destination is always asked for. */
static struct hold_queue *
queue_open(struct worker *w, const struct prefix *dst, const struct instance *instance)
{
	struct hold *hold = &w->hold;
	uint32_t hash = hold_hash(dst);
	struct hold_queue *queue;
	int slot;

	while (STAILQ_EMPTY(&hold->free_list) ||
	       (slot = rte_hash_add_key_with_hash(hold->index, dst, hash)) < 0) {
		queue_fail(w, TAILQ_FIRST(&hold->queues), DROP_HOLD_FULL);
		queue_close(hold, TAILQ_FIRST(&hold->queues));
	}
	queue = &hold->slots[slot];
	*queue = (struct hold_queue){
		.dst = *dst,
		.instance = instance,
		.review_at = w->now + REVIEW_INTERVAL,
	};
	STAILQ_INIT(&queue->packets);
	TAILQ_INSERT_TAIL(&hold->queues, queue, link);
	hold->filter[hash % HOLD_FILTER_SIZE]++;
	return queue;
}

/*
 * Whatever a new queue waits for, it may push out another's. An IPv6 host can use its whole /64, so
 * that counts as one source.
 */
static bool
source_may_miss(struct worker *w, const struct packet *p)
{
	uint32_t per_second = TABLES_READ(w->tables->misses_per_source);
	struct addr src = packet_src(p);
	uint32_t hash = rte_hash_crc(src.bytes, 8, p->instance->iid);

	return per_second == 0 || rate_take(&w->hold.sources[hash % HOLD_SOURCE_BUCKETS], w->now,
					    SECOND / per_second, per_second);
}

/*
 * Forged sources get past that. But a scan moves on, while a user tries again: so first tries share
 * a part of the Map-Requests that may be sent, and the rest is left for second ones.
 */
static bool
destination_may_miss(struct worker *w, const struct prefix *dst)
{
	uint32_t per_second = TABLES_READ(w->tables->first_misses), hash = hold_hash(dst);
	uint16_t *policed = &w->hold.policed[hash % HOLD_POLICED_SIZE];

	if (per_second == 0 || *policed == hash / HOLD_POLICED_SIZE ||
	    rate_take(&w->hold.first_misses, w->now, SECOND / per_second,
		      RTE_MAX(per_second / 10, (uint32_t)HOLD_QUEUES)))
		return true;
	*policed = hash / HOLD_POLICED_SIZE;
	return false;
}

void
hold_packet(struct worker *w, const struct packet *p, enum wait wait)
{
	struct prefix dst = hold_key(p);
	struct hold_queue *queue = queue_find(&w->hold, &dst);

	if (queue == NULL &&
	    (!source_may_miss(w, p) || (wait == WAIT_MAPPING && !destination_may_miss(w, &dst)))) {
		if (wait == WAIT_MAPPING)
			route_unresolved(w, p, DROP_MISS_POLICED);
		else
			drop(w, p->mbuf, DROP_MISS_POLICED);
		return;
	}
	if (queue == NULL)
		queue = queue_open(w, &dst, p->instance);
	if (wait == WAIT_MAPPING && w->now < queue->routed_until &&
	    route_may_do_without_mapping(w, p)) {
		queue->routed_until = w->now + HOLD_TIME;
		report_seldom(w, &(struct report){.dst = dst, .src = packet_src(p)}, REPORT_MISS,
			      ASK_INTERVAL);
		route_unresolved(w, p, DROP_UNRESOLVED);
		return;
	}
	if (queue->wait != wait) {
		w->stats.slow[wait == WAIT_MAPPING ? SLOW_MISS : SLOW_NEIGHBOR]++;
		queue->wait = wait;
		queue->refused = false;
		queue->since = queue->ask_at = w->now;
	}
	if (queue->refused) {
		route_unresolved(w, p, DROP_UNRESOLVED);
		return;
	}
	if (wait != WAIT_GATEWAY && queue->ask_at <= w->now &&
	    report(w, &(struct report){.dst = dst, .src = packet_src(p)},
		   wait == WAIT_MAPPING ? REPORT_MISS : REPORT_SOLICIT))
		queue->ask_at = w->now + ASK_INTERVAL;
	queue_push(w, queue, p);
}

bool
hold_behind(struct worker *w, const struct packet *p)
{
	struct hold_queue *queue;
	struct prefix dst;

	if (w->hold.packets == 0)
		return false;
	dst = hold_key(p);
	queue = queue_find(&w->hold, &dst);
	if (queue == NULL || queue->count == 0)
		return false;
	queue_push(w, queue, p);
	return true;
}

bool
hold_may_have_queue(const struct worker *w, uint32_t iid, const uint8_t *ip)
{
	const bool ipv6 = ip[0] >> 4 == 6;
	const struct addr addr = addr_from_bytes(ipv6, ip + ip_dst_offset(ipv6));
	const struct prefix dst = prefix_host(iid, &addr);

	return w->hold.filter[hold_hash(&dst) % HOLD_FILTER_SIZE] != 0;
}

/* Once one packet comes back the others line up behind it, so the order holds. */
static void
queue_release(struct worker *w, struct hold_queue *queue)
{
	struct packet packets[HOLD_QUEUE_LEN];
	unsigned int count = queue->count;

	/* However late this is, what has gone on to wait for a neighbor does not begin again. */
	if (count > 0 && queue->routed_until != 0 && queue->wait != WAIT_MAPPING)
		queue->routed_until = w->now + HOLD_TIME;
	queue->review_at = w->now + REVIEW_INTERVAL;
	TAILQ_REMOVE(&w->hold.queues, queue, link);
	TAILQ_INSERT_TAIL(&w->hold.queues, queue, link);

	for (unsigned int i = 0; i < count; i++)
		packets[i] = queue_pop(&w->hold, queue);
	for (unsigned int i = 0; i < count; i++)
		route_packet(w, &packets[i]);
}

static void
settle_mapping(struct worker *w, const struct prefix *eid)
{
	struct hold_queue *queue = queue_find(&w->hold, eid);

	if (queue == NULL || queue->wait != WAIT_MAPPING || queue->refused ||
	    (queue->count == 0 && w->now < queue->routed_until))
		return;
	queue_release(w, queue);
	if (queue->count == 0) {
		queue_close(&w->hold, queue);
	} else if (queue->wait == WAIT_MAPPING) {
		queue->refused = true;
		queue_give_up(w, queue);
	}
}

/* The queues that wait for a neighbor go to the head of the line for review. */
static void
hasten_neighbors(struct hold *hold)
{
	struct hold_queue *queue, *next;

	for (queue = TAILQ_FIRST(&hold->queues); queue != NULL; queue = next) {
		next = TAILQ_NEXT(queue, link);
		if (queue->wait == WAIT_MAPPING || queue->review_at == 0)
			continue;
		queue->review_at = 0;
		TAILQ_REMOVE(&hold->queues, queue, link);
		TAILQ_INSERT_HEAD(&hold->queues, queue, link);
	}
}

void
hold_notice(struct worker *w, const struct notice *notice)
{
	if (notice->kind == NOTICE_MAPPING)
		settle_mapping(w, &notice->eid);
	else
		hasten_neighbors(&w->hold);
}

static void
queue_review(struct worker *w, struct hold_queue *queue)
{
	queue_release(w, queue);
	if (w->now - queue->since >= HOLD_TIME) {
		if (queue->wait == WAIT_MAPPING)
			queue_give_up(w, queue);
		else
			queue_fail(w, queue, DROP_NO_NEIGHBOR);
	}

	/* A refusal is remembered until the destination may be asked for again. */
	if (queue->count == 0 && !(queue->refused && w->now < queue->ask_at) &&
	    w->now >= queue->routed_until)
		queue_close(&w->hold, queue);
}

unsigned int
hold_review(struct worker *w)
{
	unsigned int done;

	for (done = 0; done < REVIEWS_PER_POLL; done++) {
		struct hold_queue *queue = TAILQ_FIRST(&w->hold.queues);

		if (queue == NULL || queue->review_at > w->now)
			break;
		queue_review(w, queue);
	}
	return done;
}
