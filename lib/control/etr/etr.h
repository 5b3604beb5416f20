/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The ETR: a site's router, which owns the site's mappings.
 *
 * They are in its database. It registers them with Map-Servers, gives them to whoever asks, and
 * when one changes it solicits a new request from the routers that may have the old one.
 */
#pragma once

#include "control/core/core.h"
#include "control/etr/database.h"
#include "control/etr/database_reply.h"
#include "control/etr/etr_session.h"
#include "control/etr/map_register.h"
#include "control/etr/smr.h"

#define USE_LSB_DELAY_DEFAULT (5 * MINUTE)

/* The workers' side. It may not call back into the control plane. */
struct etr_ops {
	/* What the LISP header says in packets from the database entry with this number. */
	void (*database_write)(void *io, uint32_t number, uint16_t version, bool has_status,
			       uint32_t status);
	/* A prefix of DATABASE_DISCOVERED is another site's now. True if it will soon be withdrawn.
	 */
	bool (*give_up)(void *io, const struct prefix *eid);
};

/* What the ETR needs of the ITR and of NAT traversal in the same router. */
struct etr_hooks {
	/* Calls smr_note_traffic() for each RLOC that was sent packets since the last time. */
	void (*report_traffic)(struct etr *etr);
	/* Sets eid to a cached prefix that has this RLOC, if there is one. */
	void (*find_eid_behind)(struct etr *etr, const struct addr *rloc, struct prefix *eid);
	/* A Map-Server has said where a host of ours is now. */
	void (*follow_move)(struct etr *etr, const struct record *record, const struct addr *from);
	/* These three are called only while a relay is in use. */
	void (*name_rtr)(const struct etr *etr, struct record *record);
	enum drop (*send_by_rtr)(struct etr *etr, const struct addr *server,
				 const struct writer *message);
	void (*rtr_answered)(struct etr *etr);
};

struct etr {
	struct core *core;
	const struct etr_ops *ops;
	const struct etr_hooks *hooks;
	struct timer_queue timers; /* their handlers get the ETR */

	struct database database;
	struct map_server_list map_servers;
	struct smr smr;
	struct relay relay;
	uint64_t use_lsb_delay;
};

void etr_init(struct etr *etr, struct core *core, const struct etr_ops *ops,
	      const struct etr_hooks *hooks);
void etr_fini(struct etr *etr);

/* taken_prefix.c */
/* Returns false unless a Map-Notify is from one of our servers, and has another site's locators. */
bool etr_take_departure(struct etr *etr, const struct message *notify,
			const struct datagram *datagram);
/* The same for records that are known to be from a server. */
void etr_take_foreign_records(struct etr *etr, struct record_list records, const struct addr *from);

/* status_bits.c */
/* Tells the workers a database entry's status bits and version. */
void status_bits_write(struct etr *etr, const struct database_entry *entry);
/* An entry's locators have changed, so its peers count them differently for a while. */
void status_bits_suspend(struct etr *etr, struct database_entry *entry);
/* Solicits the router at an RLOC, if it has sent to an EID by an old version of its mapping. */
void etr_check_version(struct etr *etr, const struct prefix *eid, const struct addr *rloc,
		       uint16_t version);
