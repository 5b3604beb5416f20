/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/tap.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include "drivers/kernel_link.h"
#include "drivers/netlink.h"

static int
explain_failure(const char *name, struct error *error)
{
	if (errno == EBUSY)
		return error_set(error, "the kernel already has an interface %s", name);
	return error_set(error,
			 "cannot make the kernel interface %s (%s): it takes /dev/net/tun and "
			 "CAP_NET_ADMIN",
			 name, strerror(errno));
}

int
tap_open(struct tap *tap, const char *name, const struct rte_ether_addr *mac, unsigned int mtu,
	 struct error *error)
{
	struct ifreq request = {
		.ifr_flags = (short)((mac != NULL ? IFF_TAP : IFF_TUN) | IFF_NO_PI | IFF_TUN_EXCL),
	};

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	tap->fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (tap->fd < 0)
		return explain_failure(name, error);
	if (ioctl(tap->fd, TUNSETIFF, &request) == 0) {
		memcpy(tap->name, request.ifr_name, sizeof(tap->name));
		tap->index = if_nametoindex(tap->name);
		tap_set_carrier(tap, false);
		kernel_link_tune(tap->name, "ipv6", "disable_ipv6", 0);
		kernel_link_tune(tap->name, "ipv6", "accept_ra", 0);
		/* Or the first address of a subnet would take the others with it. */
		kernel_link_tune(tap->name, "ipv4", "promote_secondaries", 1);
		/* Or its ARP requests would give a VRRP address the port's own MAC address. */
		kernel_link_tune(tap->name, "ipv4", "arp_announce", 2);
		if (netlink_bring_up(tap->index, mac, mtu) == 0)
			return 0;
	}
	explain_failure(name, error);
	tap_close(tap);
	return -1;
}

void
tap_set_carrier(const struct tap *tap, bool up)
{
	ioctl(tap->fd, TUNSETCARRIER, &(int){up});
}

void
tap_close(const struct tap *tap)
{
	close(tap->fd);
}
