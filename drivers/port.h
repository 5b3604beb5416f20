/* SPDX-License-Identifier: BSD-3-Clause */
/* An ethdev port: probing, queues, offloads, its buffer pool and its link. */
#pragma once

#include <rte_ethdev.h>

#include "base/error.h"
#include "drivers/kernel_link.h"
#include "drivers/nic/quirks.h"

#define BOND_MEMBERS_MAX 8
#define PORT_GROUPS_MAX 64

/* Multicast addresses. */
struct port_groups {
	unsigned int count;
	bool overflow;
	struct rte_ether_addr macs[PORT_GROUPS_MAX];
};

struct port_config {
	const char *devargs;
	/* A bond has its members' devargs instead. */
	const char *members[BOND_MEMBERS_MAX];
	unsigned int member_count;
	bool lacp;
	bool shared; /* with the kernel, which only af_xdp can be */
	const struct rte_ether_addr *mac; /* NULL keeps the device's */
	uint16_t mtu;
	uint16_t queues; /* 0 for as many as there are workers, if the device has them */
	bool offloads;
	bool chains; /* it is to send frames in several segments, even if that slows it */
	unsigned int workers;
	struct rte_rcu_qsbr *qsbr; /* theirs */
	unsigned int mbufs_in_flight; /* the most that the router holds outside any queue */
	unsigned int mbufs_in_others; /* the most that the other ports' transmit queues keep */
	const uint16_t *id; /* the number that it had, if it is a port that comes back */
};

struct port {
	uint16_t id;
	int socket;
	uint16_t rx_queues;
	uint16_t tx_queues;
	struct rte_ether_addr mac;
	struct rte_mempool *pool; /* NULL while it is absent */
	unsigned int mbufs_own; /* what the pool needs besides any transmit queue's */
	unsigned int mbufs_kept; /* the most that its transmit queues keep, of any pool */
	const char *driver; /* of a bond, its first member's */
	unsigned int quirks;
	struct bond *bond;
	struct steer *steer; /* on af_xdp, unless it was given another program */
	bool keep_alive; /* the driver sends LACP only when it is asked to transmit */
	bool rss;
	bool rx_checksum;
	bool tx_checksum;
	bool tx_chains;
	bool filters_vlans;
	bool lists_groups; /* it takes only the multicast that port_set_groups() names */
	struct port_groups groups;
	bool probed; /* so it is removed when it is closed, and not only stopped */
	bool absent; /* it has no device, but keeps its number */
	unsigned int kernel_link; /* the index of the interface whose state is the link's, or 0 */
	/* As the device was found, and is to be left. */
	struct {
		struct rte_ether_addr mac;
		bool promiscuous;
		struct kernel_link_state kernel;
	} found;
};

/* Leaves the port started. */
int port_open(struct port *port, const struct port_config *config, struct error *error);
/* No lcore may poll it any more. */
void port_close(struct port *port);
bool port_link_up(const struct port *port);
/* What mbufs_kept will be at most, before the device is probed. */
unsigned int port_mbufs_kept(const struct port_config *config);

/* True if the device is gone or has been reset, and is of no use until it is opened again. */
bool port_is_lost(const struct port *port);
/* Gives the device and the pool back, and leaves the port absent. No lcore may poll it any more. */
void port_suspend(struct port *port);
/* False as long as it is no use to try port_resume(). */
bool port_may_resume(const struct port_config *config);
/* Opens an absent port again, with the same number and MAC address. */
int port_resume(struct port *port, const struct port_config *config, struct error *error);

/* These four fail with a negative errno. The first makes it promiscuous until it is closed. */
int port_take_all(const struct port *port);
int port_set_unicast(const struct port *port, const struct rte_ether_addr *mac, bool on);
int port_set_vlan(const struct port *port, uint16_t vlan, bool on);
int port_set_groups(struct port *port, const struct port_groups *groups);
void port_groups_add(struct port_groups *groups, const struct rte_ether_addr *mac);
bool port_groups_has(const struct port_groups *groups, const struct rte_ether_addr *mac);
/* af_packet and pcap only copy frames. With a tap, the kernel would get and answer each twice. */
void port_hide_from_kernel(const struct port *port);

/* The length of the device's name at the start of its devargs. */
size_t port_device_name_len(const char *devargs);
/* These two compare devargs, and need no EAL. A PCI address has several spellings. */
bool port_same_device(const char *a, const char *b);
/* True if both would take their packets from one kernel interface. */
bool port_same_interface(const char *a, const char *b);
/* True if the device makes a kernel interface of that name. */
bool port_makes_interface(const char *devargs, const char *name);
