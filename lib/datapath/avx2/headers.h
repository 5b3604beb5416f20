/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The IP headers of eight packets: packet.h and flow_hash.h, a lane to a packet.
 *
 * A word is little-endian, so the first byte on the wire is its lowest.
 */
#pragma once

#include "datapath/flow_hash.h"
#include "datapath/stage.h"
#include "table/lanes.h"

#define IPV4_SRC_WORD 3
#define IPV4_DST_WORD 4
#define IPV6_SRC_WORD 2
#define IPV6_DST_WORD 6

/* The header without options, and what follows it. */
struct headers {
	lanes words[12];
	lanes len;
};

/* The last packet stands in for the missing ones, so that no step has a remainder. */
static __rte_always_inline void
batch_pad(struct batch *batch)
{
	for (unsigned int i = batch->count; i % LANES != 0; i++) {
		batch->mbufs[i] = batch->mbufs[i - 1];
		batch->ip[i] = batch->ip[i - 1];
	}
}

static __rte_always_inline void
headers_read(struct headers *h, uint8_t *const *ip, bool ipv6)
{
	lanes_transpose(h->words, ip, 0);
	lanes_transpose(h->words + 4, ip, 16);
	if (ipv6) {
		lanes_transpose(h->words + 8, ip, 32);
		h->len = lanes_bytes(h->words[1], 1, 0, -1, -1) + IPV6_HEADER_LEN;
	} else {
		h->len = lanes_bytes(h->words[0], 3, 2, -1, -1);
	}
}

/* The word that has the TTL and the protocol. */
static __rte_always_inline unsigned int
hop_word(bool ipv6)
{
	return ipv6 ? 1 : 2;
}

static __rte_always_inline lanes
lanes_ttl(lanes hop, bool ipv6)
{
	return ipv6 ? hop >> 24 : hop & 0xff;
}

static __rte_always_inline lanes
lanes_protocol(lanes hop, bool ipv6)
{
	return lanes_bytes(hop, ipv6 ? 2 : 1, -1, -1, -1);
}

static __rte_always_inline lanes
lanes_tos(lanes first, bool ipv6)
{
	return ipv6 ? lanes_bytes(first, 1, 0, -1, -1) >> 4 & 0xff
		    : lanes_bytes(first, 1, -1, -1, -1);
}

/* Not zero in a fragment. */
static __rte_always_inline lanes
lanes_fragment(lanes second)
{
	return second & RTE_BE32(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK);
}

static __rte_always_inline lanes
lanes_fold(lanes sum)
{
	return (sum + lanes_bytes(sum, 2, 3, 0, 1)) >> 16;
}

static __rte_always_inline lanes
lanes_decrement_ttl(lanes hop, bool ipv6)
{
	lanes checksum;

	if (ipv6)
		return hop - (1 << 24);
	checksum = (hop >> 16) + RTE_BE16(0x0100);
	checksum -= lanes_less(lanes_of(0xfffe), checksum);
	return checksum << 16 | ((hop - 1) & 0xffff);
}

static __rte_always_inline lanes
lanes_martian(lanes address, bool ipv6)
{
	lanes first = address & 0xff;

	if (ipv6)
		return (first == 0) | lanes_less(lanes_of(0xfd), first);
	return (first == 0) | (first == 127) | lanes_less(lanes_of(223), first) |
	       ((address & 0xffff) == RTE_BE16(169 << 8 | 254));
}

/* Zero only for a valid header with no options, between routable addresses. */
static __rte_always_inline lanes
headers_faults(const struct headers *h, bool ipv6, lanes available)
{
	lanes faults = lanes_less(available, h->len), sum = {0};

	faults |= lanes_martian(h->words[ipv6 ? IPV6_SRC_WORD : IPV4_SRC_WORD], ipv6) |
		  lanes_martian(h->words[ipv6 ? IPV6_DST_WORD : IPV4_DST_WORD], ipv6);
	if (ipv6)
		return faults | ((h->words[0] & 0xf0) ^ 0x60);
	for (unsigned int word = 0; word <= IPV4_DST_WORD; word++)
		sum += (h->words[word] & 0xffff) + (h->words[word] >> 16);
	return faults | ((h->words[0] & 0xff) ^ RTE_IPV4_VHL_DEF) |
	       lanes_less(h->len, lanes_of(IPV4_HEADER_LEN)) | (lanes_fold(sum) ^ 0xffff);
}

/* Sets the lanes of far whose ports may lie elsewhere, and whose hash is then wrong. */
static __rte_always_inline lanes
headers_hash(const struct headers *h, bool ipv6, uint64_t seed, lanes *far)
{
	const unsigned int ports = ip_header_len(ipv6) / 4;
	lanes protocol = lanes_protocol(h->words[hop_word(ipv6)], ipv6);
	lanes hash = lanes_of(seed);
	lanes use = ((protocol == IPPROTO_TCP) | (protocol == IPPROTO_UDP) |
		     (protocol == IPPROTO_SCTP)) &
		    lanes_less(lanes_of(ip_header_len(ipv6) + 3), h->len);

	if (ipv6) {
		*far |= (protocol == IPPROTO_HOPOPTS) | (protocol == IPPROTO_ROUTING) |
			(protocol == IPPROTO_DSTOPTS);
	} else {
		*far |= (h->words[0] & 0xff) ^ RTE_IPV4_VHL_DEF;
		use &= lanes_fragment(h->words[1]) == 0;
	}
	for (unsigned int word = ip_src_offset(ipv6) / 4; word < ports; word++)
		FLOW_MIX(hash, h->words[word]);
	FLOW_MIX(hash, h->words[ports] & use);
	FLOW_MIX(hash, protocol & use);
	FLOW_MIX(hash, (uint32_t)(seed >> 32));
	return hash;
}

static __rte_always_inline void
headers_keep(const struct headers *h, bool ipv6, uint64_t seed, struct columns *columns, size_t i,
	     lanes *far)
{
	for (unsigned int word = 0; word <= hop_word(ipv6); word++)
		lanes_store(columns->words[word] + i, h->words[word]);
	if (!ipv6) {
		lanes_store(columns->src + i, h->words[IPV4_SRC_WORD]);
		lanes_store(columns->dst + i, h->words[IPV4_DST_WORD]);
	}
	lanes_store(columns->len + i, h->len);
	lanes_store(columns->hash + i, headers_hash(h, ipv6, seed, far));
}

/* headers.c. For a batch in which headers_keep() found far ports. */
void columns_rehash(struct batch *batch, bool ipv6, uint64_t seed);
void columns_read(const struct worker *w, struct batch *batch, bool ipv6);
