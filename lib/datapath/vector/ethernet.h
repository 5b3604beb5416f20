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
	if (count == BURST) {
		memcpy(b->mbufs, mbufs, sizeof(b->mbufs));
	} else {
		for (size_t i = 0; i < b->count; i++)
			b->mbufs[i] = mbufs[RTE_MIN(i, count - 1U)];
	}
	FOREACH_LANES(i, b->count) {
#pragma GCC unroll 16
		for (size_t lane = i; lane < i + LANES; lane++) {
			/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): no burst is empty */
			const size_t offset = b->mbufs[lane]->data_off + (size_t)RTE_ETHER_HDR_LEN;

			b->ip[lane] = (uint8_t *)b->mbufs[lane]->buf_addr + offset;
			b->ip_offset[lane] = offset;
		}
	}
}

static __rte_always_inline lanes
has_tag(lanes type_and_tci)
{
	return (type_and_tci & 0xffff) == RTE_BE16(RTE_ETHER_TYPE_VLAN);
}

/*
 * An unknown VLAN gets the instance that is none, where nothing has a route. The frames with no
 * tag, or with one that only has a priority, keep the port's own.
 */
static __rte_always_inline void
find_vlan_instances(struct burst *b, uint16_t port, const column vlans)
{
	const struct tables *tables = b->tables;
	column ifaces __rte_cache_aligned;

	FOREACH_LANES(i, b->count)
		lanes_store(ifaces + i, (lanes_load(vlans + i) & ~1U) * (uint32_t)sizeof(uint16_t));
	FOREACH_LANES(i, b->count) {
		lanes two = lanes_gather(tables->vlans[port], ifaces + i);
		lanes iface = two >> (lanes_load(vlans + i) << 4 & 16) & 0xffff;

		lanes_store(ifaces + i, iface * (uint32_t)sizeof(struct ingress));
		lanes_store(b->iface + i, 4 * lanes_select(iface == 0, lanes_of(port), iface));
	}
	FOREACH_LANES(i, b->count) {
		/* The low half of a pointer gives its offset. If that is zero, the packet is odd.
		 */
		lanes low = lanes_gather(&tables->ingress->instance, ifaces + i);
		lanes none = (low == 0) | (lanes_load(ifaces + i) == 0);

		lanes_store(b->instance + i,
			    lanes_select(lanes_load(vlans + i) == 0, lanes_load(b->instance + i),
					 (low - (uint32_t)(uintptr_t)tables->instances) & ~none));
	}
	burst_compare_instances(b);
}

/* Takes each frame's EtherType and what follows it, and leaves its VLAN ID there. */
static __rte_always_inline void
follow_tags(struct burst *b, uint16_t port, column vlans)
{
	const struct tables *tables = b->tables;
	lanes any = {0}, every = ~any;
	uint16_t iface;

	FOREACH_LANES(i, b->count) {
		const lanes tagged = has_tag(lanes_load(vlans + i));
		const lanes vlan =
			lanes_swap(lanes_load(vlans + i)) & tagged & RTE_ETHER_MAX_VLAN_ID;

		burst_advance(b, i, tagged & RTE_VLAN_HLEN);
		lanes_store(b->available + i,
			    lanes_load(b->available + i) - (tagged & RTE_VLAN_HLEN));
		lanes_store(vlans + i, vlan);
		any |= vlan;
		every &= vlan;
	}
	iface = TABLES_READ(tables->vlans[port][any[0]]);
	if (iface == 0 || lanes_any((any ^ any[0]) | (every ^ any[0]))) {
		find_vlan_instances(b, port, vlans);
		return;
	}
	column_fill(b->instance, instance_offset(tables, &tables->ingress[iface]));
	column_fill(b->iface, 4 * iface);
}

/*
 * A second look at each frame, where there are virtual MAC addresses, service tags or two tags.
 * They carry all of a link's traffic, which must not be odd for that alone.
 */
static __rte_noinline void
ethernet_read_again(struct burst *b, uint16_t port)
{
	const struct tables *tables = b->tables;

	if (TABLES_READ(tables->ingress[port].instance) == NULL)
		return;
	FOREACH_BIT(i, b->all) {
		const struct rte_mbuf *mbuf = b->mbufs[i];
		uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *);
		const struct tagged tagged =
			tables_follow_tags(tables, port, frame, mbuf->data_len);
		const uint32_t header_len = RTE_ETHER_HDR_LEN + tagged.tags_len;

		b->ip[i] = frame + header_len;
		b->ip_offset[i] = mbuf->data_off + header_len;
		b->available[i] = mbuf->pkt_len - header_len;
		b->instance[i] = instance_offset(tables, &tables->ingress[tagged.iface]);
		b->iface[i] = 4 * tagged.iface;
		if ((b->odd & RTE_BIT64(i)) && mbuf->data_len == mbuf->pkt_len &&
		    mbuf->data_off >= TUNNEL_HEADROOM &&
		    tables_has_virtual_mac(tables, tagged.iface,
					   (const struct rte_ether_addr *)frame))
			b->odd &= ~RTE_BIT64(i);
		b->odd |= (uint64_t)tagged.unknown << i;
	}
	burst_compare_instances(b);
}

/* A VLAN has its port's MAC address. The EtherType is checked with the IP header. */
static __rte_noinline void
ethernet_read(struct burst *b, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	const struct ingress *ingress = &b->tables->ingress[port];
	const uint32_t instance = instance_offset(b->tables, ingress);
	const uint32_t mac[2] = {load32(ingress->mac.addr_bytes),
				 load16(ingress->mac.addr_bytes + 4)};
	column types __rte_cache_aligned;
	lanes any_tagged = {0};
	uint64_t odd = 0;

	RTE_BUILD_BUG_ON(offsetof(struct rte_mbuf, data_len) !=
			 offsetof(struct rte_mbuf, pkt_len) + 4);
	take_mbufs(b, mbufs, count);
	FOREACH_LANES(i, b->count) {
		lanes ether[4], lens[4];

		lanes_transpose(ether, b->ip + i, -RTE_ETHER_HDR_LEN);
		lanes_transpose(lens, (uint8_t *const *)b->mbufs + i,
				offsetof(struct rte_mbuf, pkt_len));
		odd |= set_of((ether[0] ^ mac[0]) | (ether[1] ^ mac[1]) << 16 |
				      (lens[0] ^ (lens[1] & 0xffff)) |
				      lanes_less(lanes_load(b->ip_offset + i),
						 lanes_of(TUNNEL_HEADROOM + RTE_ETHER_HDR_LEN)),
			      i);
		any_tagged |= has_tag(ether[3]);
		lanes_store(types + i, ether[3]);
		lanes_store(b->available + i, lens[0] - RTE_ETHER_HDR_LEN);
		lanes_store(b->instance + i, lanes_of(instance));
	}
	b->odd = instance != 0 ? odd : b->all;
	b->one_instance = true;
	if (lanes_any(any_tagged))
		follow_tags(b, port, types);
	else
		column_fill(b->iface, 4 * port);
}
