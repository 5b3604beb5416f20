/* SPDX-License-Identifier: BSD-3-Clause */
/* What stands between the workers' queues and their input: nothing, `stop`, a trace, or both. */
#pragma once

#include "router/router.h"

struct gate;

/* Finds or makes the router's gate. NULL for lack of memory. */
struct gate *gate_of(struct router *r);
bool gate_is_stopped(const struct router *r);
bool gate_is_watched(const struct gate *gate);
/* NULL removes the watcher, which is then in use until a grace period has passed. */
void gate_watch(struct router *r, struct gate *gate, const struct inspector *watcher);
/* For a watcher, on its worker: lets packets go their way. */
void gate_pass(const struct gate *gate, struct worker *w, uint16_t port, struct rte_mbuf **mbufs,
	       unsigned int count);
