/* SPDX-License-Identifier: BSD-3-Clause */
/* A whole router on one ring port, with a store. Unlike rigs, several fit in one process. */
#pragma once

#include <time.h>

#include "test/support/rig.h"

/* The most packets that wait in either direction. */
#define NODE_RING_SIZE 1024

struct node {
	struct rig rig;
	struct addr addr;
	struct rte_ring *rx;
	struct rte_ring *tx;
	uint16_t port;
};

/* A packet that a node has sent. udp points into frame. */
struct output {
	struct frame frame;
	struct datagram udp;
};

/* Its RLOC is in 192.0.2.0/24, and the default route leads to the benchmark. */
void node_open(struct node *node, const char *name, const char *rloc);
void node_command(struct node *node, const char *format, ...) __attribute__((format(printf, 2, 3)));
uint64_t node_counter(const struct node *node, enum counter counter);

void node_put(struct node *node, const void *frame, size_t len);
void node_put_datagram(struct node *node, const struct datagram *datagram);
/* An Encapsulated Map-Request. */
void node_put_request(struct node *node, struct addr itr, struct addr eid, uint64_t nonce,
		      uint32_t ecm_flags);
/* Passes over all but UDP. */
bool node_take(struct node *node, struct output *output);

/* One round, after the router's clock has gone on by so much. */
unsigned int node_poll(struct node *node, uint64_t elapsed);
/* One round, on the real clock. */
unsigned int node_poll_now(struct node *node);
/* Polls until there is nothing to do. Returns the CPU time, by which the router's clock goes on. */
uint64_t node_run(struct node *node);

uint64_t clock_read(clockid_t clock);
/* Reads a message, or with an ECM the one inside, and exits unless it has that type. */
void expect_message(struct message *message, const struct datagram *udp, enum lisp_type type);
