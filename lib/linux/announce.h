/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Attracts traffic only while the router can serve it (RFC 6832 5.2), by putting the eid-space or
 * its mappings, and the anycast RLOCs, into a kernel table for a routing daemon to export.
 */
#pragma once

#include "router/router.h"

struct announce_status {
	const char *eid_space; /* why it is not announced, or NULL */
	unsigned int prefixes;
	bool drained;
};

/*
 * An instance has one table at most. is_stopped tells whether the operator has stopped the router.
 */
int announce_add(struct router *r, uint32_t iid, uint32_t table, bool mappings,
		 bool (*is_stopped)(const struct router *r), struct error *error);
void announce_del(struct router *r, uint32_t iid);
/* False if nothing has ever been announced. */
bool announce_drain(struct router *r, bool drained);
struct announce_status announce_status(struct router *r, uint32_t iid);
