/* SPDX-License-Identifier: BSD-3-Clause */
/* Fields of IP headers, in place. */
#pragma once

#include <stddef.h>

#include <rte_ip.h>
#include <rte_udp.h>

#include "wire/ip.h"
#include "wire/lisp.h"

/* By first byte, the addresses of each family that might not be routable. */
extern const uint8_t ip_suspect_prefixes[2][256];

static __rte_always_inline uint16_t
load16(const uint8_t *at)
{
	uint16_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static __rte_always_inline uint32_t
load32(const uint8_t *at)
{
	uint32_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static __rte_always_inline uint64_t
load64(const uint8_t *at)
{
	uint64_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static __rte_always_inline void
store16(uint8_t *at, uint16_t value)
{
	memcpy(at, &value, sizeof(value));
}

static __rte_always_inline void
store32(uint8_t *at, uint32_t value)
{
	memcpy(at, &value, sizeof(value));
}

static __rte_always_inline void
store64(uint8_t *at, uint64_t value)
{
	memcpy(at, &value, sizeof(value));
}

#define IPV4_FIELD(name) offsetof(struct rte_ipv4_hdr, name)
#define IPV6_FIELD(name) offsetof(struct rte_ipv6_hdr, name)
#define UDP_FIELD(name) offsetof(struct rte_udp_hdr, name)

static __rte_always_inline size_t
ip_src_offset(bool ipv6)
{
	return ipv6 ? IPV6_FIELD(src_addr) : IPV4_FIELD(src_addr);
}

static __rte_always_inline size_t
ip_dst_offset(bool ipv6)
{
	return ipv6 ? IPV6_FIELD(dst_addr) : IPV4_FIELD(dst_addr);
}

static __rte_always_inline uint32_t
ip_length(const uint8_t *ip, bool ipv6)
{
	if (ipv6)
		return IPV6_HEADER_LEN + rte_be_to_cpu_16(load16(ip + IPV6_FIELD(payload_len)));
	return rte_be_to_cpu_16(load16(ip + IPV4_FIELD(total_length)));
}

static __rte_always_inline uint8_t
ip_ttl(const uint8_t *ip, bool ipv6)
{
	return ip[ipv6 ? IPV6_FIELD(hop_limits) : IPV4_FIELD(time_to_live)];
}

static __rte_always_inline uint8_t
ip_protocol(const uint8_t *ip, bool ipv6)
{
	return ip[ipv6 ? IPV6_FIELD(proto) : IPV4_FIELD(next_proto_id)];
}

/* DSCP and ECN. */
static __rte_always_inline uint8_t
ip_tos(const uint8_t *ip, bool ipv6)
{
	return ipv6 ? rte_be_to_cpu_16(load16(ip)) >> 4 : ip[IPV4_FIELD(type_of_service)];
}

static __rte_always_inline bool
ip_is_to_group(const uint8_t *ip, bool ipv6)
{
	return ipv6 ? ip[ip_dst_offset(true)] == 0xff : ip[ip_dst_offset(false)] >> 4 == 0xe;
}

static __rte_always_inline bool
ipv4_is_fragment(const uint8_t *ip)
{
	return load16(ip + IPV4_FIELD(fragment_offset)) &
	       RTE_BE16(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK);
}

static __rte_always_inline uint16_t
checksum_fold(uint32_t sum)
{
	return (sum + (sum >> 16 | sum << 16)) >> 16;
}

/* Changes a 16-bit word of an IPv4 header, and the checksum with it (RFC 1624). */
static __rte_always_inline void
ipv4_replace_word(uint8_t *ip, size_t offset, rte_be16_t word)
{
	uint8_t *checksum = ip + IPV4_FIELD(hdr_checksum);

	store16(checksum, ~checksum_fold((uint16_t)~load16(checksum) +
					 (uint16_t)~load16(ip + offset) + word));
	store16(ip + offset, word);
}

static __rte_always_inline void
ip_set_ttl(uint8_t *ip, bool ipv6, uint8_t ttl)
{
	if (ipv6)
		ip[IPV6_FIELD(hop_limits)] = ttl;
	else
		ipv4_replace_word(ip, IPV4_FIELD(time_to_live),
				  rte_cpu_to_be_16(ttl << 8 | ip_protocol(ip, false)));
}

static __rte_always_inline void
ip_set_tos(uint8_t *ip, bool ipv6, uint8_t tos)
{
	if (ipv6)
		store16(ip, rte_cpu_to_be_16(0x6000 | tos << 4 | (ip[1] & 0xf)));
	else
		ipv4_replace_word(ip, 0, rte_cpu_to_be_16(ip[0] << 8 | tos));
}

static __rte_always_inline void
ip_decrement_ttl(uint8_t *ip, bool ipv6)
{
	uint32_t checksum;

	if (ipv6) {
		ip[IPV6_FIELD(hop_limits)]--;
		return;
	}
	ip[IPV4_FIELD(time_to_live)]--;
	checksum = load16(ip + IPV4_FIELD(hdr_checksum)) + RTE_BE16(0x0100);
	store16(ip + IPV4_FIELD(hdr_checksum), checksum + (checksum >= 0xffff));
}

/* For a header with no options. A sum folds to all ones exactly if 0xffff divides it. */
static __rte_always_inline bool
ipv4_checksum_ok(const uint8_t *ip)
{
	uint64_t sum = (uint64_t)load32(ip) + load32(ip + 4) + load32(ip + 8) + load32(ip + 12) +
		       load32(ip + 16);

	return sum % 0xffff == 0;
}

/* The quick test: true only for a valid header with no options, between ordinary addresses. */
static __rte_always_inline bool
ip_is_plain(const uint8_t *ip, bool ipv6, int available, bool checksum_verified)
{
	int len = (int)ip_length(ip, ipv6);

	if (len > available || (ip_suspect_prefixes[ipv6][ip[ip_src_offset(ipv6)]] |
				ip_suspect_prefixes[ipv6][ip[ip_dst_offset(ipv6)]]))
		return false;
	if (ipv6)
		return ip[0] >> 4 == 6;
	return ip[0] == RTE_IPV4_VHL_DEF && len >= IPV4_HEADER_LEN &&
	       (checksum_verified || ipv4_checksum_ok(ip));
}
