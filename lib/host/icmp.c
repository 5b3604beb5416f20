/* SPDX-License-Identifier: BSD-3-Clause */
/* Echo replies and error messages, in both families (RFC 792, RFC 1812 4.3, RFC 4443). */
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <rte_ip.h>
#include <rte_random.h>

#include "host/host.h"

#define ICMP_HEADER_LEN 8
#define ERROR_LEN_MAX_IPV4 576
#define IPV6_FRAGMENT_HEADER_LEN 8
#define IPV6_FRAGMENT_DATA (IPV6_MIN_MTU - IPV6_HEADER_LEN - IPV6_FRAGMENT_HEADER_LEN)
#define ECHOES_PER_SECOND 10000

static const struct {
	uint8_t type;
	uint8_t code;
} error_codes[][2] = {
	[ICMP_ERROR_NET_UNREACHABLE] = {{ICMP_DEST_UNREACH, ICMP_NET_UNREACH},
					{ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOROUTE}},
	[ICMP_ERROR_HOST_UNREACHABLE] = {{ICMP_DEST_UNREACH, ICMP_HOST_UNREACH},
					 {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADDR}},
	[ICMP_ERROR_PORT_UNREACHABLE] = {{ICMP_DEST_UNREACH, ICMP_PORT_UNREACH},
					 {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOPORT}},
	[ICMP_ERROR_PROHIBITED] = {{ICMP_DEST_UNREACH, ICMP_PKT_FILTERED},
				   {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADMIN}},
	[ICMP_ERROR_TOO_BIG] = {{ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED}, {ICMP6_PACKET_TOO_BIG, 0}},
	[ICMP_ERROR_TIME_EXCEEDED] = {{ICMP_TIME_EXCEEDED, ICMP_EXC_TTL},
				      {ICMP6_TIME_EXCEEDED, ICMP6_TIME_EXCEED_TRANSIT}},
};

static uint16_t
icmp_checksum(const struct ip_header *ip, const uint8_t *message, size_t len)
{
	return addr_is_ipv6(&ip->dst) ? ip_transport_checksum(ip, message, len)
				      : ip_checksum(message, len);
}

void
icmp_write(struct writer *w, struct ip_header *ip, const struct writer *message)
{
	ip->protocol = addr_is_ipv6(&ip->dst) ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
	ip_write(w, ip, message->len);
	write_bytes(w, message->start, message->len);
	if (!w->overflow)
		writer_patch_u16(w, w->len - message->len + 2,
				 icmp_checksum(ip, message->start, message->len));
}

/* Answers go to one other station, so the router can neither amplify nor talk to itself. */
static bool
may_answer(const struct host *h, uint32_t iid, const struct addr *to)
{
	const struct route *route = route_find_host(h, iid, to);

	return addr_is_routable(to) && !host_is_local(h, iid, to) &&
	       (route == NULL || !route->claims[CLAIM_BROADCAST]);
}

/* RFC 1812 4.3.2.7 and RFC 4443 2.4 (e) */
static bool
deserves_error(const struct ip_header *ip, struct reader payload, enum icmp_error error)
{
	uint8_t type = read_u8(&payload);

	if (!addr_is_routable(&ip->dst) &&
	    !(error == ICMP_ERROR_TOO_BIG && addr_is_ipv6(&ip->dst) && addr_is_multicast(&ip->dst)))
		return false;
	if (addr_is_ipv6(&ip->dst))
		return ip->protocol != IPPROTO_ICMPV6 || ip->later_fragment ||
		       (type >= ICMP6_INFOMSG_MASK && type != ND_REDIRECT);
	return !ip->later_fragment && (ip->protocol != IPPROTO_ICMP || ICMP_INFOTYPE(type));
}

/* The router's address in its own site. It has no family if there is none. */
static struct addr
site_address(const struct host *h, uint32_t iid, enum family family)
{
	const struct iface_address *address;
	const struct iface *iface;

	TAILQ_FOREACH(iface, &h->iface_list, link)
		TAILQ_FOREACH(address, &iface->addresses, link)
			if (iface->iid == iid && address->addr.family == family &&
			    addr_is_routable(&address->addr) &&
			    scope_holds(h, iid, &address->addr, SCOPE_DATABASE))
				return address->addr;
	return (struct addr){0};
}

/*
 * An address on the way back, so that traceroute shows the near side; or else any. Into a tunnel it
 * is one of the site's, since a PETR takes no other. An RTR may have none in the instance at all.
 */
static struct addr
error_source(const struct host *h, const struct arrival *about, const struct ip_header *ip)
{
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	const enum family family = ip->src.family;
	struct addr source = {0};

	if (host_is_local(h, about->iid, &ip->dst))
		return ip->dst;
	if (about->tunnelled)
		source = site_address(h, about->iid, family);
	if (!addr_is_routable(&source) && route_resolve(h, about->iid, &ip->src, next_hops) > 0)
		source = host_source(h, &next_hops[0], family);
	if (!addr_is_routable(&source))
		source = host_borrow_address(h, about->iid, family);
	if (!addr_is_routable(&source) && about->tunnelled)
		source = host_borrow_address(h, 0, family);
	return source;
}

struct complaint {
	enum icmp_error error;
	uint16_t mtu;
	size_t known; /* the most that may be quoted */
	const struct addr *hop; /* who complains, or NULL for the router itself */
};

static void
write_error(struct writer *w, struct ip_header *ip, const struct complaint *complaint,
	    const uint8_t *packet, size_t len)
{
	const bool ipv6 = addr_is_ipv6(&ip->dst);
	const size_t room = (ipv6 ? IPV6_MIN_MTU : ERROR_LEN_MAX_IPV4) - ip_header_len(ipv6);
	uint8_t buffer[IPV6_MIN_MTU];
	struct writer body = writer_of(buffer, room);

	write_u8(&body, error_codes[complaint->error][ipv6].type);
	write_u8(&body, error_codes[complaint->error][ipv6].code);
	write_u16(&body, 0);
	write_u32(&body, complaint->mtu);
	write_bytes(&body, packet, RTE_MIN(len, room - ICMP_HEADER_LEN));
	icmp_write(w, ip, &body);
}

static void
complain(struct host *h, const struct arrival *about, const struct complaint *complaint)
{
	const enum icmp_error error = complaint->error;
	const uint8_t *packet = about->frame + RTE_ETHER_HDR_LEN;
	struct reader r = reader_of(packet, about->len - RTE_ETHER_HDR_LEN);
	struct ip_header offender, ip = {.ttl = IP_DEFAULT_TTL, .tos = IP_TOS_CONTROL};
	struct reader payload = ip_read(&r, &offender);
	size_t quoted = RTE_MIN((size_t)(r.at - packet), complaint->known);
	const struct addr *hop = complaint->hop;
	uint8_t buffer[IPV6_MIN_MTU];
	struct writer w = writer_of(buffer, sizeof(buffer));

	/* The router's own traceroute hears of the hops too. */
	if (r.error != WIRE_OK || !deserves_error(&offender, payload, error) ||
	    !(may_answer(h, about->iid, &offender.src) ||
	      (hop != NULL && host_is_local(h, about->iid, &offender.src))) ||
	    !rate_allow(error == ICMP_ERROR_TOO_BIG ? &h->too_big_rate : &h->error_rate, h->now,
			h->icmp_per_second))
		return;
	/* Anybody can claim to be a hop, so none may speak with an address of the site. */
	ip.src = hop != NULL && hop->family == offender.src.family && addr_is_routable(hop) &&
				 !scope_holds(h, about->iid, hop, SCOPE_DATABASE)
			 ? *hop
			 : error_source(h, about, &offender);
	ip.dst = offender.src;
	if (!addr_is_routable(&ip.src))
		return;

	write_error(&w, &ip, complaint, packet, quoted);
	(about->tunnelled ? h->ops->answer_tunnel : h->ops->forward)(h->io, about->iid, w.start,
								     w.len);
}

void
icmp_send_error(struct host *h, const struct arrival *about, enum icmp_error error, uint16_t mtu)
{
	complain(h, about, &(struct complaint){error, mtu, about->len});
}

void
icmp_relay_expiry(struct host *h, const struct arrival *about, size_t known, const struct addr *hop)
{
	complain(h, about, &(struct complaint){ICMP_ERROR_TIME_EXCEEDED, 0, known, hop});
}

/* A bridge has no address, so it speaks in the name of the frame's destination, as Linux's does. */
void
icmp_refuse_frame(struct host *h, const struct arrival *about, uint16_t mtu)
{
	const struct rte_ether_hdr *ether = (const struct rte_ether_hdr *)about->frame;
	struct reader r = reader_of(ether + 1, about->len - sizeof(*ether));
	struct ip_header offender, ip = {.ttl = IP_DEFAULT_TTL, .tos = IP_TOS_CONTROL};
	struct reader payload = ip_read(&r, &offender);
	const uint16_t type =
		addr_is_ipv6(&offender.dst) ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4;
	struct iface in_its_name = *about->iface;
	uint8_t buffer[IPV6_MIN_MTU];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (r.error != WIRE_OK || ether->ether_type != rte_cpu_to_be_16(type) ||
	    rte_is_multicast_ether_addr(&ether->dst_addr) || !addr_is_routable(&offender.src) ||
	    !deserves_error(&offender, payload, ICMP_ERROR_NONE) ||
	    !rate_allow(&h->too_big_rate, h->now, h->icmp_per_second))
		return;
	ip.src = offender.dst;
	ip.dst = offender.src;
	in_its_name.mac = ether->dst_addr;
	write_error(&w, &ip, &(struct complaint){ICMP_ERROR_TOO_BIG, mtu},
		    (const uint8_t *)(ether + 1), about->len - sizeof(*ether));
	iface_send(h, &in_its_name, &ether->src_addr, type, w.start, w.len);
}

/* With the request's identification and DF, a worker may fragment a reply as the request was. */
static void
inherit_fragmenting(struct writer *reply, const uint8_t *request)
{
	struct rte_ipv4_hdr asked, header;

	memcpy(&asked, request, sizeof(asked));
	memcpy(&header, reply->start, sizeof(header));
	header.packet_id = asked.packet_id;
	header.fragment_offset &= asked.fragment_offset;
	header.hdr_checksum = 0;
	header.hdr_checksum = rte_cpu_to_be_16(ip_checksum(&header, sizeof(header)));
	memcpy(reply->start, &header, sizeof(header));
}

/* In IPv6 only the source fragments, and this size fits any path (RFC 8200 4.5, 5). */
static void
forward_fragments(struct host *h, uint32_t iid, struct ip_header ip, const struct writer *packet)
{
	size_t len = packet->len - IPV6_HEADER_LEN;
	uint32_t id = rte_rand();

	ip.protocol = IPPROTO_FRAGMENT;
	for (size_t offset = 0; offset < len; offset += IPV6_FRAGMENT_DATA) {
		size_t part = RTE_MIN(len - offset, (size_t)IPV6_FRAGMENT_DATA);
		uint8_t buffer[IPV6_MIN_MTU];
		struct writer w = writer_of(buffer, sizeof(buffer));

		ip_write(&w, &ip, IPV6_FRAGMENT_HEADER_LEN + part);
		write_u16(&w, IPPROTO_ICMPV6 << 8);
		write_u16(&w, offset | (offset + part < len));
		write_u32(&w, id);
		write_bytes(&w, packet->start + IPV6_HEADER_LEN + offset, part);
		h->ops->forward(h->io, iid, w.start, w.len);
	}
}

static enum drop
answer_echo(struct host *h, const struct arrival *arrival, const struct ip_header *request,
	    struct reader message)
{
	struct ip_header ip = {
		.src = request->dst,
		.dst = request->src,
		.ttl = IP_DEFAULT_TTL,
		.tos = request->tos & 0xfc, /* the DSCP, and no ECN */
	};
	bool on_link = addr_is_link_local(&ip.src) || addr_is_link_local(&ip.dst);
	uint8_t body_buffer[HOST_MTU_MAX], buffer[HOST_MTU_MAX];
	struct writer body = writer_of(body_buffer, sizeof(body_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (on_link ? arrival->iface == NULL || addr_is_unspecified(&ip.dst) ||
			      !(iface_owns(h, arrival->iface, &ip.src) ||
				host_is_local(h, arrival->iid, &ip.src))
		    : !may_answer(h, arrival->iid, &ip.dst) ||
			      !host_is_local(h, arrival->iid, &ip.src))
		return DROP_NO_SERVICE;
	if (!rate_allow(&h->echo_rate, h->now, ECHOES_PER_SECOND))
		return DROP_RATE_LIMITED;

	write_u32(&body, (uint32_t)(addr_is_ipv6(&ip.dst) ? ICMP6_ECHO_REPLY : ICMP_ECHOREPLY)
				 << 24);
	read_skip(&message, 4);
	write_bytes(&body, message.at, message.left);
	icmp_write(&w, &ip, &body);
	if (body.overflow || w.overflow)
		return DROP_TOO_BIG;
	if (!addr_is_ipv6(&ip.dst))
		inherit_fragmenting(&w, arrival->frame + RTE_ETHER_HDR_LEN);
	if (on_link)
		iface_send(h, arrival->iface,
			   &((const struct rte_ether_hdr *)arrival->frame)->src_addr,
			   addr_is_ipv6(&ip.dst) ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4,
			   w.start, w.len);
	else if (addr_is_ipv6(&ip.dst) && arrival->iface != NULL && w.len > arrival->iface->mtu)
		forward_fragments(h, arrival->iid, ip, &w);
	else
		h->ops->forward(h->io, arrival->iid, w.start, w.len);
	return DROP_NONE;
}

enum drop
icmp_input(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
	   struct reader message)
{
	bool ipv6 = addr_is_ipv6(&ip->dst);
	uint8_t type;

	if (message.left < ICMP_HEADER_LEN || icmp_checksum(ip, message.at, message.left) != 0)
		return DROP_BAD_LOCAL_PACKET;
	type = message.at[0];
	if (type == (ipv6 ? ICMP6_ECHO_REQUEST : ICMP_ECHO))
		return answer_echo(h, arrival, ip, message);
	if (ipv6 && (type == ND_NEIGHBOR_SOLICIT || type == ND_NEIGHBOR_ADVERT))
		return nd_input(h, arrival, ip, message);
	return h->ops->icmp(h->io, arrival, ip, message) ? DROP_NONE : DROP_NO_SERVICE;
}
