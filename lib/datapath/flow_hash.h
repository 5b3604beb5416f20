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

/* Takes in a word. It has only what AVX2 has too, and serves for one packet or for eight. */
#define FLOW_MIX(hash, word) ((hash) = ((hash) ^ (word)) * 0x9e3779b1, (hash) ^= (hash) >> 15)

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

static __rte_always_inline uint32_t
flow_hash(const uint8_t *ip, bool ipv6, uint64_t seed)
{
	uint64_t transport = flow_transport(ip, ipv6);
	uint32_t hash = seed;

	for (size_t at = ip_src_offset(ipv6); at < ip_header_len(ipv6); at += 4)
		FLOW_MIX(hash, rte_le_to_cpu_32(load32(ip + at)));
	FLOW_MIX(hash, (uint32_t)transport);
	FLOW_MIX(hash, (uint32_t)(transport >> 32));
	FLOW_MIX(hash, (uint32_t)(seed >> 32));
	return hash;
}
