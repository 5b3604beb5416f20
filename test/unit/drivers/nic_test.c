/* SPDX-License-Identifier: BSD-3-Clause */
/* A whole router with a NIC that filters, keeps buffers, resets and goes away. */
#include "test/support/check.h"
#include "test/support/proxy.h"
#include "test/unit/drivers/fake_ethdev.h"

#define NIC "port add nic device " FAKE_DEVARGS ",no-rx=1 mac 02:00:00:0a:0b:0c\n"
#define CHECK_INTERVAL (100 * MILLISECOND)

static void
open_router(const char *driver)
{
	fake_reset(driver);
	fake.link_up = true;
	rig_open(&rig, proxy);
}

static struct router_port *
nic(void)
{
	return rig.router->ports[iface_find(rig.router->host, "nic")->port];
}

static bool
takes(const char *group)
{
	struct rte_ether_addr mac;

	return rte_ether_unformat_addr(group, &mac) == 0 && port_groups_has(&fake.addresses, &mac);
}

static struct rte_mbuf *
take_all(struct rte_mempool *pool)
{
	struct rte_mbuf *list = NULL, *mbuf;

	while ((mbuf = rte_pktmbuf_alloc(pool)) != NULL) {
		mbuf->next = list;
		list = mbuf;
	}
	return list;
}

TEST(vlans_are_put_in_the_filter_of_a_device_that_needs_it)
{
	open_router("net_virtio");
	fake.vlans_max = 3;
	rig_configure(&rig, NIC "vlan add a port nic id 7\nvlan add b port nic id 8\n");
	CHECK(fake.vlans[0] && fake.vlans[7] && fake.vlans[8]);
	CHECK(rig_command(&rig, "vlan add c port nic id 9") != 0);
	CHECK_TEXT(rig.error.text, "vlan c: the device refuses VLAN 9 (Input/output error): its "
				   "host may limit them");
	rig_configure(&rig, "vlan del a\nvlan add c port nic id 9\n");
	CHECK(!fake.vlans[7] && fake.vlans[9]);
	rig_close(&rig);

	open_router("mlx5_pci");
	rig_configure(&rig, NIC "vlan add a port nic id 7\n");
	CHECK(!(fake.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER));
	rig_close(&rig);
}

/* iavf is told that it has all-multicast mode, and the other is told that it has not. */
TEST(an_untrusted_device_is_given_the_groups_of_neighbor_discovery)
{
	for (unsigned int lied_to = 0; lied_to < 2; lied_to++) {
		open_router(lied_to ? "net_iavf" : "net_fake");
		fake.has_allmulticast = fake.has_group_list = lied_to;
		fake.refuses_promiscuous = fake.has_address_table = !lied_to;
		rig_configure(&rig, NIC "vlan add a port nic id 7\n"
					"address add 2001:db8:a::12:3456/64 port a\n"
					"rloc add 2001:db8:a::99\n");
		rig_run(&rig, CHECK_INTERVAL);
		CHECK(takes("33:33:00:00:00:01") && takes("33:33:ff:0a:0b:0c"));
		CHECK(takes("33:33:ff:12:34:56") && takes("33:33:ff:00:00:99"));
		rig_configure(&rig, "address del 2001:db8:a::12:3456/64 port a\n");
		rig_run(&rig, CHECK_INTERVAL);
		CHECK_EQ(fake.addresses.count, 2);
		rig_close(&rig);
	}
}

TEST(a_device_that_resets_or_goes_away_comes_back_as_it_was)
{
	static const enum rte_eth_event_type events[] = {
		RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_RECOVERY_FAILED};
	uint16_t id;

	open_router("net_iavf");
	fake.has_group_list = true;
	rig_configure(&rig, "port add lower device net_null1,no-rx=1\n" NIC
			    "vlan add a port nic id 7\nport del lower\n");
	for (unsigned int i = 0; i < RTE_DIM(events); i++) {
		fake_raise(events[i]);
		fake.start_result = -EIO;
		rig_run(&rig, 2 * SECOND);
		CHECK(!nic()->iface->up && !iface_find(rig.router->host, "a")->up);
		CHECK(rte_eth_dev_get_port_by_name(FAKE_DEVARGS, &id) != 0);
		/* The others carry on, and no new port gets its number. */
		put_packets("10.1.0.1", 0, 5);
		rig_run(&rig, 0);
		expect_tunnelled(0, 5);
		rig_configure(&rig, "port add x device net_null1,no-rx=1\n"
				    "port add y device net_null2,no-rx=1\n"
				    "show memory\nshow ports\nshow port xstats all\n"
				    "port del x\nport del y\n");

		fake.start_result = 0;
		rig_run(&rig, 6 * SECOND);
		CHECK(rte_eth_dev_get_port_by_name(FAKE_DEVARGS, &id) == 0 &&
		      id == nic()->iface->id);
		CHECK(nic()->iface->up && fake.vlans[7] && takes("33:33:ff:0a:0b:0c"));
	}
	fake_raise(RTE_ETH_EVENT_INTR_RMV);
	rig_run(&rig, CHECK_INTERVAL);
	rig_configure(&rig, "vlan del a\nport del nic\n");
	CHECK_EQ(rte_eth_dev_count_avail(), RIG_PORTS);
	finish();
}

TEST(a_device_that_its_driver_recovers_is_only_down_meanwhile)
{
	open_router("net_bnxt");
	rig_configure(&rig, NIC);
	fake_raise(RTE_ETH_EVENT_ERR_RECOVERING);
	rig_run(&rig, 2 * SECOND);
	CHECK(!nic()->iface->up);
	fake_raise(RTE_ETH_EVENT_RECOVERY_SUCCESS);
	rig_run(&rig, CHECK_INTERVAL);
	CHECK(nic()->iface->up && fake.starts == 1);
	finish();
}

TEST(the_routers_pools_grow_with_the_transmit_queues)
{
	open_router("net_fake");
	rig_configure(&rig, "port add nic device " FAKE_DEVARGS ",no-rx=1 queues 6\n");
	CHECK(rig.router->pool->size >= 6 * 1024 + CHANNEL_ORDERS + WORKER_HELD_MAX);
	CHECK(rig.router->jumbo_pool->size >= 6 * 1024 + CHANNEL_ORDERS);
	finish();
}

TEST(an_empty_pool_is_an_alarm_and_the_drivers_are_asked_for_buffers)
{
	open_router("net_fake");
	rig_configure(&rig, NIC);
	fake.sent = take_all(rig.router->jumbo_pool);
	rig_run(&rig, SECOND);
	CHECK(fake.sent == NULL && rig.router->jumbo_alarm.count == 1);
	fake.sent = take_all(rig.router->jumbo_pool);
	rig_run(&rig, 11 * SECOND);
	CHECK_EQ(rig.router->pool_alarms, 1);
	fake.sent = take_all(rig.router->pool);
	rig_run(&rig, SECOND);
	CHECK(rig.router->pool_alarms == 2 && rig.router->pool_alarm.count == 1);
	finish();
}

TEST(a_port_whose_pool_is_kept_by_later_ports_gets_a_larger_one)
{
	struct rte_mbuf *kept;
	unsigned int before;

	open_router("net_fake");
	rig_configure(&rig, NIC);
	before = nic()->port.pool->size;
	rig.router->mbufs_planned = before;
	kept = take_all(nic()->port.pool);
	rig_run(&rig, SECOND);
	rte_pktmbuf_free(kept);
	CHECK(nic()->iface->up && nic()->port.pool->size > before && fake.starts == 2);
	finish();
}
