/* SPDX-License-Identifier: BSD-3-Clause */
/* Lowers the MSS that TCP SYNs announce, for hosts whose path MTU discovery does not work. */
#include <netinet/tcp.h>

#include <rte_tcp.h>

#include "datapath/stage.h"

/* The option's value may lie at an odd offset, where it counts in the checksum byte-swapped. */
static void
replace_mss(uint8_t *tcp, size_t offset, uint16_t mss)
{
	uint8_t *checksum = tcp + offsetof(struct rte_tcp_hdr, cksum);
	uint16_t old = load16(tcp + offset), new = rte_cpu_to_be_16(mss);

	store16(tcp + offset, new);
	if (offset % 2 != 0) {
		old = rte_bswap16(old);
		new = rte_bswap16(new);
	}
	store16(checksum, ~checksum_fold((uint16_t)~load16(checksum) + (uint16_t)~old + new));
}

static void
clamp_packet(uint8_t *ip, bool ipv6, uint16_t limit)
{
	struct ip_header header;
	struct reader packet = reader_of(ip, ip_length(ip, ipv6));
	struct reader segment = ip_read(&packet, &header), options;
	uint8_t *tcp = ip + (segment.at - ip);
	uint16_t offset_and_flags;

	read_skip(&segment, offsetof(struct rte_tcp_hdr, data_off));
	offset_and_flags = read_u16(&segment);
	if (header.protocol != IPPROTO_TCP || header.later_fragment ||
	    !(offset_and_flags & RTE_TCP_SYN_FLAG) || offset_and_flags >> 12 <= 5)
		return;
	read_skip(&segment, 6);
	options = read_sub(&segment, 4 * ((offset_and_flags >> 12) - 5));

	while (options.left > 0) {
		uint8_t kind = read_u8(&options);
		unsigned int len = kind > TCPOPT_NOP ? read_u8(&options) : 2;
		size_t offset = options.at - tcp;
		struct reader value;

		if (kind == TCPOPT_EOL || len < 2)
			return;
		value = read_sub(&options, len - 2);
		if (kind == TCPOPT_MAXSEG && len == TCPOLEN_MAXSEG && read_u16(&value) > limit)
			replace_mss(tcp, offset, limit);
	}
}

void
clamp_mss(const struct worker *w, uint8_t *ip)
{
	const uint16_t limit = TABLES_READ(w->tables->tcp_mss);
	const bool ipv6 = ip[0] >> 4 == 6;

	if (limit != 0 && ip_protocol(ip, ipv6) != IPPROTO_UDP)
		clamp_packet(ip, ipv6, limit - (ipv6 ? IPV6_HEADER_LEN - IPV4_HEADER_LEN : 0));
}
