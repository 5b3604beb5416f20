/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/bridge/bridge.h"

/* From one interface, or from the tunnels of one instance, so that a storm stays in its place. */
#define FLOODS_PER_SECOND 50000

static bool
may_flood(struct worker *w, const struct frame *f)
{
	const size_t source = f->iface != FROM_TUNNEL
				      ? f->iface
				      : FLOOD_RATES / 2 + tables_number_of(w->tables, f->instance);

	return rate_allow(&w->flood_rates[source % FLOOD_RATES], w->now, FLOODS_PER_SECOND);
}

/* Ports are not set up for frames in several segments, so a copy is a whole one. */
static bool
copy_frame(struct worker *w, const struct frame *f, struct frame *copy)
{
	*copy = *f;
	copy->mbuf = rte_pktmbuf_copy(f->mbuf, f->mbuf->pool, 0, UINT32_MAX);
	w->stats.generated++;
	if (copy->mbuf != NULL && copy->mbuf->nb_segs == 1)
		return true;
	drop(w, copy->mbuf, copy->mbuf == NULL ? DROP_NO_BUFFER : DROP_OVERSIZE);
	return false;
}

static void
flood_tunnels(struct worker *w, const struct frame *f, const uint32_t *paths, unsigned int count)
{
	const struct frame_flow flow = frame_flow(w, f);
	struct frame copy;

	for (unsigned int i = 0; i < count; i++)
		if (copy_frame(w, f, &copy))
			frame_encapsulate(w, &copy,
					  tables_pick_in_path(w->tables, paths[i], flow.hash),
					  flow);
}

void
frame_flood(struct worker *w, const struct frame *f)
{
	const struct flood_list *list =
		TABLES_READ(w->tables->flood_lists[tables_number_of(w->tables, f->instance)]);
	const uint64_t generated = w->stats.generated;
	struct frame copy;

	w->stats.slow[SLOW_FLOODED]++;
	if (!may_flood(w, f)) {
		drop(w, f->mbuf, DROP_FLOOD_POLICED);
		return;
	}
	for (unsigned int i = 0; list != NULL && i < list->ifaces; i++)
		if (list->members[i] != f->iface && copy_frame(w, f, &copy))
			frame_deliver(w, &copy, list->members[i]);
	if (list != NULL && f->iface != FROM_TUNNEL && (TABLES_READ(w->tables->roles) & ROLE_ITR))
		flood_tunnels(w, f, list->members + list->ifaces, list->paths);
	if (w->stats.generated == generated) {
		drop(w, f->mbuf, DROP_NOWHERE_TO_FLOOD);
		return;
	}
	rte_pktmbuf_free(f->mbuf);
	w->stats.consumed++;
}
