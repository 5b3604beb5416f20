/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes a batch in which each packet fits its tunnel, and all tunnels are of one family. */
#include "datapath/avx2/stages.h"
#include "datapath/tunnel_header.h"

/* What differs from packet to packet. */
struct fields {
	__m128i open[BURST]; /* the words that a rewrite leaves open: two of IP, then UDP's two */
	uint64_t frame_len[BURST];
	uint32_t inner_hop[BURST];
} __rte_cache_aligned;

static __rte_always_inline lanes
to_wire(lanes word)
{
	return lanes_bytes(word, 3, 2, 1, 0);
}

static __rte_always_inline void
compute_fields(struct fields *fields, const struct batch *batch, const struct picks *picks,
	       bool ipv6, bool outer_ipv6)
{
	const uint32_t checksum_mask = picks->rewrites[0]->offload_checksum ? 0 : 0xffff;
	const struct columns *columns = &batch->columns;

	for (size_t i = 0; i < batch->count; i += LANES) {
		lanes hop =
			lanes_decrement_ttl(lanes_load(columns->words[hop_word(ipv6)] + i), ipv6);
		lanes tos = lanes_tos(lanes_load(columns->words[0] + i), ipv6);
		lanes payload_len = lanes_load(columns->len + i) + TUNNEL_TAIL;
		lanes hash = lanes_load(columns->hash + i), ttl = lanes_ttl(hop, ipv6);
		lanes first, outer_hop;

		if (outer_ipv6) {
			first = 6U << 28 | FLOW_LABEL_BASE | tos << 20 | (hash & FLOW_LABEL_MASK);
			outer_hop = payload_len << 16 | IPPROTO_UDP << 8 | ttl;
		} else {
			lanes total_len = payload_len + IPV4_HEADER_LEN;
			lanes sum =
				lanes_load(picks->header_sum + i) + total_len + tos + (ttl << 8);

			first = RTE_IPV4_VHL_DEF << 24 | tos << 16 | total_len;
			outer_hop =
				ttl << 24 | IPPROTO_UDP << 16 | (~lanes_fold(sum) & checksum_mask);
		}
		lanes_store_rows(
			fields->open + i,
			(lanes[]){to_wire(first), to_wire(outer_hop),
				  to_wire((hash | SOURCE_PORT_BASE) << 16 | LISP_DATA_PORT),
				  to_wire(payload_len << 16)});
		lanes_store_lens(fields->frame_len + i,
				 payload_len +
					 (uint32_t)(RTE_ETHER_HDR_LEN + ip_header_len(outer_ipv6)));
		lanes_store(fields->inner_hop + i, hop);
	}
}

/* The template's last eight words, which end in the UDP header, are filled in and go in one store.
 */
static __rte_always_inline void
write_outer(uint8_t *end, const uint8_t *template, const __m128i *open, bool ipv6)
{
	/* Of words, as a shuffle counts. Each is taken from the half that it goes to. */
	enum {
		FIRST = LANES,
		HOP,
		PORTS = LANES + 6,
		LEN
	};
	const size_t len = RTE_ETHER_HDR_LEN + ip_header_len(ipv6) + UDP_HEADER_LEN;
	const lanes words = (lanes)_mm256_broadcastsi128_si256(*open);
	lanes tail = lanes_load(template + len - sizeof(lanes));

	if (ipv6) {
		lanes_store(end - len, lanes_load(template));
		memcpy(end - len + RTE_ETHER_HDR_LEN, open, 2 * sizeof(uint32_t));
		tail = __builtin_shufflevector(tail, words, 0, 1, 2, 3, 4, 5, PORTS, LEN);
	} else {
		memcpy(end - len, template, sizeof(__m128i));
		tail = __builtin_shufflevector(tail, words, 0, FIRST, 2, HOP, 4, 5, PORTS, LEN);
	}
	lanes_store(end - sizeof(lanes), tail);
}

static __rte_always_inline void
write_tunnels(const struct batch *batch, const struct picks *picks, bool ipv6, bool outer_ipv6)
{
	const rte_be64_t lisp = lisp_header(batch->instance);
	const size_t count = batch->count;
	struct fields fields;

	compute_fields(&fields, batch, picks, ipv6, outer_ipv6);
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = batch->mbufs[i];
		uint8_t *ip = batch->ip[i];

		write_outer(ip - LISP_DATA_HEADER_LEN, picks->rewrites[i]->header, &fields.open[i],
			    outer_ipv6);
		store64(ip - LISP_DATA_HEADER_LEN, lisp);
		store32(ip + 4 * hop_word(ipv6), fields.inner_hop[i]);
		mbuf->data_off -= ip_header_len(outer_ipv6) + TUNNEL_TAIL;
		mbuf_set_lens(mbuf, fields.frame_len[i]);
	}
	if (picks->rewrites[0]->offload_checksum)
		for (size_t i = 0; i < count; i++)
			request_outer_checksum(batch->mbufs[i]);
}

/* Additions to one counter would each wait for the one before, so those are summed first. */
static void
count_by_path(struct path_stats *stats, const struct batch *batch, const struct picks *picks)
{
	const uint32_t *lens = batch->columns.len;
	const size_t count = batch->count;
	uint64_t increments[BURST];
	uint32_t bytes = 0;

	if (picks->one_path) {
		for (size_t i = 0; i < count; i++)
			bytes += lens[i];
		stats[picks->path[0]].packets += count;
		stats[picks->path[0]].bytes += bytes;
		return;
	}
	/* Both counters in one addition. */
	for (size_t i = 0; i < count; i += LANES)
		lanes_store_pairs(increments + i, lanes_of(1), lanes_load(lens + i));
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++)
		*(__m128i *)&stats[picks->path[i]] +=
			_mm_cvtepu32_epi64(_mm_loadu_si64(increments + i));
}

void
encap_avx2(struct worker *w, const struct batch *batch, bool ipv6)
{
	uint32_t leaves[BURST];
	struct picks picks;

	if (batch->columns.begun > 0)
		w->tunnelled |= port_bit(batch);
	batch_lookup(w, batch, TRIE_MAPPINGS, ipv6, ip_dst_offset(ipv6), leaves);
	picks_make(&picks, w, batch, leaves, MAPPING_WATCHED, ipv6);
	if (unlikely(!picks.all_fit || !picks.one_format)) {
		encap_each(w, batch, ipv6, leaves, batch->columns.hash, picks.rewrites);
		return;
	}

	if (ipv6 && picks.rewrites[0]->outer_ipv6)
		write_tunnels(batch, &picks, true, true);
	else if (ipv6)
		write_tunnels(batch, &picks, true, false);
	else if (picks.rewrites[0]->outer_ipv6)
		write_tunnels(batch, &picks, false, true);
	else
		write_tunnels(batch, &picks, false, false);
	count_by_path(w->path_stats, batch, &picks);
	picks_transmit(&picks, w, batch);
	w->stats.encapsulated += batch->count;
}
