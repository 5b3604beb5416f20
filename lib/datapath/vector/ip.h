/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads and checks IP headers: packet.h and flow_hash.h, a lane to a packet. */
#pragma once

#include "datapath/flow_hash.h"
#include "datapath/vector/burst.h"

static __rte_always_inline lanes
lanes_ttl(struct lane_families f, lanes hop)
{
	return by_family(f, hop & 0xff, hop >> 24);
}

static __rte_always_inline lanes
lanes_tos(struct lane_families f, lanes first)
{
	return by_family(f, first >> 8, lanes_swap(first) >> 20) & 0xff;
}

static __rte_always_inline lanes
lanes_header_len(struct lane_families f)
{
	return by_family(f, lanes_of(IPV4_HEADER_LEN), lanes_of(IPV6_HEADER_LEN));
}

static __rte_always_inline lanes
lanes_fold(lanes sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return (sum + (sum >> 16)) & 0xffff;
}

/* The checksum half of an IPv4 hop word, after a 16-bit word of the header has changed. */
static __rte_always_inline lanes
lanes_mend_checksum(lanes hop, lanes old, lanes new)
{
	return ~lanes_fold((~hop >> 16) + (~old & 0xffff) + (new & 0xffff)) << 16;
}

static __rte_always_inline lanes
lanes_decrement_ttl(struct lane_families f, lanes hop)
{
	lanes checksum = (hop >> 16) + RTE_BE16(0x0100);

	checksum -= lanes_less(lanes_of(0xfffe), checksum);
	return by_family(f, checksum << 16 | ((hop - 1) & 0xffff), hop - (1 << 24));
}

static __rte_always_inline lanes
lanes_martian(struct lane_families f, lanes address)
{
	lanes first = address & 0xff;

	return (first == 0) | by_family(f,
					(first == 127) | lanes_less(lanes_of(223), first) |
						((address & 0xffff) == RTE_BE16(169 << 8 | 254)),
					lanes_less(lanes_of(0xfd), first));
}

static __rte_always_inline lanes
ipv4_faults(const lanes *words, lanes len)
{
	lanes sum = {0};

	for (unsigned int word = 0; word < IPV4_HEADER_LEN / 4; word++)
		sum += (words[word] & 0xffff) + (words[word] >> 16);
	/* The sum is not zero, and too small to come to twice all ones. */
	return ((words[0] & 0xff) ^ RTE_IPV4_VHL_DEF) | lanes_less(len, lanes_of(IPV4_HEADER_LEN)) |
	       (((sum & 0xffff) + (sum >> 16)) ^ 0xffff);
}

/* Behind extension headers, the ports are too far away. */
static __rte_always_inline lanes
ipv6_faults(lanes protocol)
{
	return (protocol == IPPROTO_HOPOPTS) | (protocol == IPPROTO_ROUTING) |
	       (protocol == IPPROTO_DSTOPTS);
}

/* words[-1] ends in the EtherType, if there is one. Returns zero for a plain header. */
static __rte_always_inline lanes
keep_headers(struct burst *b, size_t i, lanes *words, lanes type_mask, struct lane_families f)
{
	lanes len, protocol, use, src, dst, type;

	if (f.families != ONLY_IPV4) {
		lanes_transpose(words + 7, b->ip + i, 7 * sizeof(uint32_t));
		for (unsigned int word = 1; word < RTE_DIM(b->src); word++) {
			lanes_store(b->src[word] + i, words[2 + word]);
			lanes_store(b->dst[word] + i, words[6 + word]);
		}
	} else {
		words[10] = words[5];
	}
	len = by_family(f, lanes_swap(words[0]) & 0xffff,
			(lanes_swap(words[1]) >> 16) + IPV6_HEADER_LEN);
	protocol = by_family(f, words[2] >> 8, words[1] >> 16) & 0xff;
	src = by_family(f, words[3], words[2]);
	dst = by_family(f, words[4], words[6]);
	use = ((protocol == IPPROTO_TCP) | (protocol == IPPROTO_UDP) | (protocol == IPPROTO_SCTP)) &
	      lanes_less(lanes_header_len(f) + 3, len) &
	      by_family(f, (words[1] & RTE_BE32(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) == 0,
			lanes_of(UINT32_MAX));
	type = by_family(f, lanes_of(RTE_BE32(RTE_ETHER_TYPE_IPV4)),
			 lanes_of(RTE_BE32(RTE_ETHER_TYPE_IPV6)));

	lanes_store(b->is_ipv6 + i, f.is_ipv6);
	lanes_store(b->first + i, words[0]);
	lanes_store(b->hop + i, by_family(f, words[2], words[1]));
	lanes_store(b->len + i, len);
	lanes_store(b->src[0] + i, src);
	lanes_store(b->dst[0] + i, dst);
	lanes_store(b->protocol + i, protocol & use);
	lanes_store(b->ports + i, by_family(f, words[5], words[10]) & use);
	return ((words[-1] ^ type) & type_mask) | lanes_less(lanes_load(b->available + i), len) |
	       lanes_martian(f, src) | lanes_martian(f, dst) |
	       by_family(f, ipv4_faults(words, len), ipv6_faults(protocol));
}

/*
 * A header must be valid, have no options and be between routable addresses. Returns the packets
 * that are for LISP's data port.
 */
static __rte_noinline uint64_t
ip_read_headers(struct burst *b, uint64_t after_ethernet)
{
	uint64_t odd = 0, ipv6 = 0, lisp = 0;

	FOREACH_LANES(i, b->count) {
		const lanes type_mask = lanes_from_set(after_ethernet >> i) << 16;
		lanes before[12], *words = before + 1, is_ipv6, faults;

		lanes_transpose(before, b->ip + i, -(ptrdiff_t)sizeof(uint32_t));
		lanes_transpose(words + 3, b->ip + i, 3 * sizeof(uint32_t));
		is_ipv6 = (words[0] & 0xf0) == 0x60;
		ipv6 |= lanes_to_set(is_ipv6) << i;
		/* By all the packets so far, which the CPU predicts better than these few. */
		if (ipv6 == 0)
			faults = keep_headers(b, i, words, type_mask,
					      (struct lane_families){ONLY_IPV4, is_ipv6});
		else if (ipv6 == UINT64_MAX >> (BURST - LANES - i))
			faults = keep_headers(b, i, words, type_mask,
					      (struct lane_families){ONLY_IPV6, is_ipv6});
		else
			faults = keep_headers(b, i, words, type_mask,
					      (struct lane_families){BOTH_FAMILIES, is_ipv6});
		odd |= set_of(faults, i);
		lisp |= lanes_to_set((lanes_load(b->protocol + i) == IPPROTO_UDP) &
				     (lanes_load(b->ports + i) >> 16 == RTE_BE16(LISP_DATA_PORT)))
			<< i;
	}
	b->ipv6 = ipv6;
	b->odd |= odd;
	return lisp & ~b->odd;
}

/* Each multiplication waits for the one before, and two short loops overlap more of them. */
static __rte_always_inline void
hash_families(struct burst *b, uint64_t seed, enum families families)
{
	if (families != ONLY_IPV4) {
		FOREACH_LANES(i, b->count) {
			lanes hash = lanes_of(seed);

			for (unsigned int word = 0; word < RTE_DIM(b->src); word++)
				FLOW_MIX(hash, lanes_load(b->src[word] + i));
			FLOW_MIX(hash, lanes_load(b->dst[0] + i));
			lanes_store(b->hash + i, hash);
		}
	}
	FOREACH_LANES(i, b->count) {
		const struct lane_families f = family_at(b, i, families);
		lanes hash = lanes_of(seed);

		if (families != ONLY_IPV4) {
			hash = lanes_load(b->hash + i);
			FLOW_MIX(hash, lanes_load(b->dst[1] + i));
			hash = by_family(f, lanes_of(seed), hash);
		}
		FLOW_MIX(hash, by_family(f, lanes_load(b->src[0] + i), lanes_load(b->dst[2] + i)));
		FLOW_MIX(hash, by_family(f, lanes_load(b->dst[0] + i), lanes_load(b->dst[3] + i)));
		FLOW_MIX(hash, lanes_load(b->ports + i));
		FLOW_MIX(hash, lanes_load(b->protocol + i));
		FLOW_MIX(hash, (uint32_t)(seed >> 32));
		lanes_store(b->hash + i, hash);
	}
}

static __rte_noinline void
ip_hash_flows(struct burst *b)
{
	FOR_FAMILIES(b, hash_families, b, TABLES_READ(b->tables->hash_seed));
}
