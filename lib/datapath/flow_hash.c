/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/flow_hash.h"

const uint8_t flow_protocols[256] = {
	[IPPROTO_TCP] = FLOW_PORTS,
	[IPPROTO_UDP] = FLOW_PORTS,
	[IPPROTO_SCTP] = FLOW_PORTS,
	[IPPROTO_HOPOPTS] = FLOW_IPV6_EXTENSION,
	[IPPROTO_ROUTING] = FLOW_IPV6_EXTENSION,
	[IPPROTO_DSTOPTS] = FLOW_IPV6_EXTENSION,
};

uint64_t
flow_transport_far(const uint8_t *ip, bool ipv6)
{
	struct reader packet = reader_of(ip, ip_length(ip, ipv6));
	struct ip_header header;
	struct reader transport = ip_read(&packet, &header);

	if (header.fragment || transport.left < 4 || flow_protocols[header.protocol] != FLOW_PORTS)
		return 0;
	return flow_transport_word(header.protocol, transport.at);
}
