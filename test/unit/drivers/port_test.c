/* SPDX-License-Identifier: BSD-3-Clause */
/* The port set-up, with and without each capability of a NIC. */
#include "test/support/check.h"
#include "test/support/rig.h"
#include "test/unit/drivers/fake_ethdev.h"

/* The vector receive paths of ixgbe, i40e, ice and mlx5 take packets in fours, or not at all. */
static_assert(BURST % 4 == 0 && BURST >= 32, "a burst must suit the vector drivers");

static struct port_config config;
static struct error error;
static struct port port;

static void
reset(void)
{
	rig_start_eal();
	fake_reset("net_fake");
	config = (struct port_config){FAKE_DEVARGS, .mtu = 1500, .offloads = true, .workers = 2};
}

/* Either way the device is gone afterwards. */
static bool
opens(void)
{
	bool opened = port_open(&port, &config, &error) == 0;
	uint16_t id;

	if (opened)
		port_close(&port);
	CHECK(rte_eth_dev_get_port_by_name(FAKE_DEVARGS, &id) != 0);
	return opened;
}

TEST(each_worker_has_a_queue_if_the_device_does)
{
	reset();
	CHECK(opens() && fake.rx_queues == 2 && fake.tx_queues == 2);
	reset();
	fake.queues = 1;
	CHECK(opens() && fake.rx_queues == 1 && fake.tx_queues == 1 && !port.rss);
	config.queues = 2;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the device has 1 receive queues, not 2: lower `queues`");
}

TEST(descriptors_keep_within_the_devices_limit)
{
	reset();
	CHECK(opens() && fake.descriptors == 1024);
	reset();
	fake.descriptors_max = 256;
	CHECK(opens() && fake.descriptors == 256);
}

TEST(rss_hashes_udp_ports_and_asks_only_for_what_there_is)
{
	/* Between two RLOCs only the UDP source port varies. */
	const uint64_t udp = RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;

	reset();
	CHECK(opens() && port.rss && fake.conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS);
	CHECK_EQ(fake.conf.rx_adv_conf.rss_conf.rss_hf & (udp | RTE_ETH_RSS_L3_SRC_ONLY), udp);
	fake.rss = udp | RTE_ETH_RSS_L2_PAYLOAD;
	CHECK(opens() && fake.conf.rx_adv_conf.rss_conf.rss_hf == udp);
	fake.rss = 0;
	CHECK(opens() && port.rx_queues == 2 && fake.conf.rxmode.mq_mode == RTE_ETH_MQ_RX_NONE);
}

TEST(only_the_ipv4_checksum_is_offloaded)
{
	reset();
	CHECK(opens() && port.rx_checksum && port.tx_checksum);
	CHECK_EQ(fake.conf.rxmode.offloads, RTE_ETH_RX_OFFLOAD_IPV4_CKSUM);
	CHECK_EQ(fake.conf.txmode.offloads, RTE_ETH_TX_OFFLOAD_IPV4_CKSUM);
	config.offloads = false;
	CHECK(opens() && !port.rx_checksum && !port.tx_checksum);
	reset();
	fake.rx_offloads = RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
	fake.tx_offloads = RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
	CHECK(opens() && !port.rx_checksum && !port.tx_checksum);
}

TEST(drivers_keep_their_vector_transmit)
{
	static const char *const drivers[] = {"net_ixgbe",    "net_i40e", "net_ice",
					      "net_ixgbe_vf", "net_iavf", "net_bnxt"};

	for (unsigned int i = 0; i < RTE_DIM(drivers); i++) {
		reset();
		fake.driver = drivers[i];
		CHECK(opens() && port.rx_checksum && fake.conf.txmode.offloads == 0);
	}
}

TEST(a_jumbo_frame_fits_one_buffer_with_or_without_scatter)
{
	reset();
	config.workers = 1;
	fake.descriptors_max = 64;
	config.mtu = 1600;
	CHECK(opens() && !(fake.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_SCATTER));
	config.mtu = 9000;
	CHECK(opens() && (fake.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_SCATTER));
	fake.rx_offloads = 0;
	CHECK(opens() && fake.conf.rxmode.mtu == 9000);
	/* ixgbe counts a buffer in whole kilobytes, and allows for two tags. */
	CHECK(RTE_ALIGN_FLOOR(fake.buffer_size, 1024) >= 9000 + 18 + 8);
}

TEST(an_mtu_beyond_the_device_is_refused_with_its_limit)
{
	reset();
	config.mtu = 1501;
	fake.mtu_max = 1500;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the device's largest MTU is 1500: lower `mtu`");
	fake.mtu_max = 0;
	fake.frame_max = 1518;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the device's largest MTU is 1500: lower `mtu`");
}

TEST(promiscuous_mode_stands_in_for_a_missing_filter)
{
	reset();
	config.mac = &rig_mac;
	CHECK(opens() && fake.allmulticast && !fake.promiscuous);
	fake.sets_mac = false;
	CHECK(opens() && fake.promiscuous && rte_is_same_ether_addr(&port.mac, &rig_mac));
	reset();
	fake.has_allmulticast = false;
	CHECK(opens() && fake.promiscuous);
}

TEST(the_link_is_read_with_or_without_interrupts)
{
	for (unsigned int interrupts = 0; interrupts < 2; interrupts++) {
		reset();
		fake.driver = "net_ice";
		fake.flags = interrupts ? RTE_ETH_DEV_INTR_LSC : 0;
		CHECK(port_open(&port, &config, &error) == 0);
		CHECK(fake.conf.intr_conf.lsc == interrupts && !port_link_up(&port));
		fake.link_up = true;
		CHECK(port_link_up(&port));
		fake.link_result = -EIO;
		CHECK(!port_link_up(&port));
		fake.link_up = false;
		fake.link_result = -ENOTSUP;
		CHECK(port_link_up(&port));
		port_close(&port);
	}
}

TEST(a_device_that_does_not_start_is_let_go)
{
	reset();
	fake.start_result = -EIO;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the driver cannot start the port: Input/output error");
}

TEST(a_link_that_is_cheap_to_read_is_polled_despite_its_interrupts)
{
	static const char *const drivers[] = {"net_e1000_em", "net_vmxnet3", "net_virtio",
					      "net_fake"};

	for (unsigned int i = 0; i < RTE_DIM(drivers); i++) {
		reset();
		fake.driver = drivers[i];
		CHECK(opens() && !fake.conf.intr_conf.lsc);
	}
}

TEST(vmxnet3_gets_a_power_of_two_of_receive_queues)
{
	reset();
	fake.driver = "net_vmxnet3";
	config.workers = 3;
	CHECK(opens() && fake.rx_queues == 2 && fake.tx_queues == 3);
	config.queues = 3;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the device needs a power of two of queues: say `queues 2`");
}

TEST(e1000_gets_one_queue_whatever_it_claims)
{
	reset();
	fake.driver = "net_e1000_em";
	CHECK(opens() && fake.rx_queues == 1 && fake.tx_queues == 1);
}

TEST(ena_is_told_its_mtu_and_bnxt_does_not_scatter)
{
	reset();
	config.workers = 1;
	config.mtu = 9000;
	fake.driver = "net_ena";
	CHECK(opens() && fake.mtu == 9000);
	fake.driver = "net_bnxt";
	CHECK(opens() && !(fake.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_SCATTER));
}

TEST(an_untrusted_device_lists_the_mac_address_or_is_refused)
{
	reset();
	fake.driver = "net_iavf";
	fake.sets_mac = false;
	fake.has_address_table = true;
	config.mac = &rig_mac;
	CHECK(opens() && port_groups_has(&fake.addresses, &rig_mac) && !fake.promiscuous);
	fake.has_address_table = false;
	CHECK(!opens());
	CHECK_TEXT(error.text, "the device may not use the address 02:00:00:00:00:01: leave out "
			       "`mac`, or have its host trust it");
}

TEST(a_pool_can_fill_the_queues_of_all_ports)
{
	reset();
	config.mbufs_in_others = 30000;
	CHECK(port_open(&port, &config, &error) == 0);
	CHECK_EQ(port.mbufs_kept, 2048);
	CHECK(port.pool->size >= 30000 + 2048 + 2048);
	port_close(&port);
}
