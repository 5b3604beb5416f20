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
	uint64_t lens[BURST];

	for (size_t i = 0; i < count; i += LANES) {
		lanes_store(
			hops + i,
			lanes_decrement_ttl(lanes_load(columns->words[hop_word(ipv6)] + i), ipv6));
		lanes_store_lens(lens + i, lanes_load(columns->len + i) + RTE_ETHER_HDR_LEN);
	}
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		const __m128i ether = _mm_loadu_si128((const void *)picks->rewrites[i]->header);
		uint8_t *ip = batch->ip[i];

		/* The two bytes before the frame are headroom. */
		_mm_storeu_si128((void *)(ip - sizeof(ether)), _mm_slli_si128(ether, 2));
		store16(ip - RTE_ETHER_TYPE_LEN, type);
		store32(ip + 4 * hop_word(ipv6), hops[i]);
		mbuf_set_lens(batch->mbufs[i], lens[i]);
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
