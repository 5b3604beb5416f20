/* SPDX-License-Identifier: BSD-3-Clause */
/* What a router does, as a set of bits. */
#pragma once

enum role {
	ROLE_ITR = 1 << 0,
	ROLE_ETR = 1 << 1,
	ROLE_PITR = 1 << 2,
	ROLE_PETR = 1 << 3,
	ROLE_RTR = 1 << 4,
	ROLE_MAP_SERVER = 1 << 5,
	ROLE_MAP_RESOLVER = 1 << 6,
	ROLE_DDT_NODE = 1 << 7,
};
