/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Control planes on a virtual clock and a virtual network. A day passes in a millisecond, and a
 * seed replays a run exactly.
 */
#pragma once

#include "control/control.h"
#include "test/support/check.h"

#define SIM_NODES_MAX 1100
#define SIM_SENT_MAX 256
#define SIM_EPOCH 1800000000
#define SIM_MOVED_MAX 16
#define SIM_STORE_DELAY MILLISECOND

struct packet {
	struct timer timer;
	uint64_t sent_at;
	struct datagram datagram;
	uint8_t data[REFERRAL_MESSAGE_MAX];
};

struct set_image {
	unsigned int users;
	uint16_t version;
	unsigned int count;
	struct {
		struct addr addr;
		struct pinhole pinhole;
		uint8_t weight;
		bool up;
	} shares[64];
};

struct route_image {
	struct prefix_node node;
	struct forwarding how;
};

/* A record on a node's disk, or on its way there. */
struct stored {
	TAILQ_ENTRY(stored) link;
	struct timer timer;
	struct node *node;
	uint64_t ticket; /* 0 once it is written */
	bool deletes;
	size_t key_len;
	size_t len;
	uint8_t bytes[];
};

/* A control plane, its disk, and what its workers would see. */
struct node {
	struct sim *sim;
	struct control *control;
	struct timer wake;
	struct addr addr;
	bool down; /* it hears nothing */
	int64_t clock_error; /* of its date, in seconds */
	struct prefix_tree table;
	struct set_image **sets; /* by handle */
	unsigned int set_count;
	unsigned int tunnels;
	bool bound_only; /* as an RTR */
	unsigned int settled;
	unsigned int logged;
	uint64_t packets; /* that every tunnel is said to have carried */
	uint32_t nonce_word; /* the last written */
	uint64_t database_word; /* the same: the version, a flag for status bits, and those */
	struct prefix
		moved[SIM_MOVED_MAX]; /* hosts that it has given up, and is about to withdraw */
	unsigned int moved_count;

	TAILQ_HEAD(, stored) disk;
	void *written; /* a tsearch() tree of its records */
	uint64_t tickets;
	bool disk_full;
};

struct sim {
	uint64_t now;
	uint64_t seed;
	uint64_t delay;
	uint64_t jitter; /* more than the gap between two packets reorders them */
	unsigned int loss_percent;
	unsigned int duplicate_percent;
	/* Sees each message before it arrives, and may alter it. It is lost on false. */
	bool (*meddle)(struct packet *packet);
	struct timer_queue events;
	struct prefix_tree owners; /* of RLOCs, during sim_run() */
	struct node *nodes[SIM_NODES_MAX];
	unsigned int node_count;
	/* All that was sent. The last SIM_SENT_MAX are kept. */
	struct packet sent[SIM_SENT_MAX];
	unsigned int sent_count;
};

struct sim *sim_new(uint64_t seed);
/* Checks that each control plane gives back all that it took. */
void sim_free(struct sim *sim);
/* The node does not probe, so that tests can count what is sent. */
struct node *sim_add(struct sim *sim, const char *rloc, unsigned int roles);
/* As after kill -9: only what is on the disk is left, and the node has to be configured again. */
void node_restart(struct node *node);
/* Before a restart. */
void node_lose_disk(struct node *node);
/* During a run, after a call into the node that may have started a timer. */
void node_schedule(struct node *node);
void sim_run(struct sim *sim, uint64_t duration);
void sim_deliver(struct node *node, const char *from, uint16_t port, const struct writer *message);

/* back is 0 for the last packet sent, 1 for the one before, and so on. */
const struct packet *sim_sent(const struct sim *sim, unsigned int back);
/* Reads it, or the message inside if it is an ECM. */
void sim_read_sent(const struct sim *sim, unsigned int back, struct message *message);

void node_add_rloc(struct node *node, const char *addr);
void node_use_resolver(struct node *node, const char *addr);
void node_own(struct node *node, const char *eid, const char *rloc, uint32_t ttl);
/* Does what a worker would with a packet. Returns NULL if it missed. */
const struct forwarding *node_packet(struct node *node, struct prefix dst);
/* Where packets go, without sending one: "miss", "action N", or the usable RLOCs and weights. */
const char *node_forwarding(const struct node *node, const char *dst);

void parse_record(const char *whole, struct record *record);
/*
 * Answers the last request with records like "10.0.0.0/8 60 192.0.2.7,1,50 192.0.2.8,2,50,down" or
 * "10.0.0.0/8 15 action=1", separated by semicolons. The number after the prefix is the TTL.
 */
void node_reply(struct node *node, const char *records);
void node_reply_with(struct node *node, uint64_t nonce, const char *records);
/* A miss and its reply. */
void node_learn(struct node *node, const char *dst, const char *records);
