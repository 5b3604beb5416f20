/* SPDX-License-Identifier: BSD-3-Clause */
/* Several devices as one port, through DPDK's bonding driver. */
#pragma once

#include "drivers/device.h"

/* As device_probe(), and sets port->bond. */
int bond_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
	       struct error *error);
/* Once the queues are set up. Fails with a negative errno. */
int bond_prepare(const struct port *port);
/* Once it is started. False if a member may not take the bond's address. */
bool bond_set_filters(struct port *port);
int bond_set_groups(const struct port *port, const struct port_groups *groups);
void bond_remove(const struct port *port);
/* Also tells the driver of links that it cannot see. True if a member carries traffic. */
bool bond_check_links(const struct port *port);
bool bond_member_link_up(const struct port *port, unsigned int member);
bool bond_member_active(const struct port *port, unsigned int member);
void bond_hide_from_kernel(const struct port *port);

/* True if no member has a device that works. */
bool bond_is_lost(const struct port *port);
const struct port *bond_member(const struct port *port, unsigned int member);
/* Closes a member that is lost, which leaves it absent. Workers go on with the others. */
void bond_suspend_member(const struct port *port, unsigned int member);
int bond_resume_member(struct port *port, unsigned int member, struct error *error);
