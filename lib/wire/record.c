/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/record.h"

void
record_init(struct record *record, const struct prefix *eid, uint32_t ttl)
{
	memset(record, 0, offsetof(struct record, locators));
	record->eid = *eid;
	record->ttl = ttl;
	record->path.count = 0;
}

static void
read_locator(struct reader *r, struct locator *locator, struct hop_list *path)
{
	struct reader field;
	const uint8_t *start;

	locator->priority = read_u8(r);
	locator->weight = read_u8(r);
	locator->multicast_priority = read_u8(r);
	locator->multicast_weight = read_u8(r);
	locator->flags = read_u16(r) & LISP_LOCATOR_FLAGS;
	locator->first_hop = path->count;
	field = *r;
	start = r->at;
	locator->opaque =
		lcaf_read_rloc(r, &locator->addr, path) || r->error != WIRE_OK ? NULL : start;
	locator->opaque_len = locator->opaque != NULL ? r->at - start : 0;
	locator->hop_count = path->count - locator->first_hop;
	locator->name = field.left - r->left > sizeof(uint16_t) + addr_size(&locator->addr)
				? lcaf_find_name(field)
				: NULL;
	if (locator->opaque != NULL && locator->addr.family == FAMILY_NONE)
		locator->addr = lcaf_find_mac(field);
}

/* Each entry of a replication list becomes a locator, with the list's priorities and flags. */
static void
read_replicas(struct reader *r, struct record *record)
{
	unsigned int lists = record->locator_count;

	for (record->locator_count = 0; lists > 0; lists--) {
		struct reader entries;
		struct locator list;

		read_locator(r, &list, &record->path);
		if (list.opaque == NULL ||
		    !lcaf_find_replicas(reader_of(list.opaque, list.opaque_len), &entries))
			continue;
		list.opaque = NULL;
		list.opaque_len = 0;
		while (entries.left > 0 && record->locator_count < LISP_LOCATORS_MAX) {
			lcaf_read_replica(&entries, &list.addr);
			record->locators[record->locator_count++] = list;
		}
		reader_fail(r, entries.error);
	}
}

static void
read_eid(struct reader *r, struct record *record, unsigned int len)
{
	struct reader field = *r;

	lcaf_read_prefix(r, &record->eid, len);
	record->name = NULL;
	record->multicast.group.family = FAMILY_NONE;
	if (record->eid.addr.family == FAMILY_NONE &&
	    !lcaf_find_multicast(field, &record->multicast, &record->padded))
		record->name = lcaf_find_name(field);
	if (record->name != NULL && strlen(record->name) > LCAF_EID_NAME_MAX)
		record->name = NULL;
}

void
record_read(struct reader *r, struct record *record)
{
	unsigned int len, bits;

	record->ttl = read_u32(r);
	record->locator_count = read_u8(r);
	len = read_u8(r);
	bits = read_u16(r);
	record->action = bits >> LISP_RECORD_ACTION_SHIFT;
	record->authoritative = (bits & LISP_RECORD_AUTHORITATIVE) != 0;
	record->version = read_u16(r) & LISP_RECORD_VERSION_MASK;
	read_eid(r, record, len);

	record->path.count = 0;
	if (prefix_is_broadcast(&record->eid)) {
		read_replicas(r, record);
		return;
	}
	for (unsigned int i = 0; i < record->locator_count; i++)
		read_locator(r, &record->locators[i], &record->path);
}

static void
write_preferences(struct writer *w, const struct locator *locator)
{
	write_u8(w, locator->priority);
	write_u8(w, locator->weight);
	write_u8(w, locator->multicast_priority);
	write_u8(w, locator->multicast_weight);
	write_u16(w, locator->flags);
}

static void
write_replicas(struct writer *w, const struct record *record)
{
	size_t body;

	write_preferences(w, &record->locators[0]);
	body = lcaf_begin_replicas(w);
	for (unsigned int i = 0; i < record->locator_count; i++)
		lcaf_write_replica(w, &record->locators[i].addr, LCAF_LEVEL_RECEIVER);
	lcaf_end(w, body);
}

static void
write_locator(struct writer *w, const struct locator *locator, const struct hop_list *path)
{
	write_preferences(w, locator);
	if (locator->opaque != NULL)
		write_bytes(w, locator->opaque, locator->opaque_len);
	else if (locator->hop_count > 0)
		lcaf_write_path(w, &path->hops[locator->first_hop], locator->hop_count);
	else if (locator->name != NULL)
		lcaf_write_named_addr(w, &locator->addr, locator->name);
	else if (addr_is_mac(&locator->addr))
		lcaf_write_mac_rloc(w, &locator->addr);
	else
		lcaf_write_addr(w, &locator->addr);
}

uint8_t
record_mask_len(const struct record *record)
{
	if (record_is_multicast(record))
		return record->multicast.source_len;
	return record->name != NULL ? 8 * (strlen(record->name) + 1) : record->eid.len;
}

void
record_write(struct writer *w, const struct record *record)
{
	const bool replicates = prefix_is_broadcast(&record->eid) && record->locator_count > 0;

	write_u32(w, record->ttl);
	write_u8(w, replicates ? 1 : record->locator_count);
	write_u8(w, record_mask_len(record));
	write_u16(w, record->action << LISP_RECORD_ACTION_SHIFT |
			     (record->authoritative ? LISP_RECORD_AUTHORITATIVE : 0));
	write_u16(w, record->version & LISP_RECORD_VERSION_MASK);
	if (record->name != NULL)
		lcaf_write_in_instance(w, &record->eid, record->name);
	else if (record_is_multicast(record))
		lcaf_write_multicast(w, &record->multicast, record->padded);
	else
		lcaf_write_eid(w, &record->eid);
	if (replicates)
		write_replicas(w, record);
	for (unsigned int i = 0; i < record->locator_count && !replicates; i++)
		write_locator(w, &record->locators[i], &record->path);
}

/*
 * draft-ietf-lisp-eid-mobility 5.2.5 and 5.3.2: no ETR could answer for a list or for a binding. A
 * station or a binding that was merged could never move.
 */
uint32_t
record_register_flags(const struct record *record, uint32_t usual)
{
	if (prefix_is_broadcast(&record->eid))
		return usual | LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_MERGE;
	if (record_is_binding(record))
		return (usual & ~LISP_REGISTER_MERGE) | LISP_REGISTER_PROXY_REPLY;
	return addr_is_mac(&record->eid.addr) ? usual & ~LISP_REGISTER_MERGE : usual;
}

void
record_drop_names(struct record *record)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		record->locators[i].name = NULL;
}

/* An ITR may have only one family, so the last usable locator of each stays longest. */
static unsigned int
dispensability(const struct record *record, const struct locator *locator)
{
	if (locator->addr.family == FAMILY_NONE || !(locator->flags & LISP_LOCATOR_REACHABLE))
		return 2 * LISP_PRIORITY_UNUSABLE;
	for (const struct locator *l = record->locators;
	     l < record->locators + record->locator_count; l++)
		if (l != locator && l->addr.family == locator->addr.family &&
		    (l->flags & LISP_LOCATOR_REACHABLE) && l->priority <= locator->priority)
			return 1 + locator->priority;
	return 0;
}

bool
record_drop_locator(struct record *record)
{
	unsigned int worst = 0, worst_rank = 0;

	if (record->locator_count <= 1)
		return false;
	for (unsigned int i = 0; i < record->locator_count; i++) {
		unsigned int rank = dispensability(record, &record->locators[i]);

		if (rank >= worst_rank) {
			worst = i;
			worst_rank = rank;
		}
	}
	memmove(&record->locators[worst], &record->locators[worst + 1],
		(--record->locator_count - worst) * sizeof(record->locators[0]));
	return true;
}

struct record_list
record_list_read(struct reader *r, unsigned int count)
{
	struct record_list list = {.reader = *r, .count = count};
	struct record record;

	for (unsigned int i = 0; i < count && r->error == WIRE_OK; i++)
		record_read(r, &record);
	list.reader.left -= r->left;
	if (r->error != WIRE_OK)
		list.count = 0;
	return list;
}

bool
record_list_next(struct record_list *list, struct record *record)
{
	if (list->count == 0)
		return false;
	list->count--;
	record_read(&list->reader, record);
	return true;
}
