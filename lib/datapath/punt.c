/* SPDX-License-Identifier: BSD-3-Clause */
/* The ways out of a worker other than a port: to the control lcore, or nowhere. */
#include <netinet/icmp6.h>

#include "datapath/stage.h"
#include "wire/membership.h"

#define BGP_PORT 179
#define BFD_PORT 3784
#define BFD_ECHO_PORT 3785
#define BFD_MULTIHOP_PORT 4784
#define PROTOCOL_OSPF 89
#define PROTOCOL_VRRP 112
#define ETHER_TYPE_JUMBO_LLC 0x8870
/* The two service access points in the LLC header of IS-IS. */
#define LLC_OSI 0xfefe

/* Packets a second from one worker. A tenth of that may come at once. */
static const uint32_t punt_rates[PUNT_CLASSES] = {
	[PUNT_LISP] = 2000000,	       [PUNT_NEIGHBOR] = 20000,	     [PUNT_ROUTING] = 100000,
	[PUNT_LOCAL] = 20000,	       [PUNT_ERROR] = 10000,	     [PUNT_TOO_BIG] = 10000,
	[PUNT_GROUP_NEIGHBOR] = 20000, [PUNT_GROUP_ROUTING] = 20000, [PUNT_GROUP_LOCAL] = 5000,
};

void
drop(struct worker *w, struct rte_mbuf *mbuf, enum drop reason)
{
	w->stats.drops[reason]++;
	rte_pktmbuf_free(mbuf);
}

static enum drop
enqueue(struct worker *w, const struct packet *p, enum punt_class kind, enum icmp_error error,
	uint16_t mtu)
{
	struct punt punt = {p->mbuf, p->instance->iid, mtu, error, p->origin};

	if (!rate_allow(&w->punt_rates[kind], w->now, punt_rates[kind]))
		return DROP_PUNT_POLICED;
	if (rte_ring_sp_enqueue_elem(w->channel.punts[kind], &punt, sizeof(punt)) != 0)
		return DROP_RING_FULL;
	return DROP_NONE;
}

void
reject(struct worker *w, const struct packet *p, enum drop reason, enum icmp_error error,
       uint16_t mtu)
{
	enum punt_class kind = error == ICMP_ERROR_TOO_BIG ? PUNT_TOO_BIG : PUNT_ERROR;

	w->stats.drops[reason]++;
	if (error == ICMP_ERROR_NONE || enqueue(w, p, kind, error, mtu) != DROP_NONE)
		rte_pktmbuf_free(p->mbuf);
}

static enum punt_class
class_for_frame(const struct packet *p, enum punt_class kind)
{
	if (p->origin != ORIGIN_WIRE ||
	    !rte_is_multicast_ether_addr(rte_pktmbuf_mtod(p->mbuf, const struct rte_ether_addr *)))
		return kind;
	if (kind == PUNT_NEIGHBOR)
		return PUNT_GROUP_NEIGHBOR;
	return kind == PUNT_ROUTING ? PUNT_GROUP_ROUTING : PUNT_GROUP_LOCAL;
}

void
punt(struct worker *w, const struct packet *p, enum punt_class kind)
{
	enum drop reason = enqueue(w, p, class_for_frame(p, kind), ICMP_ERROR_NONE, 0);

	w->stats.slow[SLOW_LOCAL]++;
	if (reason != DROP_NONE)
		drop(w, p->mbuf, reason);
}

bool
punt_if_room(struct worker *w, const struct packet *p, enum punt_class kind)
{
	const bool taken = enqueue(w, p, kind, ICMP_ERROR_NONE, 0) == DROP_NONE;

	w->stats.slow[SLOW_LOCAL] += taken;
	return taken;
}

/* first and second are the transport header's first two 16-bit words. */
static enum punt_class
classify(uint8_t protocol, uint16_t first, uint16_t second)
{
	switch (protocol) {
	case IPPROTO_UDP:
		if (first == LISP_CONTROL_PORT || second == LISP_CONTROL_PORT)
			return PUNT_LISP;
		if (second == BFD_PORT || second == BFD_ECHO_PORT || second == BFD_MULTIHOP_PORT)
			return PUNT_ROUTING;
		return PUNT_LOCAL;
	case IPPROTO_TCP:
		return first == BGP_PORT || second == BGP_PORT ? PUNT_ROUTING : PUNT_LOCAL;
	case IPPROTO_ICMPV6:
		if (first >> 8 == ND_NEIGHBOR_SOLICIT || first >> 8 == ND_NEIGHBOR_ADVERT)
			return PUNT_NEIGHBOR;
		return icmp6_type_is_mld(first >> 8) ? PUNT_NEIGHBOR : PUNT_LOCAL;
	case IPPROTO_IGMP:
		return PUNT_NEIGHBOR;
	case PROTOCOL_OSPF:
	case PROTOCOL_VRRP:
		return PUNT_ROUTING;
	default:
		return PUNT_LOCAL;
	}
}

/* Only chooses the ring. What the packet may do is for the control lcore to check. */
void
punt_local(struct worker *w, const struct packet *p)
{
	struct ip_header header;
	struct reader payload = packet_read(p, &header);
	uint16_t first = read_u16(&payload), second = read_u16(&payload);

	if (header.fragment && reassemble(w, p))
		return;
	punt(w, p,
	     p->origin == ORIGIN_WIRE ? classify(header.protocol, first, second) : PUNT_LOCAL);
}

void
punt_other_protocol(struct worker *w, const struct packet *p)
{
	struct reader frame = reader_of(rte_pktmbuf_mtod(p->mbuf, uint8_t *), p->mbuf->data_len);
	uint16_t type;
	bool isis;

	read_skip(&frame, ETHER_ADDRS_LEN);
	type = read_u16(&frame);
	isis = (type <= RTE_ETHER_MTU || type == ETHER_TYPE_JUMBO_LLC) &&
	       read_u16(&frame) == LLC_OSI;
	punt(w, p, isis ? PUNT_ROUTING : PUNT_LOCAL);
}

bool
report(struct worker *w, struct report *report, enum report_kind kind)
{
	return rte_ring_sp_enqueue_elem(w->channel.reports[kind], report, sizeof(*report)) == 0;
}

static uint32_t
hash_report(const struct worker *w, const struct report *news, uint64_t interval)
{
	return rte_hash_crc(news, sizeof(*news), w->now / interval);
}

bool
report_is_recent(const struct worker *w, const struct report *news, uint64_t interval)
{
	const uint32_t hash = hash_report(w, news, interval);

	return w->reported[hash % REPORT_FILTER_SIZE] == hash;
}

void
report_seldom(struct worker *w, struct report *news, enum report_kind kind, uint64_t interval)
{
	uint32_t hash = hash_report(w, news, interval);
	uint32_t *seen = &w->reported[hash % REPORT_FILTER_SIZE];

	if (*seen != hash && report(w, news, kind))
		*seen = hash;
}
