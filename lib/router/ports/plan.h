/* SPDX-License-Identifier: BSD-3-Clause */
/* Gives ports' queues to workers. A queue never moves, so two workers never poll one. */
#pragma once

#include "router/router.h"

int plan_add_port(struct router *r, struct router_port *rp, struct error *error);
/* Returns when no worker uses the port. */
void plan_del_port(struct router *r, struct router_port *rp);
