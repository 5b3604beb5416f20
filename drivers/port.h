/* SPDX-License-Identifier: BSD-3-Clause */
/* An ethdev port: probing, queues, offloads, its buffer pool and its link. */
#pragma once

#include <rte_ethdev.h>

#include "base/error.h"
#include "drivers/kernel_link.h"

#define BOND_MEMBERS_MAX 8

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
	unsigned int workers;
	struct rte_rcu_qsbr *qsbr; /* theirs */
	unsigned int mbufs_in_flight; /* the most that the router holds outside any queue */
};

struct port {
	uint16_t id;
	int socket;
	uint16_t rx_queues;
	uint16_t tx_queues;
	struct rte_ether_addr mac;
	struct rte_mempool *pool;
	const char *driver; /* of a bond, its first member's */
	struct bond *bond;
	struct steer *steer; /* on af_xdp, unless it was given another program */
	bool keep_alive; /* the driver sends LACP only when it is asked to transmit */
	bool rss;
	bool rx_checksum;
	bool tx_checksum;
	bool probed; /* by us, not by EAL's options */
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
