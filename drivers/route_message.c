/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/route_message.h"

#include <net/if.h>

#include <linux/rtnetlink.h>

struct attributes {
	const struct nlattr *of[RTA_MAX + 1];
};

static int
keep_attribute(const struct nlattr *attribute, void *attributes)
{
	if (mnl_attr_get_type(attribute) <= RTA_MAX)
		((struct attributes *)attributes)->of[mnl_attr_get_type(attribute)] = attribute;
	return MNL_CB_OK;
}

static uint32_t
number_of(const struct nlattr *attribute, uint32_t otherwise)
{
	return attribute != NULL ? mnl_attr_get_u32(attribute) : otherwise;
}

/* A hop with an encapsulation is not plain IP. */
static void
add_hop(struct feed_event *event, const struct attributes *a, unsigned int index,
	unsigned int flags)
{
	struct feed_hop hop = {.index = index};

	if (a->of[RTA_GATEWAY] != NULL) {
		hop.gateway = addr_from_bytes(addr_is_ipv6(&event->prefix.addr),
					      mnl_attr_get_payload(a->of[RTA_GATEWAY]));
	} else if (a->of[RTA_VIA] != NULL) { /* RFC 8950 */
		const struct rtvia *via = mnl_attr_get_payload(a->of[RTA_VIA]);

		hop.gateway = addr_from_bytes(via->rtvia_family == AF_INET6, via->rtvia_addr);
	}
	if (a->of[RTA_ENCAP] == NULL && (!(flags & RTNH_F_DEAD) || event->kind == FEED_DELETE) &&
	    event->hop_count < FEED_HOPS_MAX)
		event->hops[event->hop_count++] = hop;
}

static void
add_hops(struct feed_event *event, const struct nlattr *multipath)
{
	const struct rtnexthop *hop = mnl_attr_get_payload(multipath);
	int left = mnl_attr_get_payload_len(multipath);

	for (; left >= (int)sizeof(*hop) && RTNH_OK(hop, left);
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop)) {
		struct attributes a = {0};

		mnl_attr_parse_payload(RTNH_DATA(hop), hop->rtnh_len - sizeof(*hop), keep_attribute,
				       &a);
		add_hop(event, &a, hop->rtnh_ifindex, hop->rtnh_flags);
	}
}

static enum feed_kind
kind_of(const struct nlmsghdr *message, bool ipv6)
{
	if (message->nlmsg_type == RTM_DELROUTE)
		return FEED_DELETE;
	if (message->nlmsg_flags & NLM_F_REPLACE)
		return FEED_REPLACE;
	return ipv6 || (message->nlmsg_flags & (NLM_F_APPEND | NLM_F_MULTI)) ? FEED_APPEND
									     : FEED_ADD;
}

static enum feed_discard
discard_of(const struct rtmsg *route)
{
	if (route->rtm_type == RTN_BLACKHOLE)
		return FEED_BLACKHOLE;
	if (route->rtm_type == RTN_UNREACHABLE)
		return FEED_UNREACHABLE;
	return route->rtm_type == RTN_PROHIBIT ? FEED_PROHIBIT : FEED_FORWARDS;
}

static bool
read_route(const struct nlmsghdr *message, uint32_t table, struct feed_event *event)
{
	const struct rtmsg *route = mnl_nlmsg_get_payload(message);
	bool ipv6 = route->rtm_family == AF_INET6;
	struct attributes a = {0};

	mnl_attr_parse(message, sizeof(*route), keep_attribute, &a);
	if ((!ipv6 && route->rtm_family != AF_INET) ||
	    number_of(a.of[RTA_TABLE], route->rtm_table) != table || route->rtm_src_len != 0 ||
	    route->rtm_tos != 0 || (route->rtm_flags & RTM_F_CLONED))
		return false;

	event->kind = kind_of(message, ipv6);
	event->prefix = (struct prefix){
		.addr.family = ipv6 ? FAMILY_IPV6 : FAMILY_IPV4,
		.len = route->rtm_dst_len,
	};
	if (a.of[RTA_DST] != NULL)
		event->prefix.addr = addr_from_bytes(ipv6, mnl_attr_get_payload(a.of[RTA_DST]));
	event->metric = number_of(a.of[RTA_PRIORITY], 0);
	event->discard = discard_of(route);
	event->hop_count = 0;
	if (route->rtm_type == RTN_UNICAST && a.of[RTA_MULTIPATH] != NULL)
		add_hops(event, a.of[RTA_MULTIPATH]);
	else if (route->rtm_type == RTN_UNICAST)
		add_hop(event, &a, number_of(a.of[RTA_OIF], 0), route->rtm_flags);
	return true;
}

bool
route_message_read(const struct nlmsghdr *message, uint32_t table, struct feed_event *event)
{
	const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);

	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		return read_route(message, table, event);
	case RTM_NEWLINK:
		*event = (struct feed_event){FEED_LINK, .hops[0].index = link->ifi_index};
		/* A link that loses its carrier loses its next-hop objects, and so their routes. */
		return (link->ifi_change & IFF_UP) || !(link->ifi_flags & IFF_RUNNING);
	case RTM_NEWADDR:
	case RTM_DELADDR:
		*event = (struct feed_event){FEED_LINK, .hops[0].index = address->ifa_index};
		return true;
	default:
		return false;
	}
}
