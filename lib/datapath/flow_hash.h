/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The hash that picks a packet's RLOC, gateway, UDP source port and flow label (RFC 9300 12).
 *
 * It covers the 5-tuple of TCP, UDP and SCTP, and the addresses alone of fragments and other
 * protocols. It depends on nothing but the packet and the seed, so two routers agree on it; a
 * NIC's RSS hash would not do.
 */
#pragma once

#include "datapath/packet.h"

#define FLOW_HASH_K0 UINT64_C(0x9e3779b97f4a7c15)
#define FLOW_HASH_K1 UINT64_C(0xc2b2ae3d27d4eb4f)
#define FLOW_HASH_K2 UINT64_C(0xd6e8feb86659fd93)

enum flow_protocol {
	FLOW_PLAIN,
	FLOW_PORTS,
	FLOW_IPV6_EXTENSION,
};

/* An enum flow_protocol for each protocol number. */
extern const uint8_t flow_protocols[256];

/* Protocol and ports as one word, or 0, behind IPv4 options or IPv6 extension headers. */
uint64_t flow_transport_far(const uint8_t *ip, bool ipv6);

static __rte_always_inline uint64_t
flow_transport_word(uint8_t protocol, const uint8_t *ports)
{
	return (uint64_t)protocol << 32 | rte_le_to_cpu_32(load32(ports));
}

static __rte_always_inline uint64_t
flow_transport(const uint8_t *ip, bool ipv6)
{
	uint8_t protocol = ip_protocol(ip, ipv6);
	uint8_t kind = flow_protocols[protocol];
	uint64_t use;

	if (unlikely(ipv6 ? kind == FLOW_IPV6_EXTENSION : ip[0] != RTE_IPV4_VHL_DEF))
		return flow_transport_far(ip, ipv6);
	/* Without a branch, since the protocols of a burst follow no pattern. */
	use = (kind & FLOW_PORTS) & (ip_length(ip, ipv6) >= ip_header_len(ipv6) + 4) &
	      (ipv6 || !ipv4_is_fragment(ip));
	return flow_transport_word(protocol, ip + ip_header_len(ipv6)) & -use;
}

/* Both halves of a product: each bit of the result depends on most bits of each factor. */
static __rte_always_inline uint64_t
flow_mix(uint64_t a, uint64_t b)
{
	__uint128_t product = (__uint128_t)a * b;

	return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static __rte_always_inline uint64_t
flow_word(const uint8_t *at)
{
	return rte_le_to_cpu_64(load64(at));
}

static __rte_always_inline uint32_t
flow_hash(const uint8_t *ip, bool ipv6, uint64_t seed)
{
	const uint8_t *src = ip + ip_src_offset(ipv6);
	uint64_t addresses = flow_word(src);

	if (ipv6)
		addresses = flow_mix(addresses ^ FLOW_HASH_K0, flow_word(src + 8) ^ FLOW_HASH_K1) ^
			    flow_mix(flow_word(src + 16) ^ FLOW_HASH_K1,
				     flow_word(src + 24) ^ FLOW_HASH_K2);
	return flow_mix(addresses ^ seed ^ FLOW_HASH_K0, flow_transport(ip, ipv6) ^ FLOW_HASH_K1) *
		       FLOW_HASH_K2 >>
	       32;
}
