/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/link_watch.h"

#include <errno.h>
#include <net/if.h>

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#define DATAGRAM_MAX 32768
#define DATAGRAMS_PER_READ 64
#define MACVLAN "macvlan"

struct visit {
	link_visitor *visit;
	void *arg;
};

static bool
names_macvlan(const struct nlattr *info)
{
	const struct nlattr *attribute;

	mnl_attr_for_each_nested(
		attribute, info) if (mnl_attr_get_type(attribute) ==
				     IFLA_INFO_KIND) return strcmp(mnl_attr_get_str(attribute),
								   MACVLAN) == 0;
	return false;
}

/* One whose parent is in another namespace is none of ours. */
static bool
read_macvlan(const struct nlmsghdr *message, struct link_fact *fact)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
	const struct nlattr *attribute;
	bool is_macvlan = false;

	fact->index = link->ifi_index;
	fact->running = (link->ifi_flags & IFF_RUNNING) != 0;
	mnl_attr_for_each(attribute, message, sizeof(*link))
	{
		const uint16_t type = mnl_attr_get_type(attribute);

		if (type == IFLA_LINK_NETNSID)
			return false;
		if (type == IFLA_LINKINFO)
			is_macvlan = names_macvlan(attribute);
		else if (type == IFLA_LINK)
			fact->parent = mnl_attr_get_u32(attribute);
		else if (type == IFLA_ADDRESS &&
			 mnl_attr_get_payload_len(attribute) == sizeof(fact->mac))
			memcpy(&fact->mac, mnl_attr_get_payload(attribute), sizeof(fact->mac));
	}
	return is_macvlan;
}

/* With IFA_LOCAL, IFA_ADDRESS may be the peer's. */
static bool
read_address(const struct nlmsghdr *message, struct link_fact *fact)
{
	const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
	const struct nlattr *attribute, *own = NULL;

	mnl_attr_for_each(attribute, message,
			  sizeof(*address)) if (mnl_attr_get_type(attribute) == IFA_LOCAL ||
						(mnl_attr_get_type(attribute) == IFA_ADDRESS &&
						 own == NULL)) own = attribute;
	if (own == NULL || (address->ifa_family != AF_INET && address->ifa_family != AF_INET6))
		return false;
	fact->index = address->ifa_index;
	fact->addr = addr_from_bytes(address->ifa_family == AF_INET6, mnl_attr_get_payload(own));
	return true;
}

static int
take_message(const struct nlmsghdr *message, void *arg)
{
	const bool is_link =
		message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK;
	const struct visit *visit = arg;
	struct link_fact fact = {0};

	if (is_link ? read_macvlan(message, &fact) : read_address(message, &fact))
		visit->visit(&fact, visit->arg);
	return MNL_CB_OK;
}

/* As mnl_cb_run(), for the next datagram. */
static int
receive(struct mnl_socket *socket, struct visit *visit)
{
	struct nlmsghdr datagram[DATAGRAM_MAX / sizeof(struct nlmsghdr)];
	ssize_t len = mnl_socket_recvfrom(socket, datagram, sizeof(datagram));

	return len > 0 ? mnl_cb_run(datagram, len, 0, 0, take_message, visit) : MNL_CB_ERROR;
}

struct mnl_socket *
link_watch_open(void)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (socket == NULL ||
	    mnl_socket_bind(socket, RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR,
			    MNL_SOCKET_AUTOPID) == 0)
		return socket;
	mnl_socket_close(socket);
	return NULL;
}

void
link_watch_close(struct mnl_socket *watch)
{
	mnl_socket_close(watch);
}

bool
link_watch_read(struct mnl_socket *watch, link_visitor *visit, void *arg)
{
	for (unsigned int i = 0; i < DATAGRAMS_PER_READ; i++)
		if (receive(watch, &(struct visit){visit, arg}) == MNL_CB_ERROR)
			return errno == EAGAIN;
	return true;
}

static bool
dump(uint16_t type, struct visit *visit)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	struct nlmsghdr buffer[8], *request = mnl_nlmsg_put_header(buffer);
	int ret = MNL_CB_ERROR;

	if (socket == NULL)
		return false;
	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	if (type == RTM_GETLINK) {
		struct nlattr *info;

		/* The kernel then leaves out the taps, of which there may be thousands. */
		mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
		info = mnl_attr_nest_start(request, IFLA_LINKINFO);
		mnl_attr_put_strz(request, IFLA_INFO_KIND, MACVLAN);
		mnl_attr_nest_end(request, info);
	} else {
		mnl_nlmsg_put_extra_header(request, sizeof(struct ifaddrmsg));
	}
	if (mnl_socket_sendto(socket, request, request->nlmsg_len) > 0)
		while ((ret = receive(socket, visit)) == MNL_CB_OK)
			continue;
	mnl_socket_close(socket);
	return ret == MNL_CB_STOP;
}

bool
link_watch_list(link_visitor *visit, void *arg)
{
	struct visit both = {visit, arg};

	return dump(RTM_GETLINK, &both) && dump(RTM_GETADDR, &both);
}
