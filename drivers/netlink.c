/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/netlink.h"

#include <errno.h>
#include <net/if.h>

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#define LOOPBACK_INDEX 1
/* With a table, an IPv6 destination and an interface. */
#define ROUTE_MESSAGE_MAX \
	(NLMSG_SPACE(sizeof(struct rtmsg)) + 2 * RTA_SPACE(sizeof(uint32_t)) + RTA_SPACE(16))

union request {
	struct nlmsghdr header;
	char bytes[4096];
};

/* Returns the family's own header, zeroed. */
static void *
begin(union request *request, uint16_t type, uint16_t flags, size_t size)
{
	mnl_nlmsg_put_header(request);
	request->header.nlmsg_type = type;
	request->header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return mnl_nlmsg_put_extra_header(&request->header, size);
}

/* A socket for each request, so that any thread may ask. */
static int
finish(union request *request)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	ssize_t len = -1;
	int cause;

	if (socket == NULL)
		return -1;
	if (mnl_socket_sendto(socket, request, request->header.nlmsg_len) > 0)
		len = mnl_socket_recvfrom(socket, request, sizeof(*request));
	if (len > 0)
		len = mnl_cb_run(request, len, 0, 0, NULL, NULL);
	cause = errno;
	mnl_socket_close(socket);
	errno = cause;
	return len < 0 ? -1 : 0;
}

static uint8_t
family_of(const struct addr *addr)
{
	return addr_is_ipv6(addr) ? AF_INET6 : AF_INET;
}

/*
 * The kernel would check its own link-local address for a second, and could not use it meanwhile.
 */
static void
stop_address_generation(unsigned int index)
{
	union request request;
	struct ifinfomsg *link = begin(&request, RTM_SETLINK, 0, sizeof(*link));
	struct nlattr *families = mnl_attr_nest_start(&request.header, IFLA_AF_SPEC);
	struct nlattr *ipv6 = mnl_attr_nest_start(&request.header, AF_INET6);

	link->ifi_index = (int)index;
	mnl_attr_put_u8(&request.header, IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
	mnl_attr_nest_end(&request.header, ipv6);
	mnl_attr_nest_end(&request.header, families);
	finish(&request);
}

int
netlink_bring_up(unsigned int index, const struct rte_ether_addr *mac, unsigned int mtu)
{
	union request request;
	struct ifinfomsg *link = begin(&request, RTM_SETLINK, 0, sizeof(*link));

	stop_address_generation(index);
	link->ifi_index = (int)index;
	link->ifi_flags = link->ifi_change = IFF_UP;
	mnl_attr_put_u32(&request.header, IFLA_MTU, mtu);
	if (mac != NULL)
		mnl_attr_put(&request.header, IFLA_ADDRESS, sizeof(*mac), mac);
	return finish(&request);
}

int
netlink_set_address(unsigned int index, const struct addr *addr, const struct prefix *subnet,
		    bool present)
{
	const struct prefix own = prefix_host(subnet->iid, addr);
	union request request;
	struct ifaddrmsg *address =
		begin(&request, present ? RTM_NEWADDR : RTM_DELADDR,
		      present ? NLM_F_CREATE | NLM_F_REPLACE : 0, sizeof(*address));

	*address = (struct ifaddrmsg){
		.ifa_family = family_of(addr),
		.ifa_prefixlen = subnet->len,
		.ifa_flags = IFA_F_NODAD,
		.ifa_index = index,
	};
	mnl_attr_put(&request.header, IFA_LOCAL, addr_size(addr), addr->bytes);
	if (!prefix_contains(subnet, &own))
		mnl_attr_put(&request.header, IFA_ADDRESS, addr_size(addr), subnet->addr.bytes);
	return finish(&request);
}

static void
write_route(union request *request, const struct route_change *change, unsigned int index)
{
	const struct addr *addr = &change->prefix.addr;
	struct rtmsg *route = begin(request, change->present ? RTM_NEWROUTE : RTM_DELROUTE,
				    change->present ? NLM_F_CREATE : 0, sizeof(*route));

	*route = (struct rtmsg){
		.rtm_family = family_of(addr),
		.rtm_dst_len = change->prefix.len,
		.rtm_protocol = RTPROT_STATIC,
		.rtm_scope = RT_SCOPE_LINK,
		.rtm_type = RTN_UNICAST,
	};
	mnl_attr_put_u32(&request->header, RTA_TABLE, change->table);
	mnl_attr_put(&request->header, RTA_DST, addr_size(addr), addr->bytes);
	mnl_attr_put_u32(&request->header, RTA_OIF, index);
}

/* The kernel answers each message of the datagram, in their order. */
int
netlink_change_routes(const struct route_change *changes, unsigned int count, unsigned int index)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	char datagram[NETLINK_ROUTES_MAX * ROUTE_MESSAGE_MAX];
	union request request;
	size_t size = 0;
	int cause = 0;

	if (socket == NULL)
		return -1;
	for (unsigned int i = 0; i < count; i++) {
		write_route(&request, &changes[i], index);
		memcpy(datagram + size, &request, request.header.nlmsg_len);
		size += request.header.nlmsg_len;
	}
	if (mnl_socket_sendto(socket, datagram, size) < 0)
		cause = errno;
	for (unsigned int i = 0; i < count && cause == 0; i++) {
		ssize_t len = mnl_socket_recvfrom(socket, &request, sizeof(request));

		if (len < 0 || (mnl_cb_run(&request, len, 0, 0, NULL, NULL) < 0 &&
				changes[i].present && errno != EEXIST))
			cause = errno;
	}
	mnl_socket_close(socket);
	errno = cause;
	return cause != 0 ? -1 : 0;
}

/* An empty change, which needs the lock that the other one holds. */
void
netlink_barrier(void)
{
	union request request;
	struct ifinfomsg *link = begin(&request, RTM_SETLINK, 0, sizeof(*link));

	link->ifi_index = LOOPBACK_INDEX;
	finish(&request);
}
