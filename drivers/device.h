/* SPDX-License-Identifier: BSD-3-Clause */
/* From devargs to a probed ethdev. */
#pragma once

#include "drivers/port.h"

struct device_needs {
	unsigned int data_room; /* the least that an mbuf must hold */
	unsigned int mbufs; /* that the driver keeps for itself */
};

/* Fills in what the device is: all but the queues, the offloads, the MAC address and the pool. */
int device_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
		 struct error *error);
/* Leaves the device, and any kernel interface under it, as they were found. */
void device_remove(const struct port *port);

bool device_is_lost(const struct port *port);
/* False if the PCI device or the kernel interface that the devargs name is not there to be had. */
bool device_is_present(const char *devargs);
