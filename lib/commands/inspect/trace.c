/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `trace`. Workers claim slots in one array and fill them, and the command prints them in order.
 * The trace leaves the workers as soon as it is full or its time is up, whatever its client does.
 */
#include <stdlib.h>

#include "commands/inspect/trace_record.h"
#include "commands/view.h"

#define TRACE_MAX 10000
#define PAGE_PACKETS 16
#define PROTOCOL_ANY (-1)

struct filter {
	struct prefix src;
	struct prefix dst;
	int protocol;
	int iface; /* or -1 */
	bool dropped;
};

struct slot {
	bool filled;
	struct trace_record record;
};

struct trace {
	struct service service;
	struct inspector inspector;
	struct rx_hook *hook;
	const struct tables *tables;
	struct filter filter;
	uint64_t ends_at;
	bool watching;
	unsigned int limit;
	unsigned int claimed;
	unsigned int printed;
	struct slot slots[];
};

static const char *const protocol_names[] = {"udp", "tcp", "icmp", NULL};
static const uint8_t protocols[] = {IPPROTO_UDP, IPPROTO_TCP, IPPROTO_ICMP};

static bool
is_within(const struct prefix *prefix, const struct addr *addr)
{
	struct prefix host = prefix_host(0, addr);

	return prefix->addr.family == FAMILY_NONE || prefix_contains(prefix, &host);
}

static bool
flow_matches(const struct filter *filter, const struct ip_header *ip)
{
	return is_within(&filter->src, &ip->src) && is_within(&filter->dst, &ip->dst) &&
	       (filter->protocol == PROTOCOL_ANY ||
		filter->protocol == (ip->protocol == IPPROTO_ICMPV6 ? IPPROTO_ICMP : ip->protocol));
}

static bool
frame_matches(const struct trace *trace, const struct frame_headers *frame)
{
	const struct filter *filter = &trace->filter;

	return (filter->iface < 0 || filter->iface == frame->port ||
		filter->iface == frame->tagged.iface) &&
	       (flow_matches(filter, &frame->outer.ip) || flow_matches(filter, &frame->inner.ip));
}

static unsigned int
claimed(const struct trace *trace)
{
	return RTE_MIN(__atomic_load_n(&trace->claimed, __ATOMIC_RELAXED), trace->limit);
}

static void
keep(struct trace *trace, const struct trace_record *record)
{
	unsigned int index = __atomic_fetch_add(&trace->claimed, 1, __ATOMIC_RELAXED);

	if (index >= trace->limit)
		return;
	trace->slots[index].record = *record;
	__atomic_store_n(&trace->slots[index].filled, true, __ATOMIC_RELEASE);
}

/* The packets before a match go first, so that no flow is reordered. */
static void
trace_burst(const struct inspector *inspector, struct worker *w, uint16_t port,
	    struct rte_mbuf **mbufs, unsigned int count)
{
	struct trace *trace = OWNER(inspector, struct trace, inspector);
	struct trace_record record;
	unsigned int passed = 0;

	for (unsigned int i = 0; i < count && claimed(trace) < trace->limit; i++) {
		frame_headers_read(&record.in, trace->tables, port, mbufs[i]);
		if (!frame_matches(trace, &record.in))
			continue;
		rx_hook_pass(trace->hook, w, port, mbufs + passed, i - passed);
		trace_record_take(&record, trace->hook, w, mbufs[i]);
		passed = i + 1;
		if (!trace->filter.dropped || trace_record_drop(&record) != DROP_NONE)
			keep(trace, &record);
	}
	rx_hook_pass(trace->hook, w, port, mbufs + passed, count - passed);
}

static void
stop_watching(struct router *r, struct trace *trace)
{
	if (trace->watching)
		rx_hook_watch(r, trace->hook, NULL);
	trace->watching = false;
}

static unsigned int
trace_poll(struct router *r, struct service *service)
{
	struct trace *trace = OWNER(service, struct trace, service);

	if (claimed(trace) == trace->limit || r->now >= trace->ends_at)
		stop_watching(r, trace);
	return 0;
}

static void
trace_free(struct router *r __rte_unused, struct service *service)
{
	free(OWNER(service, struct trace, service));
}

static const struct service_ops trace_ops = {.poll = trace_poll, .free = trace_free};

static void
release(void *trace, uint64_t unused __rte_unused)
{
	free(trace);
}

static void
end_trace(struct call *call)
{
	struct trace *trace = call->state;

	stop_watching(call->router, trace);
	service_remove(&trace->service);
	reclaim_defer(&call->router->tables->reclaim, release, trace, 0);
}

static int
read_filter(struct call *call, struct filter *filter)
{
	const struct value *port = arg(&call->args, "port"),
			   *protocol = arg(&call->args, "protocol");
	const struct iface *iface = port->given ? iface_find(call->router->host, port->text) : NULL;

	if (port->given && iface == NULL)
		return error_set(&call->error, "there is no port %s: `show ports` lists them",
				 port->text);
	*filter = (struct filter){
		.src = arg(&call->args, "src")->prefix,
		.dst = arg(&call->args, "dst")->prefix,
		.protocol = protocol->given ? protocols[protocol->number] : PROTOCOL_ANY,
		.iface = iface != NULL ? iface->id : -1,
		.dropped = arg(&call->args, "dropped")->given,
	};
	return 0;
}

static int
begin_trace(struct call *call)
{
	unsigned int limit = arg(&call->args, "count")->number;
	struct router *r = call->router;
	struct rx_hook *hook = rx_hook_of(r);
	struct filter filter;
	struct trace *trace;

	if (read_filter(call, &filter) != 0)
		return -1;
	if (hook != NULL && rx_hook_is_watched(hook))
		return error_set(&call->error, "another trace is running: wait for it to end");
	trace = hook != NULL ? calloc(1, sizeof(*trace) + limit * sizeof(struct slot)) : NULL;
	if (trace == NULL)
		return error_no_memory(&call->error);
	*trace = (struct trace){
		.inspector.burst = trace_burst,
		.hook = hook,
		.tables = r->tables,
		.filter = filter,
		.ends_at = r->now + arg(&call->args, "timeout")->number,
		.watching = true,
		.limit = limit,
	};
	service_add(r, &trace->service, &trace_ops);
	rx_hook_watch(r, hook, &trace->inspector);
	call->state = trace;
	call->cancel = end_trace;
	return 0;
}

static int
run_trace(struct call *call)
{
	struct trace *trace;

	if (call->page == 0 && begin_trace(call) != 0)
		return -1;
	trace = call->state;
	call->result = json_array();
	while (json_array_size(call->result) < PAGE_PACKETS && trace->printed < trace->limit &&
	       __atomic_load_n(&trace->slots[trace->printed].filled, __ATOMIC_ACQUIRE)) {
		json_t *row = json_pack("{si}", "packet", trace->printed + 1);

		trace_record_explain(&trace->slots[trace->printed++].record, call->router, row);
		json_array_append_new(call->result, row);
	}
	call->more = trace->printed < (trace->watching ? trace->limit : claimed(trace));
	call->waiting = call->more && json_array_size(call->result) == 0;
	if (!call->more)
		end_trace(call);
	return 0;
}

static const struct command commands[] = {
	{
		"trace",
		COMMAND_ACTION,
		"Shows each decision about the next packets that the ports receive. `src`, `dst` and "
		"`protocol` match a tunnel's outer or inner header.",
		{
			{"count", TYPE_NUMBER, BARE | DEFAULTED, 1, TRACE_MAX, .fallback = 10,
			 .placeholder = "COUNT"},
			{"src", TYPE_EID, OPTIONAL, .placeholder = "PREFIX"},
			{"dst", TYPE_EID, OPTIONAL, .placeholder = "PREFIX"},
			{"protocol", TYPE_CHOICE, OPTIONAL, .choices = protocol_names},
			{"port", TYPE_NAME, .flags = OPTIONAL},
			{"dropped", TYPE_FLAG, .flags = OPTIONAL},
			{"timeout", TYPE_DURATION, DEFAULTED, MILLISECOND, HOUR,
			 .fallback = 30 * SECOND},
		},
		.run = run_trace,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
