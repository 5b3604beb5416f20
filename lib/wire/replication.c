/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/replication.h"

#define WEIGHT 100

bool
replication_list_add(struct replication_list *list, const struct addr *rloc, bool relay)
{
	unsigned int *count = relay ? &list->relay_count : &list->receiver_count, at = *count;
	struct addr *rlocs = relay ? list->relays : list->receivers;

	while (at > 0 && addr_compare(&rlocs[at - 1], rloc) >= 0)
		at--;
	if (at < *count && addr_equal(&rlocs[at], rloc))
		return true;
	if (relay ? *count == RELAYS_MAX
		  : list->receiver_bytes + replica_size(rloc) > RECEIVER_BYTES_MAX)
		return false;
	memmove(&rlocs[at + 1], &rlocs[at], ((*count)++ - at) * sizeof(*rloc));
	rlocs[at] = *rloc;
	list->receiver_bytes += relay ? 0 : replica_size(rloc);
	return true;
}

/* The underlay carries no multicast, so a group is of no use as an RLOC. */
static bool
add_unicast(struct replication_list *list, const struct addr *rloc, bool relay)
{
	return !addr_is_routable(rloc) || replication_list_add(list, rloc, relay);
}

bool
replication_list_read(struct replication_list *list, const struct record *record,
		      enum lisp_type type)
{
	bool whole = true;

	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++) {
		struct reader entries;
		struct addr rloc;

		if (l->opaque == NULL ||
		    !lcaf_find_replicas(reader_of(l->opaque, l->opaque_len), &entries)) {
			if (l->multicast_priority != LISP_PRIORITY_UNUSABLE)
				whole &= add_unicast(list, &l->addr, type != LISP_MAP_REGISTER);
			continue;
		}
		while (entries.left > 0) {
			const uint8_t level = lcaf_read_replica(&entries, &rloc);

			if (entries.error == WIRE_OK)
				whole &= add_unicast(list, &rloc, level < LCAF_LEVEL_RECEIVER);
		}
	}
	return whole;
}

static void
add_locator(struct record *record, struct writer *w, const struct addr *rlocs, unsigned int count,
	    uint8_t level, uint8_t priority)
{
	const size_t start = w->len, body = lcaf_begin_replicas(w);

	for (unsigned int i = 0; i < count; i++)
		lcaf_write_replica(w, &rlocs[i], level);
	lcaf_end(w, body);
	record->locators[record->locator_count++] = (struct locator){
		.priority = priority,
		.weight = WEIGHT,
		.multicast_priority = priority,
		.multicast_weight = WEIGHT,
		.flags = LISP_LOCATOR_REACHABLE,
		.opaque = w->start + start,
		.opaque_len = w->len - start,
	};
}

/* RFC 8378 9: the complete format, with a locator for each RTR since any one of them will do. */
void
replication_record_make(struct replication_record *made, const struct source_group *sg,
			uint32_t ttl, const struct replication_list *list)
{
	struct writer w = writer_of(made->bytes, sizeof(made->bytes));
	struct record *record = &made->record;

	record_init(record, &(struct prefix){.iid = sg->iid}, ttl);
	record->multicast = *sg;
	for (unsigned int i = 0; i < list->relay_count; i++)
		add_locator(record, &w, &list->relays[i], 1, LCAF_LEVEL_RELAY, 1);
	if (list->receiver_count > 0)
		add_locator(record, &w, list->receivers, list->receiver_count, LCAF_LEVEL_RECEIVER,
			    list->relay_count > 0 ? 2 : 1);
	if (record->locator_count == 0)
		record->action = LISP_DROP_NO_REASON;
}
