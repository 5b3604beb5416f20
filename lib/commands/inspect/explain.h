/* SPDX-License-Identifier: BSD-3-Clause */
/* What the forwarding tables say about a packet, and how `trace` and `show path` word that. */
#pragma once

#include <jansson.h>

#include "router/router.h"

/* The leaves that decide a packet's way. */
struct lookup {
	uint32_t iid;
	bool known; /* there is such an instance */
	struct addr dst;
	uint32_t route;
	uint32_t mapping;
	bool from_site; /* an ITR's own */
	bool resolves; /* the Map-Cache decides, not the route */
};

/* For a worker too: it reads only what workers may. */
struct lookup lookup_tables(const struct tables *tables, uint32_t iid, const struct addr *src,
			    const struct addr *dst);

/* Appends a row with a stage and its decision. */
void explain(json_t *steps, const char *stage, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
void explain_lookup(json_t *steps, const struct lookup *lookup);
/* The interface that a frame with this tag, or with 0, belongs to. */
const char *explain_port(const struct router *r, uint16_t port, uint16_t vlan);
