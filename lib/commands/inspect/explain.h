/* SPDX-License-Identifier: BSD-3-Clause */
/* What the forwarding tables say about a packet, and how `trace` and `show path` word that. */
#pragma once

#include <jansson.h>

#include "router/router.h"

/* The leaves that decide a packet's way. */
struct lookup {
	uint32_t iid;
	bool known; /* there is such an instance */
	struct addr src;
	struct addr dst;
	uint32_t roles;
	bool from_eid_space;
	bool to_database;
	bool uses_petr; /* if its mapping says Natively-Forward */
	bool relayed; /* by an RTR, which consults no route */
	uint32_t route;
	uint32_t native_route; /* the same, or the route that the eid-space hides */
	uint32_t mapping;
	bool from_site; /* an ITR's own */
	bool resolves; /* the Map-Cache decides, not the route */
};

/* For a worker too: it reads only what workers may. */
struct lookup lookup_tables(const struct tables *tables, uint32_t iid, const struct addr *src,
			    const struct addr *dst);
/* The same for a packet that has come out of a tunnel. */
struct lookup lookup_decapsulated(const struct tables *tables, uint32_t iid, const struct addr *src,
				  const struct addr *dst);

/* Appends a row with a stage and its decision. */
void explain(json_t *steps, const char *stage, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
void explain_lookup(json_t *steps, const struct lookup *lookup);
/* An ITR's packet whose mapping says Natively-Forward goes to a PETR, or else by this. */
void explain_native_route(json_t *steps, const struct lookup *lookup);
/* What the table of MAC addresses says of a bridged frame's destination. */
void explain_frame(json_t *steps, const struct router *r, const struct prefix *dst,
		   union mac_entry entry);
/* An interface's name. */
const char *explain_port(const struct router *r, uint16_t id);

/*
 * cause.c. Which of a drop reason's causes it is, or "" where the reason says all. For a packet
 * that waits for a mapping, DROP_UNRESOLVED gives what keeps that from coming.
 */
struct error find_cause(const struct router *r, const struct lookup *lookup, enum drop reason);
/* Appends that as a row, unless it is "". */
void explain_cause(json_t *steps, const struct error *cause);
