/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A worker receives, forwards and transmits packets in bursts, to completion. It takes no lock,
 * makes no system call, and writes no cache line that another worker writes.
 */
#pragma once

#include "datapath/channel.h"
#include "datapath/stats.h"
#include "datapath/traced.h"
#include "table/tables.h"

#define BURST 64
#define WORKER_RX_QUEUES_MAX 256
#define WORKER_HELD_MAX 2048
#define WORKER_GROUP_HELD_MAX 256
#define WORKER_FRAGMENTS_MAX 1024
#define WORKER_HANDOFF_SIZE 1024

/* How a worker transmits on one port. With neither a queue nor a handoff the port is absent. */
struct tx_plan {
	bool has_queue;
	bool keep_alive; /* call the driver on every round, as LACP needs */
	bool takes_chains; /* frames in two segments */
	uint16_t queue;
	/*
	 * For a port with fewer queues than there are workers. A worker with no queue of its own
	 * fills this ring, and the owner of a queue drains it.
	 */
	struct rte_ring *handoff;
};

/* A worker's queues. It is replaced as a whole, under RCU. */
struct worker_plan {
	unsigned int rx_count;
	struct {
		uint16_t port;
		uint16_t queue;
	} rx[WORKER_RX_QUEUES_MAX];
	unsigned int port_limit; /* above every port that has ever been in use */
	struct tx_plan tx[RTE_MAX_ETHPORTS];
};

struct worker;

/* Stands in for input_burst() of stage.h while it is set, to look at packets or to refuse them. */
struct inspector {
	void (*burst)(const struct inspector *inspector, struct worker *worker, uint16_t port,
		      struct rte_mbuf **mbufs, unsigned int count);
};

/* jumbo_pool is for reassembled packets that outgrow their port's buffers. */
struct worker *worker_new(const struct tables *tables, struct rte_mempool *jumbo_pool,
			  unsigned int lcore);
void worker_free(struct worker *worker);

/*
 * One round over the rings and queues. Returns how much there was to do. The caller is online for
 * RCU, and is quiescent between two calls.
 */
unsigned int worker_poll(struct worker *worker, uint64_t now);
/* After a round, and before it is quiescent: has its queues free what they have sent, if they can.
 */
void worker_reclaim(struct worker *worker);

/* For the control lcore. */
void worker_set_plan(struct worker *worker, const struct worker_plan *plan);
/* NULL removes it. The old one is in use until a grace period has passed. */
void worker_set_inspector(struct worker *worker, const struct inspector *inspector);
void worker_set_jumbo_pool(struct worker *worker, struct rte_mempool *jumbo_pool);
struct channel *worker_channel(struct worker *worker);
const struct stats *worker_stats(const struct worker *worker);
struct path_stats *worker_path_stats(struct worker *worker, uint32_t path);
const struct traced_packets *worker_traced(const struct worker *worker);
unsigned int worker_held(const struct worker *worker);
