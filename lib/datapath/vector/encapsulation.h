/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What VXLAN and the GPEs add to the stages, for a router on which some instance has one of them.
 * Each packet's instance says how its header begins, so the kinds still mix in a burst.
 */
#pragma once

#include "datapath/vector/ip.h"

/* A union tunnel_format in each lane. */
static __rte_always_inline lanes
format_has_port(lanes format, uint16_t port)
{
	return format >> 16 == rte_cpu_to_be_16(port);
}

static __rte_always_inline lanes
format_names_payload(lanes format)
{
	return (format & GPE_NEXT_PROTOCOL) == GPE_NEXT_PROTOCOL;
}

/* GPE's Next Protocol, in its place in the first word. */
static __rte_always_inline lanes
next_protocol(const struct burst *b, size_t i)
{
	return (PAYLOAD_IPV4 - lanes_load(b->is_ipv6 + i)) << 24;
}

static __rte_always_inline void
find_formats(struct burst *b)
{
	if (b->one_instance) {
		column_fill(b->format, TABLES_READ(burst_instance(b, 0)->format.word));
		return;
	}
	FOREACH_LANES(i, b->count)
		lanes_store(b->format + i,
			    lanes_gather(&b->tables->instances->format, b->instance + i));
}

/* The packets for those of VXLAN's two ports that are in use. */
static __rte_noinline uint64_t
find_vxlan(const struct burst *b, uint32_t features)
{
	const uint32_t plain = features & FEATURE_VXLAN ? RTE_BE16(VXLAN_PORT) : UINT32_MAX;
	const uint32_t gpe = features & FEATURE_VXLAN_GPE ? RTE_BE16(VXLAN_GPE_PORT) : UINT32_MAX;
	uint64_t set = 0;

	FOREACH_LANES(i, b->count) {
		const lanes port = lanes_load(b->ports + i) >> 16;

		set |= lanes_to_set((lanes_load(b->protocol + i) == IPPROTO_UDP) &
				    ((port == plain) | (port == gpe)))
		       << i;
	}
	return set & ~b->odd;
}

/*
 * A tunnel must have its instance's port and flags, and is odd if it has any that the scalar stages
 * would have to think about. Goes past the inner Ethernet headers, and returns who had one.
 */
static __rte_always_inline uint64_t
check_formats(struct burst *b)
{
	const uint32_t flags = LISP_DATA_INSTANCE | GPE_NEXT_PROTOCOL | VXLAN_GPE_VERSION;
	uint64_t odd = 0, ethernet = 0;

	find_formats(b);
	FOREACH_LANES(i, b->count) {
		const lanes format = lanes_load(b->format + i);
		const lanes vxlan =
			format_has_port(format, VXLAN_PORT) & lanes_from_set(b->decapsulated >> i);
		const lanes wrong_flags = (lanes_load(b->tunnel_word + i) ^ format) & flags &
					  (vxlan | format_names_payload(format));

		odd |= set_of((lanes_load(b->ports + i) ^ format) >> 16 | wrong_flags, i);
		ethernet |= lanes_to_set(vxlan) << i;
		burst_advance(b, i, vxlan & RTE_ETHER_HDR_LEN);
		lanes_store(b->available + i,
			    lanes_load(b->available + i) - (vxlan & RTE_ETHER_HDR_LEN));
	}
	b->odd |= odd & b->decapsulated;
	return ethernet;
}

/* Once the inner headers are read. */
static __rte_always_inline void
check_next_protocols(struct burst *b, uint64_t unnamed)
{
	uint64_t odd = 0;

	if (unnamed == b->decapsulated)
		return;
	FOREACH_LANES(i, b->count)
		odd |= set_of((lanes_load(b->tunnel_word + i) ^ next_protocol(b, i)) >> 24 &
				      format_names_payload(lanes_load(b->format + i)),
			      i);
	b->odd |= odd & b->decapsulated;
}

/* A packet has its port's group, or keeps the one that it had in its tunnel. */
static __rte_always_inline lanes
find_policies(const struct burst *b, size_t i, uint32_t features)
{
	const lanes had = lanes_load(b->tunnel_word + i);
	lanes policy = {0};

	if (features & FEATURE_GROUPS)
		policy = lanes_gather(b->tables->policies, b->iface + i);
	if (b->decapsulated == 0)
		return policy;
	return lanes_select(
		lanes_from_set(b->decapsulated >> i),
		had & RTE_BE32(VXLAN_POLICY_MASK) & ((had & VXLAN_GROUP) == VXLAN_GROUP), policy);
}

/*
 * Finds the first word of each new tunnel header. From here on, an inner Ethernet header counts as
 * a part of its packet.
 */
static __rte_noinline void
prepare_encapsulations(struct burst *b, uint32_t features)
{
	uint64_t ethernet = 0;

	if (b->decapsulated == 0)
		find_formats(b);
	FOREACH_LANES(i, b->count) {
		const lanes format = lanes_load(b->format + i);
		const lanes vxlan =
			format_has_port(format, VXLAN_PORT) & lanes_from_set(b->encapsulated >> i);

		lanes_store(b->tunnel_word + i,
			    (format & 0xff) | (find_policies(b, i, features) & vxlan) |
				    (next_protocol(b, i) & format_names_payload(format)));
		lanes_store(b->len + i, lanes_load(b->len + i) + (vxlan & RTE_ETHER_HDR_LEN));
		lanes_store(b->ip_offset + i,
			    lanes_load(b->ip_offset + i) - (vxlan & RTE_ETHER_HDR_LEN));
		ethernet |= lanes_to_set(vxlan) << i;
	}
	b->with_ethernet = ethernet;
}
