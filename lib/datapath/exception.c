/* SPDX-License-Identifier: BSD-3-Clause */
/* Packets that cannot leave as they are: too big for their path, or the path is not ready. */
#include <rte_ip_frag.h>

#include "datapath/stage.h"

#define FRAGMENT_ALIGN 8

/*
 * RFC 9300 7.1 splits a packet in two equal parts. Where halves would still be too big, as from a
 * jumbo link, it is the fewest equal parts that fit.
 */
static unsigned int
fragment(struct worker *w, struct rte_mbuf *mbuf, unsigned int mtu,
	 struct rte_mbuf *fragments[FRAGMENTS_MAX])
{
	const uint8_t *ip = (const uint8_t *)rte_pktmbuf_adj(mbuf, RTE_ETHER_HDR_LEN);
	unsigned int header_len = 4 * (ip[0] & 0xf);
	unsigned int payload = ip_length(ip, false) - header_len;
	unsigned int room = RTE_ALIGN_FLOOR(mtu - header_len, FRAGMENT_ALIGN);
	unsigned int parts = (payload + room - 1) / room;
	unsigned int size = RTE_ALIGN_CEIL((payload + parts - 1) / parts, FRAGMENT_ALIGN);
	unsigned int offset = rte_be_to_cpu_16(load16(ip + IPV4_FIELD(fragment_offset)));
	int count;

	/* The last offset would run over into the flags. */
	if (FRAGMENT_ALIGN * (offset & IPV4_OFFSET_MASK) + payload > UINT16_MAX) {
		drop(w, mbuf, DROP_BAD_HEADER);
		return 0;
	}
	mbuf->pkt_len = mbuf->data_len = header_len + payload;
	count = rte_ipv4_fragment_copy_nonseg_packet(mbuf, fragments, FRAGMENTS_MAX,
						     header_len + size, mbuf->pool);
	if (count <= 0) {
		drop(w, mbuf, count == -ENOMEM ? DROP_NO_BUFFER : DROP_TOO_BIG);
		return 0;
	}

	for (int i = 0; i < count; i++) {
		struct rte_ipv4_hdr *header = rte_pktmbuf_mtod(fragments[i], struct rte_ipv4_hdr *);

		header->hdr_checksum =
			rte_cpu_to_be_16(ip_checksum(header, rte_ipv4_hdr_len(header)));
		rte_pktmbuf_prepend(fragments[i], RTE_ETHER_HDR_LEN);
	}
	rte_pktmbuf_free(mbuf);
	w->stats.slow[SLOW_FRAGMENTED]++;
	w->stats.consumed++;
	w->stats.generated += count;
	return count;
}

unsigned int
output_exception(struct worker *w, const struct packet *p, const struct rewrite *rewrite,
		 unsigned int inner_len, struct rte_mbuf *fragments[FRAGMENTS_MAX])
{
	switch ((enum rewrite_state)rewrite->state) {
	case REWRITE_NO_PATH:
		reject(w, p, DROP_NO_ROUTE, ICMP_ERROR_NET_UNREACHABLE, 0);
		break;
	case REWRITE_LINK_DOWN:
		reject(w, p, DROP_LINK_DOWN, ICMP_ERROR_NET_UNREACHABLE, 0);
		break;
	case REWRITE_WAITING:
		hold_packet(w, p, WAIT_GATEWAY);
		break;
	case REWRITE_READY:
		if (!packet_is_ipv6(p) && !(load16(packet_ip(p) + IPV4_FIELD(fragment_offset)) &
					    RTE_BE16(IPV4_DONT_FRAGMENT)))
			return fragment(w, p->mbuf, rewrite->mtu - inner_len, fragments);
		reject(w, p, DROP_TOO_BIG, ICMP_ERROR_TOO_BIG, rewrite->mtu - inner_len);
		break;
	}
	return 0;
}
