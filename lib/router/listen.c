/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/listen.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <unistd.h>

#include "router/router.h"
#include "router/streams.h"
#include "wire/endpoint.h"

#define SLICE 32
#define RECEIVE_BUFFER (8 << 20)

struct listener {
	struct addr addr;
	int fd;
};

struct listeners {
	struct service service;
	unsigned int count;
	struct listener list[LISTENERS_MAX];
	uint8_t buffer[UINT16_MAX];
};

union packet_info {
	struct cmsghdr header;
	char room[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

/* Which of the host's addresses a datagram came to, so that the answer can come from it. */
static struct addr
arrived_at(const struct listener *listener, struct msghdr *message)
{
	struct cmsghdr *header = CMSG_FIRSTHDR(message);

	if (header == NULL)
		return listener->addr;
	if (addr_is_ipv6(&listener->addr))
		return addr_from_bytes(true,
				       CMSG_DATA(header) + offsetof(struct in6_pktinfo, ipi6_addr));
	return addr_from_bytes(false, CMSG_DATA(header) + offsetof(struct in_pktinfo, ipi_addr));
}

static bool
receive_one(struct router *r, struct listeners *all, const struct listener *listener)
{
	union packet_info info;
	union endpoint peer;
	struct iovec data = {all->buffer, sizeof(all->buffer)};
	struct msghdr message = {&peer, sizeof(peer), &data, 1, &info, sizeof(info)};
	ssize_t len = recvmsg(listener->fd, &message, MSG_DONTWAIT);
	struct datagram datagram = {.dst_port = LISP_CONTROL_PORT, .data = all->buffer, .len = len};

	if (len < 0)
		return false;
	datagram.src = endpoint_addr(&peer, &datagram.src_port);
	datagram.dst = arrived_at(listener, &message);
	r->stats.received++;
	if (!addr_may_answer(&datagram.src, &datagram.src) ||
	    !addr_may_answer(&datagram.dst, &datagram.dst))
		r->stats.drops[DROP_MARTIAN]++;
	else if (control_receive(r->control, &datagram) != WIRE_OK)
		r->stats.drops[DROP_BAD_MESSAGE]++;
	else
		r->stats.consumed++;
	return true;
}

static unsigned int
poll_sockets(struct router *r, struct service *service)
{
	struct listeners *all = OWNER(service, struct listeners, service);
	unsigned int total = 0;

	for (unsigned int i = 0; i < all->count; i++)
		for (unsigned int n = 0; n < SLICE && receive_one(r, all, &all->list[i]); n++)
			total++;
	return total;
}

static void
close_sockets(struct router *r __rte_unused, struct service *service)
{
	struct listeners *all = OWNER(service, struct listeners, service);

	for (unsigned int i = 0; i < all->count; i++)
		close(all->list[i].fd);
	free(all);
}

static const struct service_ops listen_ops = {.poll = poll_sockets, .free = close_sockets};

static struct listeners *
listeners_of(const struct router *r)
{
	return OWNER(service_find(r, &listen_ops), struct listeners, service);
}

static int
open_socket(const struct addr *addr)
{
	union endpoint local = endpoint_of(addr, LISP_CONTROL_PORT);
	int fd = socket(local.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0), on = 1,
	    size = RECEIVE_BUFFER;

	if (fd < 0)
		return -1;
	setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	if (addr_is_ipv6(addr)) {
		setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
		setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof(on));
	} else {
		setsockopt(fd, IPPROTO_IP, IP_PKTINFO, &on, sizeof(on));
	}
	if (bind(fd, &local.any, sizeof(local)) == 0)
		return fd;
	on = errno;
	close(fd);
	errno = on;
	return -1;
}

int
listen_add(struct router *r, const struct addr *addr, struct error *error)
{
	struct listeners *all = listeners_of(r);
	int fd;

	if (all == NULL) {
		all = calloc(1, sizeof(*all));
		if (all == NULL)
			return error_no_memory(error);
		service_add(r, &all->service, &listen_ops);
	}
	fd = open_socket(addr);
	if (fd < 0)
		return error_set(error, "cannot listen on %s port %u: %s; %s", addr_text(addr).s,
				 LISP_CONTROL_PORT, strerror(errno),
				 errno == EADDRINUSE ? "stop what has it"
						     : "give an address that `ip address` lists");
	if (r->control->server.sessions.enabled && streams_listen(r, addr, error) != 0) {
		close(fd);
		return -1;
	}
	all->list[all->count++] = (struct listener){*addr, fd};
	register_restart(&r->control->etr);
	return 0;
}

void
listen_del(struct router *r, const struct addr *addr)
{
	struct listeners *all = listeners_of(r);

	for (unsigned int i = 0; all != NULL && i < all->count; i++) {
		if (addr_equal(&all->list[i].addr, addr)) {
			streams_stop_listening(r, addr);
			close(all->list[i].fd);
			all->list[i] = all->list[--all->count];
			break;
		}
	}
}

int
listen_set_reliable(struct router *r, bool on, struct error *error)
{
	const struct listeners *all = listeners_of(r);
	unsigned int count = all != NULL ? all->count : 0, opened = 0;
	struct server *server = &r->control->server;

	if (on == server->sessions.enabled)
		return 0;
	while (on && opened < count && streams_listen(r, &all->list[opened].addr, error) == 0)
		opened++;
	sessions_enable(server, on && opened == count);
	for (unsigned int i = 0; i < count && !server->sessions.enabled; i++)
		streams_stop_listening(r, &all->list[i].addr);
	return on == server->sessions.enabled ? 0 : -1;
}

struct addr
listen_source(const struct router *r, const struct addr *to)
{
	const struct listeners *all = listeners_of(r);
	struct addr best = {0};

	for (unsigned int i = 0; all != NULL && i < all->count; i++) {
		const struct addr *addr = &all->list[i].addr;

		if (addr->family != to->family)
			continue;
		if (addr_is_unspecified(addr))
			return endpoint_source(to);
		/* A loopback address reaches no other. */
		if (addr_is_loopback(addr) == addr_is_loopback(to) ||
		    (best.family == FAMILY_NONE && addr_is_loopback(to)))
			best = *addr;
	}
	return best;
}

static enum drop
send_from(struct router *r, int fd, const struct datagram *datagram)
{
	union endpoint peer = endpoint_of(&datagram->dst, datagram->dst_port);
	bool ipv6 = addr_is_ipv6(&datagram->dst);
	size_t info_len = ipv6 ? sizeof(struct in6_pktinfo) : sizeof(struct in_pktinfo);
	union packet_info info = {.room = ""};
	struct iovec data = {(void *)datagram->data, datagram->len};
	struct msghdr message = {&peer, sizeof(peer), &data, 1, &info, CMSG_SPACE(info_len)};
	enum drop reason;

	info.header.cmsg_len = CMSG_LEN(info_len);
	info.header.cmsg_level = ipv6 ? IPPROTO_IPV6 : IPPROTO_IP;
	info.header.cmsg_type = ipv6 ? IPV6_PKTINFO : IP_PKTINFO;
	memcpy(CMSG_DATA(&info.header) + (ipv6 ? offsetof(struct in6_pktinfo, ipi6_addr)
					       : offsetof(struct in_pktinfo, ipi_spec_dst)),
	       datagram->src.bytes, addr_size(&datagram->src));
	r->stats.generated++;
	if (sendmsg(fd, &message, MSG_DONTWAIT) >= 0) {
		r->stats.sent++;
		return DROP_NONE;
	}
	reason = errno == EAGAIN ? DROP_TX_FULL : DROP_NO_ROUTE;
	r->stats.drops[reason]++;
	return reason;
}

bool
listen_send(struct router *r, const struct datagram *datagram, enum drop *obstacle)
{
	const struct listeners *all = listeners_of(r);

	for (unsigned int i = 0; all != NULL && i < all->count; i++) {
		const struct addr *addr = &all->list[i].addr;

		if (addr_equal(addr, &datagram->src) ||
		    (addr->family == datagram->src.family && addr_is_unspecified(addr) &&
		     !host_is_local(r->host, 0, &datagram->src))) {
			*obstacle = send_from(r, all->list[i].fd, datagram);
			return true;
		}
	}
	return false;
}
