/* SPDX-License-Identifier: BSD-3-Clause */
/* Moves on to the inner header of each tunnel's packet that is for one of the router's RLOCs. */
#pragma once

#include "datapath/vector/encapsulation.h"
#include "datapath/vector/lookup.h"

/* What is still needed of the outer headers. The other packets have their own values here. */
struct outer {
	column ttl;
	column tos;
	trie_keys iid;
} __rte_cache_aligned;

static __rte_always_inline void
open_tunnels(struct burst *b, struct outer *outer, enum families families)
{
	uint64_t odd = 0;

	FOREACH_LANES(i, b->count) {
		const struct lane_families f = family_at(b, i, families);
		const lanes tunnel = lanes_from_set(b->decapsulated >> i);

		lanes_store(outer->ttl + i, lanes_ttl(f, lanes_load(b->hop + i)));
		lanes_store(outer->tos + i, lanes_tos(f, lanes_load(b->first + i)));
		lanes_store(b->len + i, lanes_load(b->len + i) - lanes_header_len(f));
		burst_advance(b, i, (lanes_header_len(f) + TUNNEL_TAIL) & tunnel);
	}
	FOREACH_LANES(i, b->count) {
		const lanes tunnel = lanes_from_set(b->decapsulated >> i);
		lanes tail[4], udp_len;

		lanes_transpose(tail, b->ip + i, -TUNNEL_TAIL);
		udp_len = lanes_swap(tail[1]) >> 16;
		odd |= set_of(
			lanes_less(lanes_load(b->len + i), udp_len) | (tail[2] & LISP_DATA_KEY), i);
		lanes_store(b->available + i, lanes_select(tunnel, udp_len - TUNNEL_TAIL,
							   lanes_load(b->available + i)));
		lanes_store(b->tunnel_word + i, tail[2]);
		lanes_store(outer->iid[0] + i,
			    tail[3] << 8 & ((tail[2] & LISP_DATA_INSTANCE) == LISP_DATA_INSTANCE));
	}
	b->odd |= odd & b->decapsulated;
}

/* An unknown IID gets the instance that is none, where nothing has a route. */
static __rte_always_inline void
find_instances(struct burst *b, const struct outer *outer)
{
	struct lookup lookup;
	const uint32_t *leaves;
	uint32_t start;

	lookup_init(&lookup, b, &outer->iid, false);
	start = WALKER.descend_together(&lookup.walk, trie_load(&b->tables->instance_numbers.root),
					b->decapsulated, false);
	FOREACH_LANES(i, b->count)
		lanes_store(lookup.walk.entries + i, start & lanes_from_set(b->decapsulated >> i));
	lookup.walking = start & TRIE_CHILD;
	if (lookup.walking)
		WALKER.begin(&lookup.walk);
	leaves = lookup_finish(&lookup);
	FOREACH_LANES(i, b->count)
		lanes_store(b->instance + i,
			    lanes_select(lanes_from_set(b->decapsulated >> i),
					 (lanes_load(leaves + i) >> LEAF_VALUE_SHIFT) *
						 (uint32_t)sizeof(struct instance),
					 lanes_load(b->instance + i)));
	burst_compare_instances(b);
}

/* RFC 6040, figure 4. */
static __rte_always_inline void
inherit_tos(struct burst *b, size_t i, struct lane_families f, lanes outer)
{
	const lanes first = lanes_load(b->first + i), hop = lanes_load(b->hop + i);
	const lanes inner = lanes_tos(f, first), differs = inner != outer;
	const lanes congested = (outer & ECN_MASK) == CONGESTED;
	const lanes from_outer =
		congested | (((outer & ECN_MASK) == ECT_1) & ((inner & ECN_MASK) == ECT_0));
	const lanes tos = lanes_select(from_outer, outer, (outer & ~ECN_MASK) | (inner & ECN_MASK));
	const lanes word = by_family(f, (first & ~0xff00) | tos << 8,
				     (first & ~0xf00f) | tos >> 4 | (tos & 15) << 12);
	const lanes mended = lanes_mend_checksum(hop, first, word) | (hop & 0xffff);

	lanes_store(b->first + i, word);
	lanes_store(b->hop + i, lanes_select(differs, by_family(f, mended, hop), hop));
	b->remarked |= lanes_to_set(differs) << i;
	b->odd |= lanes_to_set(congested & ((inner & ECN_MASK) == NOT_ECT)) << i;
}

/* The inner header takes the smaller TTL, the outer DSCP, and any congestion mark. */
static __rte_always_inline void
inherit_fields(struct burst *b, const struct outer *outer, enum families families)
{
	FOREACH_LANES(i, b->count) {
		const struct lane_families f = family_at(b, i, families);
		const lanes ttl = lanes_load(outer->ttl + i), tos = lanes_load(outer->tos + i);
		lanes hop, word;

		if (unlikely(lanes_any(lanes_tos(f, lanes_load(b->first + i)) ^ tos)))
			inherit_tos(b, i, f, tos);
		hop = lanes_load(b->hop + i);
		word = (hop & 0xff00) | ttl;
		lanes_store(b->hop + i,
			    lanes_select(lanes_less(ttl, lanes_ttl(f, hop)),
					 by_family(f, lanes_mend_checksum(hop, hop, word) | word,
						   ttl << 24 | (hop & 0xffffff)),
					 hop));
	}
}

/* Of the packets to a tunnel's port, those to other addresses are routed like any other. */
static __rte_noinline void
decap_burst(struct burst *b, uint64_t to_data_port, uint32_t features)
{
	struct lookup routes;
	struct outer outer;
	uint64_t tunnels;

	lookup_begin(&routes, b, TRIE_ROUTES, &b->dst, to_data_port);
	tunnels = leaves_of_verdict(b, lookup_finish(&routes), ROUTE_RLOC);
	if (features & FEATURES_READING_FIELDS)
		b->odd |= tunnels;
	else if (features & FEATURE_DECAP_SOURCES)
		b->odd |= tunnels & ~lookup_scope(b, &b->src, SCOPE_DECAP_SOURCE, tunnels);
	b->decapsulated = tunnels & ~b->odd;
	if (b->decapsulated == 0)
		return;

	FOR_FAMILIES(b, open_tunnels, b, &outer);
	find_instances(b, &outer);
	if (unlikely(features & FEATURES_ENCAPSULATIONS)) {
		const uint64_t with_ethernet = check_formats(b);

		ip_read_headers(b, with_ethernet);
		check_next_protocols(b, with_ethernet);
	} else {
		ip_read_headers(b, 0);
	}
	FOR_FAMILIES(b, inherit_fields, b, &outer);
}
