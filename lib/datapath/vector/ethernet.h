/* SPDX-License-Identifier: BSD-3-Clause */
/* Finds each frame's IP header and instance. The frame must be whole, and to this port. */
#pragma once

#include "datapath/vector/burst.h"

static __rte_always_inline uint32_t
instance_offset(const struct tables *tables, const struct ingress *ingress)
{
	const struct instance *instance = TABLES_READ(ingress->instance);

	return instance != NULL ? RTE_PTR_DIFF(instance, tables->instances) : 0;
}

static __rte_always_inline void
take_mbufs(struct burst *b, struct rte_mbuf **mbufs, unsigned int count)
{
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = mbufs[i];
		size_t offset = mbuf->data_off + RTE_ETHER_HDR_LEN;

		b->mbufs[i] = mbuf;
		b->ip[i] = (uint8_t *)mbuf->buf_addr + offset;
		b->ip_offset[i] = offset;
	}
	for (size_t i = count; i < b->count; i++) {
		b->mbufs[i] = b->mbufs[i - 1];
		b->ip[i] = b->ip[i - 1];
		b->ip_offset[i] = b->ip_offset[i - 1];
	}
}

/* An unknown VLAN gets the instance that is none, where nothing has a route. */
static __rte_always_inline uint32_t
vlan_instance(const struct tables *tables, uint16_t port, size_t vlan)
{
	size_t iface = TABLES_READ(tables->vlans[port][vlan]);

	return instance_offset(tables, &tables->ingress[iface]) & -(uint32_t)(iface != 0);
}

/* The frames with no tag, or with one that only has a priority, keep the port's own instance. */
static __rte_always_inline void
follow_tags(struct burst *b, uint16_t port, const column tagged, const column vlans)
{
	const struct tables *tables = b->tables;
	const lanes first = lanes_load(vlans);
	lanes differences = {0};

	FOREACH_LANES(i, b->count) {
		lanes tag_len = lanes_load(tagged + i) & RTE_VLAN_HLEN;

		burst_advance(b, i, tag_len);
		lanes_store(b->available + i, lanes_load(b->available + i) - tag_len);
		differences |= lanes_load(vlans + i) ^ first[0];
	}
	if (!lanes_any(differences) && first[0] != 0) {
		const lanes instance = lanes_of(vlan_instance(tables, port, first[0]));

		FOREACH_LANES(i, b->count)
			lanes_store(b->instance + i, instance);
		return;
	}
	FOREACH_LANES(i, b->count) {
		lanes instances = {0};

#pragma GCC unroll 16
		for (size_t lane = 0; lane < LANES; lane++)
			instances[lane] = vlan_instance(tables, port, vlans[i + lane]);
		lanes_store(b->instance + i, lanes_select(lanes_load(vlans + i) == 0,
							  lanes_load(b->instance + i), instances));
	}
	burst_compare_instances(b);
}

/* A VLAN has its port's MAC address. The EtherType is checked with the IP header. */
static __rte_always_inline void
ethernet_read(struct burst *b, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	const struct ingress *ingress = &b->tables->ingress[port];
	const uint32_t instance = instance_offset(b->tables, ingress);
	const uint32_t mac[2] = {load32(ingress->mac.addr_bytes),
				 load16(ingress->mac.addr_bytes + 4)};
	column tagged __rte_cache_aligned, vlans __rte_cache_aligned;
	lanes any_tagged = {0};
	uint64_t odd = 0;

	RTE_BUILD_BUG_ON(offsetof(struct rte_mbuf, data_len) !=
			 offsetof(struct rte_mbuf, pkt_len) + 4);
	take_mbufs(b, mbufs, count);
	FOREACH_LANES(i, b->count) {
		lanes ether[4], lens[4], has_tag;

		lanes_transpose(ether, b->ip + i, -RTE_ETHER_HDR_LEN);
		lanes_transpose(lens, (uint8_t *const *)b->mbufs + i,
				offsetof(struct rte_mbuf, pkt_len));
		odd |= set_of((ether[0] ^ mac[0]) | (ether[1] ^ mac[1]) << 16 |
				      (lens[0] ^ (lens[1] & 0xffff)) |
				      lanes_less(lanes_load(b->ip_offset + i),
						 lanes_of(TUNNEL_HEADROOM + RTE_ETHER_HDR_LEN)),
			      i);
		has_tag = (ether[3] & 0xffff) == RTE_BE16(RTE_ETHER_TYPE_VLAN);
		any_tagged |= has_tag;
		lanes_store(tagged + i, has_tag);
		lanes_store(vlans + i, lanes_swap(ether[3]) & has_tag & RTE_ETHER_MAX_VLAN_ID);
		lanes_store(b->available + i, lens[0] - RTE_ETHER_HDR_LEN);
		lanes_store(b->instance + i, lanes_of(instance));
	}
	b->odd = instance != 0 ? odd : b->all;
	b->one_instance = true;
	if (lanes_any(any_tagged))
		follow_tags(b, port, tagged, vlans);
}
