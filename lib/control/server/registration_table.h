/* SPDX-License-Identifier: BSD-3-Clause */
/* What ETRs have registered with a Map-Server, and the prefixes that it denies. */
#pragma once

#include "base/timer.h"
#include "control/server/site_table.h"

#define ETR_RECORDS_MAX 64
#define REGISTRATION_LIMIT_DEFAULT 16000000

struct server;

/* An ETR, by its xTR-ID or else by its address. */
struct etr_id {
	uint8_t kind; /* an address's family, or FAMILY_NONE for an xTR-ID */
	uint8_t bytes[LISP_XTR_ID_LEN];
};

/* Who sent a Map-Register, and with which flags. */
struct registering_etr {
	struct site_entry *site;
	struct keychain *keys;
	uint32_t flags;
	uint8_t key_id;
	struct etr_id id;
	struct addr source;
};

/* One ETR's word on one prefix. */
struct etr_record {
	LIST_ENTRY(etr_record) link; /* the latest to have changed its word is first */
	struct timer timeout;
	struct registration *registration;
	struct registering_etr by;
	uint16_t len;
	uint8_t record[]; /* as on the wire, which is the smallest form */
};

struct registration {
	struct prefix_node node;
	LIST_HEAD(, etr_record) records;
	bool denied;
	uint32_t repeated_at; /* in seconds, to configured subscriptions */
};

struct registration_table {
	struct prefix_tree tree;
	size_t limit;
	size_t denied_count;
	unsigned int turn; /* which ETR gets the next request */
};

static inline struct registration *
registration_of(const struct prefix_node *node)
{
	return OWNER(node, struct registration, node);
}

/* True if the record's prefix is registered with a later Map-Version. */
bool registrations_has_newer(const struct server *server, const struct record *record);
/* A TTL of 0 withdraws. Fails if there is no room. */
int registrations_put(struct server *server, const struct registering_etr *by,
		      const struct record *record);
/* Removes the registrations within a prefix that their sites may no longer have. */
void registrations_review(struct server *server, const struct prefix *prefix);
int registrations_add_denial(struct server *server, const struct prefix *prefix);
void registrations_del_denial(struct server *server, const struct prefix *prefix);
void registrations_clear(struct server *server, bool denials_too);

void etr_record_read(const struct etr_record *entry, struct record *record);
bool registration_is_denied(const struct server *server, const struct registration *registration);
/* The flags that any of its ETRs has set. */
uint32_t registration_flags(const struct registration *registration);
/* The mapping as the Map-Server gives it out. */
void registration_record(const struct server *server, const struct registration *registration,
			 struct record *record);
