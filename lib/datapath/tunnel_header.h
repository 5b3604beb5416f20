/* SPDX-License-Identifier: BSD-3-Clause */
/* What the scalar and the vector stages both know of a tunnel's headers. */
#pragma once

#include "datapath/packet.h"
#include "table/tables.h"

#define TUNNEL_TAIL (UDP_HEADER_LEN + LISP_DATA_HEADER_LEN)
/* So much of a rewrite is copied: an IPv6 header, and Ethernet with room for two tags. */
#define REWRITE_COPY_MAX (IPV6_HEADER_LEN + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN)
/* What a tunnel writes before the place of the Ethernet header. */
#define TUNNEL_HEADROOM (REWRITE_COPY_MAX + TUNNEL_TAIL - RTE_ETHER_HDR_LEN)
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

/* No nonce, status bits or version: the public Internet allows none (RFC 9300 4.1). */
static __rte_always_inline rte_be64_t
lisp_header(const struct instance *instance)
{
	if (instance->iid == 0)
		return 0;
	return rte_cpu_to_be_64((uint64_t)LISP_DATA_INSTANCE << 56 | (uint64_t)instance->iid << 8);
}

static __rte_always_inline uint32_t
lisp_iid(const uint8_t *header)
{
	return header[0] & LISP_DATA_INSTANCE ? rte_be_to_cpu_32(load32(header + 4)) >> 8 : 0;
}

/* Makes the mbuf the rewrite's header, and then the len bytes that lie at payload. */
static __rte_always_inline void
rewrite_frame(const struct rewrite *rewrite, struct rte_mbuf *mbuf, uint8_t *payload, uint32_t len)
{
	memcpy(payload - REWRITE_COPY_MAX, rewrite_tail(rewrite, REWRITE_COPY_MAX),
	       REWRITE_COPY_MAX);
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
