/* SPDX-License-Identifier: BSD-3-Clause */
/* Computes what differs from packet to packet, then writes the packets of one kind together. */
#pragma once

#include "datapath/vector/ip.h"

#define REWRITE_AT(field, offset) (offsetof(struct rewrite, field) == REWRITE_HEADER_MAX + (offset))

_Static_assert(REWRITE_AT(mtu, 0) && REWRITE_AT(port, 2) && REWRITE_AT(header_len, 4) &&
		       REWRITE_AT(outer_ipv6, 6) && REWRITE_AT(offload_checksum, 7) &&
		       REWRITE_AT(header_sum, 8) && REWRITE_AT(path, 12),
	       "a rewrite's fields are read as four words");

struct fields {
	quad tail[BURST]; /* a tunnel's UDP and LISP headers */
	column outer_first;
	column outer_hop;
	column format; /* the rewrite's word with header_len, outer_ipv6 and offload_checksum */
	column header_sum;
	column path;
	column data_off;
	uint64_t lens[BURST]; /* pkt_len and data_len, as an mbuf has them */
	uint64_t outer_ipv6;
	uint64_t offloaded;
} __rte_cache_aligned;

/* A packet must have a hop to go, and room in its rewrite's MTU. A traceroute's is noted. */
static __rte_always_inline void
read_rewrites(struct burst *b, struct fields *fields, bool one_rewrite, enum families families)
{
	const uint8_t *base = b->tables->base + REWRITE_HEADER_MAX;
	uint64_t odd = 0, outer_ipv6 = 0, offloaded = 0;
	lanes words[4] = {0}, any_format = {0};

	FOREACH_LANES(i, b->count) {
		const struct lane_families f = family_at(b, i, families);
		const lanes hop = lanes_load(b->hop + i), len = lanes_load(b->len + i);
		const lanes tunnel = lanes_from_set(b->encapsulated >> i);
		lanes added;
		quad rows[LANES];

		if (i == 0 || !one_rewrite) {
#pragma GCC unroll 16
			for (size_t lane = 0; lane < LANES; lane++)
				rows[lane] = *(const quad *)(base + b->rewrite[i + lane]);
			lanes_from_rows(words, rows);
		}
		odd |= lanes_to_set(
			       lanes_less(words[0] & 0xffff, len) |
			       lanes_less(lanes_ttl(f, hop), (tunnel & (TRACED_TTL_MAX - 1)) + 2))
		       << i;
		any_format |= words[1];
		added = (words[1] & 0xff) + (tunnel & TUNNEL_TAIL);

		lanes_store(b->hop + i, lanes_decrement_ttl(f, hop));
		lanes_store(b->port + i, words[0] >> 16);
		lanes_store(fields->format + i, words[1]);
		lanes_store(fields->header_sum + i, words[2] & 0xffff);
		lanes_store(fields->path + i, words[3]);
		lanes_store(fields->data_off + i, lanes_load(b->ip_offset + i) - added);
		lanes_store_twice(fields->lens + i, len + added);
	}
	if (lanes_any(any_format >> 16)) {
		FOREACH_LANES(i, b->count) {
			outer_ipv6 |= lanes_to_set(lanes_load(fields->format + i) << 15) << i;
			offloaded |= lanes_to_set(lanes_load(fields->format + i) << 7) << i;
		}
	}
	b->odd |= odd;
	fields->outer_ipv6 = outer_ipv6;
	fields->offloaded = offloaded;
}

/* The TTL, DSCP and ECN go outward. The UDP checksum stays zero. */
static __rte_always_inline void
compute_tunnels(const struct burst *b, struct fields *fields, bool by_format,
		enum families families)
{
	const uint32_t *iids = &b->tables->instances->iid;
	lanes iid = lanes_of(burst_instance(b, 0)->iid);

	FOREACH_LANES(i, b->count) {
		const struct lane_families f = family_at(b, i, families);
		const lanes format = lanes_load(fields->format + i), hash = lanes_load(b->hash + i);
		const lanes tos = lanes_tos(f, lanes_load(b->first + i));
		const lanes ttl = lanes_ttl(f, lanes_load(b->hop + i));
		const lanes udp_len = lanes_load(b->len + i) + TUNNEL_TAIL;
		const lanes total_len = udp_len + IPV4_HEADER_LEN;
		const lanes sum = lanes_load(fields->header_sum + i) + total_len + tos + (ttl << 8);
		lanes first = RTE_IPV4_VHL_DEF << 24 | tos << 16 | total_len;
		lanes hop = ttl << 24 | IPPROTO_UDP << 16 |
			    ((lanes_fold(sum) ^ 0xffff) & (format >> 24 == 0));
		lanes port, word;

		if (fields->outer_ipv6 != 0) {
			const lanes ipv6 = (lanes)((signed_lanes)(format << 15) >> 31);

			first = lanes_select(ipv6,
					     6U << 28 | FLOW_LABEL_BASE | tos << 20 |
						     (hash & FLOW_LABEL_MASK),
					     first);
			hop = lanes_select(ipv6, udp_len << 16 | IPPROTO_UDP << 8 | ttl, hop);
		}
		if (!b->one_instance)
			iid = lanes_gather(iids, b->instance + i);
		port = by_format ? lanes_load(b->format + i) & 0xffff0000
				 : lanes_of(RTE_BE32(LISP_DATA_PORT));
		word = by_format ? lanes_load(b->tunnel_word + i)
				 : (lanes)(iid != 0) & LISP_DATA_INSTANCE;
		lanes_store(fields->outer_first + i, lanes_swap(first));
		lanes_store(fields->outer_hop + i, lanes_swap(hop));
		lanes_to_rows(fields->tail + i,
			      (lanes[]){lanes_swap((hash | SOURCE_PORT_BASE) << 16) | port,
					lanes_swap(udp_len << 16), word, lanes_swap(iid << 8)});
	}
}

/* One store for both lengths. It clears vlan_tci, which no offload in use reads. */
static __rte_always_inline void
write_common(const struct burst *b, const struct fields *fields, size_t i, uint8_t *ip,
	     enum families families)
{
	struct rte_mbuf *mbuf = b->mbufs[i];
	size_t hop_offset = families == ONLY_IPV6 ? 4 : 8;

	if (families == BOTH_FAMILIES)
		hop_offset -= b->is_ipv6[i] & 4;
	store32(ip + hop_offset, b->hop[i]);
	mbuf->data_off = fields->data_off[i];
	store64((uint8_t *)mbuf + offsetof(struct rte_mbuf, pkt_len), fields->lens[i]);
}

/*
 * Stores take most of the time here. So a header is put together in vectors, from the end of the
 * rewrite and the words that it leaves open, and goes into the packet in as few as can be.
 */
typedef uint32_t octet __attribute__((vector_size(32), aligned(1)));

#if defined(LANES_AVX2) || defined(LANES_AVX512)
/* GCC would insert the word, which takes three times as long. */
#define WITH_WORD(words, place, word)                                                         \
	((octet)_mm256_blend_ps((__m256)(words), _mm256_broadcast_ss((const float *)&(word)), \
				1 << (place)))
#define JOINED(low, high) ((octet)_mm256_set_m128i((__m128i)(high), (__m128i)(low)))
#else
#define WITH_WORD(words, place, word)    \
	({                               \
		octet changed = (words); \
		changed[place] = (word); \
		changed;                 \
	})
#define JOINED(low, high) __builtin_shufflevector(low, high, 0, 1, 2, 3, 4, 5, 6, 7)
#endif

static __rte_always_inline void
write_ipv4_tunnel(uint8_t *ip, const uint8_t *end, const struct fields *fields, size_t i)
{
	((octet *)ip)[-2] = WITH_WORD(*(const octet *)(end - 48), 7, fields->outer_first[i]);
	((octet *)ip)[-1] = WITH_WORD(JOINED(((const quad *)end)[-1], fields->tail[i]), 1,
				      fields->outer_hop[i]);
}

/* The first store overlaps the second, or it would touch one more cache line. */
static __rte_always_inline void
write_ipv6_tunnel(uint8_t *ip, const uint8_t *end, const struct fields *fields, size_t i)
{
	const octet words = WITH_WORD(*(const octet *)(end - 48), 2, fields->outer_first[i]);

	*(quad *)(ip - TUNNEL_TAIL - REWRITE_COPY_MAX) = *(const quad *)(end - REWRITE_COPY_MAX);
	((octet *)ip)[-2] = WITH_WORD(words, 3, fields->outer_hop[i]);
	((octet *)ip)[-1] = JOINED(((const quad *)end)[-1], fields->tail[i]);
}

static __rte_always_inline void
write_ethernet(uint8_t *ip, const uint8_t *end, uint32_t is_ipv6)
{
	const uint32_t ipv4 = RTE_BE32(RTE_ETHER_TYPE_IPV4), ipv6 = RTE_BE32(RTE_ETHER_TYPE_IPV6);
	const quad type = {0, 0, 0, ipv4 ^ (is_ipv6 & (ipv4 ^ ipv6))};

	store64(ip - sizeof(quad) - sizeof(uint64_t),
		load64(end - sizeof(quad) - sizeof(uint64_t)));
	((quad *)ip)[-1] = ((const quad *)end)[-1] | type;
}

static __rte_always_inline uint32_t
ipv6_mask(const struct burst *b, size_t i, enum families families)
{
	return families == BOTH_FAMILIES ? b->is_ipv6[i] : -(uint32_t)(families == ONLY_IPV6);
}

static __rte_always_inline void
write_native(const struct burst *b, const struct fields *fields, const uint8_t *ends, size_t i,
	     enum families families)
{
	uint8_t *ip = b->ip[i];

	write_ethernet(ip, ends + b->rewrite[i], ipv6_mask(b, i, families));
	write_common(b, fields, i, ip, families);
}

static __rte_always_inline void
write_tunnel(const struct burst *b, const struct fields *fields, const uint8_t *ends, size_t i,
	     bool with_ethernet, bool outer_ipv6, enum families families)
{
	uint8_t *ip = b->ip[i], *payload = ip - with_ethernet * RTE_ETHER_HDR_LEN;

	if (outer_ipv6)
		write_ipv6_tunnel(payload, ends + b->rewrite[i], fields, i);
	else
		write_ipv4_tunnel(payload, ends + b->rewrite[i], fields, i);
	if (with_ethernet)
		write_inner_ethernet(ip, burst_instance(b, i), ipv6_mask(b, i, families));
	write_common(b, fields, i, ip, families);
}

static __rte_always_inline void
write_tunnels(const struct burst *b, const struct fields *fields, uint64_t set, bool with_ethernet,
	      enum families families)
{
	const uint8_t *ends = b->tables->base + REWRITE_HEADER_MAX;

	FOR_SET(i, set & ~fields->outer_ipv6,
		write_tunnel(b, fields, ends, i, with_ethernet, false, families));
	FOR_SET(i, set & fields->outer_ipv6,
		write_tunnel(b, fields, ends, i, with_ethernet, true, families));
}

static __rte_noinline void
write_vxlan(const struct burst *b, const struct fields *fields, uint64_t set)
{
	FOR_FAMILIES(b, write_tunnels, b, fields, set, true);
}

static __rte_always_inline void
write_frames(const struct burst *b, const struct fields *fields, uint64_t set,
	     enum families families)
{
	const uint8_t *base = b->tables->base, *ends = base + REWRITE_HEADER_MAX;
	const uint64_t tunnels = set & b->encapsulated;

	FOR_SET(i, set & ~tunnels, write_native(b, fields, ends, i, families));
	write_tunnels(b, fields, tunnels & ~b->with_ethernet, false, families);
	if (b->with_ethernet != 0)
		write_vxlan(b, fields, tunnels & b->with_ethernet);
	FOREACH_BIT(i, set & b->remarked)
		store32(b->ip[i], b->first[i]);
	FOREACH_BIT(i, tunnels & fields->offloaded)
		request_outer_checksum(b->mbufs[i], (const struct rewrite *)(base + b->rewrite[i]));
}

static __rte_noinline void
output_read_rewrites(struct burst *b, struct fields *fields, bool one_rewrite)
{
	FOR_FAMILIES(b, read_rewrites, b, fields, one_rewrite);
}

static __rte_noinline void
output_compute_tunnels(const struct burst *b, struct fields *fields, bool by_format)
{
	if (by_format)
		FOR_FAMILIES(b, compute_tunnels, b, fields, true);
	else
		FOR_FAMILIES(b, compute_tunnels, b, fields, false);
}

static __rte_noinline void
output_write(const struct burst *b, const struct fields *fields, uint64_t set)
{
	FOR_FAMILIES(b, write_frames, b, fields, set);
}

/* Additions to one counter would each wait for the one before, so those are summed first. */
static __rte_always_inline void
count_by_path(struct path_stats *stats, const struct burst *b, const struct fields *fields,
	      uint64_t set, bool one_path)
{
	typedef uint64_t counters __attribute__((vector_size(sizeof(*stats))));
	uint32_t bytes = 0;
	lanes sums = {0};

	if (!one_path) {
		FOR_SET(i, set, *(counters *)&stats[fields->path[i]] += ((counters){1, b->len[i]}));
		return;
	}
	FOREACH_LANES(i, b->count)
		sums += lanes_load(b->len + i) & lanes_from_set(set >> i);
	for (size_t lane = 0; lane < LANES; lane++)
		bytes += sums[lane];
	stats[fields->path[0]].packets += __builtin_popcountll(set);
	stats[fields->path[0]].bytes += bytes;
}
