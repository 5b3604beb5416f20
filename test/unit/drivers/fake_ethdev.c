/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/unit/drivers/fake_ethdev.h"

/* Declares ethdev's own function, and begins the one that stands before it. */
#define WRAP(name, ...)                            \
	typeof(name) __real_##name, __wrap_##name; \
	int __wrap_##name(__VA_ARGS__)

struct fake_ethdev fake;

void
fake_reset(const char *driver)
{
	fake = (struct fake_ethdev){
		.driver = driver,
		.flags = RTE_ETH_DEV_INTR_LSC,
		.queues = 8,
		.descriptors_max = 4096,
		.mtu_max = 9702,
		.frame_max = 9728,
		.rss = UINT64_MAX,
		.rx_offloads = UINT64_MAX,
		.tx_offloads = UINT64_MAX,
		.has_allmulticast = true,
		.sets_mac = true,
		.vlans_max = RTE_ETHER_MAX_VLAN_ID,
	};
}

void
fake_raise(enum rte_eth_event_type event)
{
	uint16_t id;

	if (rte_eth_dev_get_port_by_name(FAKE_DEVARGS, &id) == 0 && fake.callbacks[event] != NULL)
		fake.callbacks[event](id, event, NULL, NULL);
}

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
	fake.vlan_count = fake.addresses.count = 0;
	memset(fake.vlans, 0, sizeof(fake.vlans));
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
	fake.starts += is_fake(port);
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
	if (is_fake(port) && fake.refuses_promiscuous)
		return -EAGAIN;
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

WRAP(rte_eth_dev_callback_register, uint16_t port, enum rte_eth_event_type event,
     rte_eth_dev_cb_fn callback, void *arg)
{
	if (is_fake(port))
		fake.callbacks[event] = callback;
	return __real_rte_eth_dev_callback_register(port, event, callback, arg);
}

WRAP(rte_eth_dev_mac_addr_add, uint16_t port, struct rte_ether_addr *mac, uint32_t pool)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_mac_addr_add(port, mac, pool);
	if (!fake.has_address_table)
		return -ENOTSUP;
	port_groups_add(&fake.addresses, mac);
	return 0;
}

WRAP(rte_eth_dev_mac_addr_remove, uint16_t port, struct rte_ether_addr *mac)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_mac_addr_remove(port, mac);
	for (unsigned int i = 0; i < fake.addresses.count; i++)
		if (rte_is_same_ether_addr(&fake.addresses.macs[i], mac))
			fake.addresses.macs[i] = fake.addresses.macs[--fake.addresses.count];
	return 0;
}

WRAP(rte_eth_dev_set_mc_addr_list, uint16_t port, struct rte_ether_addr *macs, uint32_t count)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_set_mc_addr_list(port, macs, count);
	if (!fake.has_group_list)
		return -ENOTSUP;
	fake.addresses.count = count;
	memcpy(fake.addresses.macs, macs, count * sizeof(*macs));
	return 0;
}

WRAP(rte_eth_dev_set_mtu, uint16_t port, uint16_t mtu)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_set_mtu(port, mtu);
	fake.mtu = mtu;
	return 0;
}

WRAP(rte_eth_dev_vlan_filter, uint16_t port, uint16_t vlan, int on)
{
	if (!is_fake(port))
		return __real_rte_eth_dev_vlan_filter(port, vlan, on);
	if (!(fake.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER))
		return -ENOSYS;
	if (on && fake.vlan_count == fake.vlans_max)
		return -EIO;
	fake.vlan_count += (on != 0) - fake.vlans[vlan];
	fake.vlans[vlan] = on;
	return 0;
}

WRAP(rte_eth_tx_done_cleanup, uint16_t port, uint16_t queue, uint32_t most)
{
	if (!is_fake(port))
		return __real_rte_eth_tx_done_cleanup(port, queue, most);
	rte_pktmbuf_free(fake.sent);
	fake.sent = NULL;
	return 0;
}
