/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Changes to the kernel's interfaces and routes. Each waits for its answer, and fails with errno.
 */
#pragma once

#include <rte_ether.h>

#include "wire/addr.h"

/* In one request. */
#define NETLINK_ROUTES_MAX 64

struct route_change {
	uint32_t table;
	struct prefix prefix; /* its instance does not count */
	bool present;
};

/* A port's MAC address and MTU. A mac of NULL keeps the interface's. */
int netlink_bring_up(unsigned int index, const struct rte_ether_addr *mac, unsigned int mtu);
/* A subnet that does not hold the address is a peer's. */
int netlink_set_address(unsigned int index, const struct addr *addr, const struct prefix *subnet,
			bool present);
/* Of routes straight to an interface. It fails if one of those to be present is not. */
int netlink_change_routes(const struct route_change *changes, unsigned int count,
			  unsigned int index);
/* Returns when the kernel has finished the change of an interface that it is in the middle of. */
void netlink_barrier(void);
