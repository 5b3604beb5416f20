/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps the routes of a kernel table in the ETR's database, which registers them. */
#pragma once

#include "router/router.h"

/* It leaves a fifth of the database to its other owners. */
#define IMPORT_LIMIT_DEFAULT (DATABASE_ENTRIES_MAX - DATABASE_ENTRIES_MAX / 5)

/* What has become of a route that forwards. */
enum import_fate {
	IMPORT_TAKEN,
	IMPORT_IN_EID_SPACE,
	IMPORT_NO_ROOM,
	IMPORT_FATES,
};

struct import_status {
	uint64_t routes[IMPORT_FATES];
	bool in_step; /* no change of the configuration has yet to reach them */
};

/* The caller keeps a table's locators within DATABASE_LOCATOR_BYTES_MAX. */
int import_add(struct router *r, uint32_t table, const struct database_locator *locator);
void import_del(struct router *r, uint32_t table, const struct addr *rloc);
/* Of all tables together. */
int import_set_limit(struct router *r, uint64_t limit);
struct import_status import_status(const struct router *r, uint32_t table);
