/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The inside of a worker.
 *
 *	input -> route -+-> forward ------------+-> transmit
 *	           ^    +-> encapsulate --------+
 *	           |    +-> local (punt)
 *	           +----+-- decapsulate
 *	           +------- hold
 *
 * These stages take one packet at a time, and define what a worker does. The vector path of
 *vector.h does the same to a burst's ordinary packets, and leaves each of the others to
 *input_packet().
 *
 * Between stages an mbuf starts with room for an Ethernet header, then the IP header. It may end
 * in padding, until the IP length is applied on the way out.
 */
#pragma once

#include <rte_ip_frag.h>

#include "base/rate.h"
#include "base/role.h"
#include "datapath/hold.h"
#include "datapath/multicast/queue.h"
#include "datapath/packet.h"
#include "datapath/traced.h"
#include "datapath/vector.h"

#define ETHER_ADDRS_LEN offsetof(struct rte_ether_hdr, ether_type)
#define REPORT_FILTER_SIZE 1024
#define FLOOD_RATES 512

struct tx_buffer {
	unsigned int count;
	struct rte_mbuf *mbufs[BURST];
};

struct reassembly {
	unsigned int fragments; /* in the table */
	uint64_t expire_at;
	struct rte_ip_frag_tbl *table;
	struct rte_mempool *jumbo_pool;
	struct rte_ip_frag_death_row death_row;
};

struct worker {
	const struct tables *tables;
	const struct worker_plan *plan; /* the one in force for this round */
	const struct vector_path *vector; /* or NULL */
	struct path_stats *path_stats;
	uint64_t now;
	bool busy; /* in the last round */
	struct stats stats;
	struct hold hold;
	struct reassembly reassembly;
	struct rate punt_rates[PUNT_CLASSES];
	uint32_t reported[REPORT_FILTER_SIZE]; /* hashes of recent reports */
	struct tx_buffer tx[RTE_MAX_ETHPORTS];
	struct traced_packets traced;
	struct rate flood_rates[FLOOD_RATES]; /* by where the frames come from */
	struct rate frame_misses;
	struct multicast_queue multicast;

	/* What the control lcore writes, or reads all the time. */
	const struct worker_plan *next_plan __rte_cache_aligned;
	const struct inspector *inspector;
	struct channel channel;
};

struct packet {
	struct rte_mbuf *mbuf;
	const struct instance *instance;
	enum origin origin;
	uint32_t policy; /* that it had in its tunnel, as struct tunnel_header has it */
};

/* input.c */
void input_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count);
void input_packet(struct worker *w, uint16_t port, struct rte_mbuf *mbuf);
/*
 * Checks an IP header that the quick test refused. Returns false if it disposed of the packet. Of
 * multicast it admits only what came out of a tunnel.
 */
bool input_admit(struct worker *w, const struct packet *p, bool ipv6);
/* Replaces the mbuf by a single one from a pool. Returns false if it dropped the packet. */
bool input_flatten(struct worker *w, struct packet *p, struct rte_mempool *pool);

/* route.c */
void route_packet(struct worker *w, const struct packet *p);
bool route_may_do_without_mapping(const struct worker *w, const struct packet *p);
/* For a packet that gets no mapping. It is dropped for that reason, unless a route may take it. */
void route_unresolved(struct worker *w, const struct packet *p, enum drop reason);

/* forward.c */
void forward_packet(struct worker *w, const struct packet *p, uint32_t leaf);

/* encap.c */
void encap_packet(struct worker *w, const struct packet *p);

/* Tells the control lcore of a packet that a watched mapping has decided about. */
void encap_note_use(struct worker *w, const struct packet *p, uint32_t mapping);

/* decap.c */
void decap_packet(struct worker *w, const struct packet *outer);

/* header_fields.c */
rte_be64_t header_fields_write(const struct worker *w, const struct packet *p, uint32_t group,
			       const struct rewrite *rewrite);
/* For a packet fresh out of a tunnel from that RLOC. Returns false if it dropped it. */
bool header_fields_inspect(struct worker *w, const struct packet *p, const struct addr *rloc);

/* mobility.c */
/* For a packet fresh from a link. Returns false if it disposed of it. */
bool mobility_inspect(struct worker *w, const struct packet *p);

/* bridge/, for the frames of `ethernet` instances. mbuf->port is a frame's link. */
void bridge_from_link(struct worker *w, const struct packet *p);
/* The same for one that the control lcore has looked at. */
void bridge_forward(struct worker *w, const struct packet *p);
/* The outer IP header is still there, before the mbuf's start. */
void bridge_from_tunnel(struct worker *w, const struct packet *p, const uint8_t *outer);
/* Takes the bridged frames out of a burst. Returns how many others are left at its front. */
unsigned int bridge_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs,
			  unsigned int count);

/* multicast/ */
bool multicast_is_carried(const struct worker *w, const struct packet *p, const struct addr *group);
/* IGMP, or what may be MLD. */
bool multicast_is_membership(const struct packet *p);
/* These two keep the packet until multicast_flush(), so that a burst's lookups overlap. */
void multicast_from_link(struct worker *w, const struct packet *p);
void multicast_from_tunnel(struct worker *w, const struct packet *p, const uint8_t *outer);
void multicast_flush(struct worker *w);
/* Flushes, and takes up the packets that wait for a route. */
void multicast_poll(struct worker *w);
void multicast_drop_waiting(struct worker *w);

/* clamp.c */
void clamp_mss(const struct worker *w, uint8_t *ip);

/* reassemble.c */
int reassembly_init(struct reassembly *reassembly, struct rte_mempool *jumbo_pool, int socket);
void reassembly_fini(struct reassembly *reassembly);
void reassembly_expire(struct worker *w);
/* Returns false for a fragment that it does not take. */
bool reassemble(struct worker *w, const struct packet *p);

/* exception.c */
#define FRAGMENTS_MAX 64
/*
 * For a packet that a rewrite cannot take as it is, with a further header of inner_len bytes.
 * Returns the number of fragments that replace it, or 0 if it was dropped or held.
 */
unsigned int output_exception(struct worker *w, const struct packet *p,
			      const struct rewrite *rewrite, unsigned int inner_len,
			      struct rte_mbuf *fragments[FRAGMENTS_MAX]);

/* punt.c */
void punt(struct worker *w, const struct packet *p, enum punt_class kind);
/* With false, the packet is still the caller's. */
bool punt_if_room(struct worker *w, const struct packet *p, enum punt_class kind);
void punt_local(struct worker *w, const struct packet *p);
/* A frame that is neither IP nor ARP, for a tap. */
void punt_other_protocol(struct worker *w, const struct packet *p);
void drop(struct worker *w, struct rte_mbuf *mbuf, enum drop reason);
/* Drops a packet, and has the control lcore tell its source. */
void reject(struct worker *w, const struct packet *p, enum drop reason, enum icmp_error error,
	    uint16_t mtu);
bool report(struct worker *w, struct report *report, enum report_kind kind);
/* For what each packet of a flow would repeat: it goes about once in an interval. */
void report_seldom(struct worker *w, struct report *news, enum report_kind kind, uint64_t interval);
/* True if report_seldom() would hold it back. */
bool report_is_recent(const struct worker *w, const struct report *news, uint64_t interval);

/* transmit.c */
void transmit_bulk(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count);
void transmit_flush(struct worker *w, uint16_t port);
void transmit_flush_all(struct worker *w);
unsigned int transmit_handoffs(struct worker *w);

static __rte_always_inline void
transmit(struct worker *w, uint16_t port, struct rte_mbuf *mbuf)
{
	struct tx_buffer *tx = &w->tx[port];

	tx->mbufs[tx->count++] = mbuf;
	if (unlikely(tx->count == BURST))
		transmit_flush(w, port);
}

/* Takes the tags off, and gives the frame to their VLAN's interface. */
static __rte_always_inline void
mbuf_untag(struct rte_mbuf *mbuf, struct tagged tagged)
{
	uint8_t addresses[ETHER_ADDRS_LEN];

	mbuf->port = tagged.iface;
	if (tagged.tags_len == 0)
		return;
	memcpy(addresses, rte_pktmbuf_mtod(mbuf, const void *), sizeof(addresses));
	memcpy(rte_pktmbuf_adj(mbuf, tagged.tags_len), addresses, sizeof(addresses));
}

static inline uint8_t *
packet_ip(const struct packet *p)
{
	return rte_pktmbuf_mtod_offset(p->mbuf, uint8_t *, RTE_ETHER_HDR_LEN);
}

static inline bool
packet_is_ipv6(const struct packet *p)
{
	return packet_ip(p)[0] >> 4 == 6;
}

static inline struct addr
packet_src(const struct packet *p)
{
	return addr_from_bytes(packet_is_ipv6(p), packet_ip(p) + ip_src_offset(packet_is_ipv6(p)));
}

static inline struct addr
packet_dst(const struct packet *p)
{
	return addr_from_bytes(packet_is_ipv6(p), packet_ip(p) + ip_dst_offset(packet_is_ipv6(p)));
}

static inline uint32_t
packet_lookup_src(const struct worker *w, const struct packet *p, enum trie_kind kind)
{
	return trie_lookup(&p->instance->tries[kind][packet_is_ipv6(p)], w->tables->base,
			   packet_ip(p) + ip_src_offset(packet_is_ipv6(p)));
}

static inline uint32_t
packet_lookup_dst(const struct worker *w, const struct packet *p, enum trie_kind kind)
{
	return trie_lookup(&p->instance->tries[kind][packet_is_ipv6(p)], w->tables->base,
			   packet_ip(p) + ip_dst_offset(packet_is_ipv6(p)));
}

static inline bool
packet_is_from_database(const struct worker *w, const struct packet *p)
{
	return leaf_value(packet_lookup_src(w, p, TRIE_SCOPE)) & SCOPE_DATABASE;
}

/* What an ITR looks up. An answer to a tunnel's packet is too, whatever its source and the roles.
 */
static inline bool
packet_is_from_site(const struct worker *w, const struct packet *p)
{
	return p->origin == ORIGIN_ANSWER ||
	       ((TABLES_READ(w->tables->roles) & ROLE_ITR) && p->origin != ORIGIN_RELAY &&
		packet_is_from_database(w, p));
}

/* Reads the IP headers in full, and returns the transport payload. */
static inline struct reader
packet_read(const struct packet *p, struct ip_header *header)
{
	struct reader r = reader_of(packet_ip(p), p->mbuf->data_len - RTE_ETHER_HDR_LEN);

	return ip_read(&r, header);
}
