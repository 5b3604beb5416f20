/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The stages' common case with vector instructions, where the CPU has them.
 *
 * The scalar stages define what a worker does. These do the same to a batch in which nothing is
 * unusual, byte for byte. They drop no packet and count no reason: each looks at the whole batch
 * first, and if it returns false it has changed no packet, and the scalar stage goes on.
 */
#pragma once

#include "datapath/worker.h"

/* With fewer packets, most lanes would work for nothing. */
#define VECTOR_BATCH_MIN 4

struct batch;

/* A batch's IP headers, a field to an array. Words are as they lie in the packet. */
struct columns {
	uint32_t words[3][BURST];
	rte_be32_t src[BURST]; /* these two for IPv4 only */
	rte_be32_t dst[BURST];
	uint32_t len[BURST];
	uint32_t hash[BURST];
	/* By kind, for so many of the tries: the lookups of dst that the input has begun. */
	struct trie_walk walks[TRIE_MAPPINGS + 1];
	unsigned int begun;
} __rte_cache_aligned;

struct vector_path {
	/* Fills the columns of a batch that a scalar stage has made or changed. */
	void (*read)(const struct worker *w, struct batch *batch, bool ipv6);
	bool (*input)(struct worker *w, const struct ingress *ingress,
		      const struct instance *instance, struct rte_mbuf **mbufs, unsigned int count);
	void (*lookup_ipv4)(const struct worker *w, const struct batch *batch, enum trie_kind kind,
			    size_t offset, uint32_t *leaves);
	void (*lookup_ipv6)(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
			    size_t offset, unsigned int count, uint32_t *leaves);
	bool (*forward)(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6);
	/* It takes every batch, and leaves the unusual ones to encap_each(). */
	void (*encap)(struct worker *w, const struct batch *batch, bool ipv6);
	bool (*decap)(struct worker *w, const struct batch *batch, bool ipv6);
};

extern const struct vector_path vector_avx2;
