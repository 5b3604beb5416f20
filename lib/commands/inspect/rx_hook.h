/* SPDX-License-Identifier: BSD-3-Clause */
/* What stands between the workers' queues and their input: nothing, `stop`, a trace, or both. */
#pragma once

#include "router/router.h"

struct rx_hook;

/* Finds or makes the router's hook. NULL for lack of memory. */
struct rx_hook *rx_hook_of(struct router *r);
bool rx_hook_is_stopped(const struct router *r);
bool rx_hook_is_watched(const struct rx_hook *hook);
/* NULL removes the watcher, which is then in use until a grace period has passed. */
void rx_hook_watch(struct router *r, struct rx_hook *hook, const struct inspector *watcher);
/* For a watcher, on its worker: lets packets go their way. */
void rx_hook_pass(const struct rx_hook *hook, struct worker *w, uint16_t port,
		  struct rte_mbuf **mbufs, unsigned int count);
