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

#define TAPS_PER_SLICE 8
#define FRAMES_PER_TAP 16
#define LINK_LOCAL_LEN 64

struct twin {
	struct companion companion;
	struct iface *iface;
	struct tap tap;
};

/* One system call tells which of any number of taps have frames. */
struct twins {
	struct service service;
	int epoll;
};

static struct twin *
twin_of(const struct companion *companion)
{
	return OWNER(companion, struct twin, companion);
}

static enum drop
deliver(struct companion *companion, const uint8_t *frame, size_t len)
{
	if (write(twin_of(companion)->tap.fd, frame, len) >= 0)
		return DROP_NONE;
	return errno == EIO ? DROP_LINK_DOWN : DROP_TX_FULL;
}

static void
set_link(struct companion *companion, bool up)
{
	tap_set_carrier(&twin_of(companion)->tap, up);
}

static int
set_address(struct companion *companion, const struct iface_address *address, bool present)
{
	return netlink_set_address(companion->index, &address->addr, address->subnet.len, present);
}

static void
close_twin(struct companion *companion)
{
	tap_close(&twin_of(companion)->tap);
	free(twin_of(companion));
}

static const struct companion_ops twin_ops = {
	.deliver = deliver,
	.set_link = set_link,
	.set_address = set_address,
	.close = close_twin,
};

static unsigned int
read_tap(struct router *r, const struct twin *twin)
{
	/* One byte more shows a frame that is too long, if the tap's MTU has been raised. */
	uint8_t frame[RTE_ETHER_HDR_LEN + HOST_MTU_MAX + 1];
	size_t limit = RTE_ETHER_HDR_LEN + twin->iface->mtu;
	unsigned int count;

	for (count = 0; count < FRAMES_PER_TAP; count++) {
		ssize_t len = read(twin->tap.fd, frame, limit + 1);

		if (len < RTE_ETHER_HDR_LEN)
			break;
		if ((size_t)len > limit)
			router_host_ops.lost(r, DROP_TOO_BIG);
		else
			iface_send_frame(r->host, twin->iface, frame, len);
	}
	return count;
}

static unsigned int
poll_twins(struct router *r, struct service *service)
{
	struct epoll_event ready[TAPS_PER_SLICE];
	unsigned int work = 0;
	int count;

	/* The kernel's frames can wait in the tap. The router's own have only this ring. */
	if (rte_ring_count(worker_channel(r->workers[0].worker)->orders) > CHANNEL_ORDERS / 2)
		return 0;
	count = epoll_wait(OWNER(service, struct twins, service)->epoll, ready, RTE_DIM(ready), 0);
	for (int i = 0; i < count; i++)
		work += read_tap(r, ready[i].data.ptr);
	return work;
}

static void
free_twins(struct router *r __rte_unused, struct service *service)
{
	struct twins *twins = OWNER(service, struct twins, service);

	close(twins->epoll);
	free(twins);
}

static const struct service_ops twins_ops = {.poll = poll_twins, .free = free_twins};

static int
watch(struct router *r, struct twin *twin)
{
	struct twins *twins = OWNER(service_find(r, &twins_ops), struct twins, service);

	if (twins == NULL) {
		twins = malloc(sizeof(*twins));
		if (twins == NULL || (twins->epoll = epoll_create1(EPOLL_CLOEXEC)) < 0) {
			free(twins);
			return -1;
		}
		service_add(r, &twins->service, &twins_ops);
	}
	return epoll_ctl(twins->epoll, EPOLL_CTL_ADD, twin->tap.fd,
			 &(struct epoll_event){EPOLLIN, {.ptr = twin}});
}

int
twin_open(struct router *r, struct iface *iface, const char *name, struct error *error)
{
	struct twin *twin = malloc(sizeof(*twin));

	if (twin == NULL)
		return error_no_memory(error);
	if (tap_open(&twin->tap, name, &iface->mac, iface->mtu, error) != 0) {
		free(twin);
		return -1;
	}
	twin->iface = iface;
	twin->companion = (struct companion){&twin_ops, twin->tap.index};
	if (watch(r, twin) != 0) {
		error_set(error, "cannot wait for %s: %s", name, strerror(errno));
		close_twin(&twin->companion);
		return -1;
	}
	port_hide_from_kernel(&r->ports[iface->port]->port);
	/* This fails only where the kernel has no IPv6. */
	netlink_set_address(twin->tap.index, &iface->link_local, LINK_LOCAL_LEN, true);
	tap_set_carrier(&twin->tap, iface->up);
	iface_set_companion(r->host, iface, &twin->companion);
	return 0;
}

const char *
twin_name(const struct iface *iface)
{
	return iface_is_twinned(iface) ? twin_of(iface->companion)->tap.name : NULL;
}
