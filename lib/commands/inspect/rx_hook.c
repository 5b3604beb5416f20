/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/inspect/rx_hook.h"

#include <stdlib.h>

#include "config/command.h"
#include "datapath/stage.h"
#include "router/log.h"

struct gate {
	struct service service;
	struct inspector stopper;
	const struct inspector *watcher;
	bool stopped;
};

void
gate_pass(const struct gate *gate, struct worker *w, uint16_t port, struct rte_mbuf **mbufs,
	  unsigned int count)
{
	if (__atomic_load_n(&gate->stopped, __ATOMIC_RELAXED))
		for (unsigned int i = 0; i < count; i++)
			drop(w, mbufs[i], DROP_STOPPED);
	else if (count > 0)
		input_burst(w, port, mbufs, count);
}

static void
stop_burst(const struct inspector *stopper, struct worker *w, uint16_t port,
	   struct rte_mbuf **mbufs, unsigned int count)
{
	gate_pass(OWNER(stopper, struct gate, stopper), w, port, mbufs, count);
}

static void
gate_free(struct router *r __rte_unused, struct service *service)
{
	free(OWNER(service, struct gate, service));
}

static const struct service_ops gate_ops = {.free = gate_free};

struct gate *
gate_of(struct router *r)
{
	struct gate *gate = OWNER(service_find(r, &gate_ops), struct gate, service);

	if (gate == NULL && (gate = calloc(1, sizeof(*gate))) != NULL) {
		gate->stopper.burst = stop_burst;
		service_add(r, &gate->service, &gate_ops);
	}
	return gate;
}

bool
gate_is_stopped(const struct router *r)
{
	const struct gate *gate = OWNER(service_find(r, &gate_ops), struct gate, service);

	return gate != NULL && gate->stopped;
}

bool
gate_is_watched(const struct gate *gate)
{
	return gate->watcher != NULL;
}

void
gate_watch(struct router *r, struct gate *gate, const struct inspector *watcher)
{
	gate->watcher = watcher;
	if (watcher == NULL && gate->stopped)
		watcher = &gate->stopper;
	for (unsigned int i = 0; i < r->worker_count; i++)
		worker_set_inspector(r->workers[i].worker, watcher);
}

static int
set_stopped(struct call *call, bool stopped)
{
	struct gate *gate = gate_of(call->router);

	if (gate == NULL)
		return error_no_memory(&call->error);
	if (stopped != gate->stopped)
		LOG(NOTICE, "forwarding is %s", stopped ? "stopped" : "started");
	__atomic_store_n(&gate->stopped, stopped, __ATOMIC_RELAXED);
	gate_watch(call->router, gate, gate->watcher);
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
	},
	{
		"stop",
		COMMAND_ACTION,
		"Drops all that the ports receive, ARP and control messages too, until `start`.",
		.run = stop,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
