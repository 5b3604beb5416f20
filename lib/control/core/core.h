/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What every LISP role needs: the clock, keys, the router's own RLOCs, sending, storing and the
 * counters. The core knows no role.
 */
#pragma once

#include "base/drop.h"
#include "base/role.h"
#include "control/core/counters.h"
#include "control/core/keychain.h"
#include "control/core/local_rloc.h"
#include "control/core/nonce.h"
#include "control/core/reply_builder.h"
#include "control/core/stream.h"

#define ITR_RLOCS_SENT 4

/* What `set deployment trusted` allows (RFC 9300 4.1). */
enum trusted_feature {
	TRUSTED_STATUS_BITS = 1 << 0,
	TRUSTED_ECHO_NONCE = 1 << 1,
	TRUSTED_VERSIONS = 1 << 2,
	TRUSTED_GLEANING = 1 << 3,
};

/* None of these may call back into the control plane. */
struct core_ops {
	void (*random)(void *io, void *buffer, size_t len);
	/* Seconds since 1970. It may jump, so only signatures go by it. */
	uint64_t (*date)(void *io);
	/* The address that a message to there would come from. It has no family without a route. */
	struct addr (*source)(void *io, const struct addr *to);
	/*
	 * Returns why it has not left, if so. With DROP_NO_NEIGHBOR it waits for ARP or ND, and if
	 * it leaves after all, control_sent_late() is given the counter.
	 */
	enum drop (*send)(void *io, const struct datagram *datagram, enum counter counter);
	void (*log)(void *io, const char *text);
	/* Returns a ticket for control_stored(), or 0. Tickets are done in order. NULL deletes. */
	uint64_t (*store)(void *io, const void *key, size_t key_len, const void *value, size_t len);
	const struct stream_ops *stream;
};

struct core {
	const struct core_ops *ops;
	void *io;
	uint64_t now;
	struct timer_queue timers; /* their handlers get the core; each role has its own queue */
	struct rate log_rate;
	uint64_t counters[COUNTER_COUNT];
	struct persist persist;
	struct nonces nonces;

	unsigned int roles;
	unsigned int trusted; /* enum trusted_feature */
	bool identified;
	struct xtr_identity identity;
	bool lisp_sec_required;
	struct local_rloc local_rlocs[LOCAL_RLOCS_MAX];
	unsigned int local_rloc_count;
	struct keychain_tree keychains;
	struct reply_limits reply_limits;
	struct stream_turns stream_turns;
};

/* Each role's init function, like this one, takes a struct that is all zeros. */
void core_init(struct core *core, const struct core_ops *ops, void *io);
/* After the roles have ended. */
void core_fini(struct core *core);

uint64_t core_random(struct core *core);
/*
 * From our control port. An answer gives the address that was asked; NULL has one chosen. The
 * message is counted only if it leaves. Returns as core_ops.send does.
 */
enum drop core_send(struct core *core, const struct addr *from, const struct addr *to,
		    uint16_t port, const struct writer *message, enum counter counter);
/* Answers a Map-Notify that came in a datagram with a Map-Notify-Ack. */
void core_acknowledge(struct core *core, const struct message *notify,
		      const struct datagram *datagram, const struct key *key,
		      struct auth_form form);
/* A request for one EID, with no source EID. Returns false if it could not be sent there. */
bool core_begin_request(struct core *core, struct map_request *request, const struct addr *to,
			const struct prefix *eid);
/* Counts an event that a peer can cause, and logs it at a limited rate. */
void core_complain(struct core *core, enum counter counter, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
