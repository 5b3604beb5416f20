/* SPDX-License-Identifier: BSD-3-Clause */
/* A way through a NAT. NAT traversal finds it, and the ITR makes a tunnel of it. */
#pragma once

#include "wire/addr.h"

/* The most that one prefix has. */
#define PINHOLES_MAX 8

/* With no padding, so that it compares as plain bytes. */
struct pinhole {
	struct addr remote;
	struct addr local; /* with no family, whichever RLOC suits the route */
	uint16_t remote_port; /* 0 in a tunnel that is not through a NAT */
	uint16_t local_port;
};

struct pinned_locator {
	struct pinhole pinhole;
	uint8_t priority;
	uint8_t weight;
};

/* Only an RTR must send from one address, which is the one that the site has sent to. */
static inline bool
pinhole_leads_to_site(const struct pinhole *pinhole)
{
	return pinhole->local.family != FAMILY_NONE;
}
