/* SPDX-License-Identifier: BSD-3-Clause */
/* What NAT traversal adds to the stages, as datapath/nat.h defines it. */
#pragma once

#include "base/role.h"
#include "datapath/vector/lookup.h"
#include "datapath/vector/output.h"

/* The packets whose group, which lies so far up in its word, leads to a site behind a NAT. */
static __rte_always_inline uint64_t
find_bound(const struct burst *b, const uint32_t *words, unsigned int shift)
{
	column offsets __rte_cache_aligned;
	uint64_t set = 0;

	FOREACH_LANES(i, b->count)
		lanes_store(offsets + i, lanes_load(words + i) >> (shift + 5) << 2);
	FOREACH_LANES(i, b->count) {
		const lanes bits = lanes_gather(b->tables->bound_groups, offsets + i);

		set |= lanes_to_set(bits << (~(lanes_load(words + i) >> shift) & 31)) << i;
	}
	return set;
}

/* For the packets that an RTR relays, once they have their mappings. */
static __rte_noinline void
relay_for_bound_sites(struct burst *b, const uint32_t *routes, uint64_t relayed, uint32_t features)
{
	uint64_t native = 0, doubted;
	struct lookup by_source;

	doubted = relayed & ~find_bound(b, b->group, 0);
	if (doubted == 0)
		return;
	/* Only an ETR has the other kind of fixed ports, towards its own RTR. */
	if (!(TABLES_READ(b->tables->roles) & ROLE_ETR))
		b->unpinned = doubted;
	FOREACH_LANES(i, b->count) {
		const lanes group = lanes_load(b->group + i);

		native |= lanes_to_set((group == MAPPING_NATIVE) | (group == MAPPING_STATIC_NATIVE))
			  << i;
	}
	native &= doubted;
	if (!(features & FEATURE_NAT_ONLY))
		doubted = native;
	if (doubted == 0)
		return;
	lookup_begin(&by_source, b, TRIE_MAPPINGS, &b->src, doubted);
	b->odd |= doubted & ~find_bound(b, lookup_finish(&by_source), LEAF_VALUE_SHIFT);
	b->encapsulated &= ~native;
	FOREACH_BIT(i, native)
		b->group[i] = leaf_value(routes[i]);
}

static __rte_always_inline void
fix_ports_of(const struct burst *b, struct fields *fields, size_t i)
{
	const rte_be32_t ports =
		rewrite_ipv4_ports((const struct rewrite *)(b->tables->base + b->rewrite[i]));
	const uint32_t keep = -(uint32_t)(ports == 0);

	fields->tail[i][0] = (fields->tail[i][0] & keep) | ports;
}

static __rte_noinline void
fix_ports(const struct burst *b, struct fields *fields, uint64_t tunnels)
{
	FOR_SET(i, tunnels & ~fields->outer_ipv6 & ~b->unpinned, fix_ports_of(b, fields, i));
}
