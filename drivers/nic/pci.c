/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/nic/pci.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_common.h>

#define INTEL 0x8086
#define MELLANOX 0x15b3
#define ANY_MODEL 0, UINT16_MAX

/* A driver that is not installed cannot be asked for its devices. The first match counts. */
static const struct {
	uint16_t vendor, first, last;
	const char *library;
} models[] = {
	{0x1077, ANY_MODEL, "qede"},	  {0x1137, ANY_MODEL, "enic"},
	{0x1425, ANY_MODEL, "cxgbe"},	  {0x14e4, ANY_MODEL, "bnxt"},
	{0x15ad, ANY_MODEL, "vmxnet3"},	  {MELLANOX, 0x1003, 0x1007, "mlx4"},
	{MELLANOX, ANY_MODEL, "mlx5"},	  {0x1924, ANY_MODEL, "sfc"},
	{0x19ee, ANY_MODEL, "nfp"},	  {0x1ae0, ANY_MODEL, "gve"},
	{0x1af4, ANY_MODEL, "virtio"},	  {0x1d0f, ANY_MODEL, "ena"},
	{INTEL, 0x154c, 0x154c, "iavf"},  {INTEL, 0x1571, 0x1571, "iavf"},
	{INTEL, 0x1889, 0x1889, "iavf"},  {INTEL, 0x37cd, 0x37cd, "iavf"},
	{INTEL, 0x1572, 0x158b, "i40e"},  {INTEL, 0x15ff, 0x15ff, "i40e"},
	{INTEL, 0x37ce, 0x37d4, "i40e"},  {INTEL, 0x124c, 0x124f, "ice"},
	{INTEL, 0x12d1, 0x12de, "ice"},	  {INTEL, 0x1591, 0x159b, "ice"},
	{INTEL, 0x1888, 0x189a, "ice"},	  {INTEL, 0x579c, 0x579f, "ice"},
	{INTEL, 0x10ec, 0x10f4, "ixgbe"}, {INTEL, 0x10f7, 0x10fc, "ixgbe"},
	{INTEL, 0x1514, 0x1515, "ixgbe"}, {INTEL, 0x1528, 0x152a, "ixgbe"},
	{INTEL, 0x154a, 0x1558, "ixgbe"}, {INTEL, 0x155d, 0x1565, "ixgbe"},
	{INTEL, 0x15a8, 0x15b4, "ixgbe"}, {INTEL, 0x15c2, 0x15d1, "ixgbe"},
	{INTEL, 0x15e4, 0x15e5, "ixgbe"}, {INTEL, 0x100e, 0x10bc, "e1000"},
	{INTEL, 0x10c9, 0x10da, "e1000"}, {INTEL, 0x1520, 0x1527, "e1000"},
	{INTEL, 0x1533, 0x153b, "e1000"},
};

struct path {
	char s[PATH_MAX];
};

/* EAL takes the same variable. */
static struct path
path_of(const char *address, const char *file)
{
	struct path path;

	snprintf(path.s, sizeof(path.s), "%s/%s/%s",
		 getenv("SYSFS_PCI_DEVICES") ?: "/sys/bus/pci/devices", address, file);
	return path;
}

static bool
read_number(const char *address, const char *name, unsigned int *number)
{
	FILE *file = fopen(path_of(address, name).s, "re");
	char text[16];
	bool found = file != NULL && fgets(text, sizeof(text), file) != NULL;

	if (found)
		*number = strtoul(text, NULL, 16);
	if (file != NULL)
		fclose(file);
	return found;
}

bool
pci_read(const char *address, struct pci_device *device)
{
	char target[PATH_MAX] = "";

	*device = (struct pci_device){
		/* The groups of VFIO's no-IOMMU mode have no IOMMU behind them. */
		.has_iommu = access(path_of(address, "iommu").s, F_OK) == 0,
		.is_virtual_function = access(path_of(address, "physfn").s, F_OK) == 0,
	};
	if (readlink(path_of(address, "driver").s, target, sizeof(target) - 1) > 0)
		snprintf(device->kernel_driver, sizeof(device->kernel_driver), "%.31s",
			 basename(target));
	return read_number(address, "vendor", &device->vendor) &&
	       read_number(address, "device", &device->model);
}

bool
pci_is_bound(const struct pci_device *device)
{
	if (device->vendor == MELLANOX)
		return strncmp(device->kernel_driver, "mlx", 3) == 0;
	return strcmp(device->kernel_driver, "vfio-pci") == 0 ||
	       strstr(device->kernel_driver, "uio") != NULL;
}

const char *
pci_library(const struct pci_device *device)
{
	for (unsigned int i = 0; i < RTE_DIM(models); i++)
		if (models[i].vendor == device->vendor && device->model >= models[i].first &&
		    device->model <= models[i].last)
			return models[i].library;
	return NULL;
}
