/* SPDX-License-Identifier: BSD-3-Clause */
/* The ways out of a worker other than a port: to the control lcore, or nowhere. */
#include <netinet/icmp6.h>

#include "datapath/stage.h"

/* Only to spare the ring. The limit that operators set is applied on the control lcore. */
#define ICMP_PUNTS_PER_SECOND 10000

void
drop(struct worker *w, struct rte_mbuf *mbuf, enum drop reason)
{
	w->stats.drops[reason]++;
	rte_pktmbuf_free(mbuf);
}

static bool
enqueue(struct worker *w, const struct packet *p, enum punt_class kind, enum icmp_error error,
	uint16_t mtu)
{
	struct punt punt = {p->mbuf, p->instance->iid, mtu, error, p->origin};

	return rte_ring_sp_enqueue_elem(w->channel.punts[kind], &punt, sizeof(punt)) == 0;
}

void
reject(struct worker *w, const struct packet *p, enum drop reason, enum icmp_error error,
       uint16_t mtu)
{
	w->stats.drops[reason]++;
	if (error == ICMP_ERROR_NONE || !rate_allow(&w->icmp_rate, w->now, ICMP_PUNTS_PER_SECOND) ||
	    !enqueue(w, p, PUNT_ERROR, error, mtu))
		rte_pktmbuf_free(p->mbuf);
}

void
punt(struct worker *w, const struct packet *p, enum punt_class kind)
{
	w->stats.slow[SLOW_LOCAL]++;
	if (!enqueue(w, p, kind, ICMP_ERROR_NONE, 0))
		drop(w, p->mbuf, DROP_RING_FULL);
}

/* Only chooses the ring. What the packet may do is for the control lcore to check. */
void
punt_local(struct worker *w, const struct packet *p)
{
	enum punt_class kind = PUNT_LOCAL;
	struct ip_header header;
	struct reader payload = packet_read(p, &header);
	uint16_t first = read_u16(&payload), second = read_u16(&payload);

	if (p->origin == ORIGIN_WIRE && header.protocol == IPPROTO_UDP &&
	    (first == LISP_CONTROL_PORT || second == LISP_CONTROL_PORT))
		kind = PUNT_LISP;
	else if (p->origin == ORIGIN_WIRE && header.protocol == IPPROTO_ICMPV6 &&
		 (first >> 8 == ND_NEIGHBOR_SOLICIT || first >> 8 == ND_NEIGHBOR_ADVERT))
		kind = PUNT_NEIGHBOR;
	punt(w, p, kind);
}

bool
report(struct worker *w, const struct packet *p, enum report_kind kind)
{
	struct report report = {.dst = hold_key(p), .src = packet_src(p)};

	return rte_ring_sp_enqueue_elem(w->channel.reports[kind], &report, sizeof(report)) == 0;
}
