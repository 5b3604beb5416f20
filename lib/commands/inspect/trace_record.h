/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Watches a worker handle one packet. The datapath knows nothing of it: the packet goes through the
 * ordinary code alone, and the counters and transmit buffers then show what became of it.
 */
#pragma once

#include "commands/inspect/explain.h"
#include "commands/inspect/rx_hook.h"

struct flow {
	struct ip_header ip; /* its addresses have no family if there is none */
	uint16_t src_port;
	uint16_t dst_port;
};

/* The headers of a frame. */
struct frame_headers {
	uint16_t port;
	struct tagged tagged;
	uint16_t type;
	uint32_t len;
	struct rte_ether_addr to;
	struct flow outer;
	struct flow inner; /* in a LISP data packet */
	uint32_t inner_iid;
	struct prefix bridged; /* the destination of a frame in the tunnel, or with no family */
	uint16_t group; /* VXLAN's, or 0 */
};

struct trace_record {
	unsigned int lcore;
	struct frame_headers in;
	struct frame_headers out; /* the first of those sent */
	unsigned int sent;
	struct lookup outer;
	struct lookup inner;
	struct prefix bridged; /* a bridged frame's destination, or with no family */
	union mac_entry mac_entry;
	struct stats counted;
};

/* These two are for a worker. */
void frame_headers_read(struct frame_headers *frame, const struct tables *tables, uint16_t port,
			const struct rte_mbuf *mbuf);
/* Takes the mbuf, whose frame is in record->in. */
void trace_record_take(struct trace_record *record, const struct rx_hook *hook, struct worker *w,
		       struct rte_mbuf *mbuf);

enum drop trace_record_drop(const struct trace_record *record);
/* Adds "lcore", "result" and "steps" to a row. */
void trace_record_explain(const struct trace_record *record, const struct router *r, json_t *row);
