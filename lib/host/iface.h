/* SPDX-License-Identifier: BSD-3-Clause */
/* Interfaces and their addresses. */
#pragma once

#include <rte_ether.h>

#include "base/container.h"
#include "base/drop.h"
#include "wire/addr.h"

#define IFACE_NAME_MAX 31

struct arrival;
struct host;
struct writer;

struct iface_address {
	TAILQ_ENTRY(iface_address) link;
	struct addr addr;
	struct prefix subnet;
};

/* The kernel's side of an interface: a tap that mirrors it, or a NIC that the two share. */
struct netdev {
	const struct netdev_ops *ops;
	unsigned int index; /* the kernel's, as its routes name it */
};

/* Any but close may be NULL. */
struct netdev_ops {
	/* Takes a received frame that the router has no use for. */
	enum drop (*deliver)(struct netdev *netdev, const uint8_t *frame, size_t len);
	void (*set_link)(struct netdev *netdev, bool up);
	int (*set_address)(struct netdev *netdev, const struct iface_address *address,
			   bool present);
	/* A prefix has become, or ceased to be, a local address or part of a scope. */
	void (*prefix_changed)(struct netdev *netdev, const struct prefix *prefix);
	void (*close)(struct netdev *netdev);
};

/* Takes an interest in the stations of a link. None of these may remove a neighbor. */
struct station_watch {
	/* A station that is no neighbor has spoken. True if that is all that is to come of it. */
	bool (*stranger)(struct station_watch *watch, const struct addr *addr);
	/* It may be called though nothing has changed. */
	void (*changed)(struct station_watch *watch, const struct addr *addr, bool resolved);
	/* True if the router is to answer an ARP request or a solicitation in the target's place.
	 */
	bool (*stands_in)(struct station_watch *watch, const struct arrival *question,
			  const struct addr *target);
};

struct iface {
	TAILQ_ENTRY(iface) link;
	RB_ENTRY(iface) by_name;
	LIST_ENTRY(iface) watcher_link;
	char name[IFACE_NAME_MAX + 1];
	uint16_t id; /* what mbuf->port says of its packets */
	uint32_t serial; /* tells it from an earlier one with that number */
	uint16_t port; /* the ethdev that sends for it */
	uint16_t parent; /* the interface that a VLAN lies on */
	uint16_t vlan; /* its VLAN ID, or 0 */
	bool service_tag; /* 802.1ad */
	uint16_t mtu;
	uint32_t iid;
	uint16_t group; /* the group policy ID of what comes in, or 0 */
	struct rte_ether_addr mac;
	bool offloads_checksum;
	bool carrier;
	bool shutdown; /* by the operator */
	bool up; /* it has a carrier, and neither it nor what it lies on is shut down */
	struct addr link_local;
	TAILQ_HEAD(, iface_address) addresses;
	struct netdev *netdev;
	struct station_watch *watch; /* or NULL */
};

/* Takes the fields from name to offloads_checksum. The link starts down. */
struct iface *iface_add(struct host *h, const struct iface *settings);
/* No static route or tunnel may use it any more. */
void iface_del(struct host *h, struct iface *iface);
struct iface *iface_find(const struct host *h, const char *name);
void iface_set_link(struct host *h, struct iface *iface, bool carrier);
void iface_set_shutdown(struct host *h, struct iface *iface, bool shutdown);

/* The interface has no address yet, and closes the netdev when it is deleted. */
void iface_set_netdev(struct host *h, struct iface *iface, struct netdev *netdev);
struct iface *iface_of_kernel_index(const struct host *h, unsigned int index);
/* True if the kernel takes the traffic that the router does not serve. */
bool iface_has_tap(const struct iface *iface);
void iface_tell_netdevs(const struct host *h, const struct prefix *prefix);

/* The subnet may be a peer's address alone. If the netdev refuses it, errno says why. */
int iface_add_address(struct host *h, struct iface *iface, const struct addr *addr,
		      const struct prefix *subnet);
void iface_del_address(struct host *h, struct iface *iface, const struct addr *addr);

/* Tells the link that an address is at this interface now, in case another station had it. */
void iface_announce(struct host *h, const struct iface *iface, const struct addr *addr);

/* False for IPv6, and for a /31 or /32 (RFC 3021). */
bool subnet_broadcast(const struct prefix *subnet, struct prefix *broadcast);
/* True for an address that ARP and ND answer for on this link. */
bool iface_owns(const struct host *h, const struct iface *iface, const struct addr *addr);
/* The address of the interface whose subnet holds addr, or NULL. */
const struct iface_address *iface_subnet_of(const struct iface *iface, const struct addr *addr);
bool iface_has_subnet(const struct iface *iface, const struct prefix *subnet);
/* The best address to speak to a neighbor from. It is link-local or zero if there is no other. */
struct addr iface_source(const struct iface *iface, const struct addr *neighbor);

/* The tags that its frames carry behind their addresses. */
void iface_write_tags(const struct host *h, const struct iface *iface, struct writer *w);
/* These two return why it has not left, if so. */
enum drop iface_send(struct host *h, const struct iface *iface, const struct rte_ether_addr *to,
		     uint16_t ether_type, const uint8_t *payload, size_t len);
/* Sends a whole frame that has no VLAN tags yet. */
enum drop iface_send_frame(struct host *h, const struct iface *iface, const uint8_t *frame,
			   size_t len);
