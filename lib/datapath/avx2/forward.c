/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes a batch in which each packet has a gateway or a neighbor that it fits. */
#include "datapath/avx2/stages.h"

static __rte_always_inline void
write_frames(const struct batch *batch, const struct picks *picks, bool ipv6)
{
	const uint16_t type = ipv6 ? RTE_BE16(RTE_ETHER_TYPE_IPV6) : RTE_BE16(RTE_ETHER_TYPE_IPV4);
	const struct columns *columns = &batch->columns;
	const size_t count = batch->count;
	uint32_t hops[BURST];

	for (size_t i = 0; i < count; i += LANES)
		lanes_store(
			hops + i,
			lanes_decrement_ttl(lanes_load(columns->words[hop_word(ipv6)] + i), ipv6));
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = batch->mbufs[i];
		uint8_t *ip = batch->ip[i];
		const uint8_t *ether = picks->rewrites[i]->header;

		store64(ip - RTE_ETHER_HDR_LEN, load64(ether));
		store64(ip - 8, (uint64_t)type << 48 | load64(ether + 4) >> 16);
		store32(ip + 4 * hop_word(ipv6), hops[i]);
		mbuf_set_len(mbuf, RTE_ETHER_HDR_LEN + columns->len[i]);
	}
}

bool
forward_avx2(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6)
{
	struct picks picks;

	picks_make(&picks, w, batch, leaves, 0, ipv6);
	if (unlikely(!picks.all_fit))
		return false;
	if (ipv6)
		write_frames(batch, &picks, true);
	else
		write_frames(batch, &picks, false);
	picks_transmit(&picks, w, batch);
	w->stats.routed += batch->count;
	return true;
}
