/* SPDX-License-Identifier: BSD-3-Clause */
/* The vector path's stages in their order. It is compiled once for each width of vector. */
#include "datapath/vector/decap.h"
#include "datapath/vector/ethernet.h"
#include "datapath/vector/output.h"
#include "datapath/vector/pick.h"
#include "datapath/vector/route.h"

/* A packet must not overtake those that are held for its destination. */
static __rte_noinline void
find_held(const struct worker *w, struct burst *b)
{
	FOREACH_BIT(i, b->all & ~b->odd)
		b->odd |= (uint64_t)hold_may_have_queue(w, burst_instance(b, i)->iid, b->ip[i])
			  << i;
}

static __rte_always_inline void
write_burst(struct worker *w, struct burst *b, uint64_t real, uint32_t features)
{
	const bool one_rewrite = pick_rewrites(b);
	struct fields fields;
	uint64_t set, tunnels;

	if (unlikely(features & FEATURES_ENCAPSULATIONS) && b->encapsulated != 0)
		prepare_encapsulations(b, features);
	output_read_rewrites(b, &fields, one_rewrite);
	set = real & ~b->odd;
	tunnels = set & b->encapsulated;
	if (unlikely(features & FEATURE_CLAMP_MSS))
		FOREACH_BIT(i, tunnels | (set & b->decapsulated))
			clamp_mss(w, b->ip[i]);
	if (tunnels != 0) {
		count_by_path(w->path_stats, b, &fields, tunnels, one_rewrite);
		output_compute_tunnels(b, &fields, features & FEATURES_ENCAPSULATIONS);
		if (unlikely(features & FEATURE_NAT))
			fix_ports(b, &fields, tunnels);
	}
	output_write(b, &fields, set);
	w->stats.decapsulated += __builtin_popcountll(set & b->decapsulated);
	w->stats.encapsulated += __builtin_popcountll(tunnels);
	w->stats.routed += __builtin_popcountll(set & ~tunnels);
}

static __rte_noinline void
transmit_set(struct worker *w, struct burst *b, uint64_t set)
{
	while (set != 0) {
		const unsigned int first = rte_bsf64(set), port = b->port[first];
		struct tx_buffer *tx = &w->tx[port];
		struct rte_mbuf **end;
		uint64_t same = 0;
		unsigned int count;

		FOREACH_LANES(i, b->count)
			same |= lanes_to_set(lanes_load(b->port + i) == port) << i;
		same &= set;
		set &= ~same;
		count = __builtin_popcountll(same);
		if (same >> first == UINT64_MAX >> (BURST - count)) {
			transmit_bulk(w, port, b->mbufs + first, count);
			continue;
		}
		if (tx->count + count >= BURST)
			transmit_flush(w, port);
		end = tx->mbufs + tx->count;
		FOREACH_BIT(i, same)
			*end++ = b->mbufs[i];
		tx->count += count;
	}
}

static unsigned int
input(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	const uint32_t features = TABLES_READ(w->tables->features);
	uint64_t left = UINT64_MAX >> (BURST - count), to_data_port, odd;
	struct early_lookup early;
	struct burst b;

	b.tables = w->tables;
	b.count = RTE_ALIGN_CEIL(count, LANES);
	b.all = UINT64_MAX >> (BURST - b.count);
	b.decapsulated = b.remarked = b.with_ethernet = b.unpinned = 0;
	ethernet_read(&b, port, mbufs, count);
	if (unlikely(features & (FEATURE_VIRTUAL_MACS | FEATURE_PROVIDER_TAGS)))
		ethernet_read_again(&b, port);
	to_data_port = ip_read_headers(&b, b.all);
	if (unlikely(features & (FEATURE_VXLAN | FEATURE_VXLAN_GPE)))
		to_data_port |= find_vxlan(&b, features);
	route_begin(&early, &b, b.all & ~to_data_port);
	if (to_data_port != 0) {
		decap_burst(&b, to_data_port, features);
		route_advance(&early);
	}
	route_burst(&b, &early, features);
	if (unlikely(features & FEATURES_SENDING_FIELDS))
		b.odd |= b.encapsulated;
	if (unlikely(w->hold.packets > 0))
		find_held(w, &b);
	write_burst(w, &b, left, features);

	/* An odd packet takes its turn, which keeps its flow in order. */
	odd = b.odd & left;
	FOREACH_BIT(i, odd) {
		transmit_set(w, &b, left & (RTE_BIT64(i) - 1));
		left &= -RTE_BIT64(i) << 1;
		input_packet(w, port, b.mbufs[i]);
	}
	transmit_set(w, &b, left);
	return __builtin_popcountll(odd);
}

const struct vector_path SIMD_OWN(vector_path) = {input};
