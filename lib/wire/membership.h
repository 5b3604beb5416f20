/* SPDX-License-Identifier: BSD-3-Clause */
/* A router's side of IGMPv2 and v3 (RFC 2236, 3376), and of MLDv1 and v2 (RFC 2710, 3810). */
#pragma once

#include "wire/ip.h"

#define MEMBERSHIP_LEN_MAX 96 /* of what is written */

#define MLD_QUERY 130
#define MLD_V1_REPORT 131
#define MLD_DONE 132
#define MLD_V2_REPORT 143

static inline bool
icmp6_type_is_mld(uint8_t type)
{
	return (type >= MLD_QUERY && type <= MLD_DONE) || type == MLD_V2_REPORT;
}

/* RFC 3376 4.2.12 */
enum group_record_type {
	MODE_IS_INCLUDE = 1,
	MODE_IS_EXCLUDE,
	CHANGE_TO_INCLUDE,
	CHANGE_TO_EXCLUDE,
	ALLOW_NEW_SOURCES,
	BLOCK_OLD_SOURCES,
};

struct group_record {
	uint8_t type;
	struct addr group;
	struct reader sources; /* for group_record_next_source() */
};

struct membership_query {
	uint32_t max_response; /* milliseconds */
	uint32_t interval; /* seconds, or 0 if it does not say */
	uint8_t robustness; /* likewise */
	bool suppress; /* other routers are to leave their timers alone */
};

/* It points into what was read. An older report or leave is one record, and so is a query. */
struct membership_message {
	bool is_query;
	struct membership_query query;
	struct group_record only;
	struct reader records;
	unsigned int count;
};

/* Checks all of an IP packet's payload. Any other ICMPv6 message is WIRE_UNKNOWN_TYPE. */
enum wire_error membership_read(struct membership_message *message, const struct ip_header *ip,
				struct reader payload);
bool membership_next_record(struct membership_message *message, struct group_record *record);
bool group_record_next_source(struct group_record *record, struct addr *source);

/* Where a query goes. A general one has the unspecified address as its group. */
struct addr membership_query_destination(const struct addr *group);
/* A whole IP packet, of the newer version, which older hosts read too. source may be NULL. */
void membership_write_query(struct writer *w, const struct addr *from, const struct addr *group,
			    const struct addr *source, const struct membership_query *query);
/* The same for a report of MLDv1, which any querier reads. */
void membership_write_mld_report(struct writer *w, const struct addr *from,
				 const struct addr *group);
