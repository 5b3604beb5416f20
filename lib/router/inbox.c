/* SPDX-License-Identifier: BSD-3-Clause */
/* What the workers send to the control lcore. */
#include "router/router.h"

#define SLICE 32

_Static_assert(SLICE <= PREFIX_TREE_PREFETCH_MAX, "a slice is prefetched in one call");

static void
take_punt(struct router *r, const struct punt *punt, enum punt_class kind)
{
	struct rte_mbuf *mbuf = punt->mbuf;
	struct arrival arrival = {
		.iid = punt->iid,
		.iface = punt->origin == ORIGIN_WIRE || punt->origin == ORIGIN_BRIDGE
				 ? r->host->ifaces[mbuf->port]
				 : NULL,
		.frame = rte_pktmbuf_mtod(mbuf, const uint8_t *),
		.len = mbuf->data_len,
		.tunnelled = origin_is_tunnel(punt->origin),
	};

	if (punt->origin == ORIGIN_BRIDGE) {
		services_take_frame(r, &arrival, punt->mtu);
		r->stats.consumed += kind < PUNT_ERROR;
	} else if (kind >= PUNT_ERROR) {
		icmp_send_error(r->host, &arrival, punt->icmp_error, punt->mtu);
	} else {
		enum drop reason = host_input(r->host, &arrival);

		if (reason == DROP_NONE)
			r->stats.consumed++;
		else
			r->stats.drops[reason]++;
	}
	rte_pktmbuf_free(mbuf);
}

static void
take_header_fields(struct router *r, const struct report *report)
{
	struct data_header packet = {prefix_host(report->dst.iid, &report->src), report->dst,
				     report->rloc};

	memcpy(packet.header, report->header, sizeof(packet.header));
	header_fields_read(&r->control->itr, &packet);
}

static void
take_report(struct router *r, const struct report *report, enum report_kind kind)
{
	if (kind == REPORT_MISS)
		itr_take_miss(&r->control->itr, &report->dst, &report->src);
	else if (kind == REPORT_SOLICIT)
		neighbor_solicit(r->host, &report->dst);
	else if (kind == REPORT_USE)
		map_cache_used(&r->control->itr, &report->dst);
	else if (kind == REPORT_STRAY)
		smr_take_stray(&r->control->etr, &report->rloc, &report->dst);
	else if (kind == REPORT_HEADER_FIELDS)
		take_header_fields(r, report);
	if (kind == REPORT_SOLICIT || kind == REPORT_STRAY || kind == REPORT_STRANGER ||
	    kind == REPORT_MULTICAST)
		services_take_report(r, report, kind);
}

static void
prefetch_mappings(const struct router *r, const struct report *reports, unsigned int count)
{
	struct prefix eids[SLICE];

	for (unsigned int i = 0; i < count; i++)
		eids[i] = reports[i].dst;
	prefix_tree_prefetch(&r->control->itr.map_cache.tree, eids, count);
}

static unsigned int
read_channel(struct router *r, struct channel *channel)
{
	struct report reports[SLICE];
	struct punt punts[SLICE];
	unsigned int total = 0;

	for (unsigned int kind = 0; kind < PUNT_CLASSES; kind++) {
		unsigned int count = rte_ring_sc_dequeue_burst_elem(channel->punts[kind], punts,
								    sizeof(punts[0]), SLICE, NULL);

		for (unsigned int i = 0; i < count; i++)
			take_punt(r, &punts[i], kind);
		total += count;
	}
	for (unsigned int kind = 0; kind < REPORT_KINDS; kind++) {
		unsigned int count = rte_ring_sc_dequeue_burst_elem(
			channel->reports[kind], reports, sizeof(reports[0]), SLICE, NULL);

		if (kind == REPORT_MISS || kind == REPORT_USE)
			prefetch_mappings(r, reports, count);
		for (unsigned int i = 0; i < count; i++)
			take_report(r, &reports[i], kind);
		total += count;
	}
	return total;
}

unsigned int
router_read_channels(struct router *r)
{
	unsigned int total = 0;

	for (unsigned int i = 0; i < r->worker_count; i++)
		total += read_channel(r, worker_channel(r->workers[i].worker));
	return total;
}
