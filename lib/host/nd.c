/* SPDX-License-Identifier: BSD-3-Clause */
/* Neighbor Solicitation and Advertisement (RFC 4861 7). */
#include <netinet/icmp6.h>

#include "host/host.h"

#define ND_HOP_LIMIT 255
#define OPTION_UNIT 8

static const struct addr all_nodes = {FAMILY_IPV6, {0xff, 0x02, [15] = 1}};

static struct addr
solicited_node(const struct addr *addr)
{
	const uint8_t *b = addr->bytes;

	return (struct addr){FAMILY_IPV6, {0xff, 0x02, [11] = 1, 0xff, b[13], b[14], b[15]}};
}

static uint8_t
mac_option(uint8_t type)
{
	return type == ND_NEIGHBOR_SOLICIT ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR;
}

/* With no MAC address given, dst is multicast and implies one (RFC 2464 7). */
static void
send_nd(struct host *h, const struct iface *iface, const struct nd_message *nd,
	const struct addr *src, const struct addr *dst, const struct rte_ether_addr *to)
{
	const uint8_t *group = dst->bytes + 12;
	struct rte_ether_addr multicast = {{0x33, 0x33, group[0], group[1], group[2], group[3]}};
	struct ip_header ip = {.src = *src, .dst = *dst, .ttl = ND_HOP_LIMIT};
	uint8_t body_buffer[32], buffer[IPV6_HEADER_LEN + sizeof(body_buffer)];
	struct writer body = writer_of(body_buffer, sizeof(body_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));

	write_u32(&body, (uint32_t)nd->type << 24);
	write_u32(&body, nd->flags);
	write_bytes(&body, nd->target.bytes, sizeof(nd->target.bytes));
	write_u8(&body, mac_option(nd->type));
	write_u8(&body, 1);
	write_bytes(&body, nd->has_mac ? &nd->mac : &iface->mac, sizeof(iface->mac));
	icmp_write(&w, &ip, &body);
	iface_send(h, iface, to != NULL ? to : &multicast, RTE_ETHER_TYPE_IPV6, w.start, w.len);
}

void
nd_solicit(struct host *h, const struct iface *iface, const struct addr *target,
	   const struct rte_ether_addr *to)
{
	struct addr src =
		addr_is_link_local(target) ? iface->link_local : iface_source(iface, target);
	struct addr dst = to != NULL ? *target : solicited_node(target);

	send_nd(h, iface, &(struct nd_message){.type = ND_NEIGHBOR_SOLICIT, .target = *target},
		&src, &dst, to);
}

/* Of an advertisement, which may be in another station's place. */
static const struct addr *
source_for(const struct host *h, const struct iface *iface, const struct addr *target)
{
	return iface_owns(h, iface, target) ? target : &iface->link_local;
}

void
nd_announce(struct host *h, const struct iface *iface, const struct addr *target)
{
	struct nd_message advert = {
		.type = ND_NEIGHBOR_ADVERT,
		.flags = (iface_owns(h, iface, target) ? ADVERT_ROUTER : 0) | ADVERT_OVERRIDE,
		.target = *target,
	};

	send_nd(h, iface, &advert, source_for(h, iface, target), &all_nodes, NULL);
}

/* RFC 4861 7.2.8: what the owner itself has said is not overridden. */
void
nd_answer_as_host(struct host *h, const struct iface *iface, const struct addr *target,
		  const struct rte_ether_addr *owner, const struct addr *asker,
		  const struct rte_ether_addr *to)
{
	send_nd(h, iface,
		&(struct nd_message){ND_NEIGHBOR_ADVERT, ADVERT_SOLICITED, *target, true, *owner},
		target, asker, to);
}

/* RFC 4861 7.1.1 and 7.1.2 */
bool
nd_read(struct reader *r, const struct ip_header *ip, struct nd_message *nd)
{
	*nd = (struct nd_message){.type = read_u8(r), .target.family = FAMILY_IPV6};
	if (read_u8(r) != 0 || ip->ttl != ND_HOP_LIMIT)
		return false;
	read_skip(r, 2);
	nd->flags = read_u32(r);
	read_bytes(r, nd->target.bytes, sizeof(nd->target.bytes));

	while (r->left > 0) {
		uint8_t type = read_u8(r);
		size_t units = read_u8(r);
		struct reader option;

		if (units == 0)
			return false;
		option = read_sub(r, units * OPTION_UNIT - 2);
		if (type == mac_option(nd->type)) {
			read_bytes(&option, &nd->mac, sizeof(nd->mac));
			nd->has_mac = true;
		}
	}
	if (nd->type == ND_NEIGHBOR_ADVERT && addr_is_multicast(&ip->dst) &&
	    (nd->flags & ADVERT_SOLICITED))
		return false;
	return r->error == WIRE_OK && !addr_is_multicast(&nd->target) &&
	       !(addr_is_unspecified(&ip->src) && nd->has_mac);
}

static void
on_solicitation(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
		const struct nd_message *nd)
{
	const struct rte_ether_hdr *ether = (const struct rte_ether_hdr *)arrival->frame;
	struct nd_message advert = {
		.type = ND_NEIGHBOR_ADVERT,
		.flags = ADVERT_ROUTER | ADVERT_SOLICITED | ADVERT_OVERRIDE,
		.target = nd->target,
	};

	/* The kernel may have addresses of its own on a tap, as a VRRP master has. */
	if (!neighbor_is_ours_to_answer(h, arrival, &ip->src, &nd->target)) {
		neighbor_noticed(h, &(struct next_hop){arrival->iface, ip->src});
		host_hand_over(arrival, DROP_NONE);
		return;
	}
	if (!iface_owns(h, arrival->iface, &nd->target))
		advert.flags &= ~ADVERT_ROUTER;
	/* Duplicate address detection: the address is taken. */
	if (addr_is_unspecified(&ip->src)) {
		nd_announce(h, arrival->iface, &nd->target);
		return;
	}
	send_nd(h, arrival->iface, &advert, source_for(h, arrival->iface, &nd->target), &ip->src,
		nd->has_mac ? &nd->mac : &ether->src_addr);
	if (nd->has_mac)
		neighbor_heard(h, &(struct next_hop){arrival->iface, ip->src}, &nd->mac, true);
}

/* RFC 4861 7.2.5 */
static void
on_advertisement(struct host *h, struct iface *iface, const struct nd_message *nd)
{
	struct next_hop next_hop = {iface, nd->target};
	const struct neighbor *n = neighbor_find(h, &next_hop);
	struct rte_ether_addr mac;

	neighbor_noticed(h, &next_hop);
	if (n == NULL || (!nd->has_mac && !neighbor_resolved(n)))
		return;
	mac = nd->has_mac ? nd->mac : n->mac;
	if (!neighbor_resolved(n) || (nd->flags & ADVERT_OVERRIDE) ||
	    rte_is_same_ether_addr(&mac, &n->mac))
		neighbor_heard(h, &next_hop, &mac, false);
}

enum drop
nd_input(struct host *h, const struct arrival *arrival, const struct ip_header *ip,
	 struct reader message)
{
	struct nd_message nd;

	if (arrival->iface == NULL || !nd_read(&message, ip, &nd))
		return DROP_BAD_LOCAL_PACKET;
	if (nd.type == ND_NEIGHBOR_SOLICIT) {
		on_solicitation(h, arrival, ip, &nd);
	} else {
		on_advertisement(h, arrival->iface, &nd);
		/* A tap has its own cache. */
		host_hand_over(arrival, DROP_NONE);
	}
	return DROP_NONE;
}
