/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A batch's IPv4 lookups. Those of the destination begin before the headers are checked, so that
 * a large trie's cache misses pass meanwhile. They are issued all at once: spread among the checks,
 * each would hold up the CPU for its TLB miss.
 */
#include "datapath/avx2/stages.h"

_Static_assert(TRIE_ROUTES == 0 && TRIE_MAPPINGS == 1, "the routes are always looked up");

/* A port's batch mostly goes the way of the one before. */
void
lookups_begin(struct worker *w, struct batch *batch)
{
	struct columns *columns = &batch->columns;

	columns->begun = w->tunnelled & port_bit(batch) ? TRIE_MAPPINGS + 1 : TRIE_ROUTES + 1;
	w->tunnelled &= ~port_bit(batch);
	for (unsigned int kind = columns->begun; kind-- > 0;)
		trie_begin_ipv4_avx2(&columns->walks[kind], &batch->instance->tries[kind][false],
				     w->tables->base, columns->dst, batch->count);
}

void
lookup_ipv4(const struct worker *w, const struct batch *batch, enum trie_kind kind, size_t offset,
	    uint32_t *leaves)
{
	const struct columns *columns = &batch->columns;
	const rte_be32_t *addrs = offset == ip_src_offset(false) ? columns->src : columns->dst;

	if (addrs == columns->dst && kind < columns->begun)
		trie_finish_ipv4_avx2(&columns->walks[kind], w->tables->base, addrs, batch->count,
				      leaves);
	else
		trie_lookup_ipv4_avx2(&batch->instance->tries[kind][false], w->tables->base, addrs,
				      batch->count, leaves);
}
