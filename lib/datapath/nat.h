/* SPDX-License-Identifier: BSD-3-Clause */
/* What NAT traversal adds to the scalar stages. vector/nat.h does the same for a burst. */
#pragma once

#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

/* The packet has just been given its tunnel's headers. */
static inline void
nat_write_ports(const struct worker *w, struct rte_mbuf *mbuf, const struct rewrite *rewrite)
{
	if (unlikely(TABLES_READ(w->tables->features) & FEATURE_NAT) && !rewrite->outer_ipv6 &&
	    rewrite_ipv4_ports(rewrite) != 0)
		store32(rte_pktmbuf_mtod_offset(mbuf, uint8_t *, rewrite->header_len),
			rewrite_ipv4_ports(rewrite));
}

/* The RTR is such a site's PETR too. */
static inline bool
nat_is_from_bound_site(const struct worker *w, const struct packet *p)
{
	return (TABLES_READ(w->tables->features) & FEATURE_NAT) &&
	       tables_is_bound(w->tables, packet_lookup_src(w, p, TRIE_MAPPINGS));
}

static inline bool
nat_refuses(const struct worker *w, const struct packet *p)
{
	return p->origin == ORIGIN_RELAY &&
	       !tables_is_bound(w->tables, packet_lookup_dst(w, p, TRIE_MAPPINGS)) &&
	       !nat_is_from_bound_site(w, p);
}

/* A Data-Map-Notify. The tunnel's header is known to be whole. */
static inline bool
nat_is_control(const struct worker *w, const struct packet *outer, const uint8_t *udp)
{
	return (TABLES_READ(w->tables->features) & FEATURE_NAT) && outer->origin == ORIGIN_WIRE &&
	       load32(udp) == RTE_BE32(LISP_CONTROL_PORT << 16 | LISP_DATA_PORT) &&
	       rte_be_to_cpu_32(load32(udp + UDP_HEADER_LEN + 4)) >> 8 == LISP_IID_CONTROL;
}
