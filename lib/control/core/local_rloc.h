/* SPDX-License-Identifier: BSD-3-Clause */
/* This router's own RLOCs. */
#pragma once

#include "wire/addr.h"

#define LOCAL_RLOCS_MAX 32

struct control;

struct local_rloc {
	struct addr addr;
	bool anycast; /* others have it too, so an answer to it may not come back here */
	bool up;
};

/* The caller keeps within LOCAL_RLOCS_MAX. */
void control_add_rloc(struct control *c, const struct local_rloc *rloc);
void control_del_rloc(struct control *c, const struct addr *addr);
void control_set_rloc_up(struct control *c, const struct addr *addr, bool up);
const struct local_rloc *control_find_rloc(const struct control *c, const struct addr *addr);
bool control_has_rloc(const struct control *c, enum family family);
