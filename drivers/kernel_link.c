/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/kernel_link.h"

#include <limits.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

static int
link_ioctl(unsigned int index, unsigned long command, struct ifreq *request)
{
	/* Any socket will do. It stays open, since links are polled ten times a second. */
	static int fd = -1;

	if (fd < 0)
		fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (request->ifr_name[0] == '\0') {
		request->ifr_ifindex = (int)index;
		if (ioctl(fd, SIOCGIFNAME, request) != 0)
			return -1;
	}
	return ioctl(fd, command, request);
}

bool
kernel_link_running(unsigned int index)
{
	struct ifreq request = {0};

	return link_ioctl(index, SIOCGIFFLAGS, &request) == 0 && (request.ifr_flags & IFF_RUNNING);
}

int
kernel_link_raise_mtu(unsigned int index, unsigned int mtu)
{
	struct ifreq request = {0};

	if (link_ioctl(index, SIOCGIFMTU, &request) != 0)
		return -1;
	if (request.ifr_mtu >= (int)mtu)
		return 0;
	request.ifr_mtu = (int)mtu;
	return link_ioctl(index, SIOCSIFMTU, &request);
}

/* These are refinements, so a /proc that is read-only is no failure. */
void
kernel_link_tune(const char *name, const char *family, const char *setting, int value)
{
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", family, name, setting);
	file = fopen(path, "we");
	if (file == NULL)
		return;
	fprintf(file, "%d\n", value);
	fclose(file);
}

void
kernel_link_deafen(unsigned int index)
{
	struct ifreq request = {0};

	if (index == 0 || link_ioctl(index, SIOCGIFADDR, &request) == 0)
		return;
	kernel_link_tune(request.ifr_name, "ipv4", "arp_ignore", 1);
	kernel_link_tune(request.ifr_name, "ipv4", "rp_filter", 1);
	kernel_link_tune(request.ifr_name, "ipv6", "disable_ipv6", 1);
}
