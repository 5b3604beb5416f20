/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/unit/drivers/fake_ethdev.h"

/* Declares ethdev's own function, and begins the one that stands before it. */
#define WRAP(name, ...)                            \
	typeof(name) __real_##name, __wrap_##name; \
	int __wrap_##name(__VA_ARGS__)

struct fake_ethdev fake;

static bool
is_fake(uint16_t port)
{
	uint16_t id;

	return rte_eth_dev_get_port_by_name(FAKE_DEVARGS, &id) == 0 && id == port;
}

WRAP(rte_eth_dev_info_get, uint16_t port, struct rte_eth_dev_info *info)
{
	int ret = __real_rte_eth_dev_info_get(port, info);

	if (is_fake(port)) {
		info->driver_name = fake.driver;
		info->dev_flags = &fake.flags;
		info->max_rx_queues = info->max_tx_queues = fake.queues;
		info->max_mtu = fake.mtu_max != 0 ? fake.mtu_max : UINT16_MAX;
		info->max_rx_pktlen = fake.frame_max;
		info->flow_type_rss_offloads = fake.rss;
		info->rx_offload_capa = fake.rx_offloads;
		info->tx_offload_capa = fake.tx_offloads;
	}
	return ret;
}

/* It refuses what ethdev would refuse of such a device. */
WRAP(rte_eth_dev_configure, uint16_t port, uint16_t rx, uint16_t tx,
     const struct rte_eth_conf *conf)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_configure(port, rx, tx, conf);
	fake.conf = *conf;
	if (rx > fake.queues || tx > fake.queues || (conf->rxmode.offloads & ~fake.rx_offloads) ||
	    (conf->txmode.offloads & ~fake.tx_offloads) ||
	    (conf->rx_adv_conf.rss_conf.rss_hf & ~fake.rss) ||
	    (conf->intr_conf.lsc && !(fake.flags & RTE_ETH_DEV_INTR_LSC)))
		return -EINVAL;
	return __real_rte_eth_dev_configure(port, rx, tx, &(struct rte_eth_conf){0});
}

WRAP(rte_eth_dev_adjust_nb_rx_tx_desc, uint16_t port, uint16_t *rx, uint16_t *tx)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_adjust_nb_rx_tx_desc(port, rx, tx);
	*rx = RTE_MIN(*rx, fake.descriptors_max);
	*tx = RTE_MIN(*tx, fake.descriptors_max);
	return 0;
}

WRAP(rte_eth_rx_queue_setup, uint16_t port, uint16_t queue, uint16_t descriptors,
     unsigned int socket, const struct rte_eth_rxconf *conf, struct rte_mempool *pool)
{
	if (is_fake(port)) {
		fake.rx_queues++;
		fake.descriptors = RTE_MAX(fake.descriptors, descriptors);
		fake.buffer_size = rte_pktmbuf_data_room_size(pool) - RTE_PKTMBUF_HEADROOM;
	}
	return __real_rte_eth_rx_queue_setup(port, queue, descriptors, socket, conf, pool);
}

WRAP(rte_eth_tx_queue_setup, uint16_t port, uint16_t queue, uint16_t descriptors,
     unsigned int socket, const struct rte_eth_txconf *conf)
{
	if (is_fake(port)) {
		fake.tx_queues++;
		fake.descriptors = RTE_MAX(fake.descriptors, descriptors);
	}
	return __real_rte_eth_tx_queue_setup(port, queue, descriptors, socket, conf);
}

WRAP(rte_eth_dev_start, uint16_t port)
{
	return is_fake(port) && fake.start_result != 0 ? fake.start_result
						       : __real_rte_eth_dev_start(port);
}

WRAP(rte_eth_allmulticast_enable, uint16_t port)
{
	if (!is_fake(port))
		return __real_rte_eth_allmulticast_enable(port);
	fake.allmulticast = fake.has_allmulticast;
	return fake.allmulticast ? 0 : -ENOTSUP;
}

WRAP(rte_eth_promiscuous_enable, uint16_t port)
{
	fake.promiscuous |= is_fake(port);
	return __real_rte_eth_promiscuous_enable(port);
}

WRAP(rte_eth_dev_default_mac_addr_set, uint16_t port, struct rte_ether_addr *mac)
{
	if (is_fake(port) && !fake.sets_mac)
		return -ENOTSUP;
	return __real_rte_eth_dev_default_mac_addr_set(port, mac);
}

WRAP(rte_eth_link_get_nowait, uint16_t port, struct rte_eth_link *link)
{
	if (!is_fake(port))
		return __real_rte_eth_link_get_nowait(port, link);
	*link = (struct rte_eth_link){.link_status = fake.link_up};
	return fake.link_result;
}
