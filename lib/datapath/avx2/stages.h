/* SPDX-License-Identifier: BSD-3-Clause */
/* The members of vector_avx2, and what they share. */
#pragma once

#include "datapath/avx2/headers.h"

/* The rewrites of a batch, and the first four words of each. */
struct picks {
	const struct rewrite *rewrites[BURST];
	uint32_t header_sum[BURST];
	uint32_t path[BURST];
	bool all_fit; /* each packet has a group, a hop to go, and room in its rewrite's MTU */
	bool one_format; /* all agree on outer_ipv6 and offload_checksum */
	bool one_path;
	bool one_port; /* and no VLAN */
} __rte_cache_aligned;

/* lookup.c. For an IPv4 batch that has its dst column. */
void lookups_begin(struct worker *w, struct batch *batch);
void lookup_ipv4(const struct worker *w, const struct batch *batch, enum trie_kind kind,
		 size_t offset, uint32_t *leaves);

/* picks.c. A leaf with any of the bits of unusual gets a rewrite that nothing fits. */
void picks_make(struct picks *picks, const struct worker *w, const struct batch *batch,
		uint32_t *leaves, uint32_t unusual, bool ipv6);
void picks_transmit(const struct picks *picks, struct worker *w, const struct batch *batch);

static __rte_always_inline uint64_t
port_bit(const struct batch *batch)
{
	return UINT64_C(1) << batch->mbufs[0]->port % 64;
}

/* Eight frame lengths, in the form of mbuf_set_lens(). */
static __rte_always_inline void
lanes_store_lens(uint64_t *lens, lanes len)
{
	lanes_store_pairs(lens, len, len);
}

/* One store for both lengths. It clears vlan_tci, which no offload in use reads. */
static __rte_always_inline void
mbuf_set_lens(struct rte_mbuf *mbuf, uint64_t lens)
{
	RTE_BUILD_BUG_ON(offsetof(struct rte_mbuf, data_len) !=
			 offsetof(struct rte_mbuf, pkt_len) + 4);
	store64((uint8_t *)mbuf + offsetof(struct rte_mbuf, pkt_len), lens);
}

bool input_avx2(struct worker *w, const struct ingress *ingress, const struct instance *instance,
		struct rte_mbuf **mbufs, unsigned int count);
bool forward_avx2(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6);
void encap_avx2(struct worker *w, const struct batch *batch, bool ipv6);
bool decap_avx2(struct worker *w, const struct batch *batch, bool ipv6);
