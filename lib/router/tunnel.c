/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/tunnel.h"

#include <netinet/in.h>
#include <stdlib.h>

#define SCAN_SLICE 128

/* Providers filter sources that are not theirs: so an RLOC of the link, or else one of no link. */
static struct addr
choose_source(const struct router *r, const struct iface *iface, enum family family)
{
	const struct control *c = r->control;
	struct addr best = {0};
	int best_rank = -1;

	for (unsigned int i = 0; i < c->local_rloc_count; i++) {
		struct prefix host = prefix_host(0, &c->local_rlocs[i]);
		const struct iface *link = route_connected(r->host, &host);
		int rank = link == iface ? 3 : link == NULL ? 2 : link->up;

		if (host.addr.family == family && rank > best_rank) {
			best = host.addr;
			best_rank = rank;
		}
	}
	return best;
}

/* The fields that differ from packet to packet are left zero. */
static void
build_rewrite(const struct router *r, const struct neighbor *n, const struct addr *rloc,
	      struct rewrite *rewrite)
{
	const struct ip_header ip = {
		.src = choose_source(r, n->way.iface, rloc->family),
		.dst = *rloc,
		.protocol = IPPROTO_UDP,
	};
	const size_t type_offset = offsetof(struct rte_ether_hdr, ether_type);
	const bool ipv6 = addr_is_ipv6(rloc);
	struct writer w =
		writer_of(rewrite->header + type_offset, REWRITE_HEADER_MAX - type_offset);

	neighbor_rewrite(n, rewrite);
	if (rewrite->state != REWRITE_READY)
		return;
	if (r->tunnel_mtu != 0)
		rewrite->mtu = RTE_MIN(rewrite->mtu, r->tunnel_mtu);
	rewrite->mtu -= ip_header_len(ipv6) + UDP_HEADER_LEN + LISP_DATA_HEADER_LEN;
	rewrite->outer_ipv6 = ipv6;

	/* An IPv4 header gets DF, so that the ETR need not reassemble (RFC 9300 7.1). */
	write_u16(&w, ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);
	ip_write(&w, &ip, 0);
	write_u16(&w, 0);
	write_u16(&w, LISP_DATA_PORT);
	if (!ipv6) {
		struct rte_ipv4_hdr header;

		memcpy(&header, rewrite->header + RTE_ETHER_HDR_LEN, sizeof(header));
		header.total_length = header.hdr_checksum = 0;
		memcpy(rewrite->header + RTE_ETHER_HDR_LEN, &header, sizeof(header));
		rewrite->header_sum = (uint16_t)~ip_checksum(&header, sizeof(header));
		rewrite->offload_checksum = n->way.iface->offloads_checksum;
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
resolve_tunnel(struct router *r, struct tunnel *tunnel, const struct addr *rloc)
{
	struct rewrite rewrites[ROUTE_WAYS_MAX];
	struct neighbor *neighbors[ROUTE_WAYS_MAX];
	struct way ways[ROUTE_WAYS_MAX];
	unsigned int way_count = 0, count = 0;
	int ret;

	if (control_own_rloc(r->control, rloc->family).family != FAMILY_NONE)
		way_count = route_resolve(r->host, 0, rloc, ways);
	memset(&rewrites[0], 0, sizeof(rewrites[0]));
	tunnel->mtu = way_count > 0 ? UINT16_MAX : 0;
	for (unsigned int i = 0; i < way_count; i++) {
		neighbors[count] = neighbor_get(r->host, &ways[i]);
		if (neighbors[count] == NULL)
			continue;
		build_rewrite(r, neighbors[count], rloc, &rewrites[count]);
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
	struct tunnel *tunnel = calloc(1, sizeof(*tunnel));
	struct router *r = io;

	if (tunnel == NULL || resolve_tunnel(r, tunnel, &rloc->addr) != 0) {
		free(tunnel);
		return -1;
	}
	/* No worker has the number yet. This also spares them the page fault. */
	for (unsigned int i = 0; i < r->worker_count; i++)
		*worker_path_stats(r->workers[i].worker, tunnel->path) = (struct path_stats){0};
	rloc->tunnel = tunnel;
	rloc->routable = tunnel->count > 0;
	return 0;
}

void
tunnel_close(void *io, struct rloc *rloc)
{
	struct tunnel *tunnel = rloc->tunnel;
	struct router *r = io;

	choice_free(&r->tables->paths, tunnel->path);
	put_neighbors(r, tunnel->neighbors, tunnel->count);
	free(tunnel);
}

static void
refresh(struct router *r, struct rloc *rloc)
{
	struct tunnel *tunnel = rloc->tunnel;
	struct way ways[ROUTE_WAYS_MAX];

	/* The flows leave before the path does, and come after it. */
	if (route_resolve(r->host, 0, &rloc->addr, ways) == 0)
		rloc_set_routable(r->control, rloc, false);
	resolve_tunnel(r, tunnel, &rloc->addr);
	rloc_set_routable(r->control, rloc, tunnel->count > 0);
}

unsigned int
tunnel_scan(struct router *r)
{
	struct rloc *rloc = NULL;
	unsigned int count = 0;

	/* A scan runs to its end before the next begins, so constant change starves no tunnel. */
	if (!r->tunnel_scan.running) {
		if (!r->host->ways_changed && !r->host->neighbor_resolved)
			return 0;
		r->tunnel_scan.running = r->host->ways_changed;
		r->tunnel_scan.release_neighbors = r->host->neighbor_resolved;
		r->tunnel_scan.next = (struct addr){0};
		r->host->ways_changed = r->host->neighbor_resolved = false;
	}
	if (r->tunnel_scan.running)
		rloc = rloc_seek(r->control, &r->tunnel_scan.next);
	for (; rloc != NULL && count < SCAN_SLICE; rloc = rloc_next(rloc), count++)
		refresh(r, rloc);

	r->tunnel_scan.running = rloc != NULL;
	if (rloc != NULL)
		r->tunnel_scan.next = rloc->addr;
	else if (r->tunnel_scan.release_neighbors)
		router_notify(r, &(struct notice){.kind = NOTICE_NEIGHBORS});
	return count;
}

void
tunnel_settle(struct router *r)
{
	while (r->tunnel_scan.running || r->host->ways_changed)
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
