/* SPDX-License-Identifier: BSD-3-Clause */
/* How each instance's packets are tunnelled. */
#pragma once

#include "router/router.h"

/* By enum encapsulation, and then NULL. */
extern const char *const encapsulation_names[];

enum encapsulation instance_encapsulation(const struct instance *instance);
/* An instance begins with LISP. Only routed VXLAN uses the MAC address. Fails for lack of memory.
 */
int router_set_encapsulation(struct router *r, uint32_t iid, enum encapsulation kind, bool ethernet,
			     const struct rte_ether_addr *router_mac);
