/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A memif server for one client, with one ring each way. DPDK's server copies each packet twice,
 * and would be slower than the router that it feeds. This one works in the client's buffers.
 */
#pragma once

#include <stdint.h>

#include <rte_common.h>

#define MEMIF_REGIONS 16

struct memif_descriptor {
	uint16_t flags;
	uint16_t region;
	uint32_t length;
	uint32_t offset;
	uint32_t metadata;
};

/* The client moves the head and the server the tail, whichever way the packets go. */
struct memif_ring {
	uint32_t cookie;
	uint16_t flags;
	uint16_t head;
	uint16_t tail __rte_cache_aligned;
	struct memif_descriptor slots[] __rte_cache_aligned;
};

struct memif_queue {
	struct memif_ring *ring;
	uint16_t mask;
	uint16_t tail; /* as the ring has it, but in a cache line that the client does not read */
};

struct memif {
	uint8_t *regions[MEMIF_REGIONS];
	struct memif_queue to_client;
	struct memif_queue from_client;
};

/* Returns once a client has connected to the socket, and exits if that fails. */
void memif_serve(struct memif *memif, const char *path);

/* Of the empty buffers or the packets that the client has offered. */
static inline unsigned int
memif_count(const struct memif_queue *queue)
{
	return (uint16_t)(__atomic_load_n(&queue->ring->head, __ATOMIC_ACQUIRE) - queue->tail);
}

static inline struct memif_descriptor *
memif_slot(const struct memif_queue *queue, unsigned int i)
{
	return &queue->ring->slots[(queue->tail + i) & queue->mask];
}

static inline uint8_t *
memif_buffer(const struct memif *memif, const struct memif_descriptor *slot)
{
	return memif->regions[slot->region] + slot->offset;
}

/* Gives so many slots back to the client. */
static inline void
memif_advance(struct memif_queue *queue, unsigned int count)
{
	queue->tail += count;
	if (count > 0)
		__atomic_store_n(&queue->ring->tail, queue->tail, __ATOMIC_RELEASE);
}
