/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The router answers ARP, Neighbor Solicitations and pings for both. Whatever else it does not
 * serve goes to the tap, after the workers have policed it. The kernel's frames leave as they are.
 */
#include "linux/port_tap.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "drivers/netlink.h"
#include "drivers/tap.h"
#include "linux/virtual_address.h"

#define TAPS_PER_SLICE 8
#define FRAMES_PER_TAP 16
#define REPEAT_DELAY_MAX (16 * SECOND)

static const struct prefix link_local_subnet = {.addr = {FAMILY_IPV6, {0xfe, 0x80}}, .len = 64};

struct port_tap {
	struct netdev netdev;
	struct iface *iface;
	struct tap tap;
	struct host *host;
	struct timer repeat_timer;
	uint64_t repeat_delay;
};

/* One system call tells which of any number of taps have frames. */
struct port_taps {
	struct service service;
	int epoll;
};

static struct port_tap *
port_tap_of(const struct netdev *netdev)
{
	return OWNER(netdev, struct port_tap, netdev);
}

static enum drop
deliver(struct netdev *netdev, const uint8_t *frame, size_t len)
{
	if (write(port_tap_of(netdev)->tap.fd, frame, len) >= 0)
		return DROP_NONE;
	return errno == EIO ? DROP_LINK_DOWN : DROP_TX_FULL;
}

static void
set_link(struct netdev *netdev, bool up)
{
	tap_set_carrier(&port_tap_of(netdev)->tap, up);
}

static int
set_address(struct netdev *netdev, const struct iface_address *address, bool present)
{
	return netlink_set_address(netdev->index, &address->addr, &address->subnet, present);
}

/* This fails only where the kernel has no IPv6. */
static void
set_link_local(const struct port_tap *port_tap)
{
	netlink_set_address(port_tap->tap.index, &port_tap->iface->link_local, &link_local_subnet,
			    true);
}

/*
 * FRR 8.4 reads addresses and links in different threads, and forgets an address whose link it has
 * not seen yet. So a new tap's addresses are set a few times more, which the kernel reports anew.
 */
static void
repeat_addresses(void *owner __rte_unused, struct timer *timer)
{
	struct port_tap *port_tap = OWNER(timer, struct port_tap, repeat_timer);
	struct host *h = port_tap->host;
	const struct iface_address *address;

	set_link_local(port_tap);
	TAILQ_FOREACH(address, &port_tap->iface->addresses, link)
		set_address(&port_tap->netdev, address, true);
	port_tap->repeat_delay *= 4;
	if (port_tap->repeat_delay <= REPEAT_DELAY_MAX)
		timer_start(&h->timers, timer, h->now + port_tap->repeat_delay, repeat_addresses);
}

static void
close_tap(struct netdev *netdev)
{
	timer_stop(&port_tap_of(netdev)->host->timers, &port_tap_of(netdev)->repeat_timer);
	tap_close(&port_tap_of(netdev)->tap);
	free(port_tap_of(netdev));
}

static const struct netdev_ops tap_ops = {
	.deliver = deliver,
	.set_link = set_link,
	.set_address = set_address,
	.close = close_tap,
};

static unsigned int
read_tap(struct router *r, const struct port_tap *port_tap)
{
	/* One byte more shows a frame that is too long, if the tap's MTU has been raised. */
	uint8_t frame[RTE_ETHER_HDR_LEN + HOST_MTU_MAX + 1];
	size_t limit = RTE_ETHER_HDR_LEN + port_tap->iface->mtu;
	unsigned int count;

	for (count = 0; count < FRAMES_PER_TAP; count++) {
		ssize_t len = read(port_tap->tap.fd, frame, limit + 1);

		if (len < RTE_ETHER_HDR_LEN)
			break;
		if ((size_t)len > limit)
			router_host_ops.lost(r, DROP_TOO_BIG);
		else
			iface_send_frame(r->host, port_tap->iface, frame, len);
	}
	return count;
}

static unsigned int
poll_port_taps(struct router *r, struct service *service)
{
	struct epoll_event ready[TAPS_PER_SLICE];
	unsigned int work = 0;
	int count;

	/* The kernel's frames can wait in the tap. The router's own have only this ring. */
	if (rte_ring_count(worker_channel(r->workers[0].worker)->orders) > CHANNEL_ORDERS / 2)
		return 0;
	count = epoll_wait(OWNER(service, struct port_taps, service)->epoll, ready, RTE_DIM(ready),
			   0);
	for (int i = 0; i < count; i++)
		work += read_tap(r, ready[i].data.ptr);
	return work;
}

static void
free_port_taps(struct router *r __rte_unused, struct service *service)
{
	struct port_taps *port_taps = OWNER(service, struct port_taps, service);

	close(port_taps->epoll);
	free(port_taps);
}

static const struct service_ops port_taps_ops = {.poll = poll_port_taps, .free = free_port_taps};

static int
watch(struct router *r, struct port_tap *port_tap)
{
	struct port_taps *port_taps =
		OWNER(service_find(r, &port_taps_ops), struct port_taps, service);

	if (port_taps == NULL) {
		port_taps = malloc(sizeof(*port_taps));
		if (port_taps == NULL || (port_taps->epoll = epoll_create1(EPOLL_CLOEXEC)) < 0) {
			free(port_taps);
			return -1;
		}
		service_add(r, &port_taps->service, &port_taps_ops);
	}
	return epoll_ctl(port_taps->epoll, EPOLL_CTL_ADD, port_tap->tap.fd,
			 &(struct epoll_event){EPOLLIN, {.ptr = port_tap}});
}

int
port_tap_open(struct router *r, struct iface *iface, const char *name, struct error *error)
{
	struct port_tap *port_tap = calloc(1, sizeof(*port_tap));

	if (port_tap == NULL)
		return error_no_memory(error);
	if (tap_open(&port_tap->tap, name, &iface->mac, iface->mtu, error) != 0) {
		free(port_tap);
		return -1;
	}
	port_tap->iface = iface;
	port_tap->host = r->host;
	port_tap->netdev = (struct netdev){&tap_ops, port_tap->tap.index};
	if (watch(r, port_tap) != 0 || virtual_addresses_follow(r) != 0) {
		error_set(error, "cannot wait for %s: %s", name, strerror(errno));
		close_tap(&port_tap->netdev);
		return -1;
	}
	port_hide_from_kernel(&r->ports[iface->port]->port);
	set_link_local(port_tap);
	port_tap->repeat_delay = SECOND;
	timer_start(&r->host->timers, &port_tap->repeat_timer, router_clock() + SECOND,
		    repeat_addresses);
	tap_set_carrier(&port_tap->tap, iface->up);
	iface_set_netdev(r->host, iface, &port_tap->netdev);
	return 0;
}

const char *
port_tap_name(const struct iface *iface)
{
	return iface_has_tap(iface) ? port_tap_of(iface->netdev)->tap.name : NULL;
}
