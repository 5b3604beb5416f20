/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/nic/quirks.h"

#include <string.h>

#include <rte_common.h>

/* The first entry that a name begins with counts. */
static const struct {
	const char *name;
	unsigned int quirks;
} drivers[] = {
	{"mlx5_", QUIRK_LINK_INTERRUPT},
	{"net_af_packet", QUIRK_COPIES | QUIRK_FREE_CHAINS},
	{"net_af_xdp", QUIRK_COPIES},
	{"net_bnxt", QUIRK_PLAIN_TRANSMIT | QUIRK_NO_SCATTER | QUIRK_LINK_INTERRUPT},
	{"net_e1000_em", QUIRK_ONE_QUEUE},
	{"net_e1000_igb_vf", QUIRK_VLAN_FILTER | QUIRK_UNTRUSTED},
	{"net_ena", QUIRK_SET_MTU | QUIRK_UNTRUSTED},
	{"net_i40e", QUIRK_PLAIN_TRANSMIT},
	{"net_iavf", QUIRK_PLAIN_TRANSMIT | QUIRK_VLAN_FILTER | QUIRK_UNTRUSTED},
	{"net_ice", QUIRK_PLAIN_TRANSMIT | QUIRK_LINK_INTERRUPT},
	{"net_ixgbe_vf", QUIRK_PLAIN_TRANSMIT | QUIRK_VLAN_FILTER | QUIRK_UNTRUSTED},
	{"net_ixgbe", QUIRK_PLAIN_TRANSMIT},
	{"net_null", QUIRK_COPIES},
	{"net_pcap", QUIRK_COPIES},
	{"net_ring", QUIRK_COPIES | QUIRK_FREE_CHAINS},
	{"net_tap", QUIRK_COPIES | QUIRK_FREE_CHAINS},
	{"net_vhost", QUIRK_COPIES | QUIRK_FREE_CHAINS},
	{"net_virtio", QUIRK_VLAN_FILTER | QUIRK_STALE_BUFFERS},
	{"net_vmxnet3", QUIRK_POWER_OF_TWO_QUEUES},
};

unsigned int
quirks_of(const char *name)
{
	for (unsigned int i = 0; i < RTE_DIM(drivers); i++)
		if (strncmp(name, drivers[i].name, strlen(drivers[i].name)) == 0)
			return drivers[i].quirks;
	return 0;
}

unsigned int
quirks_join(unsigned int a, unsigned int b)
{
	return ((a | b) & ~(QUIRK_COPIES | QUIRK_FREE_CHAINS)) | (a & b);
}
