/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include "router/router.h"

/* What the router would do with a packet now. */
struct fate {
	enum drop drop;
	const char *waits_for; /* NULL unless it would be held */
	struct error cause; /* more about either, or "" */
};

/* For an IP packet of the router's own, which may not be fragmented. */
struct fate path_fate(const struct router *r, uint32_t iid, const struct ip_header *ip, size_t len);
