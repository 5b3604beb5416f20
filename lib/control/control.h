/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * LISP's control plane (RFC 8111, 9301, 9302, 9303 and 9437).
 *
 * It does no I/O. Its caller advances the clock and hands it messages and events, and it answers
 * through struct control_ops with messages to send, records to store and updates for the forwarding
 * tables. So the same code runs on the control lcore and, many times over, on a virtual clock in
 * the tests.
 *
 * Each role has its own struct, and sees only that and the core. This file joins them.
 */
#pragma once

#include "control/ddt/ddt.h"
#include "control/etr/etr.h"
#include "control/itr/itr.h"
#include "control/multicast/multicast.h"
#include "control/nat/nat.h"
#include "control/server/server.h"

struct control_ops {
	struct core_ops core;
	struct itr_ops itr;
	struct etr_ops etr;
	struct nat_ops nat;
};

struct control {
	struct core core;
	struct itr itr;
	struct etr etr;
	struct server server;
	struct ddt ddt;
	struct multicast multicast;
	struct nat nat;
};

#define CONTROL_OF(role) OWNER(role, struct control, role)

struct control *control_new(const struct control_ops *ops, void *io);
void control_free(struct control *c);

/* Sets the clock, which all other calls go by, and fires a slice of the timers that are due. */
unsigned int control_advance(struct control *c, uint64_t now);
uint64_t control_next_due(struct control *c);
/* Returns why the message could not be read, if so. One that is read may still be ignored. */
enum wire_error control_receive(struct control *c, const struct datagram *datagram);
/* A message that waited for its neighbor has left. This may be called from within core_ops. */
void control_sent_late(struct control *c, const struct addr *to, enum counter counter);

/* Hands back a stored record, before control_start(). False for one that cannot be read. */
bool control_restore(struct control *c, const void *key, size_t key_len, const void *value,
		     size_t len);
/* After the last stored record. */
void control_start(struct control *c, uint64_t unix_seconds);
/* The record with this ticket has been stored, or with a failure has not. */
void control_stored(struct control *c, uint64_t ticket, const char *failure);

/* The settings that concern more than one role. */
void control_set_roles(struct control *c, unsigned int roles);
/* An xTR-ID of all zeros is none. */
void control_set_identity(struct control *c, const struct xtr_identity *identity);
/* After a key was added or deleted: what has failed for want of it is tried again now. */
void control_keys_changed(struct control *c);
/* A set of enum trusted_feature. */
void control_set_trusted(struct control *c, unsigned int features);
/* The caller keeps within LOCAL_RLOCS_MAX. */
void control_add_rloc(struct control *c, const struct local_rloc *rloc);
void control_del_rloc(struct control *c, const struct addr *addr);
void control_set_rloc_up(struct control *c, const struct addr *addr, bool up);
