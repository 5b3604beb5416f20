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
 * A stage takes a batch of valid packets of one family and one instance, and disposes of them all.
 * It loops over the batch once for each step, so that the cache misses of a step overlap. A packet
 * that needs more is handled in its turn by a scalar function, which keeps each flow in order.
 *
 * Between stages an mbuf starts with room for an Ethernet header, then the IP header. It may end
 * in padding, until the IP length is applied on the way out.
 */
#pragma once

#include <rte_ip_frag.h>

#include "base/rate.h"
#include "datapath/hold.h"
#include "datapath/packet.h"
#include "datapath/vector.h"

#define ETHER_ADDRS_LEN offsetof(struct rte_ether_hdr, ether_type)
#define REPORT_FILTER_SIZE 1024

struct batch {
	const struct instance *instance;
	enum origin origin;
	unsigned int count;
	bool has_columns; /* they are up to date, and the vector path takes the batch */
	struct rte_mbuf *mbufs[BURST] __rte_cache_aligned;
	uint8_t *ip[BURST];
	struct columns columns;
};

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
	uint64_t tunnelled; /* a bit by port: all of its last IPv4 batch went to the Map-Cache */
	struct stats stats;
	struct hold hold;
	struct reassembly reassembly;
	struct rate punt_rates[PUNT_CLASSES];
	uint32_t reported[REPORT_FILTER_SIZE]; /* hashes of recent reports */
	struct tx_buffer tx[RTE_MAX_ETHPORTS];

	/* What the control lcore writes, or reads all the time. */
	const struct worker_plan *next_plan __rte_cache_aligned;
	const struct inspector *inspector;
	struct channel channel;
};

/* A packet on the scalar path. */
struct packet {
	struct rte_mbuf *mbuf;
	const struct instance *instance;
	enum origin origin;
};

/* input.c */
void input_burst(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count);
/* Checks an IP header that the quick test refused. Returns false if it disposed of the packet. */
bool input_admit(struct worker *w, const struct packet *p, bool ipv6);
/* Replaces the mbuf by a single one from a pool. Returns false if it dropped the packet. */
bool input_flatten(struct worker *w, struct packet *p, struct rte_mempool *pool);

/* route.c */
void route_batch(struct worker *w, struct batch *batch, bool ipv6);
/* Takes one valid packet through route_batch(). */
void route_packet(struct worker *w, const struct packet *p);

/* forward.c */
void forward_batch(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6);
void forward_packet(struct worker *w, const struct packet *p, uint32_t leaf);

/* encap.c */
void encap_batch(struct worker *w, const struct batch *batch, bool ipv6);
/* The last step of encap_batch(). A packet that does not fit its rewrite goes by its leaf. */
void encap_each(struct worker *w, const struct batch *batch, bool ipv6, const uint32_t *leaves,
		const uint32_t *hashes, const struct rewrite *const *rewrites);

/* decap.c */
/* True if each inner packet is the ETR's or the PETR's. */
bool decap_accepts_all(const struct worker *w, const struct batch *inner, bool ipv6);
void decap_batch(struct worker *w, const struct batch *batch, bool ipv6);

/* header_fields.c */
rte_be64_t header_fields_write(const struct worker *w, const struct packet *p, uint32_t group,
			       const struct rewrite *rewrite);
/* For a batch fresh out of tunnels. It may drop some. */
void header_fields_inspect(struct worker *w, struct batch *batch);

/* clamp.c */
void clamp_batch(const struct worker *w, const struct batch *batch, bool ipv6);

/* reassemble.c */
int reassembly_init(struct reassembly *reassembly, struct rte_mempool *jumbo_pool, int socket);
void reassembly_fini(struct reassembly *reassembly);
void reassembly_expire(struct worker *w);
/* Returns false for a fragment that it does not take. */
bool reassemble(struct worker *w, const struct packet *p);

/* exception.c */
#define FRAGMENTS_MAX 64
/*
 * For a packet that a rewrite cannot take as it is. Returns the number of fragments that replace
 * it, or 0 if it was dropped or held.
 */
unsigned int output_exception(struct worker *w, const struct packet *p,
			      const struct rewrite *rewrite,
			      struct rte_mbuf *fragments[FRAGMENTS_MAX]);

/* punt.c */
void punt(struct worker *w, const struct packet *p, enum punt_class kind);
void punt_local(struct worker *w, const struct packet *p);
void drop(struct worker *w, struct rte_mbuf *mbuf, enum drop reason);
/* Drops a packet, and has the control lcore tell its source. */
void reject(struct worker *w, const struct packet *p, enum drop reason, enum icmp_error error,
	    uint16_t mtu);
bool report(struct worker *w, struct report *report, enum report_kind kind);
/* For what each packet of a flow would repeat: it goes about once in an interval. */
void report_seldom(struct worker *w, struct report *news, enum report_kind kind, uint64_t interval);

/* transmit.c */
void transmit_tag(struct rte_mbuf *mbuf, uint16_t vlan);
void transmit_bulk(struct worker *w, uint16_t port, struct rte_mbuf *const *mbufs,
		   unsigned int count);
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

static __rte_always_inline void
transmit_rewritten(struct worker *w, const struct rewrite *rewrite, struct rte_mbuf *mbuf)
{
	if (unlikely(rewrite->vlan != 0))
		transmit_tag(mbuf, rewrite->vlan);
	transmit(w, rewrite->port, mbuf);
}

static __rte_always_inline void
batch_init(struct batch *batch, const struct instance *instance, enum origin origin)
{
	batch->instance = instance;
	batch->origin = origin;
	batch->count = 0;
	batch->has_columns = false;
}

static __rte_always_inline void
batch_add(struct batch *batch, struct rte_mbuf *mbuf, uint8_t *ip)
{
	batch->mbufs[batch->count] = mbuf;
	batch->ip[batch->count++] = ip;
}

static __rte_always_inline struct packet
batch_packet(const struct batch *batch, unsigned int i)
{
	return (struct packet){batch->mbufs[i], batch->instance, batch->origin};
}

/* Looks up the source or the destination, by its offset in each IP header. */
static __rte_always_inline void
batch_lookup(const struct worker *w, const struct batch *batch, enum trie_kind kind, bool ipv6,
	     size_t offset, uint32_t *leaves)
{
	const struct trie *trie = &batch->instance->tries[kind][ipv6];

	if (!ipv6 && batch->has_columns)
		w->vector->lookup_ipv4(w, batch, kind, offset, leaves);
	else if (batch->has_columns)
		w->vector->lookup_ipv6(trie, w->tables->base, batch->ip, offset, batch->count,
				       leaves);
	else
		trie_lookup_bulk(trie, w->tables->base, batch->ip, offset, batch->count, leaves);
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
packet_lookup(const struct worker *w, const struct packet *p, enum trie_kind kind,
	      const struct addr *addr)
{
	return trie_lookup(&p->instance->tries[kind][addr_is_ipv6(addr)], w->tables->base,
			   addr->bytes);
}

/* Reads the IP headers in full, and returns the transport payload. */
static inline struct reader
packet_read(const struct packet *p, struct ip_header *header)
{
	struct reader r = reader_of(packet_ip(p), p->mbuf->data_len - RTE_ETHER_HDR_LEN);

	return ip_read(&r, header);
}
