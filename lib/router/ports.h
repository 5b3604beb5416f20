/* SPDX-License-Identifier: BSD-3-Clause */
/* The router's ports. */
#pragma once

#include "drivers/port.h"
#include "host/iface.h"

/* The pools that are no port's. */
#define POOL_NAME_CONTROL "(control)"
#define POOL_NAME_JUMBO "(jumbo)"

struct router;

struct pool_alarm {
	uint64_t count;
	uint64_t until; /* 0 while it is clear */
	bool failed; /* an allocation has, since the last check */
};

/* All that it takes to open a port again, after a bond has had its device or it has gone. */
struct port_recipe {
	struct iface settings;
	struct port_config config;
	struct rte_ether_addr mac;
	char devargs[];
};

struct router_port {
	struct port port;
	struct iface *iface;
	struct rte_ring *handoffs[RTE_MAX_LCORE]; /* by transmit queue */
	struct port_recipe *recipe;
	struct port_recipe *members[BOND_MEMBERS_MAX]; /* of a bond */
	uint64_t resume_at; /* when to look for a device that is absent */
	struct pool_alarm pool_alarm;
};

/* settings gives the interface's name, MTU and instance. */
int router_add_port(struct router *r, const struct iface *settings, struct port_config *config,
		    struct error *error);
/* It has no VLAN any more. */
void router_del_port(struct router *r, struct iface *iface);

/* The members are config->member_count ports that nothing uses. Their interfaces are deleted. */
int router_add_bond(struct router *r, const struct iface *settings, struct port_config *config,
		    struct iface *const *members, struct error *error);
/* The members become ports again. */
void router_del_bond(struct router *r, struct iface *iface);

/* settings gives the name, the tag, the instance and the MTU, which if 0 is the parent's. */
struct iface *router_add_vlan(struct router *r, struct iface settings, const struct iface *parent,
			      struct error *error);
void router_del_vlan(struct router *r, struct iface *iface);

/* When the router ends. The control plane and the static routes are gone by then. */
void router_del_ports(struct router *r);
void router_check_links(struct router *r);
/* The links, and also the devices, their filters and the pools. */
void router_check_ports(struct router *r);
