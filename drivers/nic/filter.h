/* SPDX-License-Identifier: BSD-3-Clause */
/* Which frames a started device takes. Workers check for themselves, so too many do no harm. */
#pragma once

#include "drivers/port.h"

/* Has it take frames for that address. False if its host surely or maybe does not allow it. */
bool filter_take_mac(const struct port *port, const struct rte_ether_addr *mac);
/* Has it take all multicast. Where that is in doubt, this sets port->lists_groups. */
void filter_take_multicast(struct port *port);
/* For a device that lists its groups. Fails with a negative errno. */
int filter_set_groups(const struct port *port, const struct port_groups *before,
		      const struct port_groups *groups);
