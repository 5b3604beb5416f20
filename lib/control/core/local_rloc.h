/* SPDX-License-Identifier: BSD-3-Clause */
/* This router's own RLOCs. */
#pragma once

#include "wire/record.h"

#define LOCAL_RLOCS_MAX 32

struct core;

struct local_rloc {
	struct addr addr;
	bool anycast; /* others have it too, so an answer to it may not come back here */
	bool up;
};

/* The caller keeps within LOCAL_RLOCS_MAX. */
void local_rloc_add(struct core *core, const struct local_rloc *rloc);
void local_rloc_del(struct core *core, const struct addr *addr);
/* Returns true if that is a change. */
bool local_rloc_set_up(struct core *core, const struct addr *addr, bool up);
const struct local_rloc *local_rloc_find(const struct core *core, const struct addr *addr);
/* True if one of them is a locator of the record. */
bool local_rloc_in(const struct core *core, const struct record *record);
bool local_rloc_has_family(const struct core *core, enum family family);
