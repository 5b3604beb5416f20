/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What a router registers for multicast (RFC 8378 5.1.2 and 9).
 *
 * These Map-Registers must not ask for a Map-Notify. So a change is sent three times within four
 * seconds, and what stands once a minute. Each of those steps has a queue in the order of its
 * times, which lets entries share messages.
 */
#pragma once

#include "base/timer.h"
#include "wire/replication.h"

#define REGISTER_STEPS 4

struct multicast;

struct own_entry {
	RB_ENTRY(own_entry) link;
	TAILQ_ENTRY(own_entry) queue_link;
	struct source_group sg;
	uint64_t due;
	uint32_t holders[2]; /* as an ETR, and as an RTR. With none it is being withdrawn. */
	uint8_t step;
};

struct receiver_site {
	RB_HEAD(own_entry_tree, own_entry) entries;
	TAILQ_HEAD(own_entry_queue, own_entry) queues[REGISTER_STEPS];
	size_t count;
	struct timer timer;
	struct addr rloc; /* with two in a list, the router would get each packet twice */
	uint32_t servers; /* a hash of all that is known of the Map-Servers */
	uint64_t pause_until;
};

/* They are counted. The first fails for lack of memory. */
int multicast_join(struct multicast *m, const struct source_group *sg, bool as_relay);
void multicast_leave(struct multicast *m, const struct source_group *sg, bool as_relay);
/* An RLOC has changed. */
void receiver_site_review(struct multicast *m);
void receiver_site_fini(struct multicast *m);
