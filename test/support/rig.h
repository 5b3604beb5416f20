/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A whole router inside the test's process, on one lcore and a virtual clock. Its ports are rings,
 * so a test decides exactly what is in a burst and when a queue is full.
 */
#pragma once

#include "commands/call.h"
#include "router/router.h"
#include "test/support/frames.h"

#define RIG_PORTS 2
#define RIG_RING_SIZE 1024

struct rig {
	struct router *router;
	struct config config;
	uint64_t now;
	struct error error; /* of the last command that failed */
	char state_dir[32]; /* its own, and in memory, so that no test waits for a disk */
};

/* Starts EAL with no huge pages and one lcore, unless it is running. */
void rig_start_eal(void);
/* Has ports p0 and p1, and then whatever the lines of commands say. */
void rig_open(struct rig *rig, const char *commands);
void rig_close(struct rig *rig);
int rig_command(struct rig *rig, const char *line);
/* Lines that each end with a newline, and that must not fail. */
void rig_configure(struct rig *rig, const char *lines);

struct rte_mbuf *rig_mbuf(const struct rig *rig, unsigned int port, const struct frame *frame);
void rig_put_mbuf(unsigned int port, struct rte_mbuf *mbuf);
void rig_put(const struct rig *rig, unsigned int port, const struct frame *frame);
/* Polls until there is nothing to do, and again after each 10 ms of the given time. */
void rig_run(struct rig *rig, uint64_t duration);
/* The same in one step, as if the lcore had been away. */
void rig_leap(struct rig *rig, uint64_t duration);
struct rte_mbuf *rig_take_mbuf(unsigned int port);
bool rig_take(unsigned int port, struct frame *frame);
/* Frees what a port has sent, and returns how much that was. */
unsigned int rig_drain(unsigned int port);

/* True if every packet is accounted for, and every buffer is back or held. */
bool rig_balanced(const struct rig *rig);
