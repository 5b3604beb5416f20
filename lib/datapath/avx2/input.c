/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes a burst of whole, untagged frames to this port, each with a plain IP header. */
#include "datapath/avx2/stages.h"
#include "datapath/tunnel_header.h"

/* Of IPv4 headers. The word after the address comes with it. */
static __rte_always_inline void
read_destinations(struct batch *batch, uint32_t *ports)
{
	for (size_t i = 0; i < batch->count; i += LANES) {
		lanes words[4];

		lanes_transpose(words, batch->ip + i, (ptrdiff_t)ip_dst_offset(false));
		lanes_store(batch->columns.dst + i, words[0]);
		lanes_store(ports + i, words[1]);
	}
}

static __rte_always_inline bool
check_family(struct worker *w, struct batch *batch, bool ipv6)
{
	const uint64_t seed = TABLES_READ(w->tables->hash_seed);
	lanes faults = {0}, far = {0};
	uint32_t ports[BURST];

	batch_pad(batch);
	batch->columns.begun = 0;
	if (!ipv6) {
		read_destinations(batch, ports);
		lookups_begin(w, batch);
	}
	for (size_t i = 0; i < batch->count; i += LANES) {
		lanes lengths[4];
		struct headers h;

		lanes_transpose(lengths, (uint8_t *const *)batch->mbufs + i,
				offsetof(struct rte_mbuf, pkt_len));
		headers_read(&h, batch->ip + i, ipv6);
		if (!ipv6) { /* so the compiler drops the second reading of these */
			h.words[IPV4_DST_WORD] = lanes_load(batch->columns.dst + i);
			h.words[IPV4_DST_WORD + 1] = lanes_load(ports + i);
		}
		faults |= (lengths[0] ^ (lengths[1] & 0xffff)) |
			  headers_faults(&h, ipv6, lengths[0] - RTE_ETHER_HDR_LEN);
		headers_keep(&h, ipv6, seed, &batch->columns, i, &far);
	}
	if (unlikely(lanes_any(faults)))
		return false;
	if (unlikely(lanes_any(far)))
		columns_rehash(batch, ipv6, seed);
	batch->has_columns = true;
	return true;
}

static __rte_always_inline uint16_t
ether_type(const uint8_t *ip)
{
	return load16(ip - RTE_ETHER_TYPE_LEN);
}

/* Without a branch, since the families of a burst follow no pattern. False if some have neither. */
static bool
move_ipv6(struct batch *from, struct batch *to)
{
	size_t kept = 0, moved = 0, ipv4 = 0;

	for (size_t i = 0, count = from->count; i < count; i++) {
		struct rte_mbuf *mbuf = from->mbufs[i];
		uint8_t *ip = from->ip[i];
		bool ipv6 = ether_type(ip) == RTE_BE16(RTE_ETHER_TYPE_IPV6);

		from->mbufs[kept] = to->mbufs[moved] = mbuf;
		from->ip[kept] = to->ip[moved] = ip;
		moved += ipv6;
		kept += !ipv6;
		ipv4 += ether_type(ip) == RTE_BE16(RTE_ETHER_TYPE_IPV4);
	}
	from->count = kept;
	to->count = moved;
	return ipv4 == kept;
}

/* The bits that are set in any Ethernet header of a burst, or in every one. */
union ether_bits {
	__m128i all;
	struct rte_ether_hdr header;
};

static __rte_always_inline bool
all_have_type(union ether_bits any, union ether_bits every, rte_be16_t type)
{
	return any.header.ether_type == type && every.header.ether_type == type;
}

bool
input_avx2(struct worker *w, const struct ingress *ingress, const struct instance *instance,
	   struct rte_mbuf **mbufs, unsigned int count)
{
	struct batch first, second, *ipv4 = &first, *ipv6 = &second;
	union ether_bits any = {0}, every = {{-1, -1}};
	int spare_room = 0;

	batch_init(&first, instance, ORIGIN_WIRE);
	batch_init(&second, instance, ORIGIN_WIRE);
	first.count = count;
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = mbufs[i];
		uint8_t *ip = rte_pktmbuf_mtod_offset(mbuf, uint8_t *, RTE_ETHER_HDR_LEN);

		spare_room |= mbuf->data_off - TUNNEL_HEADROOM;
		any.all |= _mm_loadu_si128((const void *)(ip - RTE_ETHER_HDR_LEN));
		every.all &= _mm_loadu_si128((const void *)(ip - RTE_ETHER_HDR_LEN));
		first.mbufs[i] = mbuf;
		first.ip[i] = ip;
	}
	if (unlikely(spare_room < 0 ||
		     !rte_is_same_ether_addr(&any.header.dst_addr, &ingress->mac) ||
		     !rte_is_same_ether_addr(&every.header.dst_addr, &ingress->mac)))
		return false;
	if (all_have_type(any, every, RTE_BE16(RTE_ETHER_TYPE_IPV6)))
		RTE_SWAP(ipv4, ipv6);
	else if (!all_have_type(any, every, RTE_BE16(RTE_ETHER_TYPE_IPV4)) &&
		 !move_ipv6(&first, &second))
		return false;

	if ((ipv4->count > 0 && !check_family(w, ipv4, false)) ||
	    (ipv6->count > 0 && !check_family(w, ipv6, true)))
		return false;
	if (ipv4->count > 0)
		route_batch(w, ipv4, false);
	if (ipv6->count > 0)
		route_batch(w, ipv6, true);
	return true;
}
