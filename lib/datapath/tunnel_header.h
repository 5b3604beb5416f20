/* SPDX-License-Identifier: BSD-3-Clause */
/* What the scalar and the vector stages both know of a tunnel's headers. */
#pragma once

#include "datapath/packet.h"
#include "table/tables.h"
#include "wire/encapsulation.h"

#define TUNNEL_TAIL (UDP_HEADER_LEN + LISP_DATA_HEADER_LEN)
/* So much of a rewrite is copied: an IPv6 header, and Ethernet with room for two tags. */
#define REWRITE_COPY_MAX (IPV6_HEADER_LEN + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN)
/* The part of it that lies in the rewrite's second cache line. */
#define REWRITE_COPY_MIN (REWRITE_HEADER_MAX - 64)
/* What a tunnel writes before the place of the Ethernet header, which VXLAN keeps. */
#define TUNNEL_HEADROOM (REWRITE_COPY_MAX + TUNNEL_TAIL)
/* Linux drops a frame from its own address, so the source is not the router's MAC either. */
#define INNER_SOURCE_MAC UINT64_C(0x027078747200)
/* RFC 6335's dynamic range, which also keeps clear of 4341 and 4342. */
#define SOURCE_PORT_BASE 0xc000
/* A flow label of zero would mean none (RFC 6437), so its top bit is always set. */
#define FLOW_LABEL_BASE 0x80000
#define FLOW_LABEL_MASK 0xfffff
#define ECN_MASK 3

enum ecn {
	NOT_ECT,
	ECT_1,
	ECT_0,
	CONGESTED,
	ECN_DROP,
};

static __rte_always_inline bool
format_is_plain_lisp(union tunnel_format format)
{
	return format.port == RTE_BE16(LISP_DATA_PORT) && !(format.flags & GPE_NEXT_PROTOCOL);
}

/* What lies between a tunnel's header and the IP packet. */
static __rte_always_inline unsigned int
format_inner_len(union tunnel_format format)
{
	return format.port == RTE_BE16(VXLAN_PORT) ? RTE_ETHER_HDR_LEN : 0;
}

/* Whether the router ends the tunnels to a UDP port. It leaves those of an unused kind to a tap. */
static __rte_always_inline bool
features_take_port(uint32_t features, uint16_t port)
{
	return port == LISP_DATA_PORT || (port == VXLAN_PORT && (features & FEATURE_VXLAN)) ||
	       (port == VXLAN_GPE_PORT && (features & FEATURE_VXLAN_GPE));
}

/* ipv6 is a mask. */
static __rte_always_inline void
write_inner_ethernet(uint8_t *ip, const struct instance *instance, uint32_t ipv6)
{
	const uint64_t type =
		RTE_ETHER_TYPE_IPV4 ^ (ipv6 & (RTE_ETHER_TYPE_IPV4 ^ RTE_ETHER_TYPE_IPV6));

	store64(ip - RTE_ETHER_HDR_LEN, __atomic_load_n(&instance->router_mac, __ATOMIC_RELAXED));
	store64(ip - sizeof(uint64_t), rte_cpu_to_be_64(INNER_SOURCE_MAC << 16 | type));
}

/* Makes the mbuf the rewrite's header, and then the len bytes that lie at payload. */
static __rte_always_inline void
rewrite_frame(const struct rewrite *rewrite, struct rte_mbuf *mbuf, uint8_t *payload, uint32_t len)
{
	const size_t rest = REWRITE_COPY_MAX - REWRITE_COPY_MIN;

	memcpy(payload - REWRITE_COPY_MIN, rewrite_tail(rewrite, REWRITE_COPY_MIN),
	       REWRITE_COPY_MIN);
	if (rewrite->header_len > REWRITE_COPY_MIN)
		memcpy(payload - REWRITE_COPY_MAX, rewrite_tail(rewrite, REWRITE_COPY_MAX), rest);
	mbuf->data_off = payload - rewrite->header_len - (uint8_t *)mbuf->buf_addr;
	mbuf->pkt_len = mbuf->data_len = rewrite->header_len + len;
}

static __rte_always_inline void
request_outer_checksum(struct rte_mbuf *mbuf, const struct rewrite *rewrite)
{
	/* These say whose buffer it is. Without them a zero-copy driver never gets it back. */
	mbuf->ol_flags &= RTE_MBUF_F_EXTERNAL | RTE_MBUF_F_INDIRECT;
	mbuf->ol_flags |= RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM;
	mbuf->tx_offload = rte_mbuf_tx_offload(rewrite->header_len - IPV4_HEADER_LEN,
					       IPV4_HEADER_LEN, 0, 0, 0, 0, 0);
}

static __rte_always_inline void
write_outer_ipv4(struct rte_mbuf *mbuf, uint8_t *outer, const struct rewrite *rewrite,
		 uint32_t payload_len, uint8_t tos, uint8_t ttl, uint16_t id)
{
	uint32_t total_len = IPV4_HEADER_LEN + payload_len;

	store32(outer, rte_cpu_to_be_32(RTE_IPV4_VHL_DEF << 24 | tos << 16 | total_len));
	store16(outer + IPV4_FIELD(packet_id), rte_cpu_to_be_16(id));
	outer[IPV4_FIELD(time_to_live)] = ttl;
	if (rewrite->offload_checksum) {
		request_outer_checksum(mbuf, rewrite);
	} else {
		uint16_t sum =
			checksum_fold(rewrite->header_sum + total_len + id + tos + (ttl << 8));

		store16(outer + IPV4_FIELD(hdr_checksum), rte_cpu_to_be_16(~sum));
	}
}

static __rte_always_inline void
write_outer_ipv6(uint8_t *outer, uint32_t payload_len, uint8_t tos, uint8_t ttl, uint32_t hash)
{
	store32(outer, rte_cpu_to_be_32(6U << 28 | tos << 20 | FLOW_LABEL_BASE |
					(hash & FLOW_LABEL_MASK)));
	store32(outer + IPV6_FIELD(payload_len),
		rte_cpu_to_be_32(payload_len << 16 | IPPROTO_UDP << 8 | ttl));
}

/* What a rewrite leaves open. */
struct tunnel_fields {
	uint32_t hash;
	uint8_t tos;
	uint8_t ttl;
	uint16_t id;
	rte_be16_t port;
	rte_be64_t header;
};

/* Makes the mbuf a tunnel's packet with len bytes at payload. The UDP checksum stays zero. */
static __rte_always_inline void
write_tunnel_headers(struct rte_mbuf *mbuf, uint8_t *payload, uint32_t len,
		     const struct rewrite *rewrite, const struct tunnel_fields *fields)
{
	const uint32_t udp_len = TUNNEL_TAIL + len;
	uint8_t *udp = payload - TUNNEL_TAIL;

	rewrite_frame(rewrite, mbuf, udp, udp_len);
	if (rewrite->outer_ipv6)
		write_outer_ipv6(udp - IPV6_HEADER_LEN, udp_len, fields->tos, fields->ttl,
				 fields->hash);
	else
		write_outer_ipv4(mbuf, udp - IPV4_HEADER_LEN, rewrite, udp_len, fields->tos,
				 fields->ttl, fields->id);
	store16(udp + UDP_FIELD(src_port), rte_cpu_to_be_16(SOURCE_PORT_BASE | fields->hash));
	store16(udp + UDP_FIELD(dst_port), fields->port);
	store32(udp + UDP_FIELD(dgram_len), rte_cpu_to_be_32(udp_len << 16));
	store64(udp + UDP_HEADER_LEN, fields->header);
}

/* In one segment, with room for any tunnel before it. */
static __rte_always_inline bool
mbuf_is_flat(const struct rte_mbuf *mbuf)
{
	return mbuf->data_len == mbuf->pkt_len && mbuf->data_off >= TUNNEL_HEADROOM;
}
