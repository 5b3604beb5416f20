/* SPDX-License-Identifier: BSD-3-Clause */
/* A capture in memory, replayed in a circle. */
#pragma once

#include <rte_mbuf.h>

struct trace_packet {
	const uint8_t *data;
	uint16_t captured; /* the headers: a payload is whatever the buffer held */
	uint16_t len;
};

struct trace {
	struct trace_packet *packets;
	size_t count;
	size_t next;
};

/* Exits if the file is not a capture. A trace lasts as long as the process. */
void trace_open(struct trace *trace, const char *path);

static inline const struct trace_packet *
trace_next(struct trace *trace)
{
	const struct trace_packet *packet = &trace->packets[trace->next];

	if (++trace->next == trace->count)
		trace->next = 0;
	return packet;
}

/* Makes the mbufs what port 0 would have received next. Each has its index in hash.rss. */
void trace_fill(struct trace *trace, struct rte_mbuf **mbufs, unsigned int count);
