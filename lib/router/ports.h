/* SPDX-License-Identifier: BSD-3-Clause */
/* The router's ports. */
#pragma once

#include "drivers/port.h"
#include "host/iface.h"

struct router;

struct router_port {
	struct port port;
	struct iface *iface;
	struct rte_ring *handoffs[RTE_MAX_LCORE]; /* by transmit queue */
};

/* settings gives the interface's name, MTU and instance. */
int router_add_port(struct router *r, const struct iface *settings, struct port_config *config,
		    struct error *error);
void router_del_port(struct router *r, struct iface *iface);
/* When the router ends. The control plane and the static routes are gone by then. */
void router_del_ports(struct router *r);
void router_check_links(struct router *r);
