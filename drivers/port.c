/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/port.h"

#include <rte_errno.h>

#include "drivers/bond.h"
#include "drivers/kernel_link.h"
#include "drivers/pool.h"
#include "drivers/steer.h"

#define DESCRIPTORS 1024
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

/* On these, any transmit offload gives up vector code, which costs more than the checksum. */
static bool
prefers_plain_transmit(const struct port *port)
{
	return driver_is(port, "net_ixgbe") || driver_is(port, "net_ixgbe_vf") ||
	       driver_is(port, "net_i40e") || driver_is(port, "net_ice");
}

static uint16_t
choose_offloads(struct port *port, const struct port_config *config,
		const struct rte_eth_dev_info *info, struct rte_eth_conf *conf)
{
	uint64_t rss = info->flow_type_rss_offloads &
		       (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_SCTP);
	uint16_t wanted = config->queues != 0 ? config->queues : config->workers;

	/* memif has as many queues as its peer brings, which is one unless it is told otherwise. */
	if (config->queues == 0 && driver_is(port, "net_memif"))
		wanted = 1;
	/* A driver with no RSS may still spread packets, as af_packet does. */
	port->rx_queues = RTE_MIN(wanted, info->max_rx_queues);
	port->tx_queues = RTE_MIN(wanted, info->max_tx_queues);
	port->rss = port->rx_queues > 1 && rss != 0;
	if (port->rss) {
		conf->rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf->rx_adv_conf.rss_conf.rss_hf = rss;
	}
	if (config->offloads)
		conf->rxmode.offloads = info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM;
	if (config->offloads && !prefers_plain_transmit(port))
		conf->txmode.offloads = info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM;
	port->rx_checksum = conf->rxmode.offloads != 0;
	port->tx_checksum = conf->txmode.offloads != 0;
	/* A buffer holds a whole frame, but a NIC may have a lower limit for one descriptor. */
	if (config->mtu + FRAME_OVERHEAD > RTE_MBUF_DEFAULT_DATAROOM)
		conf->rxmode.offloads |= info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
	return wanted;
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
	uint16_t wanted = choose_offloads(port, config, info, &conf);
	bool is_af_packet = driver_is(port, "net_af_packet");
	int ret;

	if (config->queues != 0 && port->rx_queues < wanted)
		return error_set(error, "the device has %u receive queues, not %u: lower `queues`",
				 info->max_rx_queues, wanted);
	/* These drivers fill all the queues that they were probed with, so each must be polled. */
	if (config->queues == 0 && (is_af_packet || driver_is(port, "net_pcap")))
		port->rx_queues = info->max_rx_queues;

	/* Some virtual drivers claim 1518 bytes at most, and carry whatever a buffer holds. */
	if (is_af_packet || driver_is(port, "net_memif") || driver_is(port, "net_tap"))
		conf.rxmode.mtu = RTE_MIN(config->mtu, RTE_ETHER_MTU);
	else if (config->mtu > largest_mtu(info))
		return error_set(error, "the device's largest MTU is %u: lower `mtu`",
				 largest_mtu(info));
	if (info->if_index != 0 && kernel_link_raise_mtu(info->if_index, config->mtu) != 0)
		return error_set(error, "cannot raise the kernel interface's MTU to %u: %s",
				 config->mtu, strerror(errno));

	/* With this, reading the link's state is a load, and no command to the NIC's firmware. */
	conf.intr_conf.lsc = (*info->dev_flags & RTE_ETH_DEV_INTR_LSC) != 0;
	ret = rte_eth_dev_configure(port->id, port->rx_queues, port->tx_queues, &conf);
	return ret == 0 ? 0 : failed(error, "configure the port", ret);
}

static int
set_up_queues(struct port *port, const struct port_config *config, const struct device_needs *needs,
	      struct error *error)
{
	unsigned int room = RTE_ALIGN_CEIL(config->mtu + FRAME_OVERHEAD, BUFFER_STEP), mbufs;
	uint16_t rx_descriptors = DESCRIPTORS, tx_descriptors = DESCRIPTORS;
	int ret = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx_descriptors, &tx_descriptors);

	if (ret != 0)
		return failed(error, "size its queues", ret);
	room = RTE_MAX(RTE_MAX(room, needs->data_room), (unsigned int)RTE_MBUF_DEFAULT_DATAROOM);
	/* Its packets may sit in the transmit queues of several ports at once. */
	mbufs = (2 + config->member_count) * port->rx_queues * rx_descriptors +
		4 * config->workers * DESCRIPTORS + config->mbufs_in_flight + needs->mbufs;
	do
		port->pool =
			pool_get(port->socket, mbufs, room, driver_is(port, "net_af_xdp"), error);
	while (port->pool == NULL && pool_trim(config->qsbr));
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

/* Workers check the address themselves, so a port that hears too much does no harm. */
static void
set_filters(struct port *port, const struct port_config *config)
{
	bool listens = true;

	if (config->mac != NULL) {
		port->mac = *config->mac;
		listens = rte_eth_dev_default_mac_addr_set(port->id, &port->mac) == 0;
	} else if (rte_eth_macaddr_get(port->id, &port->mac) != 0 ||
		   !rte_is_valid_assigned_ether_addr(&port->mac)) {
		rte_eth_random_addr(port->mac.addr_bytes);
		listens = false;
	}
	/* Neighbor Discovery needs multicast. A shared NIC's filters are the kernel's business. */
	if (!config->shared && (rte_eth_allmulticast_enable(port->id) != 0 || !listens))
		rte_eth_promiscuous_enable(port->id);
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
	set_filters(port, config);
	return 0;

remove:
	release(port);
	return -1;
}

void
port_close(struct port *port)
{
	rte_eth_dev_stop(port->id);
	release(port);
}

bool
port_link_up(const struct port *port)
{
	struct rte_eth_link link;
	int ret;

	if (port->bond != NULL)
		return bond_check_links(port);
	if (port->kernel_link != 0)
		return kernel_link_running(port->kernel_link);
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
