/* SPDX-License-Identifier: BSD-3-Clause */
/* An edge in the simulation. These make the calls into the control plane that lib/mobility makes.
 */
#pragma once

#include "test/sim/sim.h"

/* As `dynamic-eid add`, with the node's address as the locator. */
void edge_add_subnet(struct node *edge, const struct prefix *subnet);
bool edge_has_host(const struct node *edge, const struct prefix *host);
/* The host has been heard on the link. One that is known already gets the node's present address.
 */
void edge_discover(struct node *edge, const struct prefix *host);
/* The host has stopped answering. */
void edge_lose(struct node *edge, const struct prefix *host);
/* As node_packet(), for a host of the edge's subnet. NULL if it is sought on the link. */
const struct forwarding *edge_packet(struct node *edge, const struct prefix *host);

/* For sim.c: etr_ops.give_up, and the work that this may not do itself. */
bool edge_give_up(void *io, const struct prefix *host);
void edge_follow_hosts(struct node *edge);
