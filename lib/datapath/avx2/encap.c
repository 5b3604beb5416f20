/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes a batch in which each packet fits its tunnel, and all tunnels are of one family. */
#include "datapath/avx2/stages.h"
#include "datapath/tunnel_header.h"

/* The words that a rewrite's header leaves open, and the inner one that changes. */
struct fields {
	uint32_t outer_first[BURST];
	uint32_t outer_hop[BURST];
	uint32_t udp_ports[BURST];
	uint32_t udp_len[BURST];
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
		lanes_store(fields->outer_first + i, to_wire(first));
		lanes_store(fields->outer_hop + i, to_wire(outer_hop));
		lanes_store(fields->udp_ports + i,
			    to_wire((hash | SOURCE_PORT_BASE) << 16 | LISP_DATA_PORT));
		lanes_store(fields->udp_len + i, to_wire(payload_len << 16));
		lanes_store(fields->inner_hop + i, hop);
	}
}

static __rte_always_inline void
write_tunnels(const struct batch *batch, const struct picks *picks, bool ipv6, bool outer_ipv6)
{
	const size_t template_len = RTE_ETHER_HDR_LEN + ip_header_len(outer_ipv6);
	const size_t added = ip_header_len(outer_ipv6) + TUNNEL_TAIL;
	const rte_be64_t lisp = lisp_header(batch->instance);
	const uint32_t *lens = batch->columns.len;
	const size_t count = batch->count;
	struct fields fields;

	compute_fields(&fields, batch, picks, ipv6, outer_ipv6);
	for (size_t i = 0; i < count; i++) {
		const uint8_t *template = picks->rewrites[i]->header;
		uint8_t *ip = batch->ip[i], *outer = ip - added, *udp = ip - TUNNEL_TAIL;
		struct rte_mbuf *mbuf = batch->mbufs[i];

		lanes_store(udp - template_len, lanes_load(template));
		if (outer_ipv6)
			lanes_store(udp - sizeof(lanes),
				    lanes_load(template + template_len - sizeof(lanes)));
		else
			store32(udp - 4, load32(template + template_len - 4));
		store32(outer, fields.outer_first[i]);
		store32(outer + 4 * hop_word(outer_ipv6), fields.outer_hop[i]);
		store32(udp, fields.udp_ports[i]);
		store32(udp + UDP_FIELD(dgram_len), fields.udp_len[i]);
		store64(udp + UDP_HEADER_LEN, lisp);
		store32(ip + 4 * hop_word(ipv6), fields.inner_hop[i]);

		mbuf->data_off -= added;
		mbuf_set_len(mbuf, RTE_ETHER_HDR_LEN + added + lens[i]);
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
	uint32_t bytes = 0;

	if (picks->one_path) {
		for (size_t i = 0; i < count; i++)
			bytes += lens[i];
		stats[picks->path[0]].packets += count;
		stats[picks->path[0]].bytes += bytes;
		return;
	}
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct path_stats *path = &stats[picks->path[i]];

		*path = (struct path_stats){path->packets + 1, path->bytes + lens[i]};
	}
}

void
encap_avx2(struct worker *w, const struct batch *batch, bool ipv6)
{
	uint32_t leaves[BURST];
	struct picks picks;

	batch_lookup(w, batch, TRIE_MAPPINGS, ipv6, ip_dst_offset(ipv6), leaves);
	picks_make(&picks, w, batch, leaves, MAPPING_WATCHED, ipv6);
	if (!ipv6)
		w->scattered =
			(w->scattered & ~port_bit(batch)) | (picks.one_path ? 0 : port_bit(batch));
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
