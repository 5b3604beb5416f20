/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/port.h"

#include <rte_errno.h>

#include "drivers/bond.h"
#include "drivers/kernel_link.h"
#include "drivers/nic/filter.h"
#include "drivers/nic/hotplug.h"
#include "drivers/pool.h"
#include "drivers/steer.h"

#define DESCRIPTORS 1024
/* A pool has room for this many ports at least, so that some can be added later. */
#define PORTS_MIN 4
/* Ethernet header, two VLAN tags and the CRC. */
#define FRAME_OVERHEAD (RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN)
/* Some NICs take buffer sizes only in such steps. */
#define BUFFER_STEP 1024

static int
failed(struct error *error, const char *step, int code)
{
	return error_set(error, "the driver cannot %s: %s%s", step, rte_strerror(-code),
			 code == -ENOMEM ? "; reserve more huge pages, or with --no-huge raise -m"
					 : "");
}

static bool
driver_is(const struct port *port, const char *name)
{
	return strcmp(port->driver, name) == 0;
}

static int
choose_queues(struct port *port, const struct port_config *config,
	      const struct rte_eth_dev_info *info, struct error *error)
{
	uint16_t most = port->quirks & QUIRK_ONE_QUEUE ? 1 : info->max_rx_queues;
	uint16_t wanted = config->queues;

	if (wanted > most)
		return error_set(error, "the device has %u receive queues, not %u: lower `queues`",
				 most, wanted);
	/* memif has as many queues as its peer brings, which is one unless it is told otherwise. */
	if (wanted == 0)
		wanted = driver_is(port, "net_memif") || (port->quirks & QUIRK_ONE_QUEUE)
				 ? 1
				 : config->workers;
	/* A driver with no RSS may still spread packets, as af_packet does. */
	port->rx_queues = RTE_MIN(wanted, most);
	port->tx_queues = RTE_MIN(wanted, info->max_tx_queues);
	if (port->quirks & QUIRK_POWER_OF_TWO_QUEUES)
		port->rx_queues = rte_align32prevpow2(port->rx_queues);
	if (port->rx_queues < config->queues)
		return error_set(error,
				 "the device needs a power of two of queues: say `queues %u`",
				 port->rx_queues);
	/* These drivers fill all the queues that they were probed with, so each must be polled. */
	if (config->queues == 0 &&
	    (driver_is(port, "net_af_packet") || driver_is(port, "net_pcap")))
		port->rx_queues = info->max_rx_queues;
	return 0;
}

static void
choose_offloads(struct port *port, const struct port_config *config,
		const struct rte_eth_dev_info *info, struct rte_eth_conf *conf)
{
	uint64_t rss = info->flow_type_rss_offloads &
		       (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_SCTP);
	uint64_t rx = config->offloads ? RTE_ETH_RX_OFFLOAD_IPV4_CKSUM : 0;

	port->rss = port->rx_queues > 1 && rss != 0;
	if (port->rss) {
		conf->rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf->rx_adv_conf.rss_conf.rss_hf = rss;
	}
	/* A buffer holds a whole frame, but a NIC may have a lower limit for one descriptor. */
	if (config->mtu + FRAME_OVERHEAD > RTE_MBUF_DEFAULT_DATAROOM &&
	    !(port->quirks & QUIRK_NO_SCATTER))
		rx |= RTE_ETH_RX_OFFLOAD_SCATTER;
	/* Not for all: with one VLAN in its filter, mlx5 would take no untagged frame. */
	if (port->quirks & QUIRK_VLAN_FILTER)
		rx |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	conf->rxmode.offloads = info->rx_offload_capa & rx;
	if (config->offloads && !(port->quirks & QUIRK_PLAIN_TRANSMIT))
		conf->txmode.offloads = info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM;
	port->rx_checksum = (conf->rxmode.offloads & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM) != 0;
	port->filters_vlans = (conf->rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
	port->tx_checksum = conf->txmode.offloads != 0;
	if (config->chains || (port->quirks & QUIRK_FREE_CHAINS))
		conf->txmode.offloads |= info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
	port->tx_chains = (conf->txmode.offloads & RTE_ETH_TX_OFFLOAD_MULTI_SEGS) != 0;
}

/* A driver that leaves max_mtu alone has only told its longest frame. */
static uint32_t
largest_mtu(const struct rte_eth_dev_info *info)
{
	if (info->max_mtu != UINT16_MAX)
		return info->max_mtu;
	return info->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
}

static int
configure(struct port *port, const struct port_config *config, const struct rte_eth_dev_info *info,
	  struct error *error)
{
	struct rte_eth_conf conf = {.rxmode.mtu = config->mtu};
	int ret;

	if (choose_queues(port, config, info, error) != 0)
		return -1;
	choose_offloads(port, config, info, &conf);

	/* Some virtual drivers claim 1518 bytes at most, and carry whatever a buffer holds. */
	if (driver_is(port, "net_af_packet") || driver_is(port, "net_memif") ||
	    driver_is(port, "net_tap"))
		conf.rxmode.mtu = RTE_MIN(config->mtu, RTE_ETHER_MTU);
	else if (config->mtu > largest_mtu(info))
		return error_set(error, "the device's largest MTU is %u: lower `mtu`",
				 largest_mtu(info));
	if (info->if_index != 0 && kernel_link_raise_mtu(info->if_index, config->mtu) != 0)
		return error_set(error, "cannot raise the kernel interface's MTU to %u: %s",
				 config->mtu, strerror(errno));

	/* With interrupts ethdev never asks the device, so one that is lost would go unnoticed. */
	conf.intr_conf.lsc =
		(port->quirks & QUIRK_LINK_INTERRUPT) && (*info->dev_flags & RTE_ETH_DEV_INTR_LSC);
	conf.intr_conf.rmv = (*info->dev_flags & RTE_ETH_DEV_INTR_RMV) != 0;
	ret = rte_eth_dev_configure(port->id, port->rx_queues, port->tx_queues, &conf);
	if (ret != 0)
		return failed(error, "configure the port", ret);
	/* The bonding driver does this for its members. */
	if ((port->quirks & QUIRK_SET_MTU) && port->bond == NULL)
		ret = rte_eth_dev_set_mtu(port->id, config->mtu);
	return ret == 0 ? 0 : failed(error, "set the MTU", ret);
}

unsigned int
port_mbufs_kept(const struct port_config *config)
{
	unsigned int devices = 0;

	for (unsigned int i = 0; i < RTE_MAX(config->member_count, 1U); i++)
		devices += !(quirks_of(config->members[i] ?: config->devargs) & QUIRK_COPIES);
	return devices * (config->queues != 0 ? config->queues : config->workers) * DESCRIPTORS;
}

static int
set_up_queues(struct port *port, const struct port_config *config, const struct device_needs *needs,
	      struct error *error)
{
	unsigned int room = RTE_ALIGN_CEIL(config->mtu + FRAME_OVERHEAD, BUFFER_STEP), mbufs;
	unsigned int devices = RTE_MAX(config->member_count, 1U);
	uint16_t rx_descriptors = DESCRIPTORS, tx_descriptors = DESCRIPTORS;
	int ret = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx_descriptors, &tx_descriptors);

	if (ret != 0)
		return failed(error, "size its queues", ret);
	room = RTE_MAX(RTE_MAX(room, needs->data_room), (unsigned int)RTE_MBUF_DEFAULT_DATAROOM);
	/* vmxnet3 and af_xdp have two rings to a receive queue. */
	port->mbufs_own = 2 * devices * port->rx_queues * rx_descriptors + config->mbufs_in_flight +
			  needs->mbufs;
	if (!(port->quirks & QUIRK_COPIES))
		port->mbufs_kept = devices * port->tx_queues * tx_descriptors;
	/* Its packets may sit in the transmit queues of all ports at once. */
	mbufs = port->mbufs_own + RTE_MAX(port->mbufs_kept + config->mbufs_in_others,
					  PORTS_MIN * config->workers * DESCRIPTORS);
	port->pool = pool_get(port->socket, mbufs, room, driver_is(port, "net_af_xdp"),
			      config->qsbr, error);
	if (port->pool == NULL)
		return -1;

	for (uint16_t q = 0; q < port->rx_queues && ret == 0; q++)
		ret = rte_eth_rx_queue_setup(port->id, q, rx_descriptors, port->socket, NULL,
					     port->pool);
	for (uint16_t q = 0; q < port->tx_queues && ret == 0; q++)
		ret = rte_eth_tx_queue_setup(port->id, q, tx_descriptors, port->socket, NULL);
	if (ret == 0 && port->bond != NULL)
		ret = bond_prepare(port);
	return ret == 0 ? 0 : failed(error, "set up a queue", ret);
}

static int
set_filters(struct port *port, const struct port_config *config, struct error *error)
{
	if (config->mac != NULL)
		port->mac = *config->mac;
	else if (rte_eth_macaddr_get(port->id, &port->mac) != 0 ||
		 !rte_is_valid_assigned_ether_addr(&port->mac))
		rte_eth_random_addr(port->mac.addr_bytes);
	/* A shared NIC's filters are the kernel's business. */
	if (config->shared)
		return 0;
	if (!filter_take_mac(port, &port->mac) || (port->bond != NULL && !bond_set_filters(port)))
		return error_set(error,
				 "the device may not use the address " RTE_ETHER_ADDR_PRT_FMT
				 ": leave out `mac`, or have its host trust it",
				 RTE_ETHER_ADDR_BYTES(&port->mac));
	/* For Neighbor Discovery. */
	filter_take_multicast(port);
	/* This tag only carries a priority. */
	port_set_vlan(port, 0, true);
	return 0;
}

static void
release(const struct port *port)
{
	if (port->bond != NULL)
		bond_remove(port);
	else
		device_remove(port);
	if (port->pool != NULL)
		pool_put(port->pool);
}

int
port_open(struct port *port, const struct port_config *config, struct error *error)
{
	struct rte_eth_dev_info info;
	struct device_needs needs;
	int ret;

	*port = (struct port){0};
	if ((config->member_count > 0 ? bond_probe : device_probe)(port, config, &needs, error) !=
	    0)
		return -1;
	if (config->id != NULL && port->id != *config->id) {
		error_format(error, "the device came back as another ethdev port: restart pxtr");
		goto remove;
	}
	ret = rte_eth_dev_info_get(port->id, &info);
	if (ret != 0) {
		failed(error, "describe the device", ret);
		goto remove;
	}
	if (configure(port, config, &info, error) != 0 ||
	    set_up_queues(port, config, &needs, error) != 0)
		goto remove;
	if (port->steer != NULL && steer_connect(port->steer, config->shared, error) != 0)
		goto remove;
	ret = rte_eth_dev_start(port->id);
	if (ret != 0) {
		failed(error, "start the port", ret);
		goto remove;
	}
	if (set_filters(port, config, error) == 0)
		return 0;
	rte_eth_dev_stop(port->id);

remove:
	release(port);
	return -1;
}

void
port_close(struct port *port)
{
	if (port->absent) {
		hotplug_release(port->id);
		return;
	}
	rte_eth_dev_stop(port->id);
	release(port);
}

bool
port_is_lost(const struct port *port)
{
	return port->bond != NULL ? bond_is_lost(port) : device_is_lost(port);
}

void
port_suspend(struct port *port)
{
	port_close(port);
	hotplug_hold(port->id);
	*port = (struct port){
		.id = port->id,
		.socket = port->socket,
		.mac = port->mac,
		.mbufs_kept = port->mbufs_kept,
		.driver = port->driver,
		.absent = true,
	};
}

bool
port_may_resume(const struct port_config *config)
{
	for (unsigned int i = 0; i < config->member_count; i++)
		if (device_is_present(config->members[i]))
			return true;
	return config->member_count == 0 && device_is_present(config->devargs);
}

int
port_resume(struct port *port, const struct port_config *config, struct error *error)
{
	struct port_config same = *config;
	struct port opened;

	same.id = &port->id;
	same.mac = &port->mac;
	if (port_open(&opened, &same, error) != 0) {
		hotplug_hold(port->id);
		return -1;
	}
	*port = opened;
	return 0;
}

bool
port_link_up(const struct port *port)
{
	struct rte_eth_link link;
	int ret;

	if (port->absent)
		return false;
	if (port->bond != NULL)
		return bond_check_links(port);
	if (port->kernel_link != 0)
		return kernel_link_running(port->kernel_link);
	if (hotplug_state(port->id) != DEVICE_WORKING)
		return false;
	ret = rte_eth_link_get_nowait(port->id, &link);
	return ret == -ENOTSUP || (ret == 0 && link.link_status == RTE_ETH_LINK_UP);
}

void
port_hide_from_kernel(const struct port *port)
{
	if (port->bond != NULL)
		bond_hide_from_kernel(port);
	else if (!driver_is(port, "net_af_xdp"))
		kernel_link_deafen(port->kernel_link);
}
