/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Most drivers keep the buffers that they have sent until their ring is nearly full. Any buffer may
 * leave by any port, so every pool must be able to fill all transmit queues, and have enough left.
 */
#pragma once

#include "router/router.h"

/* What all transmit queues may keep, with those of a port that is being added, or of NULL. */
unsigned int router_mbufs_kept(const struct router *r, const struct port *added);
/* The same without the queues of a port that is about to be opened. */
unsigned int router_mbufs_in_others(const struct router *r, const struct port_config *config);

/* Makes the router's own two pools, or replaces them if the queues may now keep too many. */
int pools_fit(struct router *r, unsigned int mbufs_kept, struct error *error);
/* Raises and clears the alarms. Returns a port that must be opened again for a larger pool. */
struct router_port *pools_check(struct router *r);
