/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/nic/diagnose.h"

#include <ctype.h>
#include <errno.h>
#include <link.h>
#include <linux/capability.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_common.h>
#include <rte_eal.h>

#include "base/dpdk_compat.h"
#include "drivers/nic/pci.h"

static bool
has_capability(unsigned int capability)
{
	struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3];

	return syscall(SYS_capget, &header, data) != 0 ||
	       (data[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability));
}

static int
is_named(struct dl_phdr_info *object, size_t size __rte_unused, void *name)
{
	return strstr(object->dlpi_name, name) != NULL;
}

/* EAL loads every driver that is installed. A static DPDK leaves no way to tell. */
static bool
is_missing(const char *kind, const char *library)
{
	char file[64], eal[] = "librte_eal.so";

	snprintf(file, sizeof(file), "librte_%s_%s.so", kind, library);
	return dl_iterate_phdr(is_named, eal) && !dl_iterate_phdr(is_named, file);
}

static int
name_package(const char *device, const char *kind, const char *library, struct error *error)
{
	char package[64];

	snprintf(package, sizeof(package), "librte-%s-%s%s%d", kind, library,
		 isdigit((unsigned char)library[strlen(library) - 1]) ? "-" : "", DPDK_ABI_VERSION);
	for (char *c = package; (c = strchr(c, '_')) != NULL;)
		*c = '-';
	return error_set(error, "DPDK has no driver for %s: install %s, and restart pxtr", device,
			 package);
}

int
diagnose_pci(const char *address, struct error *error)
{
	struct pci_device device;
	const char *library;

	if (!pci_read(address, &device))
		return error_set(error,
				 "there is no PCI device %s: `dpdk-devbind.py -s` lists the NICs, "
				 "and binds them to vfio-pci",
				 address);
	if (!rte_eal_has_pci())
		return error_set(error, "EAL was started without PCI: give it options, and leave "
					"out --no-pci");
	library = pci_library(&device);
	if (is_missing("bus", "pci"))
		return name_package(address, "bus", "pci", error);
	if (library != NULL && is_missing("net", library))
		return name_package(address, "net", library, error);
	if (!pci_is_bound(&device))
		return error_set(
			error, "PCI device %s is bound to %s: bind it to %s with dpdk-devbind.py",
			address,
			device.kernel_driver[0] != '\0' ? device.kernel_driver : "no driver",
			library != NULL && strncmp(library, "mlx", 3) == 0 ? "its kernel driver"
									   : "vfio-pci");
	if (!device.has_iommu && !(has_capability(CAP_SYS_ADMIN) && has_capability(CAP_SYS_RAWIO)))
		return error_set(error,
				 "PCI device %s has no IOMMU: turn that on, or give pxtr "
				 "CAP_SYS_ADMIN and CAP_SYS_RAWIO",
				 address);
	return error_set(error,
			 "DPDK cannot open PCI device %s (%04x:%04x): check its options, that no "
			 "other process has it, and that its driver's package (librte-net-*) is "
			 "installed",
			 address, device.vendor, device.model);
}

int
diagnose_virtual(const char *name, const char *iface, const char *file, struct error *error)
{
	static const char *const libraries[] = {"af_packet", "af_xdp", "memif", "null",	 "pcap",
						"ring",	     "tap",    "vhost", "virtio"};
	bool is_tap = strncmp(name, "net_tap", strlen("net_tap")) == 0;

	for (unsigned int i = 0; i < RTE_DIM(libraries); i++)
		if (strncmp(name, "net_", 4) == 0 &&
		    strncmp(name + 4, libraries[i], strlen(libraries[i])) == 0 &&
		    is_missing("net", libraries[i]))
			return name_package(name, "net", libraries[i], error);
	if (iface != NULL && !is_tap && if_nametoindex(iface) == 0)
		return error_set(error, "there is no network interface %s: `ip link` lists them",
				 iface);
	if (file != NULL && access(file, R_OK) != 0)
		return error_set(error, "cannot read %s: %s", file, strerror(errno));
	if ((iface != NULL || is_tap) &&
	    !(has_capability(CAP_NET_RAW) && has_capability(CAP_NET_ADMIN)))
		return error_set(error,
				 "%s needs privileges: run as root, or with CAP_NET_RAW and "
				 "CAP_NET_ADMIN",
				 name);
	return error_set(error,
			 "DPDK cannot open device %s: check its name and options, and that its "
			 "driver's package (librte-net-*) is installed",
			 name);
}
