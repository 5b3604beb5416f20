/* SPDX-License-Identifier: BSD-3-Clause */
/* Frames for the rig. */
#pragma once

#include <rte_ether.h>

#include "wire/ip.h"

#define FRAME_MAX 9300

/* Every port of the rig has this address. */
extern const struct rte_ether_addr rig_mac;

struct frame {
	size_t len;
	uint8_t data[FRAME_MAX];
};

/* A UDP packet whose payload is len bytes, and begins with a serial number if it has room. */
void frame_udp(struct frame *frame, const struct addr *src, const struct addr *dst,
	       uint16_t src_port, uint32_t serial, size_t len);
void frame_datagram(struct frame *frame, const struct datagram *datagram);
/* Wraps a frame's IP packet in a LISP data packet. */
void frame_encapsulate(struct frame *frame, const struct addr *src, const struct addr *dst,
		       uint32_t iid);

/* False unless it is UDP with right checksums. */
bool frame_read(const struct frame *frame, struct ip_header *ip, struct datagram *udp);
/* The UDP packet inside a LISP data packet. */
bool frame_read_inner(const struct datagram *outer, struct ip_header *ip, struct datagram *udp);
