/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/system/map_cache_file.h"

#include <rte_hash_crc.h>

#define MAGIC "pxtr map-cache\n"
#define MAGIC_LEN (sizeof(MAGIC) - 1)
#define VERSION 1
#define SLICE_MAPPINGS 512
/* More than the longest entry and the trailer. */
#define ENTRY_ROOM (16UL << 10)

static void
add_locator(struct record *record, const struct set_locator *from)
{
	struct locator *to = &record->locators[record->locator_count++];

	*to = (struct locator){from->addr, from->priority, from->weight,
			       .flags = from->reachable ? LISP_LOCATOR_REACHABLE : 0};
	/* Only a hop of a path can say that it is not to be probed. */
	if (from->unprobed) {
		to->first_hop = record->path.count;
		to->hop_count = 1;
		record->path.hops[record->path.count++] = (struct hop){from->addr};
	}
}

static void
write_learned(struct writer *w, const struct control *c, const struct mapping *mapping)
{
	const struct learned *learned = mapping->learned;
	const struct locator_set *set = learned->set;
	struct record record;

	/* A binding, or a set whose locators were all refused, would come back as a negative
	 * mapping. */
	if (learned->origin == LEARNED_BY_GLEANING || learned->expires_at <= c->core.now ||
	    addr_is_mac(&set->station) || (set->action == ACTION_ENCAPSULATE && set->count == 0))
		return;
	record_init(&record, &mapping->node.prefix, 0);
	record.action = set->count == 0 ? set->action : LISP_NO_ACTION;
	record.version = set->version;
	record.authoritative = learned->authoritative;
	for (unsigned int i = 0; i < set->count; i++)
		add_locator(&record, &set->members[i].locator);
	write_u64(w, (learned->expires_at - c->core.now) / MILLISECOND);
	write_bytes(w, &learned->source, sizeof(learned->source));
	record_write(w, &record);
}

void
map_cache_file_next(struct map_cache_file *writing, const struct control *c, uint64_t unix_ms)
{
	const struct prefix_node *node = prefix_tree_seek(&c->itr.map_cache.tree, &writing->next);
	struct writer w = writer_of(writing->slice, sizeof(writing->slice));

	if (writing->next.addr.family == FAMILY_NONE) {
		write_bytes(&w, MAGIC, MAGIC_LEN);
		write_u32(&w, VERSION);
		write_u64(&w, unix_ms);
	}
	if (c->itr.map_cache.learned_count == 0)
		node = NULL;
	for (unsigned int i = 0;
	     node != NULL && i < SLICE_MAPPINGS && w.len + ENTRY_ROOM < sizeof(writing->slice);
	     i++, node = prefix_tree_next(node))
		if (mapping_of(node)->learned != NULL)
			write_learned(&w, c, mapping_of(node));

	writing->crc = rte_hash_crc(writing->slice, w.len, writing->crc);
	writing->complete = node == NULL;
	if (writing->complete)
		write_u32(&w, writing->crc);
	else
		writing->next = node->prefix;
	writing->len = w.len;
}

/* Without a prefix, those around it would take its packets to the wrong site. */
static void
forget_around(struct control *c, const struct prefix *eid)
{
	struct mapping *cover;

	while ((cover = mapping_of(prefix_tree_match(&c->itr.map_cache.tree, eid))) != NULL &&
	       cover->learned != NULL)
		map_cache_forget(&c->itr, cover);
}

static void
restore_entries(struct control *c, struct reader *r, uint64_t elapsed_ms)
{
	while (r->left > 0) {
		uint64_t left_ms = read_u64(r);
		struct record record;
		struct addr source;

		read_bytes(r, &source, sizeof(source));
		record_read(r, &record);
		if (r->error != WIRE_OK)
			return;
		if (mapping_shadowed(&c->itr, &record.eid))
			continue;
		if (left_ms <= elapsed_ms) {
			map_cache_mask(&c->itr, &record.eid);
			continue;
		}
		if (c->itr.map_cache.tree.count >= c->itr.map_cache.limit ||
		    map_cache_install(&c->itr, &record,
				      c->core.now + (left_ms - elapsed_ms) * MILLISECOND,
				      &source) != 0)
			forget_around(c, &record.eid);
		else
			subscribe_later(&c->itr, &record.eid);
	}
}

long
map_cache_file_restore(struct control *c, const uint8_t *data, size_t len, uint64_t unix_ms,
		       struct error *error)
{
	struct reader r, trailer;
	uint64_t saved_ms;
	uint32_t version;

	if (len < MAGIC_LEN + 2 * sizeof(uint32_t) || len > UINT32_MAX ||
	    memcmp(data, MAGIC, MAGIC_LEN) != 0)
		return error_set(error, "it is not a saved Map-Cache");
	len -= sizeof(uint32_t);
	r = reader_of(data + MAGIC_LEN, len - MAGIC_LEN);
	trailer = reader_of(data + len, sizeof(uint32_t));
	version = read_u32(&r);
	saved_ms = read_u64(&r);
	if (version > VERSION)
		return error_set(error, "a newer pxtr wrote it, in format %u", version);
	if (r.error != WIRE_OK || read_u32(&trailer) != rte_hash_crc(data, len, 0))
		return error_set(error, "it is damaged");

	/* A clock that went back cannot lengthen a TTL. */
	if (c->core.roles & (ROLE_ITR | ROLE_PITR | ROLE_RTR))
		restore_entries(c, &r, unix_ms > saved_ms ? unix_ms - saved_ms : 0);
	return (long)c->itr.map_cache.learned_count;
}
