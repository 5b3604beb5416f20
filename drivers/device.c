/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/device.h"

#include <net/if.h>
#include <stdlib.h>

#include <pcap/pcap.h>
#include <rte_dev.h>
#include <rte_errno.h>

#include "drivers/devargs.h"
#include "drivers/nic/diagnose.h"
#include "drivers/nic/hotplug.h"
#include "drivers/nic/pci.h"
#include "drivers/steer.h"

/* af_packet's ring has a header before each frame, and by default frames of this size. */
#define AF_PACKET_OVERHEAD 96
#define AF_PACKET_FRAME 2048
#define MEMIF_BUFFER 2048
#define JUMBO_FRAME 10240

/* Such a driver does not report the link of the kernel interface that it uses. */
static bool
borrows_link(const char *driver)
{
	return starts_with(driver, "net_af_") || starts_with(driver, "net_pcap");
}

/* Its queues and frame size are fixed when it is probed. */
static void
prepare_af_packet(struct device *device, const struct port_config *config,
		  struct device_needs *needs)
{
	const char *frame_size = devargs_option(device, "framesz");

	if (config->queues > 1)
		devargs_add(device, "qpairs", config->queues);
	if (frame_size != NULL) {
		needs->data_room = strtoul(frame_size, NULL, 0);
	} else if (config->mtu + AF_PACKET_OVERHEAD > AF_PACKET_FRAME) {
		devargs_add(device, "framesz", JUMBO_FRAME);
		devargs_add(device, "blocksz", 4 * JUMBO_FRAME);
		needs->data_room = JUMBO_FRAME;
	}
}

/* Also for a port that is not shared, since the driver's own program would outlive a crash. */
static int
prepare_af_xdp(struct device *device, struct port *port, const struct port_config *config,
	       struct error *error)
{
	const char *iface = devargs_option(device, "iface");
	size_t used;

	if (config->queues > 1)
		devargs_add(device, "queue_count", config->queues);
	if (devargs_option(device, "xdp_prog") != NULL || iface == NULL ||
	    if_nametoindex(iface) == 0)
		return 0;
	port->steer = steer_open(iface, error);
	if (port->steer == NULL)
		return -1;
	used = strlen(device->devargs);
	snprintf(device->devargs + used, sizeof(device->devargs) - used, ",xdp_prog=%s",
		 steer_program_path(port->steer));
	return 0;
}

static int
count_pcap(const char *key __rte_unused, const char *path, void *total)
{
	char reason[PCAP_ERRBUF_SIZE];
	pcap_t *pcap = pcap_open_offline(path, reason);
	struct pcap_pkthdr header;

	if (pcap == NULL)
		return 0;
	while (pcap_next(pcap, &header) != NULL)
		++*(unsigned int *)total;
	pcap_close(pcap);
	return 0;
}

/* A device can only be removed with all its ports, such as representors. */
static bool
has_siblings(uint16_t id)
{
	unsigned int count = 0;
	uint16_t sibling;

	RTE_ETH_FOREACH_DEV_SIBLING(sibling, id)
		count++;
	return count > 1;
}

static void
remove_device(uint16_t id)
{
	struct rte_eth_dev_info info;

	if (rte_eth_dev_info_get(id, &info) != 0)
		return;
	rte_eth_dev_close(id);
	rte_dev_remove(info.device);
}

/*
 * A driver reads its options when it is probed, so a device that EAL has probed is removed if the
 * port brings some. A NIC without is kept for now, and removed when it is closed, as only that
 * frees its buffers and lets the kernel have it back.
 */
static int
take_from_eal(const struct device *device, struct port *port, struct error *error)
{
	bool has_options = strchr(device->devargs, ',') != NULL;
	struct rte_eth_dev_info info;

	if (rte_eth_dev_get_port_by_name(device->name, &port->id) != 0 ||
	    rte_eth_dev_info_get(port->id, &info) != 0)
		return 0;
	if (has_siblings(port->id))
		return !has_options ? 0
				    : error_set(error,
						"EAL has probed %s with several ports: give its "
						"options after -a in EAL's options",
						device->name);
	if (!has_options && !device->is_pci && !(quirks_of(info.driver_name) & QUIRK_STALE_BUFFERS))
		return 0;
	devargs_keep_eal_options(device->name, info.device);
	if (has_options)
		remove_device(port->id);
	else
		port->probed = true;
	return 0;
}

static int
probe(const struct device *device, struct port *port, const struct port_config *config,
      struct error *error)
{
	if (config->id != NULL)
		hotplug_begin_return(*config->id);
	port->probed = rte_dev_probe(device->devargs) == 0 &&
		       rte_eth_dev_get_port_by_name(device->name, &port->id) == 0;
	if (config->id != NULL)
		hotplug_end_return();
	if (port->probed)
		return 0;
	if (device->is_pci)
		return diagnose_pci(device->name, error);
	return diagnose_virtual(device->name, devargs_option(device, "iface"),
				devargs_option(device, "rx_pcap"), error);
}

static void
remember(struct port *port, const struct port_config *config, unsigned int if_index)
{
	rte_eth_macaddr_get(port->id, &port->found.mac);
	port->found.promiscuous = rte_eth_promiscuous_get(port->id) == 1;
	port->found.kernel = kernel_link_save(if_index);
	/* Others manage a shared NIC meanwhile, and all that we may change is too low an MTU. */
	if (config->shared && port->found.kernel.mtu >= config->mtu)
		port->found.kernel.index = 0;
}

/* ethdev would bring these back at the device's next start. */
static void
reset_filters(const struct port *port)
{
	struct rte_ether_addr now, found = port->found.mac;

	if (rte_eth_macaddr_get(port->id, &now) == 0 && !rte_is_same_ether_addr(&now, &found))
		rte_eth_dev_default_mac_addr_set(port->id, &found);
	if (!port->found.promiscuous)
		rte_eth_promiscuous_disable(port->id);
}

static int
describe(struct port *port, const struct device *device, const struct port_config *config,
	 struct error *error)
{
	struct pci_device pci = {0};
	struct rte_eth_dev_info info;
	int ret = rte_eth_dev_info_get(port->id, &info);

	if (ret != 0)
		return error_set(error, "the driver cannot describe the device: %s",
				 rte_strerror(-ret));
	if (device->is_pci)
		pci_read(device->name, &pci);
	hotplug_watch(port->id, strstr(pci.kernel_driver, "uio") != NULL);
	port->driver = info.driver_name;
	port->quirks =
		quirks_of(info.driver_name) | (pci.is_virtual_function ? QUIRK_UNTRUSTED : 0);
	port->kernel_link = borrows_link(info.driver_name) ? info.if_index : 0;
	remember(port, config, info.if_index);
	port->socket = rte_eth_dev_socket_id(port->id);
	if (port->socket < 0)
		port->socket = (int)rte_socket_id();
	return 0;
}

int
device_probe(struct port *port, const struct port_config *config, struct device_needs *needs,
	     struct error *error)
{
	struct device device = devargs_parse(config->devargs);
	int ret = take_from_eal(&device, port, error);

	*needs = (struct device_needs){0};
	devargs_add_eal_options(&device);
	if (starts_with(device.name, "net_af_packet"))
		prepare_af_packet(&device, config, needs);
	/* memif garbles the packets that follow one which took several of its buffers. */
	if (starts_with(device.name, "net_memif") && config->mtu + RTE_ETHER_HDR_LEN > MEMIF_BUFFER)
		devargs_add(&device, "bsize", JUMBO_FRAME);
	/* To replay a file for ever, the pcap driver reads it all into our pool. */
	if (devargs_option(&device, "infinite_rx") != NULL)
		rte_kvargs_process(device.options, "rx_pcap", count_pcap, &needs->mbufs);

	if (ret == 0 && rte_eth_dev_get_port_by_name(device.name, &port->id) != 0) {
		if (starts_with(device.name, "net_af_xdp"))
			ret = prepare_af_xdp(&device, port, config, error);
		if (ret == 0)
			ret = probe(&device, port, config, error);
	}
	if (ret == 0 && config->shared && port->steer == NULL)
		ret = error_set(error, "`shared` needs pxtr's own XDP program: leave out xdp_prog, "
				       "and do not name the device in EAL's options");
	if (ret == 0)
		ret = describe(port, &device, config, error);
	if (ret != 0)
		device_remove(port);
	rte_kvargs_free(device.options);
	return ret;
}

/* A device that is not ours to remove is only stopped, so that it can be added again. */
void
device_remove(const struct port *port)
{
	if (port->steer != NULL)
		steer_detach(port->steer);
	if (port->probed) {
		remove_device(port->id);
	} else if (port->driver != NULL) {
		if (hotplug_state(port->id) == DEVICE_RESET)
			rte_eth_dev_reset(port->id);
		reset_filters(port);
	}
	if (port->steer != NULL)
		steer_close(port->steer);
	kernel_link_restore(&port->found.kernel);
}

bool
device_is_lost(const struct port *port)
{
	return hotplug_state(port->id) >= DEVICE_RESET ||
	       (port->probed && port->kernel_link != 0 && !kernel_link_exists(port->kernel_link));
}

bool
device_is_present(const char *devargs)
{
	struct device device = devargs_parse(devargs);
	const char *iface = borrows_link(device.name) ? devargs_option(&device, "iface") : NULL;
	struct pci_device pci;
	bool present = device.is_pci ? pci_read(device.name, &pci) && pci_is_bound(&pci)
				     : iface == NULL || if_nametoindex(iface) != 0;

	rte_kvargs_free(device.options);
	return present;
}
