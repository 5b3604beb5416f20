/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A packet for such an IP address goes to the tap, and the kernel answers for it. A virtual MAC
 * address is that of a macvlan on the tap, and the router forwards what is sent to it.
 *
 * Only the master may do so (RFC 5798 6.4.2). On a backup keepalived takes the addresses off the
 * macvlan, and FRR takes its carrier away. So a macvlan counts while it has both.
 */
#include "linux/virtual_address.h"

#include <stdlib.h>

#include <rte_errno.h>

#include "drivers/link_watch.h"
#include "router/log.h"

#define LOOK_INTERVAL (10 * MILLISECOND)
#define ENTRIES_MAX 4096

/* It names its interface by number, since that may be gone when the entry is withdrawn. */
struct entry {
	uint16_t iface;
	uint16_t port;
	struct prefix host; /* with no family, it is the MAC address that counts */
	struct rte_ether_addr mac;
	bool installed;
};

struct entries {
	unsigned int count;
	struct entry all[ENTRIES_MAX];
};

struct virtual_addresses {
	struct service service;
	const struct host *host;
	struct mnl_socket *watch;
	uint64_t look_at;
	bool stale;
	uint32_t netdev_changes;
	unsigned int macvlan_count;
	struct link_fact macvlans[ENTRIES_MAX]; /* on the taps */
	struct entries present, found;
};

static const struct iface *
tap_of(const struct host *h, unsigned int index)
{
	const struct iface *iface = iface_of_kernel_index(h, index);

	return iface_has_tap(iface) ? iface : NULL;
}

static const struct link_fact *
find_macvlan(const struct virtual_addresses *v, unsigned int index)
{
	for (unsigned int i = 0; i < v->macvlan_count; i++)
		if (v->macvlans[i].index == index)
			return &v->macvlans[i];
	return NULL;
}

/* The interface that a fact is about, or NULL. The router's own addresses are no news. */
static const struct iface *
subject(const struct virtual_addresses *v, const struct link_fact *fact)
{
	const struct link_fact *macvlan = find_macvlan(v, fact->index);
	const struct iface *iface;

	if (fact->addr.family == FAMILY_NONE)
		return tap_of(v->host, fact->parent);
	iface = tap_of(v->host, macvlan != NULL ? macvlan->parent : fact->index);
	if (iface == NULL || addr_equal(&fact->addr, &iface->link_local))
		return NULL;
	return macvlan != NULL || !iface_owns(v->host, iface, &fact->addr) ? iface : NULL;
}

static void
note_change(const struct link_fact *fact, void *arg)
{
	struct virtual_addresses *v = arg;

	v->stale = v->stale || subject(v, fact) != NULL;
}

static struct entry *
find_entry(struct entries *entries, const struct entry *wanted)
{
	for (struct entry *e = entries->all; e < entries->all + entries->count; e++)
		if (e->iface == wanted->iface && prefix_equal(&e->host, &wanted->host) &&
		    rte_is_same_ether_addr(&e->mac, &wanted->mac))
			return e;
	return NULL;
}

static void
add_entry(struct entries *entries, const struct entry *entry)
{
	if (entries->count < ENTRIES_MAX && find_entry(entries, entry) == NULL)
		entries->all[entries->count++] = *entry;
}

static void
collect(const struct link_fact *fact, void *arg)
{
	struct virtual_addresses *v = arg;
	const struct link_fact *macvlan = find_macvlan(v, fact->index);
	const struct iface *iface = subject(v, fact);

	if (iface == NULL)
		return;
	if (fact->addr.family == FAMILY_NONE) {
		if (v->macvlan_count < ENTRIES_MAX)
			v->macvlans[v->macvlan_count++] = *fact;
		return;
	}
	if (macvlan != NULL && !macvlan->running)
		return;
	if (macvlan != NULL)
		add_entry(&v->found, &(struct entry){iface->id, iface->port, .mac = macvlan->mac});
	/* What is for an IPv6 link-local address goes to the tap in any case. */
	if (!addr_is_ipv6_link_local(&fact->addr))
		add_entry(&v->found, &(struct entry){iface->id, iface->port,
						     prefix_host(iface->iid, &fact->addr)});
}

static bool
is_mac(const struct entry *entry)
{
	return entry->host.addr.family == FAMILY_NONE;
}

static bool
install(struct router *r, const struct entry *entry)
{
	const char *name = r->host->ifaces[entry->iface]->name;
	int ret;

	if (!is_mac(entry))
		return route_claim(r->host, &entry->host, CLAIM_KERNEL, NULL) == 0;
	if (tables_set_virtual_mac(r->tables, entry->iface, &entry->mac, true) != 0) {
		LOG(WARNING, "port %s: it can have at most %u virtual MAC addresses", name,
		    VIRTUAL_MACS_MAX);
		return false;
	}
	ret = port_set_unicast(&r->ports[entry->port]->port, &entry->mac, true);
	if (ret != 0 && ret != -ENOTSUP)
		LOG(WARNING, "port %s: the device refuses a virtual MAC address (%s)", name,
		    rte_strerror(-ret));
	return true;
}

/* The VLANs of a port may have the same MAC address, and the device has one filter for all. */
static void
withdraw(struct router *r, const struct entry *entry, const struct entries *staying)
{
	bool shared = false;

	if (!is_mac(entry)) {
		route_release(r->host, &entry->host, CLAIM_KERNEL);
		return;
	}
	tables_set_virtual_mac(r->tables, entry->iface, &entry->mac, false);
	for (const struct entry *e = staying->all; e < staying->all + staying->count; e++)
		shared |= e->port == entry->port && rte_is_same_ether_addr(&e->mac, &entry->mac);
	if (!shared && r->ports[entry->port] != NULL)
		port_set_unicast(&r->ports[entry->port]->port, &entry->mac, false);
}

static void
adopt(struct router *r, struct virtual_addresses *v)
{
	bool any_mac = false;

	for (const struct entry *e = v->present.all; e < v->present.all + v->present.count; e++) {
		struct entry *staying = find_entry(&v->found, e);

		if (staying != NULL)
			staying->installed = e->installed;
		else if (e->installed)
			withdraw(r, e, &v->found);
	}
	v->present.count = 0;
	for (struct entry *e = v->found.all; e < v->found.all + v->found.count; e++) {
		e->installed = e->installed || install(r, e);
		any_mac |= is_mac(e);
		v->present.all[v->present.count++] = *e;
	}
	router_set_feature(r, FEATURE_VIRTUAL_MACS, any_mac);
}

/* A change only prompts a look at everything, so that no order of events can mislead. */
static unsigned int
poll_addresses(struct router *r, struct service *service)
{
	struct virtual_addresses *v = OWNER(service, struct virtual_addresses, service);

	if (r->now < v->look_at)
		return 0;
	v->look_at = r->now + LOOK_INTERVAL;
	if (!link_watch_read(v->watch, note_change, v) ||
	    (v->netdev_changes != r->host->netdev_changes && v->present.count > 0))
		v->stale = true;
	v->netdev_changes = r->host->netdev_changes;
	if (!v->stale)
		return 0;
	v->macvlan_count = v->found.count = 0;
	v->stale = !link_watch_list(collect, v);
	if (!v->stale)
		adopt(r, v);
	return 1;
}

static void
free_addresses(struct router *r __rte_unused, struct service *service)
{
	struct virtual_addresses *v = OWNER(service, struct virtual_addresses, service);

	link_watch_close(v->watch);
	free(v);
}

static const struct service_ops addresses_ops = {.poll = poll_addresses, .free = free_addresses};

int
virtual_addresses_follow(struct router *r)
{
	struct virtual_addresses *v;

	if (service_find(r, &addresses_ops) != NULL)
		return 0;
	v = calloc(1, sizeof(*v));
	if (v == NULL || (v->watch = link_watch_open()) == NULL) {
		free(v);
		return -1;
	}
	v->host = r->host;
	service_add(r, &v->service, &addresses_ops);
	return 0;
}
