/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * LISP's control plane (RFC 9301, 9302, 9303 and 9437).
 *
 * It does no I/O. Its caller advances the clock and hands it messages and events, and it answers
 * through struct control_ops with messages to send, records to store and updates for the forwarding
 * tables. So the same code runs on the control lcore and, many times over, on a virtual clock in
 * the tests.
 */
#pragma once

#include "base/role.h"
#include "control/core/counters.h"
#include "control/core/local_rloc.h"
#include "control/etr/database.h"
#include "control/etr/database_reply.h"
#include "control/etr/map_register.h"
#include "control/etr/smr.h"
#include "control/itr/lig.h"
#include "control/itr/map_cache.h"
#include "control/itr/subscribed_prefix.h"
#include "control/server/lookup.h"
#include "control/server/pubsub.h"
#include "control/server/replay.h"

#define ITR_RLOCS_SENT 4

/* What packets to a prefix do. */
struct forwarding {
	uint8_t len;
	uint32_t set; /* a handle from set_write(), or 0 to apply the action */
	enum lisp_action action;
	bool watched; /* call map_cache_used() for the next packet */
};

/* A locator of the priority in use. */
struct share {
	const struct rloc *rloc;
	uint8_t weight;
	bool up;
};

/* None of these may call back into the control plane. Those that return int fail with -1. */
struct control_ops {
	void (*random)(void *io, void *buffer, size_t len);
	/*
	 * The address that a message to there would come from. It has no family if there is no way.
	 */
	struct addr (*source)(void *io, const struct addr *to);
	void (*send)(void *io, const struct datagram *datagram);
	void (*log)(void *io, const char *text);
	/* Returns a ticket for persist_done(), or 0. Tickets are done in order. NULL deletes. */
	uint64_t (*store)(void *io, const void *key, size_t key_len, const void *value, size_t len);
	/* The Map-Cache has all that it will get for this EID: release what waits for it. */
	void (*settled)(void *io, const struct prefix *eid);

	/* Sets rloc->tunnel and rloc->routable. Later changes come through rloc_set_routable(). */
	int (*tunnel_open)(void *io, struct rloc *rloc);
	void (*tunnel_close)(void *io, struct rloc *rloc);
	/* A count that changes when packets are sent. */
	uint64_t (*tunnel_packets)(void *io, const struct rloc *rloc);
	/* Rewrites the set *handle, or makes one if that is 0. */
	int (*set_write)(void *io, uint32_t *handle, const struct share *shares, unsigned int count,
			 uint16_t version);
	void (*set_free)(void *io, uint32_t handle);
	int (*prefix_write)(void *io, const struct prefix *prefix, const struct forwarding *how);
	/* cover is the longest prefix that contains this one, or NULL. */
	void (*prefix_erase)(void *io, const struct prefix *prefix, const struct forwarding *cover);
	/* Where an ITR sends what is forwarded natively: a set, or 0. */
	void (*petrs_write)(void *io, uint32_t handle);

	/* The first word of the LISP header towards an RLOC, or 0 for no nonce. */
	void (*nonce_write)(void *io, const struct rloc *rloc, uint32_t word);
	/* The marks of packets from the database entry with this number. */
	void (*database_write)(void *io, uint32_t number, uint16_t version, bool has_status,
			       uint32_t status);
};

struct control {
	const struct control_ops *ops;
	void *io;
	uint64_t now;
	struct timer_queue timers;
	struct rate log_rate;
	struct rate search_rate;
	uint64_t counters[COUNTER_COUNT];
	struct persist persist;

	unsigned int roles;
	bool identified;
	struct xtr_identity identity;
	bool lisp_sec_required;
	struct local_rloc local_rlocs[LOCAL_RLOCS_MAX];
	unsigned int local_rloc_count;
	struct keychain_tree keychains;
	struct reply_limits reply_limits;

	/* As ITR, PITR or RTR. */
	struct locator_sets locators;
	struct map_cache map_cache;
	struct pending_requests pending;
	struct probes probes;
	struct ligs ligs;
	struct prefix_tree subscribed;
	struct mark_state marks;

	/* As ETR. */
	struct database database;
	struct map_server_list map_servers;
	struct smr smr;

	/* As Map-Server or Map-Resolver. */
	struct site_table sites;
	struct registration_table registrations;
	struct history_tree histories;
	struct prefix_tree forward_rules;
	struct pubsub pubsub;
};

struct control *control_new(const struct control_ops *ops, void *io);
void control_free(struct control *c);

/* Sets the clock, which all other calls go by, and fires a slice of the timers that are due. */
unsigned int control_advance(struct control *c, uint64_t now);
uint64_t control_next_due(struct control *c);
/* Returns why the message could not be read, if so. One that is read may still be ignored. */
enum wire_error control_receive(struct control *c, const struct datagram *datagram);

void control_set_roles(struct control *c, unsigned int roles);
/* An xTR-ID of all zeros is none. */
void control_set_identity(struct control *c, const struct xtr_identity *identity);

/* For its parts. */
uint64_t control_random(struct control *c);
/* From our control port. An answer gives the address that was asked; NULL has one chosen. */
void control_send(struct control *c, const struct addr *from, const struct addr *to, uint16_t port,
		  const struct writer *message);
/* A request for one EID, with no source EID. Returns false if it could not be sent there. */
bool control_begin_request(struct control *c, struct map_request *request, const struct addr *to,
			   const struct prefix *eid);
/* Takes a token for trying one key among many, which a stranger's message can make us do. */
bool control_may_search(struct control *c);
/* Counts an event that a peer can cause, and logs it at a limited rate. */
void control_complain(struct control *c, enum counter counter, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
