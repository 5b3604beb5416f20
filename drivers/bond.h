/* SPDX-License-Identifier: BSD-3-Clause */
/* Several devices as one port, through DPDK's bonding driver. */
#pragma once

#include "drivers/device.h"

/* As device_probe(), and sets port->bond. */
int bond_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
	       struct error *error);
/* Once the queues are set up. Fails with a negative errno. */
int bond_prepare(const struct port *port);
void bond_remove(const struct port *port);
/* Also tells the driver of links that it cannot see. True if a member carries traffic. */
bool bond_check_links(const struct port *port);
bool bond_member_link_up(const struct port *port, unsigned int member);
bool bond_member_active(const struct port *port, unsigned int member);
void bond_hide_from_kernel(const struct port *port);
