/* SPDX-License-Identifier: BSD-3-Clause */
/* The mapping record that Map-Reply, Map-Register and Map-Notify share (RFC 9301 5.4). */
#pragma once

#include "wire/lcaf.h"
#include "wire/lisp.h"

struct locator {
	struct addr addr;
	uint8_t priority;
	uint8_t weight;
	uint8_t multicast_priority;
	uint8_t multicast_weight;
	uint8_t flags;
	/* An explicit path is a range of the record's hops, and addr is the first of them. */
	uint8_t first_hop;
	uint8_t hop_count;
	/* An address that we could not write again, as it lies in what was read. Or else NULL. */
	uint16_t opaque_len;
	const uint8_t *opaque;
	const char *name; /* RFC 9735, likewise */
};

struct record {
	struct prefix eid;
	const char *name; /* of an EID that has no family, as it lies in what was read; or NULL */
	struct source_group multicast; /* of another such EID */
	uint32_t ttl; /* minutes */
	uint16_t version;
	uint8_t action; /* counts only without locators */
	bool authoritative;
	bool padded; /* see lcaf_find_multicast() */
	unsigned int locator_count;
	struct locator locators[LISP_LOCATORS_MAX];
	struct hop_list path;
};

/* Records that were checked but not kept. Copy it to go through them more than once. */
struct record_list {
	struct reader reader;
	unsigned int count;
};

static inline bool
record_is_multicast(const struct record *record)
{
	return record->multicast.group.family != FAMILY_NONE;
}

/* An IP address whose locator is its host's MAC address (draft-ietf-lisp-eid-mobility 5.3.2). */
static inline bool
record_is_binding(const struct record *record)
{
	return record->locator_count > 0 && addr_is_mac(&record->locators[0].addr);
}

/* Starts a record with no locators, at less cost than clearing the whole structure. */
void record_init(struct record *record, const struct prefix *eid, uint32_t ttl);
void record_read(struct reader *r, struct record *record);
void record_write(struct writer *w, const struct record *record);
/* The EID's mask length, as on the wire. */
uint8_t record_mask_len(const struct record *record);

/* Those of a Map-Register that has this record. */
uint32_t record_register_flags(const struct record *record, uint32_t usual);

void record_drop_names(struct record *record);
/* Takes out the locator that would be missed least. False if there is only one. */
bool record_drop_locator(struct record *record);

/* Checks and passes over count records. */
struct record_list record_list_read(struct reader *r, unsigned int count);
bool record_list_next(struct record_list *list, struct record *record);
