/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Registrations whose EID is a distinguished name (RFC 9735). A router registers one to say what it
 * is, or to earn a TCP session before it has any prefix. They are kept for the operator to see. No
 * request is answered from them, so any site may register any name.
 */
#pragma once

#include "control/server/registration_table.h"

#define NAMES_MAX 65536

struct registered_name {
	RB_ENTRY(registered_name) link;
	struct name_key {
		uint32_t iid;
		char name[LCAF_EID_NAME_MAX + 1];
		struct addr source;
	} key;
	char site[CONTROL_NAME_MAX + 1];
	struct timer timeout;
	uint16_t len;
	uint8_t record[]; /* as on the wire */
};

struct name_table {
	RB_HEAD(name_tree, registered_name) tree;
	size_t count;
};

/* A TTL of 0 withdraws. Fails if there is no room. */
int names_put(struct server *server, const struct registering_etr *by, const struct record *record);
void names_clear(struct server *server);

/* The first at or after a key. */
struct registered_name *name_seek(struct server *server, const struct name_key *key);
struct registered_name *name_next(struct registered_name *entry);
