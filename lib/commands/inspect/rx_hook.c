/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/inspect/rx_hook.h"

#include <stdlib.h>

#include "commands/call.h"
#include "datapath/stage.h"
#include "router/log.h"

struct rx_hook {
	struct service service;
	struct inspector stopper;
	const struct inspector *watcher;
	bool stopped;
};

void
rx_hook_pass(const struct rx_hook *hook, struct worker *w, uint16_t port, struct rte_mbuf **mbufs,
	     unsigned int count)
{
	if (__atomic_load_n(&hook->stopped, __ATOMIC_RELAXED))
		for (unsigned int i = 0; i < count; i++)
			drop(w, mbufs[i], DROP_STOPPED);
	else if (count > 0)
		input_burst(w, port, mbufs, count);
	multicast_flush(w);
}

static void
stop_burst(const struct inspector *stopper, struct worker *w, uint16_t port,
	   struct rte_mbuf **mbufs, unsigned int count)
{
	rx_hook_pass(OWNER(stopper, struct rx_hook, stopper), w, port, mbufs, count);
}

static void
rx_hook_free(struct router *r __rte_unused, struct service *service)
{
	free(OWNER(service, struct rx_hook, service));
}

static const struct service_ops rx_hook_ops = {.free = rx_hook_free};

struct rx_hook *
rx_hook_of(struct router *r)
{
	struct rx_hook *hook = OWNER(service_find(r, &rx_hook_ops), struct rx_hook, service);

	if (hook == NULL && (hook = calloc(1, sizeof(*hook))) != NULL) {
		hook->stopper.burst = stop_burst;
		service_add(r, &hook->service, &rx_hook_ops);
	}
	return hook;
}

bool
rx_hook_is_stopped(const struct router *r)
{
	const struct rx_hook *hook = OWNER(service_find(r, &rx_hook_ops), struct rx_hook, service);

	return hook != NULL && hook->stopped;
}

bool
rx_hook_is_watched(const struct rx_hook *hook)
{
	return hook->watcher != NULL;
}

void
rx_hook_watch(struct router *r, struct rx_hook *hook, const struct inspector *watcher)
{
	hook->watcher = watcher;
	if (watcher == NULL && hook->stopped)
		watcher = &hook->stopper;
	for (unsigned int i = 0; i < r->worker_count; i++)
		worker_set_inspector(r->workers[i].worker, watcher);
}

static int
set_stopped(struct call *call, bool stopped)
{
	struct rx_hook *hook = rx_hook_of(call->router);

	if (hook == NULL)
		return error_no_memory(&call->error);
	if (stopped != hook->stopped)
		LOG(NOTICE, "forwarding is %s", stopped ? "stopped" : "started");
	__atomic_store_n(&hook->stopped, stopped, __ATOMIC_RELAXED);
	rx_hook_watch(call->router, hook, hook->watcher);
	return 0;
}

static int
start(struct call *call)
{
	return set_stopped(call, false);
}

static int
stop(struct call *call)
{
	return set_stopped(call, true);
}

static const struct command commands[] = {
	{
		"start",
		COMMAND_ACTION,
		"Forwards again after `stop`. A new router forwards without it.",
		.run = start,
		.changes = true,
	},
	{
		"stop",
		COMMAND_ACTION,
		"Drops all that the ports receive, ARP and control messages too, until `start`.",
		.run = stop,
		.changes = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
