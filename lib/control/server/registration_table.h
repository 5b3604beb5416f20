/* SPDX-License-Identifier: BSD-3-Clause */
/* What ETRs have registered with a Map-Server, and the prefixes that it denies or reserves. */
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
	bool outdated; /* another ETR has changed the prefix since this one last renewed it */
	bool restored; /* from before a restart, and not renewed since */
	bool told; /* its ETR knows that another has taken the prefix */
	uint16_t len;
	uint8_t record[]; /* as on the wire, which is the smallest form */
};

struct registration {
	struct prefix_node node;
	LIST_HEAD(, etr_record) records;
	bool denied;
	/* Within another site's prefix, whose mapping must not take its packets while it is away.
	 */
	bool reserved;
	uint32_t repeated_at; /* in seconds, to configured subscriptions */
};

struct registration_table {
	struct prefix_tree tree;
	size_t limit;
	size_t denied_count;
	size_t reserved_count;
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
/* Adds one that was saved before a restart, behind any others. */
int registrations_put_restored(struct server *server, const struct registering_etr *by,
			       const struct record *record);
/* After sites or `forward` rules have changed within a prefix. */
void registrations_review(struct server *server, const struct prefix *prefix);
int registrations_add_denial(struct server *server, const struct prefix *prefix);
void registrations_del_denial(struct server *server, const struct prefix *prefix);
void registrations_clear(struct server *server, bool configured_too);

/* The form of MAC that the ETR understands. */
struct auth_form registering_etr_form(const struct registering_etr *by);
void etr_record_read(const struct etr_record *entry, struct record *record);
