/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * One timer drives a neighbor:
 *
 *	incomplete	Solicited each second. After three it has failed.
 *	failed		Forgotten, unless a route or a tunnel uses it: then solicited each
 *			second. Other equal-cost gateways take its traffic meanwhile.
 *	reachable	For the refresh time after its last word.
 *	probing		Still forwarded to, and solicited each second: twice at its known MAC
 *			address, then by broadcast. After that it has failed. One that is in no
 *			subnet and has no user is forgotten instead.
 *
 * So a neighbor is confirmed before it is ever missed, and no packet waits for a refresh.
 */
#include <stdlib.h>

#include "host/host.h"

#define SOLICITS 3
#define SOLICIT_INTERVAL SECOND
#define QUEUE_LEN_MAX 64
#define QUEUED_MAX 1024
/* A scan of a connected subnet must not become a storm of broadcasts. */
#define CREATIONS_PER_SECOND 2000

struct waiting_packet {
	STAILQ_ENTRY(waiting_packet) link;
	unsigned int tag;
	size_t len;
	uint8_t data[];
};

static int
compare_neighbors(const struct neighbor *a, const struct neighbor *b)
{
	int order = COMPARE(a->next_hop.iface->id, b->next_hop.iface->id);

	return order != 0 ? order : addr_compare(&a->next_hop.addr, &b->next_hop.addr);
}

TREE_FUNCTIONS(neighbor_tree, neighbor, link, compare_neighbors)

struct neighbor *
neighbor_find(struct host *h, const struct next_hop *next_hop)
{
	return RB_FIND(neighbor_tree, &h->neighbors.tree,
		       &(struct neighbor){.next_hop = *next_hop});
}

struct neighbor *
neighbor_seek(const struct host *h, uint16_t iface, const struct addr *addr)
{
	struct neighbor key = {.next_hop = {&(struct iface){.id = iface}, *addr}};

	return RB_NFIND(neighbor_tree, (struct neighbor_tree *)&h->neighbors.tree, &key);
}

struct neighbor *
neighbor_next(struct neighbor *n)
{
	return RB_NEXT(neighbor_tree, NULL, n);
}

bool
neighbor_any_used(const struct host *h, const struct iface *iface)
{
	struct neighbor *n = neighbor_seek(h, iface->id, &(struct addr){0});

	while (n != NULL && n->next_hop.iface == iface && n->users == 0)
		n = neighbor_next(n);
	return n != NULL && n->next_hop.iface == iface;
}

void
neighbor_rewrite(const struct host *h, const struct neighbor *n, struct rewrite *rewrite)
{
	const struct iface *iface = n->next_hop.iface;
	uint8_t buffer[VLAN_TAGS_MAX * RTE_VLAN_HLEN];
	struct writer tags = writer_of(buffer, sizeof(buffer));

	memset(rewrite, 0, sizeof(*rewrite));
	rewrite->port = iface->port;
	rewrite->iface = iface->id;
	if (!iface->up) {
		rewrite->state = REWRITE_LINK_DOWN;
	} else if (!neighbor_resolved(n)) {
		rewrite->state = REWRITE_WAITING;
	} else {
		rewrite->state = REWRITE_READY;
		rewrite->mtu = iface->mtu;
		rewrite_append(rewrite, &n->mac, sizeof(n->mac));
		rewrite_append(rewrite, &iface->mac, sizeof(iface->mac));
		iface_write_tags(h, iface, &tags);
		rewrite_append(rewrite, tags.start, tags.len);
		/* The EtherType is for whoever knows what follows. */
		rewrite_append(rewrite, &(rte_be16_t){0}, RTE_ETHER_TYPE_LEN);
	}
}

static enum drop
send_now(struct host *h, const struct neighbor *n, const uint8_t *packet, size_t len)
{
	return iface_send(h, n->next_hop.iface, &n->mac,
			  packet[0] >> 4 == 6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4, packet,
			  len);
}

static void
send_late(struct host *h, const struct neighbor *n, const struct waiting_packet *packet)
{
	struct reader r = reader_of(packet->data, packet->len);
	struct ip_header ip;

	if (send_now(h, n, packet->data, packet->len) != DROP_NONE)
		return;
	ip_read(&r, &ip);
	h->ops->sent_late(h->io, &ip.dst, packet->tag);
}

static void
empty_queue(struct host *h, struct neighbor *n)
{
	for (; n->queue_len > 0; n->queue_len--, h->neighbors.queued--) {
		struct waiting_packet *packet = STAILQ_FIRST(&n->queue);

		STAILQ_REMOVE_HEAD(&n->queue, link);
		if (neighbor_resolved(n))
			send_late(h, n, packet);
		else
			h->ops->lost(h->io, DROP_NO_NEIGHBOR);
		free(packet);
	}
}

static void
release_host_route(struct host *h, struct neighbor *n)
{
	struct prefix host = prefix_host(n->next_hop.iface->iid, &n->next_hop.addr);

	if (n->has_route)
		route_release(h, &host, CLAIM_NEIGHBOR);
	n->has_route = false;
}

/* The address may have been on another link, before a route changed. */
static void
claim_host_route(struct host *h, struct neighbor *n)
{
	struct prefix host = prefix_host(n->next_hop.iface->iid, &n->next_hop.addr);
	const struct route *route;

	if (n->has_route || host.addr.family == FAMILY_NONE ||
	    addr_is_ipv6_link_local(&host.addr) || route_link(h, &host) != n->next_hop.iface)
		return;
	route = route_find_host(h, host.iid, &host.addr);
	if (route != NULL && route->claims[CLAIM_NEIGHBOR])
		release_host_route(h, route->neighbor);
	n->has_route = route_claim(h, &host, CLAIM_NEIGHBOR, n) == 0;
}

static void
tell_watch(const struct neighbor *n)
{
	struct station_watch *watch = n->next_hop.iface->watch;

	if (watch != NULL)
		watch->changed(watch, &n->next_hop.addr, neighbor_resolved(n));
}

static int
publish(struct host *h, struct neighbor *n)
{
	struct rewrite rewrite;

	neighbor_rewrite(h, n, &rewrite);
	if (tables_set_path(h->tables, &n->path, &rewrite, 1) != 0 ||
	    tables_set_group(h->tables, &n->group, &(struct bucket_member){n->path, 1, true}, 1) !=
		    0)
		return tables_fall_behind(h->tables);
	(neighbor_resolved(n) ? claim_host_route : release_host_route)(h, n);
	tell_watch(n);
	return 0;
}

static void
set_state(struct host *h, struct neighbor *n, enum neighbor_state state)
{
	n->state = state;
	publish(h, n);
	if (state != NEIGHBOR_INCOMPLETE)
		empty_queue(h, n);
	if (n->users > 0) {
		route_refresh_gateways(h, n->next_hop.iface);
		h->next_hops_changed = true;
	}
	h->neighbor_resolved |= neighbor_resolved(n);
}

static void
destroy(struct host *h, struct neighbor *n)
{
	n->state = NEIGHBOR_FAILED;
	empty_queue(h, n);
	release_host_route(h, n);
	tell_watch(n);
	choice_free(&h->tables->groups, n->group);
	choice_free(&h->tables->paths, n->path);
	timer_stop(&h->timers, &n->timer);
	RB_REMOVE(neighbor_tree, &h->neighbors.tree, n);
	h->neighbors.count--;
	free(n);
}

/* It is known through a route with no gateway, and a proxy would answer for it for ever. */
static bool
is_beyond_subnets(const struct next_hop *next_hop)
{
	return iface_subnet_of(next_hop->iface, &next_hop->addr) == NULL &&
	       !addr_is_ipv6_link_local(&next_hop->addr);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct neighbor *n = OWNER(timer, struct neighbor, timer);
	const struct rte_ether_addr *to = NULL;
	struct host *h = owner;

	if (n->state == NEIGHBOR_REACHABLE)
		n->state = NEIGHBOR_PROBING;
	if (n->users == 0 && (n->solicits >= SOLICITS ||
			      (n->state == NEIGHBOR_PROBING && is_beyond_subnets(&n->next_hop)))) {
		destroy(h, n);
		return;
	}
	if (n->solicits % SOLICITS == 0 && n->solicits > 0)
		set_state(h, n, NEIGHBOR_FAILED);

	if (n->state == NEIGHBOR_PROBING && n->solicits < SOLICITS - 1)
		to = &n->mac;
	if (n->next_hop.iface->up)
		(addr_is_ipv6(&n->next_hop.addr) ? nd_solicit : arp_solicit)(h, n->next_hop.iface,
									     &n->next_hop.addr, to);
	n->solicits++;
	timer_start(&h->timers, timer, h->now + SOLICIT_INTERVAL, on_timer);
}

static void
restart(struct host *h, struct neighbor *n, uint64_t delay)
{
	n->solicits = 0;
	timer_start(&h->timers, &n->timer, h->now + delay, on_timer);
}

static struct neighbor *
create(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = calloc(1, sizeof(*n));

	if (n == NULL)
		return NULL;
	n->next_hop = *next_hop;
	if (next_hop->addr.family == FAMILY_NONE) /* a whole link, which nobody answers for */
		n->state = NEIGHBOR_STATIC;
	STAILQ_INIT(&n->queue);
	RB_INSERT(neighbor_tree, &h->neighbors.tree, n);
	h->neighbors.count++;
	if (publish(h, n) != 0) {
		destroy(h, n);
		return NULL;
	}
	if (n->state != NEIGHBOR_STATIC)
		restart(h, n, 0);
	return n;
}

static struct neighbor *
open_for_traffic(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = neighbor_find(h, next_hop);

	if (n == NULL &&
	    h->neighbors.count <
		    (is_beyond_subnets(next_hop) ? NEIGHBORS_MAX / 2 : NEIGHBORS_MAX) &&
	    rate_allow(&h->neighbors.creation_rate, h->now, CREATIONS_PER_SECOND))
		n = create(h, next_hop);
	return n;
}

struct neighbor *
neighbor_get(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = neighbor_find(h, next_hop);

	if (n == NULL)
		n = create(h, next_hop);
	if (n != NULL)
		n->users++;
	return n;
}

void
neighbor_put(struct host *h, struct neighbor *n)
{
	if (--n->users == 0 && n->state == NEIGHBOR_FAILED)
		destroy(h, n);
}

int
neighbor_add_static(struct host *h, const struct next_hop *next_hop,
		    const struct rte_ether_addr *mac)
{
	struct neighbor *n = neighbor_get(h, next_hop);

	if (n == NULL)
		return -1;
	timer_stop(&h->timers, &n->timer);
	n->mac = *mac;
	set_state(h, n, NEIGHBOR_STATIC);
	return 0;
}

void
neighbor_del_static(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = neighbor_find(h, next_hop);

	if (--n->users == 0) {
		destroy(h, n);
		return;
	}
	set_state(h, n, NEIGHBOR_INCOMPLETE);
	restart(h, n, 0);
}

void
neighbor_solicit(struct host *h, const struct prefix *dst)
{
	struct next_hop next_hop = {route_link(h, dst), dst->addr};
	struct neighbor *n = next_hop.iface != NULL ? open_for_traffic(h, &next_hop) : NULL;

	/* It may have been known before its subnet was. */
	if (n != NULL && neighbor_resolved(n))
		set_state(h, n, n->state);
}

void
neighbor_call(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = open_for_traffic(h, next_hop);

	if (n != NULL && !neighbor_resolved(n))
		restart(h, n, 0);
}

enum drop
neighbor_send(struct host *h, const struct next_hop *next_hop, const uint8_t *packet, size_t len,
	      unsigned int tag)
{
	struct neighbor *n = open_for_traffic(h, next_hop);
	struct waiting_packet *waiting = NULL;

	if (n != NULL && neighbor_resolved(n))
		return send_now(h, n, packet, len);
	if (n != NULL && n->queue_len < QUEUE_LEN_MAX && h->neighbors.queued < QUEUED_MAX)
		waiting = malloc(sizeof(*waiting) + len);
	if (waiting == NULL) {
		h->ops->lost(h->io, DROP_HOLD_FULL);
		return DROP_NO_NEIGHBOR;
	}
	waiting->tag = tag;
	waiting->len = len;
	memcpy(waiting->data, packet, len);
	STAILQ_INSERT_TAIL(&n->queue, waiting, link);
	n->queue_len++;
	h->neighbors.queued++;
	return DROP_NO_NEIGHBOR;
}

static bool
watch_takes(struct host *h, const struct next_hop *next_hop)
{
	struct station_watch *watch = next_hop->iface->watch;

	return watch != NULL && neighbor_find(h, next_hop) == NULL &&
	       !iface_owns(h, next_hop->iface, &next_hop->addr) &&
	       watch->stranger(watch, &next_hop->addr);
}

void
neighbor_noticed(struct host *h, const struct next_hop *next_hop)
{
	watch_takes(h, next_hop);
}

void
neighbor_forget(struct host *h, const struct next_hop *next_hop)
{
	struct neighbor *n = neighbor_find(h, next_hop);

	if (n != NULL && n->users == 0)
		destroy(h, n);
}

/* A host that checks whether its address is free (RFC 5227, RFC 4862) may be the one that moved. */
bool
neighbor_is_ours_to_answer(const struct host *h, const struct arrival *question,
			   const struct addr *asker, const struct addr *target)
{
	struct station_watch *watch = question->iface->watch;

	return iface_owns(h, question->iface, target) ||
	       (watch != NULL && !addr_is_unspecified(asker) &&
		watch->stands_in(watch, question, target));
}

void
neighbor_heard(struct host *h, const struct next_hop *next_hop, const struct rte_ether_addr *mac,
	       bool spoke_to_us)
{
	struct neighbor *n;

	if (!rte_is_valid_assigned_ether_addr(mac) ||
	    iface_owns(h, next_hop->iface, &next_hop->addr) || watch_takes(h, next_hop))
		return;
	n = spoke_to_us && !is_beyond_subnets(next_hop) ? open_for_traffic(h, next_hop)
							: neighbor_find(h, next_hop);
	if (n == NULL || n->state == NEIGHBOR_STATIC)
		return;

	restart(h, n, h->neighbors.refresh);
	if (neighbor_resolved(n) && rte_is_same_ether_addr(mac, &n->mac)) {
		n->state = NEIGHBOR_REACHABLE;
		publish(h, n);
	} else {
		n->mac = *mac;
		set_state(h, n, NEIGHBOR_REACHABLE);
	}
}

void
neighbor_refresh_all(struct host *h)
{
	struct neighbor *n;

	RB_FOREACH(n, neighbor_tree, &h->neighbors.tree)
		publish(h, n);
}

/* Another station may be at the other end now, so all that was learned goes. */
void
neighbor_link_changed(struct host *h, const struct iface *iface)
{
	struct neighbor *n = neighbor_seek(h, iface->id, &(struct addr){0}), *next;

	for (; n != NULL && n->next_hop.iface == iface; n = next) {
		next = neighbor_next(n);
		if (n->users == 0) {
			destroy(h, n);
		} else if (n->state == NEIGHBOR_STATIC) {
			set_state(h, n, NEIGHBOR_STATIC);
		} else {
			set_state(h, n, NEIGHBOR_INCOMPLETE);
			restart(h, n, 0);
		}
	}
}

void
neighbor_flush(struct host *h, const struct iface *iface)
{
	struct neighbor *n;

	while ((n = neighbor_seek(h, iface->id, &(struct addr){0})) != NULL &&
	       n->next_hop.iface == iface)
		destroy(h, n);
}
