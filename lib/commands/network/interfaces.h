/* SPDX-License-Identifier: BSD-3-Clause */
/* Ports, bonds and VLANs have one set of names, and `port NAME` takes any of them. */
#pragma once

#include "config/config.h"
#include "router/ports.h"

/* Fails unless there is such an interface, and it may have addresses. */
int interface_instance(const struct config *config, const struct value *name, uint32_t *iid,
		       struct error *error);
/* The MTU that its tap gets, or 0 if it has none. */
unsigned int interface_tap_mtu(const struct config *config, const char *name);
/* NULL for a port that is configured, but whose device did not come back from a bond. */
struct iface *interface_open(const struct router *r, const char *name, struct error *error);

/* Before the first port is opened, so that its pool allows for the queues of the later ones. */
void interfaces_plan(struct router *r, const struct config *config);

/* True if one of an interface's subnets holds all of a prefix. */
bool interface_has_subnet(const struct config *config, const char *name,
			  const struct prefix *prefix);
/* Fails for the broadcast address of a subnet in instance 0. */
int check_no_broadcast(const struct config *config, const struct addr *rloc, struct error *error);

/* A `port`'s device as DPDK takes it: a Linux interface's name becomes a virtual device on it. */
struct value_text port_devargs(const struct args *port);

/* The checks of `port`, `bond` and `vlan`. */
int port_check(const struct config *config, const struct args *args, struct error *error);
int bond_check(const struct config *config, const struct args *args, struct error *error);
int vlan_check(const struct config *config, const struct args *args, struct error *error);
bool vlan_is_nested(const struct config *config, const struct args *args);

struct member_names {
	unsigned int count; /* 0 if the list is malformed */
	char names[BOND_MEMBERS_MAX][IFACE_NAME_MAX + 1];
};

struct member_names bond_member_names(const struct args *bond);
