/* SPDX-License-Identifier: BSD-3-Clause */
/* ARP for IPv4 over Ethernet (RFC 826, RFC 5227). */
#include <rte_arp.h>

#include "host/host.h"

static void
send_arp(struct host *h, const struct iface *iface, const struct arp_message *arp,
	 const struct rte_ether_addr *to)
{
	static const struct rte_ether_addr broadcast = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
	uint8_t buffer[sizeof(struct rte_arp_hdr)];
	struct writer w = writer_of(buffer, sizeof(buffer));

	write_u16(&w, RTE_ARP_HRD_ETHER);
	write_u16(&w, RTE_ETHER_TYPE_IPV4);
	write_u8(&w, RTE_ETHER_ADDR_LEN);
	write_u8(&w, addr_size(&arp->target));
	write_u16(&w, arp->operation);
	write_bytes(&w, &arp->mac, RTE_ETHER_ADDR_LEN);
	write_bytes(&w, arp->sender.bytes, addr_size(&arp->target));
	write_bytes(&w, arp->operation == RTE_ARP_OP_REPLY ? to : NULL, RTE_ETHER_ADDR_LEN);
	write_bytes(&w, arp->target.bytes, addr_size(&arp->target));
	iface_send(h, iface, to != NULL ? to : &broadcast, RTE_ETHER_TYPE_ARP, w.start, w.len);
}

void
arp_announce(struct host *h, const struct iface *iface, const struct addr *target)
{
	send_arp(h, iface, &(struct arp_message){RTE_ARP_OP_REQUEST, iface->mac, *target, *target},
		 NULL);
}

void
arp_solicit(struct host *h, const struct iface *iface, const struct addr *target,
	    const struct rte_ether_addr *to)
{
	struct addr sender = iface_source(iface, target);

	/* Some routers do not answer a request from no address. */
	if (addr_is_unspecified(&sender))
		sender = host_borrow_address(h, iface->iid, FAMILY_IPV4);
	send_arp(h, iface, &(struct arp_message){RTE_ARP_OP_REQUEST, iface->mac, sender, *target},
		 to);
}

void
arp_answer(struct host *h, const struct iface *iface, const struct arp_message *request,
	   const struct rte_ether_addr *owner)
{
	send_arp(h, iface,
		 &(struct arp_message){RTE_ARP_OP_REPLY, *owner, request->target, request->sender},
		 &request->mac);
}

bool
arp_read(struct reader r, struct arp_message *arp)
{
	bool valid = read_u16(&r) == RTE_ARP_HRD_ETHER && read_u16(&r) == RTE_ETHER_TYPE_IPV4 &&
		     read_u8(&r) == RTE_ETHER_ADDR_LEN && read_u8(&r) == 4;

	*arp = (struct arp_message){read_u16(&r), .sender.family = FAMILY_IPV4,
				    .target.family = FAMILY_IPV4};
	read_bytes(&r, &arp->mac, sizeof(arp->mac));
	read_bytes(&r, arp->sender.bytes, 4);
	read_skip(&r, sizeof(arp->mac));
	read_bytes(&r, arp->target.bytes, 4);
	return valid && r.error == WIRE_OK && rte_is_valid_assigned_ether_addr(&arp->mac);
}

enum drop
arp_input(struct host *h, const struct arrival *arrival, struct reader message)
{
	struct arp_message arp;
	bool asked;

	if (!arp_read(message, &arp))
		return DROP_BAD_LOCAL_PACKET;
	asked = arp.operation == RTE_ARP_OP_REQUEST && !addr_equal(&arp.target, &arp.sender) &&
		neighbor_is_ours_to_answer(h, arrival, &arp.sender, &arp.target);
	if (asked)
		arp_answer(h, arrival->iface, &arp, &arrival->iface->mac);
	neighbor_heard(h, &(struct next_hop){arrival->iface, arp.sender}, &arp.mac, asked);
	/* A tap has its own cache, so it hears all but what has been answered for it. */
	if (!asked)
		host_hand_over(arrival, DROP_NONE);
	return DROP_NONE;
}
