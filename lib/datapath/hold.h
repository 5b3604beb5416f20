/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Packets that wait for a mapping or a neighbor, in a queue for each destination.
 *
 * A queue is also the record that the control lcore was asked, so a flood to one destination
 * costs one report a second. While a destination has a queue its new packets join it, even if the
 * tables could already forward them: that keeps them in order with no help from the writer.
 *
 * To release a queue is to route its packets again. Those that still cannot leave come back.
 */
#pragma once

#include <rte_hash.h>
#include <rte_hash_crc.h>

#include "base/rate.h"
#include "datapath/worker.h"

#define HOLD_QUEUES 1024
#define HOLD_QUEUE_LEN 64
#define HOLD_FILTER_SIZE 8192
#define HOLD_SOURCE_BUCKETS 4096
#define HOLD_POLICED_SIZE 65536

struct packet;

enum wait {
	WAIT_NOTHING,
	WAIT_MAPPING,
	WAIT_HOST, /* on a connected subnet: the control lcore must be asked */
	WAIT_GATEWAY, /* the control lcore is at it already */
};

struct held {
	STAILQ_ENTRY(held) link;
	struct rte_mbuf *mbuf;
	enum origin origin;
	uint32_t policy;
};
STAILQ_HEAD(held_list, held);

struct hold_queue {
	TAILQ_ENTRY(hold_queue) link; /* in order of review_at */
	struct prefix dst;
	const struct instance *instance;
	struct held_list packets;
	unsigned int count;
	enum wait wait;
	bool refused; /* the answer came, and gave the packets no way out */
	uint64_t routed_until; /* no mapping came, and packets go by route without waiting again */
	uint64_t since;
	uint64_t ask_at;
	uint64_t review_at;
};

struct hold {
	unsigned int packets;
	struct rte_hash *index;
	TAILQ_HEAD(, hold_queue) queues;
	struct held_list free_list;
	/* Counts the queues by hash, so that most packets skip the index. */
	uint16_t filter[HOLD_FILTER_SIZE];
	/* Polices new misses by a hash of their source, so that one scanner does not take all. */
	struct rate sources[HOLD_SOURCE_BUCKETS];
	struct rate first_misses;
	uint16_t policed[HOLD_POLICED_SIZE]; /* the other half of those destinations' hashes */
	struct hold_queue slots[HOLD_QUEUES];
	struct held storage[WORKER_HELD_MAX];
};

static inline uint32_t
hold_hash(const struct prefix *dst)
{
	return rte_hash_crc(dst, sizeof(*dst), 0);
}

int hold_init(struct hold *hold, int socket);
void hold_fini(struct hold *hold);

struct prefix hold_key(const struct packet *p);
void hold_packet(struct worker *w, const struct packet *p, enum wait wait);
/* Queues a packet if others to its destination are waiting. */
bool hold_behind(struct worker *w, const struct packet *p);
/* False only if hold_behind() would not take a packet with that IP header. */
bool hold_may_have_queue(const struct worker *w, uint32_t iid, const uint8_t *ip);

void hold_notice(struct worker *w, const struct notice *notice);
/* Retries and expires a few queues, and returns how many. */
unsigned int hold_review(struct worker *w);
