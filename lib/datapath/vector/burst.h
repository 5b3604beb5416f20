/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A burst, with an array for each thing that is known of its packets.
 *
 * A packet keeps its place from the first stage to the last. Its VLAN, instance, family and
 * direction are data, so every stage is a loop over the whole burst. A stage that cannot take a
 * packet adds it to the odd ones, and the later stages compute for it what nobody reads. No packet
 * is changed before the last stage.
 */
#pragma once

#include "datapath/stage.h"
#include "datapath/tunnel_header.h"
#include "table/lanes.h"

typedef uint32_t column[BURST];

struct burst {
	/* From here to the end of the arrays, the last packet stands in for the missing ones. */
	struct rte_mbuf *mbufs[BURST];
	uint8_t *ip[BURST]; /* in a tunnel, the inner header once that is found */
	column ip_offset; /* from the start of the buffer */
	column available; /* bytes from there on */
	column instance; /* its offset from the first instance */
	column iface; /* four times the number of the one that it came in by */

	/* Of the IP header. Words are as they lie in the packet. */
	column is_ipv6; /* a mask */
	column first;
	column hop; /* the word with the TTL and the protocol */
	column len;
	trie_keys src;
	trie_keys dst;
	column protocol; /* these two are zero unless the flow hash covers them */
	column ports;
	column hash;

	column group; /* a locator set, gateways, or a verdict */
	column rewrite; /* an arena offset */
	column port;

	/* Only with FEATURES_ENCAPSULATIONS. */
	column format; /* its instance's */
	column tunnel_word; /* the first of the header that it came with, and later of the new one
			     */

	const struct tables *tables;
	unsigned int count; /* a multiple of LANES */
	bool one_instance;
	/* Sets of packets, with a bit for each. */
	uint64_t all;
	uint64_t odd;
	uint64_t ipv6;
	uint64_t decapsulated;
	uint64_t remarked; /* their first word has changed */
	uint64_t encapsulated;
	uint64_t with_ethernet; /* of those */
	uint64_t unpinned; /* known to have no fixed ports, with FEATURE_NAT */
} __rte_cache_aligned;

/* What a step is compiled for, so that a burst of one family pays nothing for the other. */
enum families {
	ONLY_IPV4,
	ONLY_IPV6,
	BOTH_FAMILIES,
};

#define FOR_FAMILIES(b, step, ...)                        \
	do {                                              \
		if ((b)->ipv6 == 0)                       \
			step(__VA_ARGS__, ONLY_IPV4);     \
		else if ((b)->ipv6 == (b)->all)           \
			step(__VA_ARGS__, ONLY_IPV6);     \
		else                                      \
			step(__VA_ARGS__, BOTH_FAMILIES); \
	} while (0)

/* A step for each packet i of a set. Under load the set is often a whole burst. */
#define FOR_SET(i, set, step)                                                            \
	do {                                                                             \
		if ((set) == UINT64_MAX) {                                               \
			_Pragma("GCC unroll 4") for (size_t i = 0; i < BURST; i++) step; \
		} else {                                                                 \
			FOREACH_BIT(i, set)                                              \
				step;                                                    \
		}                                                                        \
	} while (0)

/* Which of some lanes are IPv6. */
struct lane_families {
	enum families families;
	lanes is_ipv6;
};

static __rte_always_inline struct lane_families
family_at(const struct burst *b, size_t i, enum families families)
{
	return (struct lane_families){families, lanes_load(b->is_ipv6 + i)};
}

static __rte_always_inline lanes
by_family(struct lane_families f, lanes ipv4, lanes ipv6)
{
	if (f.families == BOTH_FAMILIES)
		return lanes_select(f.is_ipv6, ipv6, ipv4);
	return f.families == ONLY_IPV6 ? ipv6 : ipv4;
}

static __rte_always_inline void
column_fill(column words, uint32_t value)
{
	for (size_t i = 0; i < BURST; i += LANES)
		lanes_store(words + i, lanes_of(value));
}

/* The lanes that are not zero, as members of a set. */
static __rte_always_inline uint64_t
set_of(lanes value, size_t i)
{
	return (lanes_to_set(value == 0) ^ (RTE_BIT64(LANES) - 1)) << i;
}

static __rte_always_inline const struct instance *
burst_instance(const struct burst *b, size_t i)
{
	return RTE_PTR_ADD(b->tables->instances, b->instance[i]);
}

static __rte_always_inline void
burst_compare_instances(struct burst *b)
{
	lanes differences = {0};

	FOREACH_LANES(i, b->count)
		differences |= lanes_load(b->instance + i) ^ b->instance[0];
	b->one_instance = !lanes_any(differences);
}

/* Moves on to a header that lies so many bytes further. */
static __rte_always_inline void
burst_advance(struct burst *b, size_t i, lanes bytes)
{
	uint32_t steps[LANES];

	lanes_store(steps, bytes);
	for (size_t lane = 0; lane < LANES; lane++)
		b->ip[i + lane] += steps[lane];
	lanes_store(b->ip_offset + i, lanes_load(b->ip_offset + i) + bytes);
}
