/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The Map-Server and Map-Resolver: the mapping system, between the ETRs and the ITRs.
 *
 * The site table says who may register what. A Map-Register that passes admission goes into the
 * registration table. A request is looked up there, and is answered or passed on to an ETR or
 * another server. A change is published to its subscribers.
 */
#pragma once

#include "control/core/core.h"
#include "control/server/admission.h"
#include "control/server/departure.h"
#include "control/server/etr_choice.h"
#include "control/server/group_range.h"
#include "control/server/lookup.h"
#include "control/server/name_table.h"
#include "control/server/pubsub.h"
#include "control/server/replay.h"
#include "control/server/saved_registrations.h"
#include "control/server/served_record.h"
#include "control/server/session/session.h"

/* What the server needs of DDT, of multicast, and of its router's ETR, which need not register. */
struct server_hooks {
	/* Only the prefixes are looked at. With no ETR the tree is empty. */
	const struct prefix_tree *(*database)(const struct server *server);
	void (*answer_from_database)(struct server *server, struct reply *reply,
				     const struct prefix *eid);
	bool (*has_ddt_roots)(const struct server *server);
	/* Takes over a request that nothing here answers. */
	void (*walk_ddt)(struct server *server, const struct incoming_request *incoming,
			 const struct query *query);
	/* How long a negative prefix must be, to stay within what is delegated to this server. */
	unsigned int (*ddt_clear_length)(const struct server *server, const struct prefix *host);
	/* Takes the record of an (S,G). Fails if there is no room. */
	int (*register_receiver)(struct server *server, const struct registering_etr *by,
				 const struct record *record);
	/* With `held`, the group is in a range of this server's sites. */
	void (*list_receivers)(struct server *server, struct reply *reply,
			       const struct query *query, bool held);

	/* For NAT traversal. None is called before an RTR has relayed a registration. */
	void (*notify_by_rtr)(struct server *server, const struct addr *from,
			      const struct addr *rtr, const struct addr *etr,
			      const struct writer *notify);
	void (*note_asker)(struct server *server, const struct registration *registration,
			   const struct incoming_request *incoming, uint32_t ttl);
	void (*note_change)(struct server *server, const struct prefix *registered);
};

struct server {
	struct core *core;
	const struct server_hooks *hooks;
	struct timer_queue timers; /* their handlers get the server */

	struct site_table sites;
	struct group_ranges group_ranges;
	struct registration_table registrations;
	struct saved_registrations saved;
	struct name_table names;
	struct session_table sessions;
	struct prefix_tree departures;
	struct etr_turns turns;
	struct history_tree histories;
	struct prefix_tree forward_rules;
	struct pubsub pubsub;
	bool has_relayed_sites;
};

void server_init(struct server *server, struct core *core, const struct server_hooks *hooks);
void server_fini(struct server *server);
/* The router is no Map-Server any more. What is configured stays. */
void server_resign(struct server *server);
