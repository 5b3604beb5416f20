/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/device.h"

#include <linux/capability.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <pcap/pcap.h>
#include <rte_dev.h>
#include <rte_errno.h>
#include <rte_kvargs.h>
#include <rte_pci.h>

#include "drivers/steer.h"

#define DEVARGS_MAX 1024
/* af_packet's ring has a header before each frame, and by default frames of this size. */
#define AF_PACKET_OVERHEAD 96
#define AF_PACKET_FRAME 2048
#define MEMIF_BUFFER 2048
#define JUMBO_FRAME 10240

struct device {
	char name[RTE_ETH_NAME_MAX_LEN];
	char devargs[DEVARGS_MAX];
	struct rte_kvargs *options;
};

size_t
port_device_name_len(const char *devargs)
{
	return strcspn(devargs, ",");
}

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* Such a driver does not report the link of the kernel interface that it uses. */
static bool
borrows_link(const char *driver)
{
	return starts_with(driver, "net_af_") || starts_with(driver, "net_pcap");
}

static const char *
option(const struct device *device, const char *key)
{
	return device->options != NULL ? rte_kvargs_get(device->options, key) : NULL;
}

/* The caller frees its options. */
static struct device
device_of(const char *devargs)
{
	size_t name_len = port_device_name_len(devargs);
	struct device device = {0};

	snprintf(device.name, sizeof(device.name), "%.*s", (int)name_len, devargs);
	snprintf(device.devargs, sizeof(device.devargs), "%s", devargs);
	if (devargs[name_len] != '\0')
		device.options = rte_kvargs_parse(devargs + name_len + 1, NULL);
	return device;
}

bool
port_same_device(const char *a, const char *b)
{
	struct device first = device_of(a), second = device_of(b);
	struct rte_pci_addr one, other;

	rte_kvargs_free(first.options);
	rte_kvargs_free(second.options);
	if (rte_pci_addr_parse(first.name, &one) == 0 &&
	    rte_pci_addr_parse(second.name, &other) == 0)
		return rte_pci_addr_cmp(&one, &other) == 0;
	return strcmp(first.name, second.name) == 0;
}

/* With a program of the operator's, af_xdp ports may divide an interface's queues among them. */
static const char *
interface_taken(const struct device *device)
{
	if (!starts_with(device->name, "net_af_") || option(device, "xdp_prog") != NULL)
		return NULL;
	return option(device, "iface");
}

bool
port_same_interface(const char *a, const char *b)
{
	struct device first = device_of(a), second = device_of(b);
	const char *one = interface_taken(&first), *other = interface_taken(&second);
	bool same = one != NULL && other != NULL && strcmp(one, other) == 0;

	rte_kvargs_free(first.options);
	rte_kvargs_free(second.options);
	return same;
}

bool
port_makes_interface(const char *devargs, const char *name)
{
	struct device device = device_of(devargs);
	const char *made = starts_with(device.name, "net_tap") ? option(&device, "iface") : NULL;
	bool same = made != NULL && strcmp(made, name) == 0;

	rte_kvargs_free(device.options);
	return same;
}

static void
add_option(struct device *device, const char *key, unsigned int value)
{
	size_t used = strlen(device->devargs);

	if (option(device, key) == NULL)
		snprintf(device->devargs + used, sizeof(device->devargs) - used, ",%s=%u", key,
			 value);
}

/* Its queues and frame size are fixed when it is probed. */
static void
prepare_af_packet(struct device *device, const struct port_config *config,
		  struct device_needs *needs)
{
	const char *frame_size = option(device, "framesz");

	if (config->queues > 1)
		add_option(device, "qpairs", config->queues);
	if (frame_size != NULL) {
		needs->data_room = strtoul(frame_size, NULL, 0);
	} else if (config->mtu + AF_PACKET_OVERHEAD > AF_PACKET_FRAME) {
		add_option(device, "framesz", JUMBO_FRAME);
		add_option(device, "blocksz", 4 * JUMBO_FRAME);
		needs->data_room = JUMBO_FRAME;
	}
}

/* Also for a port that is not shared, since the driver's own program would outlive a crash. */
static int
prepare_af_xdp(struct device *device, struct port *port, const struct port_config *config,
	       struct error *error)
{
	const char *iface = option(device, "iface");
	size_t used;

	if (config->queues > 1)
		add_option(device, "queue_count", config->queues);
	if (option(device, "xdp_prog") != NULL || iface == NULL || if_nametoindex(iface) == 0)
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

static bool
has_capability(unsigned int capability)
{
	struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3];

	return syscall(SYS_capget, &header, data) != 0 ||
	       (data[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability));
}

/* A driver only says that probing failed, so look for the usual causes. */
static int
explain_failure(const struct device *device, struct error *error)
{
	const char *iface = option(device, "iface"), *file = option(device, "rx_pcap");
	bool is_tap = starts_with(device->name, "net_tap");
	struct rte_pci_addr pci;

	if (rte_pci_addr_parse(device->name, &pci) == 0)
		return error_set(
			error,
			"PCI device %s is missing or not usable: see `dpdk-devbind.py -s`, "
			"bind it to vfio-pci, run as root, and leave out --no-pci",
			device->name);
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
				 device->name);
	return error_set(error,
			 "DPDK cannot open device %s: check its name and options, and that its "
			 "driver's package (librte-net-*) is installed",
			 device->name);
}

/* EAL may have probed it already. */
static bool
find_port(const struct device *device, uint16_t *id)
{
	char canonical[PCI_PRI_STR_SIZE];
	struct rte_pci_addr pci;

	if (rte_eth_dev_get_port_by_name(device->name, id) == 0)
		return true;
	if (rte_pci_addr_parse(device->name, &pci) != 0)
		return false;
	rte_pci_device_name(&pci, canonical, sizeof(canonical));
	return rte_eth_dev_get_port_by_name(canonical, id) == 0;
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
describe(struct port *port, const struct port_config *config, struct error *error)
{
	struct rte_eth_dev_info info;
	int ret = rte_eth_dev_info_get(port->id, &info);

	if (ret != 0)
		return error_set(error, "the driver cannot describe the device: %s",
				 rte_strerror(-ret));
	port->driver = info.driver_name;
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
	struct device device = device_of(config->devargs);
	int ret = 0;

	*needs = (struct device_needs){0};
	if (starts_with(device.name, "net_af_packet"))
		prepare_af_packet(&device, config, needs);
	/* memif garbles the packets that follow one which took several of its buffers. */
	if (starts_with(device.name, "net_memif") && config->mtu + RTE_ETHER_HDR_LEN > MEMIF_BUFFER)
		add_option(&device, "bsize", JUMBO_FRAME);
	/* To replay a file for ever, the pcap driver reads it all into our pool. */
	if (option(&device, "infinite_rx") != NULL)
		rte_kvargs_process(device.options, "rx_pcap", count_pcap, &needs->mbufs);

	if (!find_port(&device, &port->id)) {
		if (starts_with(device.name, "net_af_xdp"))
			ret = prepare_af_xdp(&device, port, config, error);
		if (ret == 0 &&
		    (rte_dev_probe(device.devargs) != 0 || !find_port(&device, &port->id)))
			ret = explain_failure(&device, error);
		port->probed = ret == 0;
	}
	if (ret == 0 && config->shared && port->steer == NULL)
		ret = error_set(error, "`shared` needs pxtr's own XDP program: leave out xdp_prog, "
				       "and do not name the device in EAL's options");
	if (ret == 0)
		ret = describe(port, config, error);
	if (ret != 0)
		device_remove(port);
	rte_kvargs_free(device.options);
	return ret;
}

/* A device that EAL's options named is only stopped, so that it can be added again. */
void
device_remove(const struct port *port)
{
	struct rte_eth_dev_info info;

	if (port->steer != NULL)
		steer_detach(port->steer);
	if (!port->probed && port->driver != NULL)
		reset_filters(port);
	if (port->probed && rte_eth_dev_info_get(port->id, &info) == 0) {
		rte_eth_dev_close(port->id);
		rte_dev_remove(info.device);
	}
	if (port->steer != NULL)
		steer_close(port->steer);
	kernel_link_restore(&port->found.kernel);
}
