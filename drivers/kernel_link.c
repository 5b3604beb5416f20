/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/kernel_link.h"

#include <errno.h>
#include <limits.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#define FILTERS (IFF_PROMISC | IFF_ALLMULTI)

/* With each of these at 1, the kernel ignores IP and ARP. */
static const struct {
	const char *family;
	const char *setting;
} tunings[KERNEL_LINK_TUNINGS] = {
	{"ipv4", "arp_ignore"},
	{"ipv4", "rp_filter"},
	{"ipv6", "disable_ipv6"},
};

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

bool
kernel_link_exists(unsigned int index)
{
	struct ifreq request = {.ifr_ifindex = (int)index};

	return link_ioctl(index, SIOCGIFNAME, &request) == 0 || errno != ENODEV;
}

/* A line has the index, the name, two counts and the address. */
void
kernel_link_groups(unsigned int index, void (*visit)(const uint8_t mac[ETH_ALEN], void *arg),
		   void *arg)
{
	FILE *file = fopen("/proc/net/dev_mcast", "re");
	char line[128];

	if (file == NULL)
		return;
	while (fgets(line, sizeof(line), file) != NULL) {
		const char *address = strrchr(line, ' ');
		uint64_t bits;

		if (address == NULL || strtoul(line, NULL, 10) != index)
			continue;
		bits = htobe64(strtoull(address, NULL, 16) << 16);
		visit((const uint8_t *)&bits, arg);
	}
	fclose(file);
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

static FILE *
open_setting(const char *name, const char *family, const char *setting, const char *mode)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", family, name, setting);
	return fopen(path, mode);
}

/* These are refinements, so a /proc that is read-only is no failure. */
void
kernel_link_tune(const char *name, const char *family, const char *setting, int value)
{
	FILE *file = open_setting(name, family, setting, "we");

	if (file == NULL)
		return;
	fprintf(file, "%d\n", value);
	fclose(file);
}

static int
read_setting(const char *name, const char *family, const char *setting)
{
	FILE *file = open_setting(name, family, setting, "re");
	char text[16];
	int value = 0;

	if (file == NULL)
		return 0;
	if (fgets(text, sizeof(text), file) != NULL)
		value = (int)strtol(text, NULL, 10);
	fclose(file);
	return value;
}

void
kernel_link_deafen(unsigned int index)
{
	struct ifreq request = {0};

	if (index == 0 || link_ioctl(index, SIOCGIFADDR, &request) == 0)
		return;
	for (unsigned int i = 0; i < KERNEL_LINK_TUNINGS; i++)
		kernel_link_tune(request.ifr_name, tunings[i].family, tunings[i].setting, 1);
}

struct kernel_link_state
kernel_link_save(unsigned int index)
{
	struct ifreq mtu = {0}, mac = {0}, flags = {0};
	struct kernel_link_state state = {index};

	if (index == 0 || link_ioctl(index, SIOCGIFMTU, &mtu) != 0 ||
	    link_ioctl(index, SIOCGIFHWADDR, &mac) != 0 ||
	    link_ioctl(index, SIOCGIFFLAGS, &flags) != 0)
		return (struct kernel_link_state){0};
	state.mtu = mtu.ifr_mtu;
	memcpy(state.mac, mac.ifr_hwaddr.sa_data, sizeof(state.mac));
	state.filters = flags.ifr_flags & FILTERS;
	for (unsigned int i = 0; i < KERNEL_LINK_TUNINGS; i++)
		state.tunings[i] =
			read_setting(mtu.ifr_name, tunings[i].family, tunings[i].setting);
	return state;
}

/* Only what differs is written, since a NIC may reset itself for it. */
void
kernel_link_restore(const struct kernel_link_state *saved)
{
	struct kernel_link_state now = kernel_link_save(saved->index);
	struct ifreq request = {0};

	if (now.index == 0 || link_ioctl(now.index, SIOCGIFFLAGS, &request) != 0)
		return;
	request.ifr_flags = (short)((request.ifr_flags & ~FILTERS) | saved->filters);
	if (now.filters != saved->filters)
		link_ioctl(now.index, SIOCSIFFLAGS, &request);
	request.ifr_mtu = (int)saved->mtu;
	if (now.mtu != saved->mtu)
		link_ioctl(now.index, SIOCSIFMTU, &request);
	request.ifr_hwaddr.sa_family = ARPHRD_ETHER;
	memcpy(request.ifr_hwaddr.sa_data, saved->mac, sizeof(saved->mac));
	if (memcmp(now.mac, saved->mac, sizeof(now.mac)) != 0)
		link_ioctl(now.index, SIOCSIFHWADDR, &request);
	for (unsigned int i = 0; i < KERNEL_LINK_TUNINGS; i++)
		if (now.tunings[i] != saved->tunings[i])
			kernel_link_tune(request.ifr_name, tunings[i].family, tunings[i].setting,
					 saved->tunings[i]);
}
