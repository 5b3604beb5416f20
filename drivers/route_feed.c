/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The dump and the changes come through one socket, so they are in the order that they happened.
 * Whenever a change may have been missed, a new socket starts from the beginning.
 */
#include "drivers/route_feed.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>

#include <linux/rtnetlink.h>
#include <rte_cycles.h>
#include <rte_lcore.h>
#include <rte_ring.h>

#include "base/dpdk_compat.h"
#include "drivers/netlink.h"
#include "drivers/route_message.h"

#define EVENTS 4096
#define DATAGRAM_MAX 32768
/* How soon the thread sees that it is to stop or to start over. */
#define WAIT_MILLISECONDS 20
#define FULL_MICROSECONDS 200

struct route_feed {
	uint32_t table;
	int buffer;
	struct rte_ring *events;
	rte_thread_t thread;
	bool stopping;
	bool stale;
	bool dumping;
};

static bool
is_stopping(const struct route_feed *feed)
{
	return __atomic_load_n(&feed->stopping, __ATOMIC_RELAXED);
}

static void
push(struct route_feed *feed, struct feed_event *event)
{
	while (rte_ring_sp_enqueue_elem(feed->events, event, sizeof(*event)) != 0 &&
	       !is_stopping(feed))
		rte_delay_us_sleep(FULL_MICROSECONDS);
}

static struct mnl_socket *
subscribe(const struct route_feed *feed)
{
	const unsigned int groups = RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | RTMGRP_LINK |
				    RTMGRP_IPV4_IFADDR | 1U << (RTNLGRP_NEXTHOP - 1);
	const struct {
		struct nlmsghdr header;
		struct rtmsg all_families;
	} dump = {{sizeof(dump), RTM_GETROUTE, NLM_F_REQUEST | NLM_F_DUMP}};
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	/* The kernel doubles it. */
	int size = feed->buffer / 2;

	if (socket == NULL)
		return NULL;
	if (setsockopt(mnl_socket_get_fd(socket), SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(mnl_socket_get_fd(socket), SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	/* The kernel reports that a link is down before it has flushed the link's routes. */
	netlink_barrier();
	if (mnl_socket_bind(socket, groups, MNL_SOCKET_AUTOPID) == 0 &&
	    mnl_socket_sendto(socket, &dump, sizeof(dump)) > 0)
		return socket;
	mnl_socket_close(socket);
	return NULL;
}

/* False if the socket is of no more use. */
static bool
take_message(struct route_feed *feed, const struct nlmsghdr *message)
{
	struct feed_event event;

	if (message->nlmsg_type == NLMSG_ERROR ||
	    (message->nlmsg_type == NLMSG_DONE && *(int *)mnl_nlmsg_get_payload(message) < 0))
		return false;
	/* IPv4 routes go with their next-hop object, and in silence. */
	if ((message->nlmsg_flags & NLM_F_DUMP_INTR) || message->nlmsg_type == RTM_DELNEXTHOP)
		route_feed_resync(feed);
	if (message->nlmsg_type == NLMSG_DONE) {
		feed->dumping = false;
		push(feed, &(struct feed_event){FEED_SYNC_END});
	} else if (route_message_read(message, feed->table, &event)) {
		push(feed, &event);
	}
	return true;
}

static void
begin_dump(struct route_feed *feed)
{
	feed->dumping = true;
	push(feed, &(struct feed_event){FEED_SYNC_BEGIN});
}

/* A dump is read to its end, so that requests to start over cannot starve it. */
static void
follow(struct route_feed *feed, struct mnl_socket *socket)
{
	struct pollfd readable = {mnl_socket_get_fd(socket), POLLIN};
	struct nlmsghdr datagram[DATAGRAM_MAX / sizeof(struct nlmsghdr)];

	begin_dump(feed);
	while (!is_stopping(feed) &&
	       (feed->dumping || !__atomic_load_n(&feed->stale, __ATOMIC_RELAXED))) {
		int len = (int)mnl_socket_recvfrom(socket, datagram, sizeof(datagram));

		if (len < 0 && errno != EAGAIN && errno != EINTR)
			return;
		if (len < 0)
			poll(&readable, 1, WAIT_MILLISECONDS);
		for (const struct nlmsghdr *message = datagram; mnl_nlmsg_ok(message, len);
		     message = mnl_nlmsg_next(message, &len))
			if (!take_message(feed, message))
				return;
	}
}

static uint32_t
feed_thread(void *arg)
{
	struct route_feed *feed = arg;

	while (!is_stopping(feed)) {
		struct mnl_socket *socket;

		__atomic_store_n(&feed->stale, false, __ATOMIC_RELAXED);
		socket = subscribe(feed);
		if (socket != NULL) {
			follow(feed, socket);
			mnl_socket_close(socket);
		} else if (!feed->dumping) {
			/* Changes are missed from now on, so the table must not pass for current.
			 */
			begin_dump(feed);
		}
		if (!is_stopping(feed))
			poll(NULL, 0, WAIT_MILLISECONDS);
	}
	return 0;
}

struct route_feed *
route_feed_open(uint32_t table, unsigned int buffer, struct error *error)
{
	size_t size = rte_ring_get_memsize_elem(sizeof(struct feed_event), EVENTS);
	struct rte_ring *events = aligned_alloc(RTE_CACHE_LINE_SIZE, size);
	struct route_feed *feed = malloc(sizeof(*feed));

	if (feed != NULL && events != NULL) {
		*feed = (struct route_feed){table, (int)buffer, events};
		rte_ring_init(events, "routes", EVENTS, RING_F_SP_ENQ | RING_F_SC_DEQ);
		if (rte_thread_create_control(&feed->thread, "pxtr-routes", feed_thread, feed) == 0)
			return feed;
	}
	error_set(error, "cannot start a thread to read the kernel's routes: free some memory");
	free(events);
	free(feed);
	return NULL;
}

void
route_feed_close(struct route_feed *feed)
{
	__atomic_store_n(&feed->stopping, true, __ATOMIC_RELAXED);
	rte_thread_join(feed->thread, NULL);
	free(feed->events);
	free(feed);
}

bool
route_feed_next(struct route_feed *feed, struct feed_event *event)
{
	return rte_ring_sc_dequeue_elem(feed->events, event, sizeof(*event)) == 0;
}

void
route_feed_resync(struct route_feed *feed)
{
	__atomic_store_n(&feed->stale, true, __ATOMIC_RELAXED);
}
