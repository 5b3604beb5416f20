/* SPDX-License-Identifier: BSD-3-Clause */
/* Joins the fragments that the underlay makes of a packet to the router, with rte_ip_frag. */
#include "datapath/stage.h"

#define PACKETS_MAX (WORKER_FRAGMENTS_MAX / RTE_LIBRTE_IP_FRAG_MAX_FRAG)
#define BUCKET_SIZE 4
#define TIMEOUT SECOND
#define EXPIRY_INTERVAL (100 * MILLISECOND)

int
reassembly_init(struct reassembly *reassembly, struct rte_mempool *jumbo_pool, int socket)
{
	reassembly->jumbo_pool = jumbo_pool;
	reassembly->table =
		rte_ip_frag_table_create(PACKETS_MAX, BUCKET_SIZE, PACKETS_MAX, TIMEOUT, socket);
	return reassembly->table != NULL ? 0 : -1;
}

void
reassembly_fini(struct reassembly *reassembly)
{
	if (reassembly->table != NULL)
		rte_ip_frag_table_destroy(reassembly->table);
}

/* A failed attempt may leave some of its fragments chained. */
static void
bury(struct worker *w)
{
	struct rte_ip_frag_death_row *row = &w->reassembly.death_row;

	for (uint32_t i = 0; i < row->cnt; i++) {
		w->stats.drops[DROP_REASSEMBLY] += row->row[i]->nb_segs;
		w->reassembly.fragments -= row->row[i]->nb_segs;
	}
	rte_ip_frag_free_death_row(row, 0);
}

void
reassembly_expire(struct worker *w)
{
	if (w->reassembly.fragments == 0 || w->now < w->reassembly.expire_at)
		return;
	w->reassembly.expire_at = w->now + EXPIRY_INTERVAL;
	rte_ip_frag_table_del_expired_entries(w->reassembly.table, &w->reassembly.death_row,
					      w->now);
	bury(w);
}

static struct rte_mbuf *
add_fragment(struct worker *w, const struct packet *p)
{
	struct reassembly *r = &w->reassembly;
	uint8_t *ip = packet_ip(p);

	r->fragments++;
	p->mbuf->l2_len = RTE_ETHER_HDR_LEN;
	if (!packet_is_ipv6(p)) {
		p->mbuf->l3_len = rte_ipv4_hdr_len((struct rte_ipv4_hdr *)ip);
		return rte_ipv4_frag_reassemble_packet(r->table, &r->death_row, p->mbuf, w->now,
						       (struct rte_ipv4_hdr *)ip);
	}
	p->mbuf->l3_len = IPV6_HEADER_LEN + sizeof(struct rte_ipv6_fragment_ext);
	return rte_ipv6_frag_reassemble_packet(
		r->table, &r->death_row, p->mbuf, w->now, (struct rte_ipv6_hdr *)ip,
		(struct rte_ipv6_fragment_ext *)(ip + IPV6_HEADER_LEN));
}

static void
route_whole(struct worker *w, struct packet p)
{
	struct rte_mempool *pool = p.mbuf->pool;
	struct rte_ipv4_hdr *header;

	w->reassembly.fragments -= p.mbuf->nb_segs;
	w->stats.consumed += p.mbuf->nb_segs;
	w->stats.generated++;
	w->stats.slow[SLOW_REASSEMBLED]++;
	if (RTE_PKTMBUF_HEADROOM + p.mbuf->pkt_len > rte_pktmbuf_data_room_size(pool))
		pool = __atomic_load_n(&w->reassembly.jumbo_pool, __ATOMIC_ACQUIRE);
	if (!input_flatten(w, &p, pool))
		return;

	header = (struct rte_ipv4_hdr *)packet_ip(&p);
	if (!packet_is_ipv6(&p)) {
		header->hdr_checksum = 0;
		header->hdr_checksum =
			rte_cpu_to_be_16(ip_checksum(header, rte_ipv4_hdr_len(header)));
	} else if (ip_protocol(packet_ip(&p), true) == IPPROTO_FRAGMENT) {
		drop(w, p.mbuf, DROP_REASSEMBLY);
		return;
	}
	if (input_admit(w, &p, packet_is_ipv6(&p)))
		route_packet(w, &p);
}

/*
 * The library's key has no instance, so only the underlay's fragments are taken. It also expects an
 * IPv6 fragment header to come first.
 */
bool
reassemble(struct worker *w, const struct packet *p)
{
	struct addr dst = packet_dst(p);
	struct rte_mbuf *whole;

	if (p->origin != ORIGIN_WIRE || p->instance->iid != 0 || !addr_is_routable(&dst) ||
	    (packet_is_ipv6(p) && ip_protocol(packet_ip(p), true) != IPPROTO_FRAGMENT))
		return false;
	whole = add_fragment(w, p);
	bury(w);
	if (whole != NULL)
		route_whole(w, (struct packet){whole, p->instance, p->origin});
	return true;
}
