/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Keeps the XDP program's maps in step with the configuration. XDP cannot give one frame to both
 * sides, so ARP and ICMP go to the kernel, and the router listens in on them.
 */
#include "linux/shared_nic.h"

#include <errno.h>
#include <net/if.h>
#include <stdlib.h>

#include <pcap/pcap.h>

#include "drivers/steer.h"
#include "router/log.h"

/* The kernel answers pings. */
#define OVERHEARD "arp or (icmp and icmp[0] != 8) or (icmp6 and ip6[40] != 128)"
#define OVERHEARD_LEN_MAX 1536
#define LISTEN_INTERVAL MILLISECOND
#define FRAMES_PER_SLICE 32

struct shared_nic {
	struct netdev netdev;
	struct service service;
	struct router *router; /* NULL once the services have ended */
	struct iface *iface;
	struct steer *steer;
	pcap_t *listener;
	uint64_t listen_at;
	uint32_t takes;
};

static void
prefix_changed(struct netdev *netdev, const struct prefix *prefix)
{
	const struct shared_nic *nic = OWNER(netdev, struct shared_nic, netdev);
	enum steer_destination kind = STEER_NONE;
	unsigned int scopes;

	if (prefix->iid != nic->iface->iid || nic->router == NULL)
		return;
	scopes = scope_of(nic->router->host, prefix);
	if (scopes & (SCOPE_EID_SPACE | SCOPE_DATABASE))
		kind = STEER_EID;
	if (prefix->len == addr_bits(&prefix->addr) &&
	    host_is_local(nic->router->host, prefix->iid, &prefix->addr))
		kind = STEER_LOCAL;
	if (steer_set_destination(nic->steer, prefix, kind) != 0 ||
	    steer_set_source(nic->steer, prefix, scopes & SCOPE_DATABASE) != 0)
		LOG(WARNING, "port %s: XDP cannot steer %s: %s", nic->iface->name,
		    prefix_text(prefix).s, strerror(errno));
}

static void
close_nic(struct netdev *netdev)
{
	struct shared_nic *nic = OWNER(netdev, struct shared_nic, netdev);

	if (nic->router != NULL)
		service_remove(&nic->service);
	pcap_close(nic->listener);
	free(nic);
}

static void
follow_encapsulations(const struct router *r, struct shared_nic *nic)
{
	const uint32_t takes =
		(r->tables->features & FEATURE_VXLAN ? STEER_TAKES_VXLAN : 0) |
		(r->tables->features & FEATURE_VXLAN_GPE ? STEER_TAKES_VXLAN_GPE : 0);

	if (takes != nic->takes && steer_set_takes(nic->steer, takes) == 0)
		nic->takes = takes;
}

static unsigned int
listen_in(struct router *r, struct service *service)
{
	struct shared_nic *nic = OWNER(service, struct shared_nic, service);
	struct arrival arrival = {nic->iface->iid, nic->iface};
	struct pcap_pkthdr *header;
	unsigned int count = 0;

	if (r->now < nic->listen_at)
		return 0;
	nic->listen_at = r->now + LISTEN_INTERVAL;
	follow_encapsulations(r, nic);
	for (;
	     count < FRAMES_PER_SLICE && pcap_next_ex(nic->listener, &header, &arrival.frame) == 1;
	     count++) {
		arrival.len = header->caplen;
		host_input(r->host, &arrival);
	}
	return count;
}

static void
end_service(struct router *r __rte_unused, struct service *service)
{
	OWNER(service, struct shared_nic, service)->router = NULL;
}

static const struct netdev_ops nic_ops = {.prefix_changed = prefix_changed, .close = close_nic};
static const struct service_ops listener_ops = {.poll = listen_in, .free = end_service};

static pcap_t *
open_listener(unsigned int index, struct error *error)
{
	char name[IF_NAMESIZE] = "", reason[PCAP_ERRBUF_SIZE];
	pcap_t *pcap = pcap_create(if_indextoname(index, name), reason);
	struct bpf_program filter = {0};

	if (pcap == NULL) {
		error_set(error, "cannot listen for ARP on %s: %s", name, reason);
		return NULL;
	}
	pcap_set_snaplen(pcap, OVERHEARD_LEN_MAX);
	pcap_set_immediate_mode(pcap, true);
	if (pcap_activate(pcap) < 0 || pcap_setnonblock(pcap, true, reason) != 0 ||
	    pcap_setdirection(pcap, PCAP_D_IN) != 0 ||
	    pcap_compile(pcap, &filter, OVERHEARD, true, PCAP_NETMASK_UNKNOWN) != 0 ||
	    pcap_setfilter(pcap, &filter) != 0) {
		error_set(error, "cannot listen for ARP on %s: %s", name, pcap_geterr(pcap));
		pcap_close(pcap);
		pcap = NULL;
	}
	pcap_freecode(&filter);
	return pcap;
}

int
shared_nic_open(struct router *r, struct iface *iface, struct error *error)
{
	const struct port *port = &r->ports[iface->port]->port;
	struct shared_nic *nic = malloc(sizeof(*nic));

	if (nic == NULL)
		return error_no_memory(error);
	*nic = (struct shared_nic){
		.netdev = {&nic_ops, port->kernel_link},
		.router = r,
		.iface = iface,
		.steer = port->steer,
		.listener = open_listener(port->kernel_link, error),
	};
	if (nic->listener == NULL) {
		free(nic);
		return -1;
	}
	PREFIX_TREE_FOREACH(node, &r->host->scopes)
		prefix_changed(&nic->netdev, &node->prefix);
	PREFIX_TREE_FOREACH(node, &r->host->routes)
		if (route_of(node)->claims[CLAIM_LOCAL] || route_of(node)->claims[CLAIM_RLOC])
			prefix_changed(&nic->netdev, &node->prefix);
	service_add(r, &nic->service, &listener_ops);
	iface_set_netdev(r->host, iface, &nic->netdev);
	return 0;
}
