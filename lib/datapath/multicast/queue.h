/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A worker's multicast packets (RFC 9300 14, RFC 8378).
 *
 *	intake.c	looks a burst's up together, and keeps those that have no route yet
 *	replicate.c	makes the copies of one
 */
#pragma once

#include "base/rate.h"
#include "datapath/worker.h"
#include "table/multicast_table.h"

struct group_packet {
	struct rte_mbuf *mbuf;
	const struct instance *instance;
	uint32_t incoming;
	uint32_t policy;
	struct addr rloc; /* of the tunnel that it came out of */
};

struct multicast_queue {
	unsigned int count;
	unsigned int waiting_count;
	uint64_t review_at;
	struct rate errors;
	struct group_packet packets[BURST];
	/* In their order of arrival. */
	uint32_t waiting_hashes[WORKER_GROUP_HELD_MAX];
	struct waiting_packet {
		struct group_packet packet;
		uint64_t since;
	} waiting[WORKER_GROUP_HELD_MAX];
};

/* replicate.c */
void multicast_replicate(struct worker *w, const struct group_packet *p,
			 const struct multicast_route *route);
/* True if a copy would be lost for want of ARP or ND. */
bool multicast_awaits_neighbor(const struct worker *w, const struct multicast_route *route);
