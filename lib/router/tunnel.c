/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/tunnel.h"

#include <netinet/in.h>
#include <stdlib.h>

#define SCAN_SLICE 128

/* The fields that differ from packet to packet are left zero. */
static void
build_rewrite(const struct router *r, const struct neighbor *n, const struct tunnel *tunnel,
	      struct rewrite *rewrite)
{
	const struct addr *rloc = &tunnel->rloc->addr;
	const struct pinhole *pinhole = &tunnel->rloc->pinhole;
	const struct ip_header ip = {
		.src = pinhole_leads_to_site(pinhole)
			       ? pinhole->local
			       : router_choose_rloc(r, n->next_hop.iface, rloc->family, true),
		.dst = *rloc,
		.protocol = IPPROTO_UDP,
	};
	const bool ipv6 = addr_is_ipv6(rloc);
	const rte_be16_t type = rte_cpu_to_be_16(ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);
	union {
		uint8_t bytes[IPV6_HEADER_LEN];
		struct rte_ipv4_hdr ipv4;
	} header;
	struct writer w = writer_of(header.bytes, sizeof(header));

	neighbor_rewrite(r->host, n, rewrite);
	if (rewrite->state != REWRITE_READY)
		return;
	if (r->tunnel_mtu != 0)
		rewrite->mtu = RTE_MIN(rewrite->mtu, r->tunnel_mtu);
	if (tunnel->path_mtu != 0)
		rewrite->mtu = RTE_MIN(rewrite->mtu, tunnel->path_mtu);
	rewrite->mtu -= ip_header_len(ipv6) + UDP_HEADER_LEN + LISP_DATA_HEADER_LEN;
	rewrite->outer_ipv6 = ipv6;

	/* An IPv4 header gets DF, so that the ETR need not reassemble (RFC 9300 7.1). */
	ip_write(&w, &ip, 0);
	if (!ipv6) {
		header.ipv4.total_length = header.ipv4.hdr_checksum = 0;
		rewrite->header_sum = (uint16_t)~ip_checksum(&header, sizeof(header.ipv4));
		rewrite->offload_checksum = n->next_hop.iface->offloads_checksum;
	}
	memcpy(rewrite->header + REWRITE_HEADER_MAX - sizeof(type), &type, sizeof(type));
	rewrite_append(rewrite, &header, w.len);
	if (pinhole->remote_port != 0) {
		w = writer_of(rewrite->header + REWRITE_PORTS_OFFSET, sizeof(uint32_t));
		write_u16(&w, pinhole->local_port);
		write_u16(&w, pinhole->remote_port);
	}
}

static void
put_neighbors(struct router *r, struct neighbor **neighbors, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		neighbor_put(r->host, neighbors[i]);
}

/* On failure the tunnel keeps its old headers, and holds no neighbor. */
static int
resolve_tunnel(struct router *r, struct tunnel *tunnel)
{
	const struct addr *rloc = &tunnel->rloc->addr;
	struct rewrite rewrites[ROUTE_NEXT_HOPS_MAX];
	struct neighbor *neighbors[ROUTE_NEXT_HOPS_MAX];
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	unsigned int next_hop_count = 0, count = 0;
	int ret;

	if (local_rloc_has_family(&r->control->core, rloc->family))
		next_hop_count = route_resolve(r->host, 0, rloc, next_hops);
	memset(&rewrites[0], 0, sizeof(rewrites[0]));
	tunnel->mtu = next_hop_count > 0 ? UINT16_MAX : 0;
	for (unsigned int i = 0; i < next_hop_count; i++) {
		neighbors[count] = neighbor_get(r->host, &next_hops[i]);
		if (neighbors[count] == NULL)
			continue;
		build_rewrite(r, neighbors[count], tunnel, &rewrites[count]);
		tunnel->mtu = RTE_MIN(tunnel->mtu, rewrites[count].mtu);
		count++;
	}

	ret = tables_set_path(r->tables, &tunnel->path, rewrites, RTE_MAX(count, 1U));
	if (ret != 0) {
		put_neighbors(r, neighbors, count);
		count = 0;
	}
	put_neighbors(r, tunnel->neighbors, tunnel->count);
	memcpy(tunnel->neighbors, neighbors, count * sizeof(struct neighbor *));
	tunnel->count = count;
	return ret;
}

int
tunnel_open(void *io, struct rloc *rloc)
{
	struct tunnel *tunnel = malloc(sizeof(*tunnel));
	struct router *r = io;

	if (tunnel == NULL)
		return -1;
	*tunnel = (struct tunnel){.router = r, .rloc = rloc};
	if (resolve_tunnel(r, tunnel) != 0) {
		free(tunnel);
		return -1;
	}
	/* No worker has the number yet. This also spares them the page fault. */
	for (unsigned int i = 0; i < r->worker_count; i++)
		*worker_path_stats(r->workers[i].worker, tunnel->path) = (struct path_stats){0};
	if (r->tables->fields->nonces[tunnel->path] != 0)
		TABLES_WRITE(r->tables->fields->nonces[tunnel->path], 0);
	rloc->tunnel = tunnel;
	rloc->routable = tunnel->count > 0;
	return 0;
}

void
tunnel_close(void *io, struct rloc *rloc)
{
	struct tunnel *tunnel = rloc->tunnel;
	struct router *r = io;

	timer_stop(&r->control->core.timers, &tunnel->mtu_timer);
	choice_free(&r->tables->paths, tunnel->path);
	put_neighbors(r, tunnel->neighbors, tunnel->count);
	free(tunnel);
}

static bool
lost_a_next_hop(const struct tunnel *tunnel, const struct next_hop *next_hops, unsigned int count)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < tunnel->count; i++)
		for (unsigned int j = 0; j < count; j++)
			kept += tunnel->neighbors[i]->next_hop.iface == next_hops[j].iface &&
				addr_equal(&tunnel->neighbors[i]->next_hop.addr,
					   &next_hops[j].addr);
	return kept < tunnel->count;
}

void
tunnel_refresh(struct tunnel *tunnel)
{
	struct router *r = tunnel->router;
	struct rloc *rloc = tunnel->rloc;
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	unsigned int count = route_resolve(r->host, 0, &rloc->addr, next_hops);

	/* A shorter route that takes over may lead nowhere, and a new one may end an outage. */
	if (count > 0 && (lost_a_next_hop(tunnel, next_hops, count) ||
			  (tunnel->count == 0 && rloc->probing.down)))
		probe_hurry(&r->control->itr, rloc);
	/* The flows leave before the path does, and come after it. */
	if (count == 0)
		rloc_set_routable(&r->control->itr, rloc, false);
	if (resolve_tunnel(r, tunnel) != 0)
		tables_fall_behind(r->tables);
	rloc_set_routable(&r->control->itr, rloc, tunnel->count > 0);
}

unsigned int
tunnel_scan(struct router *r)
{
	struct rloc *rloc = NULL;
	unsigned int count = 0;

	/* A scan runs to its end before the next begins, so constant change starves no tunnel. */
	if (!r->tunnel_scan.running) {
		if (!r->host->next_hops_changed && !r->host->neighbor_resolved)
			return 0;
		if (r->host->next_hops_changed)
			router_check_rlocs(r);
		reachability_may_change(r);
		r->tunnel_scan.running = r->host->next_hops_changed;
		r->tunnel_scan.release_neighbors = r->host->neighbor_resolved;
		r->tunnel_scan.rewrite_sets = r->sets_behind;
		r->tunnel_scan.next = (struct addr){0};
		r->tunnel_scan.next_pinhole = (struct pinhole){0};
		r->sets_behind = false;
		r->host->next_hops_changed = r->host->neighbor_resolved = false;
	}
	if (r->tunnel_scan.running)
		rloc = rloc_seek_any(&r->control->itr, &r->tunnel_scan.next,
				     &r->tunnel_scan.next_pinhole);
	for (; rloc != NULL && count < SCAN_SLICE; rloc = rloc_next_any(rloc), count++) {
		tunnel_refresh(rloc->tunnel);
		if (r->tunnel_scan.rewrite_sets)
			rloc_changed(&r->control->itr, rloc);
	}

	r->tunnel_scan.running = rloc != NULL;
	if (rloc != NULL) {
		r->tunnel_scan.next = rloc->addr;
		r->tunnel_scan.next_pinhole = rloc->pinhole;
	} else if (r->tunnel_scan.release_neighbors) {
		router_notify(r, &(struct notice){.kind = NOTICE_NEIGHBORS});
	}
	return count;
}

void
tunnel_settle(struct router *r)
{
	while (r->tunnel_scan.running || r->host->next_hops_changed)
		tunnel_scan(r);
}

struct path_stats
tunnel_stats(const struct router *r, const struct tunnel *tunnel)
{
	struct path_stats total = {-tunnel->cleared.packets, -tunnel->cleared.bytes};

	for (unsigned int i = 0; i < r->worker_count; i++) {
		const struct path_stats *stats =
			worker_path_stats(r->workers[i].worker, tunnel->path);

		total.packets += __atomic_load_n(&stats->packets, __ATOMIC_RELAXED);
		total.bytes += __atomic_load_n(&stats->bytes, __ATOMIC_RELAXED);
	}
	return total;
}

uint64_t
tunnel_packets(const struct router *r, const struct tunnel *tunnel)
{
	return tunnel_stats(r, tunnel).packets + tunnel->cleared.packets;
}
