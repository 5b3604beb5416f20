/* SPDX-License-Identifier: BSD-3-Clause */
/* Kernel interfaces that last as long as their file descriptor, and so never outlive pxtr. */
#pragma once

#include <net/if.h>

#include <rte_ether.h>

#include "base/error.h"

struct tap {
	int fd; /* reads and writes a frame at a time, and never blocks */
	unsigned int index;
	char name[IFNAMSIZ];
};

/*
 * It starts up, with no carrier. With a mac of NULL it has no link layer. The name may have a %d.
 */
int tap_open(struct tap *tap, const char *name, const struct rte_ether_addr *mac, unsigned int mtu,
	     struct error *error);
void tap_set_carrier(const struct tap *tap, bool up);
void tap_close(const struct tap *tap);
