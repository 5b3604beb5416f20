/* SPDX-License-Identifier: BSD-3-Clause */
/* What workers do with the packets of each (S,G): an rte_hash with lock-free readers. */
#pragma once

#include "table/tables.h"
#include "wire/source_group.h"

#define MULTICAST_ROUTES_MAX 262144

/* Where a packet comes from: an interface's number, or with this bit a hash of a tunnel's ends. */
#define INCOMING_TUNNEL 0x80000000U
#define INCOMING_NONE IFACES_MAX

/* rte_hash compares keys of this length with vector instructions. */
struct multicast_key {
	uint8_t source[16];
	uint8_t group[16];
	uint32_t iid;
	uint32_t ipv6;
	uint64_t zero;
};

/* It is replaced as a whole, but for `watched`. */
struct multicast_route {
	uint32_t incoming;
	uint32_t relays; /* a group of RTRs, of which one gets the packet if any is up; or 0 */
	uint32_t hash; /* picks the RTR and the next hops, so an (S,G) has one way to each RLOC */
	uint16_t ifaces;
	uint8_t paths;
	bool watched; /* the control lcore wants to hear of the next packet */
	uint32_t members[]; /* so many interfaces, and then so many paths */
};

/* Makes the table, unless there is one. It lasts as long as the tables do. */
int multicast_table_open(struct tables *tables);
/* Takes over a route from malloc(), even if it fails. */
int multicast_table_set(struct tables *tables, const struct source_group *sg,
			struct multicast_route *route);
void multicast_table_remove(struct tables *tables, const struct source_group *sg);
/* For a worker too. */
struct multicast_route *multicast_table_find(const struct tables *tables,
					     const struct source_group *sg);
