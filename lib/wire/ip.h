/* SPDX-License-Identifier: BSD-3-Clause */
/* IP and UDP headers, for what the router itself sends and receives. */
#pragma once

#include "wire/addr.h"
#include "wire/cursor.h"

#define IPV4_HEADER_LEN 20
#define IPV6_HEADER_LEN 40
#define UDP_HEADER_LEN 8
#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK 0x1fff
#define IPV6_MIN_MTU 1280
#define IP_DEFAULT_TTL 64
/* Class Selector 6, for network control (RFC 4594 3.2). */
#define IP_TOS_CONTROL 0xc0

struct ip_header {
	struct addr src;
	struct addr dst;
	uint8_t protocol; /* what follows the extension headers */
	uint8_t ttl;
	uint8_t tos;
	bool fragment;
	bool later_fragment; /* the transport header is not in this one */
	bool source_routed; /* an IPv6 routing header has segments left */
};

struct datagram {
	struct addr src;
	struct addr dst;
	uint16_t src_port;
	uint16_t dst_port;
	const uint8_t *data;
	size_t len;
	uint8_t ttl; /* 0 writes the default */
};

static inline unsigned int
ip_header_len(bool ipv6)
{
	return ipv6 ? IPV6_HEADER_LEN : IPV4_HEADER_LEN;
}

/* The Internet checksum (RFC 1071), in host byte order. It is zero over data that is intact. */
uint16_t ip_checksum(const void *data, size_t len);
/* The same with the pseudo-header of ip. */
uint16_t ip_transport_checksum(const struct ip_header *ip, const void *data, size_t len);

/* Reads an IP packet of either version and returns a reader over its transport payload. */
struct reader ip_read(struct reader *r, struct ip_header *ip);
void ip_write(struct writer *w, const struct ip_header *ip, size_t payload_len);

/* Reads the UDP payload of ip. A checksum is verified, and may be zero only if optional. */
void udp_read(struct reader *r, const struct ip_header *ip, bool checksum_optional,
	      struct datagram *datagram);
/* Writes the IP header, the UDP header and the data. */
void datagram_write(struct writer *w, const struct datagram *datagram);
