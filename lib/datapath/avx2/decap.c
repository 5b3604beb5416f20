/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Takes a batch of plain LISP data packets from the wire, of one instance and one inner family,
 * that the ETR or the PETR accepts, and whose DSCP and ECN did not change on the way.
 */
#include "datapath/avx2/stages.h"
#include "datapath/tunnel_header.h"

/* ip_set_ttl(), where that lowers it. */
static __rte_always_inline lanes
lower_ttl(lanes hop, bool ipv6, lanes ttl)
{
	lanes lower = lanes_less(ttl, lanes_ttl(hop, ipv6)), word;

	if (ipv6)
		return lanes_select(lower, ttl << 24 | (hop & 0xffffff), hop);
	word = (hop & 0xff00) | ttl;
	return lanes_select(lower, ~lanes_fold((~hop >> 16) + (~hop & 0xffff) + word) << 16 | word,
			    hop);
}

/* Zero for a LISP data packet with the same instance as the header at first. */
static __rte_always_inline lanes
tunnel_faults(const struct columns *outer, size_t i, bool ipv6, const lanes udp[4],
	      const uint8_t *first)
{
	const uint32_t iid_mask = first[0] & LISP_DATA_INSTANCE ? RTE_BE32(0xffffff00) : 0;
	lanes faults =
		lanes_protocol(lanes_load(outer->words[hop_word(ipv6)] + i), ipv6) ^ IPPROTO_UDP;

	if (!ipv6)
		faults |= ((lanes_load(outer->words[0] + i) & 0xff) ^ RTE_IPV4_VHL_DEF) |
			  lanes_fragment(lanes_load(outer->words[1] + i));
	return faults | (udp[0] >> 16 ^ RTE_BE16(LISP_DATA_PORT)) | (udp[2] & LISP_DATA_KEY) |
	       ((udp[2] ^ first[0]) & LISP_DATA_INSTANCE) |
	       ((udp[3] ^ load32(first + 4)) & iid_mask) |
	       lanes_less(lanes_load(outer->len + i) - (uint32_t)ip_header_len(ipv6),
			  lanes_bytes(udp[1], 1, 0, -1, -1));
}

static __rte_always_inline bool
open_tunnels(struct worker *w, const struct batch *batch, bool outer_ipv6, bool ipv6)
{
	const size_t removed = ip_header_len(outer_ipv6) + TUNNEL_TAIL, count = batch->count;
	const uint8_t *first = batch->ip[0] + removed - LISP_DATA_HEADER_LEN;
	const uint64_t seed = TABLES_READ(w->tables->hash_seed);
	const struct columns *outer = &batch->columns;
	lanes faults = {0}, far = {0};
	uint64_t sizes[BURST];
	struct batch inner;

	batch_init(&inner, tables_instance(w->tables, lisp_iid(first)), ORIGIN_TUNNEL);
	inner.count = count;
	inner.has_columns = true;
	inner.columns.begun = 0;
	for (size_t i = 0; i < count; i += LANES) {
		lanes outer_hop = lanes_load(outer->words[hop_word(outer_ipv6)] + i);
		lanes udp[4], available;
		struct headers h;

		for (size_t n = i; n < i + LANES; n++) {
			inner.mbufs[n] = batch->mbufs[n];
			inner.ip[n] = batch->ip[n] + removed;
		}
		lanes_transpose(udp, batch->ip + i, ip_header_len(outer_ipv6));
		headers_read(&h, inner.ip + i, ipv6);
		available = lanes_bytes(udp[1], 1, 0, -1, -1) - TUNNEL_TAIL;
		faults |= tunnel_faults(outer, i, outer_ipv6, udp, first) |
			  headers_faults(&h, ipv6, available) |
			  (lanes_tos(h.words[0], ipv6) ^
			   lanes_tos(lanes_load(outer->words[0] + i), outer_ipv6));
		h.words[hop_word(ipv6)] =
			lower_ttl(h.words[hop_word(ipv6)], ipv6, lanes_ttl(outer_hop, outer_ipv6));
		headers_keep(&h, ipv6, seed, &inner.columns, i, &far);
		lanes_store_lens(sizes + i, available + RTE_ETHER_HDR_LEN);
	}
	if (unlikely(lanes_any(faults) || inner.instance == NULL ||
		     !decap_accepts_all(w, &inner, ipv6)))
		return false;

#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = inner.mbufs[i];

		mbuf->data_off += removed;
		mbuf_set_lens(mbuf, sizes[i]);
		store32(inner.ip[i] + 4 * hop_word(ipv6), inner.columns.words[hop_word(ipv6)][i]);
	}
	if (unlikely(lanes_any(far)))
		columns_rehash(&inner, ipv6, seed);
	w->stats.decapsulated += count;
	route_batch(w, &inner, ipv6);
	return true;
}

bool
decap_avx2(struct worker *w, const struct batch *batch, bool ipv6)
{
	bool inner_ipv6 = batch->ip[0][ip_header_len(ipv6) + TUNNEL_TAIL] >> 4 == 6;

	if (ipv6)
		return inner_ipv6 ? open_tunnels(w, batch, true, true)
				  : open_tunnels(w, batch, true, false);
	return inner_ipv6 ? open_tunnels(w, batch, false, true)
			  : open_tunnels(w, batch, false, false);
}
