/* SPDX-License-Identifier: BSD-3-Clause */
/* Sorts received frames by family, and lets only valid IP packets go further. */
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

#define PREFETCH_AHEAD 8

struct tagged {
	unsigned int count;
	struct rte_mbuf *mbufs[BURST];
};

const uint8_t ip_suspect_prefixes[2][256] = {
	{[0] = 1, [127] = 1, [169] = 1, [224 ... 255] = 1},
	{[0] = 1, [0xfe ... 0xff] = 1},
};

static bool
is_link_multicast(const struct addr *addr)
{
	if (addr_is_ipv6(addr))
		return addr->bytes[0] == 0xff && addr->bytes[1] == 2;
	return addr->bytes[0] == 224 && addr->bytes[1] == 0 && addr->bytes[2] == 0;
}

/* Neighbor Discovery and routing protocols use addresses that are not routable. */
static bool
is_for_this_link(const struct worker *w, const struct packet *p, const struct addr *src,
		 const struct addr *dst)
{
	uint32_t verdict;

	if (p->origin != ORIGIN_WIRE ||
	    !(addr_is_routable(src) || addr_is_link_local(src) || addr_is_unspecified(src)))
		return false;
	if (is_link_multicast(dst))
		return TABLES_READ(w->tables->ingress[p->mbuf->port].has_tap) ||
		       (addr_is_ipv6(dst) && ip_protocol(packet_ip(p), true) == IPPROTO_ICMPV6);
	verdict = leaf_value(packet_lookup(w, p, TRIE_ROUTES, dst));
	return addr_is_ipv6(dst) &&
	       (addr_is_link_local(dst) || verdict == ROUTE_LOCAL || verdict == ROUTE_RLOC);
}

static enum drop
check_header(struct worker *w, const struct packet *p, bool ipv6)
{
	unsigned int available = p->mbuf->data_len - RTE_ETHER_HDR_LEN;
	const uint8_t *ip = packet_ip(p);
	unsigned int header_len;

	if (available < ip_header_len(ipv6))
		return DROP_TRUNCATED;
	header_len = ipv6 ? IPV6_HEADER_LEN : 4 * (ip[0] & 0xf);
	if (ip[0] >> 4 != (ipv6 ? 6 : 4) || header_len < IPV4_HEADER_LEN ||
	    ip_length(ip, ipv6) < header_len)
		return DROP_BAD_HEADER;
	if (ip_length(ip, ipv6) > available)
		return DROP_TRUNCATED;
	if (!ipv6 && ip_checksum(ip, header_len) != 0)
		return DROP_BAD_CHECKSUM;
	w->stats.slow[SLOW_OPTIONS] += header_len > ip_header_len(ipv6);
	return DROP_NONE;
}

bool
input_admit(struct worker *w, const struct packet *p, bool ipv6)
{
	enum drop reason = check_header(w, p, ipv6);
	struct addr src, dst;

	if (reason != DROP_NONE) {
		drop(w, p->mbuf, reason);
		return false;
	}
	src = packet_src(p);
	dst = packet_dst(p);
	if (addr_is_routable(&src) && addr_is_routable(&dst))
		return true;

	if (is_for_this_link(w, p, &src, &dst))
		punt_local(w, p);
	else
		drop(w, p->mbuf, addr_is_multicast(&dst) ? DROP_MULTICAST : DROP_MARTIAN);
	return false;
}

bool
input_flatten(struct worker *w, struct packet *p, struct rte_mempool *pool)
{
	struct rte_mbuf *copy = rte_pktmbuf_copy(p->mbuf, pool, 0, UINT32_MAX);

	w->stats.slow[SLOW_CHAINED]++;
	if (copy == NULL || copy->nb_segs > 1) {
		drop(w, p->mbuf, copy == NULL ? DROP_NO_BUFFER : DROP_OVERSIZE);
		rte_pktmbuf_free(copy);
		return false;
	}
	rte_pktmbuf_free(p->mbuf);
	p->mbuf = copy;
	return true;
}

static __rte_always_inline bool
is_flat(const struct rte_mbuf *mbuf)
{
	return mbuf->data_len == mbuf->pkt_len && mbuf->data_off >= TUNNEL_HEADROOM;
}

/*
 * Takes the tag off, and gives the frame to its VLAN's interface. VLAN 0 only carries a priority.
 */
static void
untag(struct worker *w, struct rte_mbuf *mbuf, struct tagged *tagged)
{
	uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *);
	uint16_t vlan = rte_be_to_cpu_16(load16(frame + RTE_ETHER_HDR_LEN)) & RTE_ETHER_MAX_VLAN_ID;
	uint16_t iface = vlan != 0 ? TABLES_READ(w->tables->vlans[mbuf->port][vlan]) : mbuf->port;

	if (mbuf->data_len < RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN) {
		drop(w, mbuf, DROP_TRUNCATED);
	} else if (vlan != 0 && iface == 0) {
		drop(w, mbuf, DROP_UNKNOWN_VLAN);
	} else {
		memmove(rte_pktmbuf_adj(mbuf, RTE_VLAN_HLEN), frame, ETHER_ADDRS_LEN);
		mbuf->port = iface;
		tagged->mbufs[tagged->count++] = mbuf;
	}
}

/* Returns the mbuf if it is to be routed after all. */
static __rte_noinline struct rte_mbuf *
input_unusual(struct worker *w, const struct ingress *ingress, struct packet p,
	      struct tagged *tagged)
{
	const struct rte_ether_hdr *ether;
	bool ours, ipv6;

	if (!is_flat(p.mbuf) && !input_flatten(w, &p, p.mbuf->pool))
		return NULL;
	if (p.mbuf->data_len < RTE_ETHER_HDR_LEN) {
		drop(w, p.mbuf, DROP_TRUNCATED);
		return NULL;
	}

	ether = rte_pktmbuf_mtod(p.mbuf, const struct rte_ether_hdr *);
	ours = rte_is_same_ether_addr(&ether->dst_addr, &ingress->mac);
	ipv6 = ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV6);
	if (ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_VLAN) && tagged != NULL) {
		untag(w, p.mbuf, tagged);
	} else if (!ours && !rte_is_multicast_ether_addr(&ether->dst_addr)) {
		drop(w, p.mbuf, DROP_OTHER_MAC);
	} else if (ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_ARP)) {
		punt(w, &p, PUNT_NEIGHBOR);
	} else if (!ipv6 && ether->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4)) {
		drop(w, p.mbuf, DROP_UNKNOWN_ETHERTYPE);
	} else if (input_admit(w, &p, ipv6)) {
		if (ours)
			return p.mbuf;
		/* RFC 1812 5.3.4: what came as a link-layer broadcast is not forwarded. */
		drop(w, p.mbuf, DROP_OTHER_MAC);
	}
	return NULL;
}

static __rte_always_inline bool
checksum_verified(const struct rte_mbuf *mbuf)
{
	return (mbuf->ol_flags & (RTE_MBUF_F_RX_IP_CKSUM_MASK |
				  RTE_MBUF_F_RX_OUTER_IP_CKSUM_BAD)) == RTE_MBUF_F_RX_IP_CKSUM_GOOD;
}

/* Frames with a VLAN tag are set aside in tagged, unless that is NULL. */
static void
input_frames(struct worker *w, uint16_t iface, struct rte_mbuf **mbufs, unsigned int count,
	     struct tagged *tagged)
{
	const struct ingress *ingress = &w->tables->ingress[iface];
	const struct instance *instance = TABLES_READ(ingress->instance);
	const uint64_t mac_mask = RTE_BE64(0xffffffffffff0000);
	const uint64_t mac = load64((const uint8_t *)ingress + offsetof(struct ingress, mac));
	struct batch ipv4, ipv6;

	if (unlikely(instance == NULL)) { /* shut down, or just being deleted */
		w->stats.drops[DROP_LINK_DOWN] += count;
		rte_pktmbuf_free_bulk(mbufs, count);
		return;
	}
	if (w->vector != NULL && count >= VECTOR_BATCH_MIN &&
	    w->vector->input(w, ingress, instance, mbufs, count))
		return;

	batch_init(&ipv4, instance, ORIGIN_WIRE);
	batch_init(&ipv6, instance, ORIGIN_WIRE);
	for (unsigned int i = 0; i < RTE_MIN(count, (unsigned int)PREFETCH_AHEAD); i++)
		rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));

	for (unsigned int i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = mbufs[i];
		uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *);
		uint8_t *ip = frame + RTE_ETHER_HDR_LEN;
		rte_be16_t type = load16(frame + offsetof(struct rte_ether_hdr, ether_type));
		int available = mbuf->data_len - RTE_ETHER_HDR_LEN;
		struct packet p;

		if (i + PREFETCH_AHEAD < count)
			rte_prefetch0(rte_pktmbuf_mtod(mbufs[i + PREFETCH_AHEAD], void *));

		if (likely(((load64(frame) ^ mac) & mac_mask) == 0 && is_flat(mbuf))) {
			if (type == RTE_BE16(RTE_ETHER_TYPE_IPV4) &&
			    likely(ip_is_plain(ip, false, available, checksum_verified(mbuf)))) {
				batch_add(&ipv4, mbuf, ip);
				continue;
			}
			if (type == RTE_BE16(RTE_ETHER_TYPE_IPV6) &&
			    likely(ip_is_plain(ip, true, available, false))) {
				batch_add(&ipv6, mbuf, ip);
				continue;
			}
		}

		p = (struct packet){mbuf, instance, ORIGIN_WIRE};
		p.mbuf = input_unusual(w, ingress, p, tagged);
		if (p.mbuf != NULL)
			batch_add(packet_is_ipv6(&p) ? &ipv6 : &ipv4, p.mbuf, packet_ip(&p));
	}

	if (ipv4.count > 0)
		route_batch(w, &ipv4, false);
	if (ipv6.count > 0)
		route_batch(w, &ipv6, true);
}

void
input_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	struct tagged tagged;

	tagged.count = 0;
	input_frames(w, port, mbufs, count, &tagged);

	/* One burst for each VLAN, in which its frames keep their order. */
	while (unlikely(tagged.count > 0)) {
		uint16_t iface = tagged.mbufs[0]->port;
		unsigned int same = 0, others = 0;
		struct rte_mbuf *burst[BURST];

		for (unsigned int i = 0; i < tagged.count; i++) {
			if (tagged.mbufs[i]->port == iface)
				burst[same++] = tagged.mbufs[i];
			else
				tagged.mbufs[others++] = tagged.mbufs[i];
		}
		tagged.count = others;
		input_frames(w, iface, burst, same, NULL);
	}
}
