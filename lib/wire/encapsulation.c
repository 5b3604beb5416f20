/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/encapsulation.h"

#include <net/ethernet.h>

static bool
has_known_flags(uint16_t port, uint8_t flags)
{
	if (port == LISP_DATA_PORT)
		return !(flags & LISP_DATA_KEY);
	return (flags & LISP_DATA_INSTANCE) &&
	       (port == VXLAN_PORT || !(flags & (VXLAN_GPE_VERSION | VXLAN_GPE_OAM)));
}

void
tunnel_header_read(struct reader *r, uint16_t port, bool lisp_gpe, struct tunnel_header *header)
{
	const uint32_t first = read_u32(r), second = read_u32(r);
	const uint8_t flags = first >> 24, protocol = first;

	*header = (struct tunnel_header){
		.iid = flags & LISP_DATA_INSTANCE ? second >> 8 : 0,
		.policy =
			port == VXLAN_PORT && (flags & VXLAN_GROUP) ? first & VXLAN_POLICY_MASK : 0,
		.payload = port == LISP_DATA_PORT ? PAYLOAD_IP : PAYLOAD_ETHERNET,
	};
	if (!has_known_flags(port, flags))
		reader_fail(r, WIRE_UNSUPPORTED);
	if (!(flags & GPE_NEXT_PROTOCOL) ||
	    !(port == VXLAN_GPE_PORT || (port == LISP_DATA_PORT && lisp_gpe)))
		return;
	if (protocol >= PAYLOAD_IPV4 && protocol <= PAYLOAD_ETHERNET)
		header->payload = protocol;
	else
		reader_fail(r, WIRE_UNSUPPORTED);
}

/* RFC 7348 6.1: a frame with a VLAN tag is discarded. */
bool
tunnel_find_ip(struct reader *r, enum payload payload)
{
	unsigned int version;

	if (payload == PAYLOAD_ETHERNET) {
		uint16_t type;

		read_skip(r, offsetof(struct ether_header, ether_type));
		type = read_u16(r);
		if (type != ETHERTYPE_IP && type != ETHERTYPE_IPV6)
			return false;
		payload = type == ETHERTYPE_IP ? PAYLOAD_IPV4 : PAYLOAD_IPV6;
	}
	version = r->error == WIRE_OK && r->left > 0 ? r->at[0] >> 4 : 0;
	return (version == 4 && payload != PAYLOAD_IPV6) ||
	       (version == 6 && payload != PAYLOAD_IPV4);
}
