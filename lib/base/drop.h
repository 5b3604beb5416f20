/* SPDX-License-Identifier: BSD-3-Clause */
/* Every reason for which a packet is dropped: its constant, its name and its meaning. */
#pragma once

/* clang-format off */
#define DROP_REASONS(X) \
	X(OTHER_MAC, "other-mac", "the frame is addressed to another station") \
	X(UNKNOWN_ETHERTYPE, "unknown-ethertype", "the frame is not IPv4, IPv6 or ARP, and its port has no tap") \
	X(UNKNOWN_VLAN, "unknown-vlan", "the frame's VLAN is not configured on its port") \
	X(TRUNCATED, "truncated", "the frame is shorter than its headers say") \
	X(OVERSIZE, "oversize", "the frame does not fit one buffer of its port") \
	X(BAD_HEADER, "bad-header", "an IP header has a wrong version or length") \
	X(BAD_CHECKSUM, "bad-checksum", "an IPv4 header checksum is wrong") \
	X(MARTIAN, "martian", "an address is loopback, link-local, reserved or broadcast") \
	X(MULTICAST, "multicast", "the group stays on its link, or is in no `multicast` prefix") \
	X(WRONG_INCOMING, "wrong-incoming", "a multicast packet did not come by the incoming port or tunnel of its route") \
	X(NO_RECEIVER, "no-receiver", "no port and no other site has joined the multicast packet's group") \
	X(TTL_EXPIRED, "ttl-expired", "the TTL or hop limit ran out") \
	X(TOO_BIG, "too-big", "the packet exceeds the MTU and may not be fragmented") \
	X(NO_ROUTE, "no-route", "no usable route matches the destination") \
	X(BLACKHOLE, "blackhole", "the route discards it") \
	X(UNREACHABLE, "unreachable", "the route discards it, and tells its source") \
	X(UNUSED_ADDRESS, "unused-address", "a tunnel brought it for a part of the database that no route leads into") \
	X(LINK_DOWN, "link-down", "the outgoing link is down, or the incoming one is shut down") \
	X(NO_NEIGHBOR, "no-neighbor", "the next hop does not answer ARP or ND") \
	X(NO_LOCATOR, "no-locator", "the mapping has no usable RLOC") \
	X(UNRESOLVED, "unresolved", "no mapping arrived while the packet was held") \
	X(MISS_POLICED, "miss-policed", "too many packets wait for new destinations, from its source or in all") \
	X(HOLD_FULL, "hold-full", "too many packets wait for a mapping or a neighbor") \
	X(NEGATIVE_NO_ACTION, "negative-no-action", "the mapping says No-Action") \
	X(NEGATIVE_NATIVE, "negative-native", "the mapping says Natively-Forward, which only an ITR can do") \
	X(NEGATIVE_DROP, "negative-drop", "the mapping says Drop") \
	X(POLICY_DENIED, "policy-denied", "the mapping says Drop/Policy-Denied") \
	X(AUTH_FAILURE, "auth-failure", "the mapping says Drop/Auth-Failure") \
	X(BAD_TUNNEL_HEADER, "bad-tunnel-header", "a tunnel packet is short, encrypted or not IP") \
	X(WRONG_ENCAPSULATION, "wrong-encapsulation", "the instance has another encapsulation") \
	X(UNKNOWN_INSTANCE, "unknown-instance", "the instance ID is not configured") \
	X(DECAP_REFUSED, "decap-refused", "no role of this router serves the inner packet's addresses") \
	X(DECAP_SOURCE, "decap-source", "the outer source is not a listed `decap-source`") \
	X(NOT_BOUND, "not-bound", "an RTR for sites behind NATs has a binding for neither inner address") \
	X(BAD_VERSION, "bad-map-version", "a Map-Version in the LISP header is impossible or old") \
	X(ECN_CONFLICT, "ecn-conflict", "congestion was marked around a packet without ECN") \
	X(SAME_LINK, "same-link", "a bridged frame is for a station or a protocol of the link that it came from") \
	X(NOWHERE_TO_FLOOD, "nowhere-to-flood", "a frame is to be flooded, and its instance has no other link or router") \
	X(FLOOD_POLICED, "flood-policed", "too many frames from its link, or from its instance's tunnels, are flooded") \
	X(LOCAL_FRAGMENT, "local-fragment", "a fragment for the router is not from the underlay") \
	X(REASSEMBLY, "reassembly", "a fragment's packet is incomplete, or in too many parts") \
	X(NO_SERVICE, "no-service", "the router does not serve this protocol or port") \
	X(BAD_LOCAL_PACKET, "bad-local-packet", "ARP, ND, ICMP or UDP for the router is invalid") \
	X(BAD_MESSAGE, "bad-message", "a LISP control message is truncated or unknown") \
	X(RATE_LIMITED, "rate-limited", "answering it would exceed a rate limit") \
	X(PUNT_POLICED, "punt-policed", "too many packets of its kind are for the router") \
	X(STOPPED, "stopped", "the operator has stopped forwarding") \
	X(RING_FULL, "ring-full", "a ring between lcores is full") \
	X(NO_BUFFER, "no-buffer", "the buffer pool is empty") \
	X(TX_FULL, "tx-full", "the transmit queue is full")
/* clang-format on */

enum drop {
	DROP_NONE,
#define X(constant, name, meaning) DROP_##constant,
	DROP_REASONS(X)
#undef X
	DROP_COUNT
};

/* The ICMP error that a drop may call for, in terms that fit both families. */
enum icmp_error {
	ICMP_ERROR_NONE,
	ICMP_ERROR_NET_UNREACHABLE,
	ICMP_ERROR_HOST_UNREACHABLE,
	ICMP_ERROR_PORT_UNREACHABLE,
	ICMP_ERROR_PROHIBITED,
	ICMP_ERROR_TOO_BIG,
	ICMP_ERROR_TIME_EXCEEDED,
};

const char *drop_name(enum drop reason);
const char *drop_meaning(enum drop reason);
