/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A device with whatever capabilities a test gives it. DPDK's packages lack the headers to write a
 * driver with, so the linker puts these functions before ethdev's, over a null device.
 */
#pragma once

#include <rte_ethdev.h>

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
};

extern struct fake_ethdev fake;
