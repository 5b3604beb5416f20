/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * An IPv4 router need quote only eight bytes past the outer header (RFC 792), which do not say
 * whose packet has expired. So a worker keeps the start of each packet that may be a traceroute's,
 * and numbers it in the outer identification, which means nothing else under DF (RFC 6864 4.1).
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Of a packet that enters a tunnel. traceroute goes no further unless it is told to. */
#define TRACED_TTL_MAX 30
#define TRACED_PACKETS 256
/* The longest IPv4 header, and eight bytes. */
#define TRACED_BYTES 68

struct traced_packet {
	uint16_t id; /* 0 while it is being written */
	uint16_t len; /* of the whole packet */
	uint32_t iid;
	uint32_t path;
	uint8_t start[TRACED_BYTES];
};

struct traced_packets {
	uint16_t last_id;
	struct traced_packet packets[TRACED_PACKETS];
};

/* Takes the place of the oldest. Returns the number, which is not 0. */
uint16_t traced_keep(struct traced_packets *traced, uint32_t iid, uint32_t path, const uint8_t *ip,
		     uint16_t len);
/* For the control lcore. False if the packet of that number is gone. */
bool traced_find(const struct traced_packets *traced, uint16_t id, struct traced_packet *found);
