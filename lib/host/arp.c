/* SPDX-License-Identifier: BSD-3-Clause */
/* ARP for IPv4 over Ethernet (RFC 826, RFC 5227). */
#include <rte_arp.h>

#include "host/host.h"

static void
send_arp(struct host *h, const struct iface *iface, uint16_t operation, const struct addr *sender,
	 const struct addr *target, const struct rte_ether_addr *to)
{
	static const struct rte_ether_addr broadcast = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
	uint8_t buffer[sizeof(struct rte_arp_hdr)];
	struct writer w = writer_of(buffer, sizeof(buffer));

	write_u16(&w, RTE_ARP_HRD_ETHER);
	write_u16(&w, RTE_ETHER_TYPE_IPV4);
	write_u8(&w, RTE_ETHER_ADDR_LEN);
	write_u8(&w, addr_size(target));
	write_u16(&w, operation);
	write_bytes(&w, &iface->mac, RTE_ETHER_ADDR_LEN);
	write_bytes(&w, sender->bytes, addr_size(target));
	write_bytes(&w, operation == RTE_ARP_OP_REPLY ? to : NULL, RTE_ETHER_ADDR_LEN);
	write_bytes(&w, target->bytes, addr_size(target));
	iface_send(h, iface, to != NULL ? to : &broadcast, RTE_ETHER_TYPE_ARP, w.start, w.len);
}

void
arp_announce(struct host *h, const struct iface *iface, const struct addr *target)
{
	send_arp(h, iface, RTE_ARP_OP_REQUEST, target, target, NULL);
}

void
arp_solicit(struct host *h, const struct iface *iface, const struct addr *target,
	    const struct rte_ether_addr *to)
{
	struct addr sender = iface_source(iface, target);

	/* Some routers do not answer a request from no address. */
	if (addr_is_unspecified(&sender))
		sender = host_borrow_address(h, iface->iid, FAMILY_IPV4);
	send_arp(h, iface, RTE_ARP_OP_REQUEST, &sender, target, to);
}

enum drop
arp_input(struct host *h, const struct arrival *arrival, struct reader message)
{
	struct iface *iface = arrival->iface;
	struct next_hop sender = {iface, {.family = FAMILY_IPV4}};
	struct addr target = {.family = FAMILY_IPV4};
	bool valid = read_u16(&message) == RTE_ARP_HRD_ETHER &&
		     read_u16(&message) == RTE_ETHER_TYPE_IPV4 &&
		     read_u8(&message) == RTE_ETHER_ADDR_LEN && read_u8(&message) == 4;
	uint16_t operation = read_u16(&message);
	struct rte_ether_addr mac;
	bool asked;

	read_bytes(&message, &mac, sizeof(mac));
	read_bytes(&message, sender.addr.bytes, 4);
	read_skip(&message, sizeof(mac));
	read_bytes(&message, target.bytes, 4);
	if (!valid || message.error != WIRE_OK || !rte_is_valid_assigned_ether_addr(&mac))
		return DROP_BAD_LOCAL_PACKET;

	asked = operation == RTE_ARP_OP_REQUEST && !addr_equal(&target, &sender.addr) &&
		neighbor_is_ours_to_answer(h, arrival, &sender.addr, &target);
	if (asked)
		send_arp(h, iface, RTE_ARP_OP_REPLY, &target, &sender.addr, &mac);
	neighbor_heard(h, &sender, &mac, asked);
	/* A tap has its own cache, so it hears all but what has been answered for it. */
	if (!asked)
		host_hand_over(arrival, DROP_NONE);
	return DROP_NONE;
}
