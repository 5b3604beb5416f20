/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A device with whatever capabilities a test gives it. DPDK's packages lack the headers to write a
 * driver with, so the linker puts these functions before ethdev's, over a null device.
 */
#pragma once

#include "drivers/port.h"

#define FAKE_DEVARGS "net_null_fake"

struct fake_ethdev {
	/* What it is. */
	const char *driver;
	uint32_t flags;
	uint16_t queues;
	uint16_t descriptors_max;
	uint16_t mtu_max; /* 0 if the driver tells only frame_max */
	uint32_t frame_max;
	uint64_t rss;
	uint64_t rx_offloads;
	uint64_t tx_offloads;
	bool has_allmulticast;
	bool sets_mac;
	bool refuses_promiscuous;
	bool has_group_list;
	bool has_address_table;
	unsigned int vlans_max;
	struct rte_mbuf *sent; /* a list of buffers that it frees only when it is asked to */
	int link_result;
	bool link_up;
	int start_result;

	/* What was asked of it. */
	struct rte_eth_conf conf;
	unsigned int rx_queues;
	unsigned int tx_queues;
	uint16_t descriptors; /* the most of any queue */
	uint16_t buffer_size;
	bool allmulticast;
	bool promiscuous;
	struct port_groups addresses; /* from its list of groups or its table */
	bool vlans[RTE_ETHER_MAX_VLAN_ID + 1];
	unsigned int vlan_count;
	uint16_t mtu; /* as set apart from its configuration */
	unsigned int starts;
	rte_eth_dev_cb_fn callbacks[RTE_ETH_EVENT_MAX];
};

extern struct fake_ethdev fake;

/* Makes it a NIC that can do everything. */
void fake_reset(const char *driver);
void fake_raise(enum rte_eth_event_type event);
