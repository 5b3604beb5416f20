/* SPDX-License-Identifier: BSD-3-Clause */
/* The records of multicast, whose locators are replication lists (RFC 8060 4.9, RFC 8378 5, 9). */
#pragma once

#include "wire/message.h"

/* What a Map-Reply of 1280 bytes has room for beside its RTRs: 90 IPv4 RLOCs, or 40 IPv6 ones. */
#define RECEIVER_BYTES_MAX 900
#define RECEIVERS_MAX (RECEIVER_BYTES_MAX / 10)
#define RELAYS_MAX 4
#define LCAF_LEVEL_RELAY 0

/* Where the packets of an (S,G) go: to one of the RTRs if any is up, or else to each ETR. */
struct replication_list {
	unsigned int relay_count;
	unsigned int receiver_count;
	unsigned int receiver_bytes;
	struct addr relays[RELAYS_MAX];
	struct addr receivers[RECEIVERS_MAX];
};

/* A record with the bytes that its locators point to. */
struct replication_record {
	struct record record;
	uint8_t bytes[LISP_PACKET_MAX_IPV6];
};

static inline void
replication_list_init(struct replication_list *list)
{
	list->relay_count = list->receiver_count = list->receiver_bytes = 0;
}

/* What an RLOC takes of RECEIVER_BYTES_MAX. */
static inline unsigned int
replica_size(const struct addr *rloc)
{
	return 6 + addr_size(rloc);
}

/* Keeps the RLOCs in order, and each once. False if there is no room. */
bool replication_list_add(struct replication_list *list, const struct addr *rloc, bool relay);
/*
 * Adds the unicast RLOCs of a record. One that is in no list is an ETR's in a Map-Register
 * (RFC 8060 4.5), and an RTR's in a Map-Reply (RFC 8378 9). False if some found no room.
 */
bool replication_list_read(struct replication_list *list, const struct record *record,
			   enum lisp_type type);
void replication_record_make(struct replication_record *made, const struct source_group *sg,
			     uint32_t ttl, const struct replication_list *list);
