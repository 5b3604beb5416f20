/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <stdlib.h>

#include "host/host.h"
#include "wire/encapsulation.h"

static int
compare_names(const struct iface *a, const struct iface *b)
{
	return strcmp(a->name, b->name);
}

TREE_FUNCTIONS(iface_tree, iface, by_name, compare_names)

/* RFC 4291 appendix A */
static struct addr
link_local_of(const struct rte_ether_addr *mac)
{
	const uint8_t *m = mac->addr_bytes;

	return (struct addr){
		FAMILY_IPV6,
		{0xfe, 0x80, [8] = m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]},
	};
}

static void
count_group(struct host *h, const struct iface *iface, int change)
{
	if (iface->group == 0)
		return;
	h->ifaces_with_group += change;
	tables_set_feature(h->tables, FEATURE_GROUPS, h->ifaces_with_group > 0);
}

static void
write_egress(struct host *h, const struct iface *iface)
{
	struct egress *egress = &h->tables->egress[iface->id];
	uint8_t tags[sizeof(egress->tags)];
	struct writer w = writer_of(tags, sizeof(tags));

	iface_write_tags(h, iface, &w);
	*egress = (struct egress){iface->port, iface->mtu, w.len};
	memcpy(egress->tags + sizeof(tags) - w.len, tags, w.len);
}

struct iface *
iface_add(struct host *h, const struct iface *settings)
{
	const struct instance *instance = tables_open_instance(h->tables, settings->iid);
	struct ingress *ingress = &h->tables->ingress[settings->id];
	struct iface *iface = instance != NULL ? malloc(sizeof(*iface)) : NULL;

	if (iface == NULL)
		return NULL;
	*iface = *settings;
	iface->up = iface->carrier = iface->shutdown = false;
	iface->link_local = link_local_of(&iface->mac);
	TAILQ_INIT(&iface->addresses);
	TAILQ_INSERT_TAIL(&h->iface_list, iface, link);
	RB_INSERT(iface_tree, &h->ifaces_by_name, iface);
	h->ifaces[iface->id] = iface;

	ingress->mac = iface->mac;
	TABLES_WRITE(ingress->has_tap, false);
	TABLES_WRITE(ingress->service_tag, iface->service_tag);
	TABLES_WRITE(h->tables->policies[iface->id],
		     rte_cpu_to_be_32(vxlan_policy_of(iface->group)));
	count_group(h, iface, 1);
	write_egress(h, iface);
	iface->serial = ++h->iface_changes;
	TABLES_WRITE(ingress->instance, instance);
	if (iface->vlan != 0)
		TABLES_WRITE(h->tables->vlans[iface->parent][iface->vlan], iface->id);
	return iface;
}

void
iface_del(struct host *h, struct iface *iface)
{
	if (iface->netdev != NULL) {
		iface->netdev->ops->close(iface->netdev);
		iface_set_netdev(h, iface, NULL);
	}
	if (iface->vlan != 0)
		TABLES_WRITE(h->tables->vlans[iface->parent][iface->vlan], 0);
	gateways_forget_iface(h, iface);
	neighbor_flush(h, iface);
	for (struct iface_address *a = TAILQ_FIRST(&iface->addresses), *next; a != NULL; a = next) {
		next = TAILQ_NEXT(a, link);
		iface_del_address(h, iface, &a->addr);
	}
	TABLES_WRITE(h->tables->ingress[iface->id].instance, NULL);
	count_group(h, iface, -1);
	h->iface_changes++;
	h->ifaces[iface->id] = NULL;
	TAILQ_REMOVE(&h->iface_list, iface, link);
	RB_REMOVE(iface_tree, &h->ifaces_by_name, iface);
	free(iface);
}

struct iface *
iface_find(const struct host *h, const char *name)
{
	struct iface *iface = RB_ROOT(&h->ifaces_by_name);

	for (int order; iface != NULL && (order = strcmp(name, iface->name)) != 0;)
		iface = order < 0 ? RB_LEFT(iface, by_name) : RB_RIGHT(iface, by_name);
	return iface;
}

void
iface_set_netdev(struct host *h, struct iface *iface, struct netdev *netdev)
{
	if (iface->watcher_link.le_prev != NULL)
		LIST_REMOVE(iface, watcher_link);
	iface->watcher_link.le_prev = NULL;
	if (netdev != NULL && netdev->ops->prefix_changed != NULL)
		LIST_INSERT_HEAD(&h->prefix_watchers, iface, watcher_link);
	iface->netdev = netdev;
	h->netdev_changes++;
	TABLES_WRITE(h->tables->ingress[iface->id].has_tap, iface_has_tap(iface));
}

struct iface *
iface_of_kernel_index(const struct host *h, unsigned int index)
{
	struct iface *iface;

	TAILQ_FOREACH(iface, &h->iface_list, link)
		if (iface->netdev != NULL && iface->netdev->index == index)
			return iface;
	return NULL;
}

bool
iface_has_tap(const struct iface *iface)
{
	return iface != NULL && iface->netdev != NULL && iface->netdev->ops->deliver != NULL;
}

void
iface_tell_netdevs(const struct host *h, const struct prefix *prefix)
{
	const struct iface *iface;

	LIST_FOREACH(iface, &h->prefix_watchers, watcher_link)
		iface->netdev->ops->prefix_changed(iface->netdev, prefix);
}

static int
mirror_address(const struct iface *iface, const struct iface_address *address, bool present)
{
	if (iface->netdev == NULL || iface->netdev->ops->set_address == NULL)
		return 0;
	return iface->netdev->ops->set_address(iface->netdev, address, present);
}

void
iface_announce(struct host *h, const struct iface *iface, const struct addr *addr)
{
	if (!iface->up)
		return;
	if (addr_is_ipv6(addr))
		nd_announce(h, iface, addr);
	else
		arp_announce(h, iface, addr);
}

static bool
is_shut_down(const struct host *h, const struct iface *iface)
{
	while (!iface->shutdown && iface->vlan != 0)
		iface = h->ifaces[iface->parent];
	return iface->shutdown;
}

void
iface_set_link(struct host *h, struct iface *iface, bool carrier)
{
	bool shutdown = is_shut_down(h, iface);
	bool up = carrier && !shutdown;
	const struct iface_address *address;

	iface->carrier = carrier;
	/* Frames go on coming where the driver cannot take the link down, and on a VLAN. */
	TABLES_WRITE(h->tables->ingress[iface->id].instance,
		     shutdown ? NULL : tables_instance(h->tables, iface->iid));
	if (iface->up == up)
		return;
	iface->up = up;
	h->iface_changes++;
	if (iface->netdev != NULL && iface->netdev->ops->set_link != NULL)
		iface->netdev->ops->set_link(iface->netdev, up);
	TAILQ_FOREACH(address, &iface->addresses, link) {
		iface_announce(h, iface, &address->addr);
		route_choose_link(h, &address->subnet);
		route_refresh(h, &address->subnet);
	}
	neighbor_link_changed(h, iface);
	route_refresh_gateways(h, iface);
	route_rescan(h);
}

void
iface_set_shutdown(struct host *h, struct iface *iface, bool shutdown)
{
	struct iface *other;

	iface->shutdown = shutdown;
	TAILQ_FOREACH(other, &h->iface_list, link)
		if (other->port == iface->port)
			iface_set_link(h, other, other->carrier);
}

bool
subnet_broadcast(const struct prefix *subnet, struct prefix *broadcast)
{
	if (addr_is_ipv6(&subnet->addr) || subnet->len > 30)
		return false;
	*broadcast = prefix_host(subnet->iid, &subnet->addr);
	for (unsigned int bit = subnet->len; bit < 32; bit++)
		broadcast->addr.bytes[bit / 8] |= 0x80 >> (bit % 8);
	return true;
}

static int
claim_routes(struct host *h, struct iface *iface, const struct iface_address *address)
{
	struct prefix local = prefix_host(iface->iid, &address->addr), broadcast;

	if (route_claim(h, &local, CLAIM_LOCAL, NULL) != 0)
		return -1;
	if (route_claim(h, &address->subnet, CLAIM_CONNECTED, iface) != 0)
		goto release_local;
	if (subnet_broadcast(&address->subnet, &broadcast) &&
	    route_claim(h, &broadcast, CLAIM_BROADCAST, NULL) != 0)
		goto release_subnet;
	return 0;

release_subnet:
	route_release(h, &address->subnet, CLAIM_CONNECTED);
release_local:
	route_release(h, &local, CLAIM_LOCAL);
	return -1;
}

int
iface_add_address(struct host *h, struct iface *iface, const struct addr *addr,
		  const struct prefix *subnet)
{
	struct iface_address *address = malloc(sizeof(*address));

	if (address == NULL)
		return -1;
	address->addr = *addr;
	address->subnet = *subnet;
	address->subnet.iid = iface->iid;
	if (!addr_is_ipv6_link_local(addr) && claim_routes(h, iface, address) != 0) {
		free(address);
		return -1;
	}
	TAILQ_INSERT_TAIL(&iface->addresses, address, link);
	route_choose_link(h, &address->subnet);
	if (mirror_address(iface, address, true) != 0) {
		int cause = errno;

		iface_del_address(h, iface, addr);
		errno = cause;
		return -1;
	}
	iface_announce(h, iface, &address->addr);
	return 0;
}

static struct iface_address *
find_address(const struct iface *iface, const struct addr *addr)
{
	struct iface_address *address;

	TAILQ_FOREACH(address, &iface->addresses, link)
		if (addr_equal(&address->addr, addr))
			return address;
	return NULL;
}

void
iface_del_address(struct host *h, struct iface *iface, const struct addr *addr)
{
	struct iface_address *address = find_address(iface, addr);
	struct prefix local = prefix_host(iface->iid, addr), broadcast;

	TAILQ_REMOVE(&iface->addresses, address, link);
	mirror_address(iface, address, false);
	if (!addr_is_ipv6_link_local(addr)) {
		route_choose_link(h, &address->subnet);
		if (subnet_broadcast(&address->subnet, &broadcast))
			route_release(h, &broadcast, CLAIM_BROADCAST);
		route_release(h, &address->subnet, CLAIM_CONNECTED);
		route_release(h, &local, CLAIM_LOCAL);
	}
	free(address);
}

const struct iface_address *
iface_subnet_of(const struct iface *iface, const struct addr *addr)
{
	struct prefix host = prefix_host(iface->iid, addr);
	const struct iface_address *address;

	TAILQ_FOREACH(address, &iface->addresses, link)
		if (prefix_contains(&address->subnet, &host))
			return address;
	return NULL;
}

bool
iface_has_subnet(const struct iface *iface, const struct prefix *subnet)
{
	const struct iface_address *address;

	TAILQ_FOREACH(address, &iface->addresses, link)
		if (prefix_equal(&address->subnet, subnet))
			return true;
	return false;
}

/* A route leads over it, though it has no address of that family. */
static bool
is_unnumbered(const struct host *h, const struct iface *iface, enum family family)
{
	const struct addr source = iface_source(iface, &(struct addr){family});

	return (addr_is_unspecified(&source) || addr_equal(&source, &iface->link_local)) &&
	       neighbor_any_used(h, iface);
}

bool
iface_owns(const struct host *h, const struct iface *iface, const struct addr *addr)
{
	if (addr_equal(addr, &iface->link_local) || find_address(iface, addr) != NULL)
		return true;
	/* An RLOC need not be any interface's address, and an unnumbered link borrows any. */
	return host_is_local(h, iface->iid, addr) &&
	       (iface_subnet_of(iface, addr) != NULL || is_unnumbered(h, iface, addr->family));
}

struct addr
iface_source(const struct iface *iface, const struct addr *neighbor)
{
	const struct iface_address *address = iface_subnet_of(iface, neighbor);

	if (address != NULL && !addr_is_ipv6_link_local(&address->addr))
		return address->addr;
	TAILQ_FOREACH(address, &iface->addresses, link)
		if (address->addr.family == neighbor->family &&
		    !addr_is_ipv6_link_local(&address->addr))
			return address->addr;
	return addr_is_ipv6(neighbor) ? iface->link_local : (struct addr){.family = FAMILY_IPV4};
}

enum drop
iface_send(struct host *h, const struct iface *iface, const struct rte_ether_addr *to,
	   uint16_t ether_type, const uint8_t *payload, size_t len)
{
	uint8_t buffer[RTE_ETHER_HDR_LEN + HOST_MTU_MAX];
	struct writer w = writer_of(buffer, RTE_ETHER_HDR_LEN + iface->mtu);

	write_bytes(&w, to, sizeof(*to));
	write_bytes(&w, &iface->mac, sizeof(iface->mac));
	write_u16(&w, ether_type);
	write_bytes(&w, payload, len);
	if (w.overflow)
		return h->ops->lost(h->io, DROP_TOO_BIG);
	return iface_send_frame(h, iface, w.start, w.len);
}

static void
write_tag(const struct iface *iface, struct writer *w)
{
	if (iface->vlan == 0)
		return;
	write_u16(w, iface->service_tag ? RTE_ETHER_TYPE_QINQ : RTE_ETHER_TYPE_VLAN);
	write_u16(w, iface->vlan);
}

void
iface_write_tags(const struct host *h, const struct iface *iface, struct writer *w)
{
	if (iface->vlan != 0)
		write_tag(h->ifaces[iface->parent], w);
	write_tag(iface, w);
}

enum drop
iface_send_frame(struct host *h, const struct iface *iface, const uint8_t *frame, size_t len)
{
	const size_t addresses = offsetof(struct rte_ether_hdr, ether_type);
	uint8_t buffer[RTE_ETHER_HDR_LEN + VLAN_TAGS_MAX * RTE_VLAN_HLEN + HOST_MTU_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (iface->vlan == 0)
		return h->ops->transmit(h->io, iface, frame, len);
	write_bytes(&w, frame, addresses);
	iface_write_tags(h, iface, &w);
	write_bytes(&w, frame + addresses, len - addresses);
	if (w.overflow)
		return h->ops->lost(h->io, DROP_TOO_BIG);
	return h->ops->transmit(h->io, iface, w.start, w.len);
}
