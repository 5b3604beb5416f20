/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/streams.h"

#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>

#include "router/listen.h"
#include "router/router.h"
#include "wire/endpoint.h"

#define EVENTS_PER_SLICE 32
#define ACCEPTS_PER_SLICE 8
/* Each way. Linux doubles it. */
#define SOCKET_BUFFER (128 * 1024)
/* The draft leaves it to TCP to notice a peer that has gone. These make that take a minute. */
#define KEEPALIVE_IDLE_S 30
#define KEEPALIVE_INTERVAL_S 10
#define UNACKNOWLEDGED_MAX_MS 60000

struct streams {
	struct service service;
	int epoll; /* an event points to its stream, or for a listener is NULL */
	unsigned int listener_count;
	struct {
		struct addr addr;
		int fd;
	} listeners[LISTENERS_MAX];
};

/* A stream reads and writes until it can do no more, so it needs to hear only of changes. */
static int
watch_stream(const struct streams *all, int fd, struct stream *stream)
{
	return epoll_ctl(all->epoll, EPOLL_CTL_ADD, fd,
			 &(struct epoll_event){EPOLLIN | EPOLLOUT | EPOLLET, {.ptr = stream}});
}

static bool
accept_one(struct router *r, const struct streams *all, int listener)
{
	union endpoint peer = {0};
	socklen_t len = sizeof(peer);
	int fd = accept4(listener, &peer.any, &len, SOCK_NONBLOCK | SOCK_CLOEXEC);
	struct stream *stream;
	struct addr from;
	uint16_t port;

	if (fd < 0)
		return false;
	from = endpoint_addr(&peer, &port);
	stream = sessions_accept(&r->control->server, &from, fd);
	if (stream == NULL) {
		/* With a reset, so that a stranger leaves nothing behind in the kernel. */
		setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
			   sizeof(struct linger));
		close(fd);
	} else if (watch_stream(all, fd, stream) != 0) {
		stream_end(stream, strerror(errno));
	}
	return true;
}

static unsigned int
poll_streams(struct router *r, struct service *service)
{
	const struct streams *all = OWNER(service, struct streams, service);
	struct epoll_event ready[EVENTS_PER_SLICE];
	int count = epoll_wait(all->epoll, ready, RTE_DIM(ready), 0);
	unsigned int work = 0;
	bool called = false;

	for (int i = 0; i < count; i++) {
		if (ready[i].data.ptr != NULL) {
			stream_wake(ready[i].data.ptr);
			work++;
		} else {
			called = true;
		}
	}
	for (unsigned int i = 0; called && i < all->listener_count; i++)
		for (unsigned int n = 0;
		     n < ACCEPTS_PER_SLICE && accept_one(r, all, all->listeners[i].fd); n++)
			work++;
	return work;
}

static void
free_streams(struct router *r __rte_unused, struct service *service)
{
	struct streams *all = OWNER(service, struct streams, service);

	for (unsigned int i = 0; i < all->listener_count; i++)
		close(all->listeners[i].fd);
	close(all->epoll);
	free(all);
}

static const struct service_ops streams_ops = {.poll = poll_streams, .free = free_streams};

static struct streams *
streams_of(const struct router *r)
{
	return OWNER(service_find(r, &streams_ops), struct streams, service);
}

/* Only a router that has needed a stream polls for them. NULL with errno set. */
static struct streams *
need_streams(struct router *r)
{
	struct streams *all = streams_of(r);

	if (all != NULL)
		return all;
	all = calloc(1, sizeof(*all));
	if (all == NULL || (all->epoll = epoll_create1(EPOLL_CLOEXEC)) < 0) {
		free(all);
		return NULL;
	}
	service_add(r, &all->service, &streams_ops);
	return all;
}

static int
close_after_error(int fd)
{
	int error = errno;

	close(fd);
	return -error;
}

/* Returns a bound socket, or a negative errno. A listener's connections inherit its options. */
static int
open_socket(const struct addr *addr, uint16_t port)
{
	static const struct {
		int level;
		int name;
		int value;
	} options[] = {
		{SOL_SOCKET, SO_REUSEADDR, 1},
		{SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER},
		{SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER},
		{SOL_SOCKET, SO_KEEPALIVE, 1},
		{IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S},
		{IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S},
		{IPPROTO_TCP, TCP_USER_TIMEOUT, UNACKNOWLEDGED_MAX_MS},
		{IPPROTO_TCP, TCP_NODELAY, 1},
		{IPPROTO_IPV6, IPV6_V6ONLY, 1},
	};
	union endpoint local = endpoint_of(addr, port);
	int fd = socket(local.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return -errno;
	for (size_t i = 0; i < RTE_DIM(options); i++)
		if (options[i].level != IPPROTO_IPV6 || addr_is_ipv6(addr))
			setsockopt(fd, options[i].level, options[i].name, &options[i].value,
				   sizeof(options[i].value));
	return bind(fd, &local.any, sizeof(local)) == 0 ? fd : close_after_error(fd);
}

int
streams_listen(struct router *r, const struct addr *addr, struct error *error)
{
	struct streams *all = need_streams(r);
	int fd = all != NULL ? open_socket(addr, LISP_CONTROL_PORT) : -errno;

	if (all != NULL && fd >= 0 &&
	    (listen(fd, SESSIONS_MAX) != 0 ||
	     epoll_ctl(all->epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN}) != 0))
		fd = close_after_error(fd);
	if (all == NULL || fd < 0)
		return error_set(error, "cannot listen on %s TCP port %u: %s", addr_text(addr).s,
				 LISP_CONTROL_PORT, strerror(-fd));
	all->listeners[all->listener_count].addr = *addr;
	all->listeners[all->listener_count++].fd = fd;
	return 0;
}

void
streams_stop_listening(struct router *r, const struct addr *addr)
{
	struct streams *all = streams_of(r);

	for (unsigned int i = 0; all != NULL && i < all->listener_count; i++) {
		if (addr_equal(&all->listeners[i].addr, addr)) {
			close(all->listeners[i].fd);
			all->listeners[i] = all->listeners[--all->listener_count];
			break;
		}
	}
}

static int
connect_stream(void *io, struct stream *stream, const struct addr *from)
{
	union endpoint peer = endpoint_of(&stream->peer, LISP_CONTROL_PORT);
	const struct streams *all = need_streams(io);
	int fd;

	if (all == NULL)
		return -errno;
	fd = open_socket(from, 0);
	if (fd < 0)
		return fd;
	if ((connect(fd, &peer.any, sizeof(peer)) != 0 && errno != EINPROGRESS) ||
	    watch_stream(all, fd, stream) != 0)
		return close_after_error(fd);
	stream->handle = fd;
	return 0;
}

static ssize_t
bytes_moved(ssize_t ret)
{
	if (ret >= 0)
		return ret;
	return errno == EAGAIN ? 0 : -errno;
}

static ssize_t
read_stream(void *io __rte_unused, const struct stream *stream, void *buffer, size_t len)
{
	ssize_t ret = recv(stream->handle, buffer, len, 0);

	return ret == 0 ? -EPIPE : bytes_moved(ret);
}

static ssize_t
write_stream(void *io __rte_unused, const struct stream *stream, const void *data, size_t len)
{
	return bytes_moved(send(stream->handle, data, len, MSG_NOSIGNAL));
}

/* A child process may share the socket, so closing it need not take it out of the epoll set. */
static void
close_stream(void *io, const struct stream *stream)
{
	const struct streams *all = streams_of(io);

	if (all != NULL)
		epoll_ctl(all->epoll, EPOLL_CTL_DEL, stream->handle, NULL);
	close(stream->handle);
}

const struct stream_ops router_stream_ops = {connect_stream, read_stream, write_stream,
					     close_stream};
