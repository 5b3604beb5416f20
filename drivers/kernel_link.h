/* SPDX-License-Identifier: BSD-3-Clause */
/* The kernel interface under an af_packet, af_xdp or pcap port. */
#pragma once

#include <stdbool.h>

bool kernel_link_running(unsigned int index);
/* Sets the MTU if it is lower. Fails with errno. */
int kernel_link_raise_mtu(unsigned int index, unsigned int mtu);
/* Sets net.FAMILY.conf.NAME.SETTING. */
void kernel_link_tune(const char *name, const char *family, const char *setting, int value);
/* Has the kernel ignore IP and ARP on it, unless it has an IPv4 address of its own there. */
void kernel_link_deafen(unsigned int index);
