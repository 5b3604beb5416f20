/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/bench/trace.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define FILE_HEADER_LEN 24

struct record_header {
	uint32_t seconds;
	uint32_t microseconds;
	uint32_t captured;
	uint32_t len;
};

void
trace_open(struct trace *trace, const char *path)
{
	int fd = open(path, O_RDONLY);
	off_t size = fd >= 0 ? lseek(fd, 0, SEEK_END) : 0;
	const uint8_t *file = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, fd, 0);
	struct record_header record;

	if (size <= FILE_HEADER_LEN || file == MAP_FAILED)
		errx(1, "%s: cannot read packets", path);
	close(fd);
	*trace = (struct trace){calloc(size / sizeof(record), sizeof(trace->packets[0]))};
	if (trace->packets == NULL)
		err(1, "%s", path);
	for (size_t at = FILE_HEADER_LEN; at + sizeof(record) <= (size_t)size;) {
		memcpy(&record, file + at, sizeof(record));
		at += sizeof(record) + record.captured;
		if (at > (size_t)size || record.captured > record.len ||
		    record.len > RTE_MBUF_DEFAULT_DATAROOM)
			errx(1, "%s: packet %zu is damaged or too long", path, trace->count);
		trace->packets[trace->count++] = (struct trace_packet){file + at - record.captured,
								       record.captured, record.len};
	}
}

void
trace_fill(struct trace *trace, struct rte_mbuf **mbufs, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		const struct trace_packet *packet = trace_next(trace);
		struct rte_mbuf *mbuf = mbufs[i];

		mbuf->data_off = RTE_PKTMBUF_HEADROOM;
		mbuf->port = 0;
		mbuf->ol_flags = 0;
		mbuf->pkt_len = mbuf->data_len = packet->len;
		mbuf->hash.rss = packet - trace->packets;
		rte_memcpy(rte_pktmbuf_mtod(mbuf, void *), packet->data, packet->captured);
	}
}
