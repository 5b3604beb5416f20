/* SPDX-License-Identifier: BSD-3-Clause */
/* What particular drivers need, and ethdev does not tell. */
#pragma once

enum quirk {
	/* It keeps no buffer that it has sent. The others keep up to a ring full, for any time. */
	QUIRK_COPIES = 1 << 0,
	/* Any transmit offload gives up its best vector code, which costs more than a checksum. */
	QUIRK_PLAIN_TRANSMIT = 1 << 1,
	/* Scatter gives up its vector code, and takes several times the buffers. */
	QUIRK_NO_SCATTER = 1 << 2,
	/* It claims two queues, but has no RSS, and most models have only one. */
	QUIRK_ONE_QUEUE = 1 << 3,
	QUIRK_POWER_OF_TWO_QUEUES = 1 << 4,
	/* To poll its link is to wait for the firmware, so interrupts have to do. */
	QUIRK_LINK_INTERRUPT = 1 << 5,
	/* Its host drops the VLANs that are not in the filter, even if nobody turned that on. */
	QUIRK_VLAN_FILTER = 1 << 6,
	/* Its host may deny it all-multicast and promiscuous mode, and yet report success. */
	QUIRK_UNTRUSTED = 1 << 7,
	/* It does not take the MTU from the port's configuration. */
	QUIRK_SET_MTU = 1 << 8,
	/* A stopped queue keeps its buffers, which may be too small for the next MTU. */
	QUIRK_STALE_BUFFERS = 1 << 9,
	/* It sends frames in several segments with the same code as any other, so at no cost. */
	QUIRK_FREE_CHAINS = 1 << 10,
};

/* Takes a driver's name, or the devargs of a virtual device. */
unsigned int quirks_of(const char *name);
/* Of a bond of two such devices. */
unsigned int quirks_join(unsigned int a, unsigned int b);
