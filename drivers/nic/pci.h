/* SPDX-License-Identifier: BSD-3-Clause */
/* What sysfs knows of a PCI device. */
#pragma once

#include <stdbool.h>

struct pci_device {
	unsigned int vendor;
	unsigned int model;
	char kernel_driver[32]; /* empty if it is not bound */
	bool has_iommu;
	bool is_virtual_function; /* which a guest cannot see */
};

/* The address is in its long form. False if there is no such device. */
bool pci_read(const char *address, struct pci_device *device);
/* True if it is bound to the kernel driver that DPDK needs for it. */
bool pci_is_bound(const struct pci_device *device);
/* The X of the librte_net_X that drives it, or NULL for a vendor that is not known here. */
const char *pci_library(const struct pci_device *device);
