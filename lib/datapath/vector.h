/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The path of a burst's ordinary packets, with vector instructions.
 *
 * The scalar stages define what a worker does, and this does the same, byte for byte. It drops no
 * packet and counts no reason: an odd packet goes through input_packet(), unchanged and in its
 * turn.
 */
#pragma once

#include "datapath/worker.h"
#include "table/trie_walk.h"

/* With fewer packets, most lanes would work for nothing. */
#define VECTOR_BURST_MIN 4

struct vector_path {
	/* Disposes of all the packets. Returns how many of them were odd. */
	unsigned int (*input)(struct worker *w, uint16_t port, struct rte_mbuf **mbufs,
			      unsigned int count);
};

SIMD_DECLARE(const struct vector_path, vector_path);
