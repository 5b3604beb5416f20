/* SPDX-License-Identifier: BSD-3-Clause */
/* The kernel interface under an af_packet, af_xdp or pcap port. */
#pragma once

#include <linux/if_ether.h>
#include <stdbool.h>
#include <stdint.h>

#define KERNEL_LINK_TUNINGS 3

/* All that pxtr or a driver may change. */
struct kernel_link_state {
	unsigned int index; /* 0 if nothing was saved */
	unsigned int mtu;
	uint8_t mac[ETH_ALEN];
	int filters; /* IFF_PROMISC and IFF_ALLMULTI */
	int tunings[KERNEL_LINK_TUNINGS];
};

struct kernel_link_state kernel_link_save(unsigned int index);
void kernel_link_restore(const struct kernel_link_state *saved);

bool kernel_link_running(unsigned int index);
bool kernel_link_exists(unsigned int index);
/* Calls visit with each multicast address that the kernel listens to on it. */
void kernel_link_groups(unsigned int index, void (*visit)(const uint8_t mac[ETH_ALEN], void *arg),
			void *arg);
/* Sets the MTU if it is lower. Fails with errno. */
int kernel_link_raise_mtu(unsigned int index, unsigned int mtu);
/* Sets net.FAMILY.conf.NAME.SETTING. */
void kernel_link_tune(const char *name, const char *family, const char *setting, int value);
/* Has the kernel ignore IP and ARP on it, unless it has an IPv4 address of its own there. */
void kernel_link_deafen(unsigned int index);
