/* SPDX-License-Identifier: BSD-3-Clause */
/* What NAT traversal tells the ETR about its registrations. */
#pragma once

#include "wire/message.h"

enum register_way {
	REGISTER_DIRECTLY,
	REGISTER_NOT_YET, /* it may be behind a NAT, or is and has no RTR */
	REGISTER_BY_RTR,
};

struct relay {
	bool in_use; /* the site's records name an RTR, and the Map-Servers answer for it */
	uint64_t keepalive;
	/* For a router that was given none. It keeps that, so that its records replace each other.
	 */
	bool identified;
	struct xtr_identity identity;
};
