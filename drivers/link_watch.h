/* SPDX-License-Identifier: BSD-3-Clause */
/* The kernel's addresses and macvlan interfaces, which a VRRP daemon adds and takes away. */
#pragma once

#include <rte_ether.h>

#include "wire/addr.h"

/* An address of an interface, or with no family a macvlan. */
struct link_fact {
	unsigned int index;
	struct addr addr;
	unsigned int parent;
	struct rte_ether_addr mac;
	bool running;
};

typedef void link_visitor(const struct link_fact *fact, void *arg);

struct mnl_socket;

/* NULL, with errno, if it fails. */
struct mnl_socket *link_watch_open(void);
void link_watch_close(struct mnl_socket *watch);
/* Visits what has come, changed or gone, and does not wait. False if some of it was missed. */
bool link_watch_read(struct mnl_socket *watch, link_visitor *visit, void *arg);
/* Visits all macvlans, and then all addresses. False if the list is not whole. */
bool link_watch_list(link_visitor *visit, void *arg);
