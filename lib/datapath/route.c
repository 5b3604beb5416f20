/* SPDX-License-Identifier: BSD-3-Clause */
/* Decides which table a packet obeys: the routes, the Map-Cache, or the tunnel's end. */
#include "base/role.h"
#include "datapath/stage.h"

/* An ITR resolves what leaves its site, whatever the routes say. */
static void
apply_itr(struct worker *w, const struct batch *batch, bool ipv6, uint32_t *leaves)
{
	uint32_t from[BURST], to[BURST];

	batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_src_offset(ipv6), from);
	batch_lookup(w, batch, TRIE_SCOPE, ipv6, ip_dst_offset(ipv6), to);
	for (unsigned int i = 0; i < batch->count; i++)
		if ((leaf_value(from[i]) & ~leaf_value(to[i]) & SCOPE_DATABASE) &&
		    !(leaves[i] & ROUTE_ON_LINK))
			leaves[i] = leaf_make(ROUTE_RESOLVE, 0, false);
}

static void
read_columns(const struct worker *w, struct batch *batch, bool ipv6)
{
	if (!batch->has_columns && w->vector != NULL && batch->count >= VECTOR_BATCH_MIN)
		w->vector->read(w, batch, ipv6);
}

/* The verdict, with ROUTE_NONE standing for all that the routes decide. */
static __rte_always_inline uint32_t
stage_of(uint32_t leaf)
{
	return (int32_t)leaf_value(leaf) <= ROUTE_RLOC ? leaf_value(leaf) : ROUTE_NONE;
}

static void
dispatch(struct worker *w, struct batch *batch, uint32_t verdict, uint32_t *leaves, bool ipv6)
{
	read_columns(w, batch, ipv6);
	if (verdict == ROUTE_RESOLVE)
		encap_batch(w, batch, ipv6);
	else if (verdict == ROUTE_RLOC)
		decap_batch(w, batch, ipv6);
	else
		forward_batch(w, batch, leaves, ipv6);
}

static void
split(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6)
{
	struct batch parts[ROUTE_RLOC + 1];

	for (unsigned int part = 0; part < RTE_DIM(parts); part++)
		batch_init(&parts[part], batch->instance, batch->origin);
	for (unsigned int i = 0; i < batch->count; i++) {
		uint32_t stage = stage_of(leaves[i]);

		leaves[parts[ROUTE_NONE].count] = leaves[i];
		batch_add(&parts[stage], batch->mbufs[i], batch->ip[i]);
	}
	for (unsigned int part = 0; part < RTE_DIM(parts); part++)
		if (parts[part].count > 0)
			dispatch(w, &parts[part], part, leaves, ipv6);
}

void
route_batch(struct worker *w, struct batch *batch, bool ipv6)
{
	uint32_t leaves[BURST], differences = 0;

	if (unlikely(w->hold.packets > 0))
		hold_divert(w, batch);
	if (unlikely(batch->count == 0))
		return;
	read_columns(w, batch, ipv6);
	if (unlikely(batch->origin == ORIGIN_RELAY)) {
		encap_batch(w, batch, ipv6);
		return;
	}

	batch_lookup(w, batch, TRIE_ROUTES, ipv6, ip_dst_offset(ipv6), leaves);
	if (TABLES_READ(w->tables->roles) & ROLE_ITR)
		apply_itr(w, batch, ipv6, leaves);

	for (unsigned int i = 0; i < batch->count; i++)
		differences |= stage_of(leaves[i]) ^ stage_of(leaves[0]);
	if (differences == 0)
		dispatch(w, batch, stage_of(leaves[0]), leaves, ipv6);
	else
		split(w, batch, leaves, ipv6);
}

void
route_packet(struct worker *w, const struct packet *p)
{
	struct batch batch;

	batch_init(&batch, p->instance, p->origin);
	batch_add(&batch, p->mbuf, packet_ip(p));
	route_batch(w, &batch, packet_is_ipv6(p));
}
