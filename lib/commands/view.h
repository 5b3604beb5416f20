/* SPDX-License-Identifier: BSD-3-Clause */
/* What the `show` commands share. They build JSON, and every output is made from that. */
#pragma once

#include "commands/call.h"
#include "commands/json_text.h"
#include "router/router.h"

json_t *json_addr(const struct addr *addr);
json_t *json_prefix(const struct prefix *prefix);
json_t *json_mac(const struct rte_ether_addr *mac);
/* Whole seconds from one time to another, or null if the first is 0. */
json_t *json_seconds(uint64_t from, uint64_t to);
json_t *json_xtr_id(const uint8_t *xtr_id);
/* Its name, or null for DROP_NONE. */
json_t *json_drop(enum drop reason);

/*
 * One page of a walk over a tree, within the call's `iid` if that is given and within a prefix if
 * that is not NULL. visit() may append rows to call->result, and may remove its node.
 */
int view_page(struct call *call, const struct prefix_tree *tree, const struct prefix *within,
	      void (*visit)(struct call *call, struct prefix_node *node));
/* The same over the statements of a command, or with NULL over all. */
int view_statements(struct call *call, const struct command *command,
		    void (*visit)(struct call *call, const struct args *args));
