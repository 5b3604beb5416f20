/* SPDX-License-Identifier: BSD-3-Clause */
/* Takes a burst of whole, untagged frames to this port, each with a plain IP header. */
#include "datapath/avx2/stages.h"
#include "datapath/tunnel_header.h"

static __rte_always_inline bool
check_family(const struct worker *w, const struct ingress *ingress, struct batch *batch, bool ipv6)
{
	const uint16_t type = ipv6 ? RTE_BE16(RTE_ETHER_TYPE_IPV6) : RTE_BE16(RTE_ETHER_TYPE_IPV4);
	const uint32_t mac_head = load32(ingress->mac.addr_bytes);
	const uint32_t mac_tail = load16(ingress->mac.addr_bytes + 4);
	const uint64_t seed = TABLES_READ(w->tables->hash_seed);
	const struct trie mappings = batch->instance->tries[TRIE_MAPPINGS][false];
	const bool scattered = !ipv6 && (w->scattered & port_bit(batch));
	const uint8_t *base = w->tables->base;
	lanes faults = {0}, far = {0};

	batch_pad(batch);
	for (size_t i = 0; i < batch->count; i += LANES) {
		lanes ether[4], lengths[4];
		struct headers h;

		/* The Map-Cache's misses then pass while the headers are checked and hashed. */
		for (size_t lane = 0; scattered && lane < LANES; lane++)
			trie_prefetch(&mappings, base, batch->ip[i + lane] + ip_dst_offset(false));
		lanes_transpose(lengths, (uint8_t *const *)batch->mbufs + i,
				offsetof(struct rte_mbuf, pkt_len));
		lanes_transpose(ether, batch->ip + i, -RTE_ETHER_HDR_LEN);
		headers_read(&h, batch->ip + i, ipv6);
		faults |= (ether[0] ^ mac_head) | (lengths[0] ^ (lengths[1] & 0xffff)) |
			  (((ether[1] ^ mac_tail) | (ether[3] ^ type)) & 0xffff) |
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

/* Without a branch, since the families of a burst follow no pattern. */
static void
move_ipv6(struct batch *from, struct batch *to)
{
	size_t kept = 0, moved = 0;

	for (size_t i = 0, count = from->count; i < count; i++) {
		struct rte_mbuf *mbuf = from->mbufs[i];
		uint8_t *ip = from->ip[i];
		bool ipv6 = ether_type(ip) == RTE_BE16(RTE_ETHER_TYPE_IPV6);

		from->mbufs[kept] = to->mbufs[moved] = mbuf;
		from->ip[kept] = to->ip[moved] = ip;
		moved += ipv6;
		kept += !ipv6;
	}
	from->count = kept;
	to->count = moved;
}

bool
input_avx2(struct worker *w, const struct ingress *ingress, const struct instance *instance,
	   struct rte_mbuf **mbufs, unsigned int count)
{
	struct batch first, second, *ipv4 = &first, *ipv6 = &second;
	uint16_t any_type = 0, every_type = UINT16_MAX;
	int spare_room = 0;

	batch_init(&first, instance, ORIGIN_WIRE);
	batch_init(&second, instance, ORIGIN_WIRE);
	first.count = count;
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = mbufs[i];
		uint8_t *ip = rte_pktmbuf_mtod_offset(mbuf, uint8_t *, RTE_ETHER_HDR_LEN);

		spare_room |= mbuf->data_off - TUNNEL_HEADROOM;
		any_type |= ether_type(ip);
		every_type &= ether_type(ip);
		first.mbufs[i] = mbuf;
		first.ip[i] = ip;
	}
	if (unlikely(spare_room < 0))
		return false;
	if (any_type != every_type)
		move_ipv6(&first, &second);
	else if (any_type == RTE_BE16(RTE_ETHER_TYPE_IPV6))
		RTE_SWAP(ipv4, ipv6);

	if ((ipv4->count > 0 && !check_family(w, ingress, ipv4, false)) ||
	    (ipv6->count > 0 && !check_family(w, ingress, ipv6, true)))
		return false;
	if (ipv4->count > 0)
		route_batch(w, ipv4, false);
	if (ipv6->count > 0)
		route_batch(w, ipv6, true);
	return true;
}
