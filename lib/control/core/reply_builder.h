/* SPDX-License-Identifier: BSD-3-Clause */
/* Building and sending a Map-Reply, from the database or from registrations (RFC 9301 5.4, 5.5). */
#pragma once

#include "base/prefix_tree.h"
#include "base/rate.h"
#include "wire/security.h"

#define REPLY_RATE_DEFAULT 10000
#define REPLY_BUCKETS 1024
/* The locators that fit any message of 576 bytes, with LISP-SEC's data. */
#define REPLY_LOCATOR_BYTES_MAX 384

struct core;

struct reply_limits {
	uint32_t per_second; /* to one address; 0 lifts the limit */
	struct rate buckets[REPLY_BUCKETS]; /* by a hash of the address, to bound their number */
};

/* A Map-Request, with how it came. */
struct incoming_request {
	const struct message *message;
	const struct datagram *outer;
	const struct datagram *inner; /* inside an ECM, or NULL */
	const struct addr *reply_to; /* NULL if no ITR-RLOC will do */

	/* With LISP-SEC. otk is the MS-OTK if security has an EID-AD, and the ITR-OTK if not. */
	bool secured;
	struct ecm_security security;
	struct otk otk;

	bool by_ddt; /* a resolver has sent it down the tree, and wants a Map-Referral */
};

struct reply {
	const struct incoming_request *incoming;
	struct writer writer;
	struct authorization authorization; /* the prefixes answered for */
	uint32_t longest_ttl;
	uint8_t shortest; /* a match that is shorter would hide what its source does not know of */
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
};

/* A tree of prefixes, and the record of each. */
struct mapping_source {
	const struct prefix_tree *tree;
	void (*record)(const void *owner, const struct prefix_node *node, struct record *record);
	const void *owner;
};

/* The first that we have a route to, by preference of the family that the request came in. */
const struct addr *incoming_choose_rloc(const struct core *core, const struct map_request *request,
					const struct addr *from);
/* The port that answers go to. */
uint16_t incoming_port(const struct incoming_request *incoming);

void reply_begin(const struct core *core, struct reply *reply,
		 const struct incoming_request *incoming);
/* Adds the best match for an EID with its more-specifics. False if there is no match. */
bool reply_add_match(struct reply *reply, const struct mapping_source *source,
		     const struct prefix *eid);
/* Lets it have the 1280 bytes of IPv6, whatever its family. */
void reply_widen(struct reply *reply);
/* LISP-SEC vouches for the prefix. False if the record does not fit. */
bool reply_add_record(struct reply *reply, const struct record *record,
		      const struct prefix *prefix);
void reply_add_negative(struct reply *reply, const struct prefix *eid, enum lisp_action action,
			uint32_t ttl);
/* Signs it if the request asks for that. Returns false if it was not sent. */
bool reply_send(struct core *core, struct reply *reply);
/* Takes a token for a message to an address that a request named. */
bool reply_allowed(struct core *core, const struct addr *to);
