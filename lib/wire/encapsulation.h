/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The eight bytes that follow a tunnel's UDP header. All four kinds begin with their flags, and
 * have the instance in the first three bytes of the second word.
 *
 *	LISP		port 4341	RFC 9300 5.3
 *	LISP-GPE	port 4341	RFC 9305: with the P bit, the fourth byte names the payload
 *	VXLAN		port 4789	RFC 7348: the payload is Ethernet. With the G bit, the third
 *					and fourth byte are a group (draft-smith-vxlan-group-policy)
 *	VXLAN-GPE	port 4790	draft-ietf-nvo3-vxlan-gpe: as LISP-GPE, or else Ethernet
 */
#pragma once

#include "wire/cursor.h"
#include "wire/lisp.h"

#define VXLAN_PORT 4789
#define VXLAN_GPE_PORT 4790

/* Masks on the first byte. The I bit is LISP_DATA_INSTANCE in all four. */
#define GPE_NEXT_PROTOCOL 0x04
#define VXLAN_GROUP 0x80
#define VXLAN_GPE_VERSION 0x30
#define VXLAN_GPE_OAM 0x01
/* Of the first word: G, Don't Learn, Policy Applied and the group. */
#define VXLAN_POLICY_MASK 0x8048ffffU

/* GPE's numbers. */
enum payload {
	PAYLOAD_IP, /* of the version that it says itself */
	PAYLOAD_IPV4,
	PAYLOAD_IPV6,
	PAYLOAD_ETHERNET,
};

struct tunnel_header {
	uint32_t iid;
	uint32_t policy; /* within VXLAN_POLICY_MASK, or 0 */
	enum payload payload;
};

static inline bool
is_tunnel_port(uint16_t port)
{
	return port == LISP_DATA_PORT || port == VXLAN_PORT || port == VXLAN_GPE_PORT;
}

static inline uint32_t
vxlan_policy_of(uint16_t group)
{
	return group != 0 ? (uint32_t)VXLAN_GROUP << 24 | group : 0;
}

/*
 * Fails the reader for what pxtr cannot open. A router without LISP-GPE ignores the P bit, so that
 * counts on LISP's port only if lisp_gpe says so.
 */
void tunnel_header_read(struct reader *r, uint16_t port, bool lisp_gpe,
			struct tunnel_header *header);
/* Goes past an inner Ethernet header, if there is one. False unless the right kind of IP follows.
 */
bool tunnel_find_ip(struct reader *r, enum payload payload);
