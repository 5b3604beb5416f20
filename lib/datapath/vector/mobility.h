/* SPDX-License-Identifier: BSD-3-Clause */
/* Leaves to the scalar stages the packets that the dynamic EIDs must hear of. */
#pragma once

#include "datapath/vector/ip.h"
#include "datapath/vector/lookup.h"

/* Those from a host that is not known, and those out of a tunnel for one that is not here. */
static __rte_noinline void
find_roaming(struct burst *b, const uint32_t *routes)
{
	const uint64_t to_absent = leaves_of_verdict(b, routes, ROUTE_DYNAMIC);
	struct lookup by_source;

	lookup_begin(&by_source, b, TRIE_ROUTES, &b->src, b->all & ~b->decapsulated);
	b->odd |= leaves_of_verdict(b, lookup_finish(&by_source), ROUTE_DYNAMIC);
	b->odd |= to_absent & b->decapsulated;
	/* The next header and the hop limit of Neighbor Discovery. */
	if (to_absent & b->ipv6)
		b->odd |= to_absent & b->ipv6 &
			  leaves_with(b, b->hop, 0xffff0000, 0xff000000 | IPPROTO_ICMPV6 << 16);
}
