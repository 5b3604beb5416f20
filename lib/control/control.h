/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * LISP's control plane (RFC 9301).
 *
 * It does no I/O. Its caller advances the clock and hands it messages and events, and it answers
 * through struct control_ops with messages to send and updates for the forwarding tables. So the
 * same code runs on the control lcore and, many times over, on a virtual clock in the tests.
 */
#pragma once

#include "base/rate.h"
#include "base/role.h"
#include "control/answer.h"
#include "control/counters.h"
#include "control/database.h"
#include "control/map_cache.h"
#include "control/resolve.h"

#define LOCAL_RLOCS_MAX 32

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
	/* A source address with no family is for the callee to choose. */
	void (*send)(void *io, const struct datagram *datagram);
	void (*log)(void *io, const char *text);
	/* The Map-Cache has all that it will get for this EID: release what waits for it. */
	void (*settled)(void *io, const struct prefix *eid);

	/* Sets rloc->tunnel and rloc->routable. Later changes come through rloc_set_routable(). */
	int (*tunnel_open)(void *io, struct rloc *rloc);
	void (*tunnel_close)(void *io, struct rloc *rloc);
	/* Rewrites the set *handle, or makes one if that is 0. */
	int (*set_write)(void *io, uint32_t *handle, const struct share *shares,
			 unsigned int count);
	void (*set_free)(void *io, uint32_t handle);
	int (*prefix_write)(void *io, const struct prefix *prefix, const struct forwarding *how);
	/* cover is the longest prefix that contains this one, or NULL. */
	void (*prefix_erase)(void *io, const struct prefix *prefix, const struct forwarding *cover);
	/* Where an ITR sends what is forwarded natively: a set, or 0. */
	void (*petrs_write)(void *io, uint32_t handle);
};

struct control {
	const struct control_ops *ops;
	void *io;
	uint64_t now;
	struct timer_queue timers;
	struct rate log_rate;
	uint64_t counters[COUNTER_COUNT];

	unsigned int roles;
	struct addr local_rlocs[LOCAL_RLOCS_MAX];
	unsigned int local_rloc_count;

	struct locator_sets locators;
	struct map_cache map_cache;
	struct prefix_tree database;
	struct resolve resolve;
	struct answer answer;
};

struct control *control_new(const struct control_ops *ops, void *io);
void control_free(struct control *c);

/* Sets the clock, which all other calls go by, and fires a slice of the timers that are due. */
unsigned int control_advance(struct control *c, uint64_t now);
uint64_t control_next_due(struct control *c);
/* Returns why the message could not be read, if so. One that is read may still be ignored. */
enum wire_error control_receive(struct control *c, const struct datagram *datagram);

/* The caller keeps within LOCAL_RLOCS_MAX. */
void control_add_rloc(struct control *c, const struct addr *addr);
void control_del_rloc(struct control *c, const struct addr *addr);
bool control_is_own_rloc(const struct control *c, const struct addr *addr);
/* The first local RLOC of a family, or an address with no family. */
struct addr control_own_rloc(const struct control *c, enum family family);

/* Counts an event that a peer can cause, and logs it at a limited rate. */
void control_complain(struct control *c, enum counter counter, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
