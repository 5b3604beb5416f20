/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The frames of `ethernet` instances (draft-ietf-lisp-eid-mobility, section 5).
 *
 *	switch.c	what becomes of one frame, from a link or out of a tunnel
 *	flood.c		its copies, if it is for a group or for nobody that is known
 *	burst.c		the same as switch.c for a burst's frames between known stations
 *
 * An mbuf starts with the frame's Ethernet header, and the tags of its VLAN are off. What came out
 * of a tunnel is flooded to links alone, so the routers form no loop.
 */
#pragma once

#include "datapath/flow_hash.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

#define FRAME_TUNNEL_TTL 64
#define FROM_TUNNEL UINT16_MAX

struct frame {
	struct rte_mbuf *mbuf;
	const struct instance *instance;
	uint16_t iface; /* that it came in by, or FROM_TUNNEL */
	uint8_t ttl; /* for a tunnel that it goes into */
	rte_be32_t policy;
};

/* flood.c */
void frame_flood(struct worker *w, const struct frame *f);

/* switch.c */
/* For a frame that its rewrite cannot take as it is. */
void frame_exception(struct worker *w, const struct frame *f, const struct rewrite *rewrite);

static __rte_always_inline uint8_t *
frame_start(const struct frame *f)
{
	return rte_pktmbuf_mtod(f->mbuf, uint8_t *);
}

static __rte_always_inline bool
type_is_tag(rte_be16_t type)
{
	return type == RTE_BE16(RTE_ETHER_TYPE_VLAN) || type == RTE_BE16(RTE_ETHER_TYPE_QINQ);
}

/* True if the payload is as its EtherType says, and whole. The bridge asks no more of it. */
static __rte_always_inline bool
payload_is_ip(const uint8_t *payload, int len, bool ipv6)
{
	return load16(payload - RTE_ETHER_TYPE_LEN) ==
		       (ipv6 ? RTE_BE16(RTE_ETHER_TYPE_IPV6) : RTE_BE16(RTE_ETHER_TYPE_IPV4)) &&
	       len >= (int)ip_header_len(ipv6) && payload[0] >> 4 == (ipv6 ? 6 : 4) &&
	       (int)ip_length(payload, ipv6) <= len;
}

/* ARP, and what may be Neighbor Discovery. The payload follows its EtherType. */
static __rte_always_inline bool
payload_is_about_neighbors(const uint8_t *payload, int len)
{
	return load16(payload - RTE_ETHER_TYPE_LEN) == RTE_BE16(RTE_ETHER_TYPE_ARP) ||
	       (load16(payload + IPV6_FIELD(proto)) == RTE_BE16(IPPROTO_ICMPV6 << 8 | UINT8_MAX) &&
		payload_is_ip(payload, len, true));
}

/* What a tunnel takes from a frame: the hash of its flow, and an IP packet's DSCP and ECN. */
struct frame_flow {
	uint32_t hash;
	uint8_t tos;
};

/* Tags may lie between the frame's start and its payload. */
static __rte_always_inline struct frame_flow
flow_of(const uint8_t *start, const uint8_t *ip, int len, uint64_t seed)
{
	uint32_t hash = seed;

	if (payload_is_ip(ip, len, false))
		return (struct frame_flow){flow_hash(ip, false, seed), ip_tos(ip, false)};
	if (payload_is_ip(ip, len, true))
		return (struct frame_flow){flow_hash(ip, true, seed), ip_tos(ip, true)};
	for (size_t at = 0; at < ETHER_ADDRS_LEN; at += 4)
		FLOW_MIX(hash, rte_le_to_cpu_32(load32(start + at)));
	FLOW_MIX(hash, (uint32_t)(seed >> 32));
	return (struct frame_flow){hash};
}

static inline struct frame_flow
frame_flow(const struct worker *w, const struct frame *f)
{
	return flow_of(frame_start(f), frame_start(f) + RTE_ETHER_HDR_LEN,
		       f->mbuf->data_len - RTE_ETHER_HDR_LEN, TABLES_READ(w->tables->hash_seed));
}

static __rte_always_inline void
frame_send_in_tunnel(struct worker *w, const struct frame *f, const struct rewrite *rewrite,
		     struct frame_flow flow)
{
	const union tunnel_format format = {TABLES_READ(f->instance->format.word)};
	const uint32_t len = f->mbuf->data_len;
	uint32_t first = (uint32_t)format.flags << 24;

	first |= format.flags & GPE_NEXT_PROTOCOL ? PAYLOAD_ETHERNET : rte_be_to_cpu_32(f->policy);
	write_tunnel_headers(
		f->mbuf, frame_start(f), len, rewrite,
		&(struct tunnel_fields){
			flow.hash, flow.tos, f->ttl, .port = format.port,
			.header = rte_cpu_to_be_64((uint64_t)first << 32 | f->instance->iid << 8)});
	w->path_stats[rewrite->path].packets++;
	w->path_stats[rewrite->path].bytes += len;
	w->stats.encapsulated++;
	transmit(w, rewrite->port, f->mbuf);
}

static __rte_always_inline void
frame_encapsulate(struct worker *w, const struct frame *f, const struct rewrite *rewrite,
		  struct frame_flow flow)
{
	if (likely(f->mbuf->data_len <= rewrite->mtu))
		frame_send_in_tunnel(w, f, rewrite, flow);
	else
		frame_exception(w, f, rewrite);
}

/* The interface's number may have gone to another instance since the station was learned. */
static __rte_always_inline void
frame_deliver(struct worker *w, const struct frame *f, uint16_t iface)
{
	const struct egress *egress = &w->tables->egress[iface];
	uint8_t *start = frame_start(f);

	if (unlikely(TABLES_READ(w->tables->ingress[iface].instance) != f->instance)) {
		drop(w, f->mbuf, DROP_LINK_DOWN);
		return;
	}
	if (unlikely(f->mbuf->data_len > egress->mtu + RTE_ETHER_HDR_LEN)) {
		drop(w, f->mbuf, DROP_TOO_BIG);
		return;
	}
	if (egress->tags_len != 0) {
		uint8_t addresses[ETHER_ADDRS_LEN];

		memcpy(addresses, start, sizeof(addresses));
		memcpy(start + ETHER_ADDRS_LEN - sizeof(egress->tags), egress->tags,
		       sizeof(egress->tags));
		memcpy(rte_pktmbuf_prepend(f->mbuf, egress->tags_len), addresses,
		       sizeof(addresses));
	}
	w->stats.bridged++;
	transmit(w, egress->port, f->mbuf);
}
