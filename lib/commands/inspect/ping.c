/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `ping` and `traceroute`: one echo request at a time, which goes the way that a forwarded packet
 * would.
 */
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <stdlib.h>

#include <rte_random.h>

#include "commands/inspect/explain.h"
#include "commands/inspect/path.h"
#include "commands/view.h"

#define ICMP_HEADER_LEN 8
#define DATA_MAX (HOST_MTU_MAX - IPV6_HEADER_LEN - ICMP_HEADER_LEN)
#define DATA_DEFAULT 56
#define TIMEOUT "timeout"
#define TIME_EXCEEDED "time-exceeded"

/* What the two commands differ in. */
struct schedule {
	unsigned int requests;
	unsigned int per_hop;
	size_t size;
	uint64_t interval;
};

struct ping {
	struct service service;
	uint32_t iid;
	struct ip_header ip;
	uint16_t id;
	uint16_t sequence; /* of the last request */
	uint64_t sent_at;
	bool outstanding;
	size_t len;
	struct fate fate; /* of the last request */
	unsigned int replies;
	unsigned int per_hop; /* requests with one TTL; 0 unless it is a traceroute */
	bool arrived; /* a traceroute's last hop has been found */
	json_t *rows; /* not yet printed */
};

static void
note(struct ping *ping, const char *result, const struct ip_header *ip)
{
	double rtt = (double)(router_clock() - ping->sent_at) / MILLISECOND;
	bool tracing = ping->per_hop != 0;

	json_array_append_new(ping->rows,
			      json_pack("{si so so* so ss}", tracing ? "hop" : "seq",
					tracing ? ping->ip.ttl : ping->sequence, "from",
					json_addr(ip != NULL ? &ip->src : &(struct addr){0}), "ttl",
					tracing	     ? NULL
					: ip != NULL ? json_integer(ip->ttl)
						     : json_null(),
					"rtt-ms", ip != NULL ? json_real(rtt) : json_null(),
					"result", result));
	ping->arrived |= strcmp(result, TIMEOUT) != 0 && strcmp(result, TIME_EXCEEDED) != 0;
	ping->outstanding = false;
}

static const char *
error_name(bool ipv6, uint8_t type, uint8_t code)
{
	if (ipv6 ? type == ICMP6_PACKET_TOO_BIG
		 : type == ICMP_DEST_UNREACH && code == ICMP_FRAG_NEEDED)
		return "too-big";
	if (type == (ipv6 ? ICMP6_DST_UNREACH : ICMP_DEST_UNREACH))
		return "unreachable";
	return type == (ipv6 ? ICMP6_TIME_EXCEEDED : ICMP_TIME_EXCEEDED) ? TIME_EXCEEDED : NULL;
}

static bool
take_icmp(struct router *r __rte_unused, struct service *service, const struct arrival *arrival,
	  const struct ip_header *ip, struct reader message)
{
	struct ping *ping = OWNER(service, struct ping, service);
	bool ipv6 = addr_is_ipv6(&ip->dst);
	uint8_t type = read_u8(&message), code = read_u8(&message);
	const char *error = error_name(ipv6, type, code);

	if (!ping->outstanding || arrival->iid != ping->iid ||
	    !addr_equal(&ip->dst, &ping->ip.src) ||
	    (error == NULL && type != (ipv6 ? ICMP6_ECHO_REPLY : ICMP_ECHOREPLY)))
		return false;
	/* An error quotes the request, whose IP header has no options. */
	read_skip(&message, 2 + (error != NULL ? ICMP_HEADER_LEN + ip_header_len(ipv6) : 0));
	if (read_u32(&message) != ((uint32_t)ping->id << 16 | ping->sequence))
		return false;
	ping->replies += error == NULL;
	ping->fate = (struct fate){0};
	note(ping, error != NULL ? error : "reply", ip);
	return true;
}

static void
ping_free(struct router *r __rte_unused, struct service *service)
{
	struct ping *ping = OWNER(service, struct ping, service);

	json_decref(ping->rows);
	free(ping);
}

static const struct service_ops ping_ops = {.icmp = take_icmp, .free = ping_free};

/* Workers do not say whose packet they drop, so the tables are asked. */
static void
follow_request(const struct router *r, struct ping *ping)
{
	if (ping->fate.drop == DROP_NONE)
		ping->fate = path_fate(r, ping->iid, &ping->ip, ping->len);
	if (ping->fate.drop != DROP_NONE)
		note(ping, drop_name(ping->fate.drop), NULL);
}

static void
send_request(struct router *r, struct ping *ping, size_t size)
{
	uint8_t body_buffer[HOST_MTU_MAX], buffer[HOST_MTU_MAX];
	struct writer body = writer_of(body_buffer, sizeof(body_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));

	write_u32(&body, (uint32_t)(addr_is_ipv6(&ping->ip.dst) ? ICMP6_ECHO_REQUEST : ICMP_ECHO)
				 << 24);
	write_u16(&body, ping->id);
	write_u16(&body, ++ping->sequence);
	for (size_t i = 0; i < size; i++)
		write_u8(&body, i);
	if (ping->per_hop != 0)
		ping->ip.ttl = 1 + (ping->sequence - 1) / ping->per_hop;
	icmp_write(&w, &ping->ip, &body);
	ping->sent_at = router_clock();
	ping->outstanding = true;
	ping->len = w.len;
	ping->fate = (struct fate){r->host->ops->forward(r->host->io, ping->iid, w.start, w.len)};
	follow_request(r, ping);
}

/* The address on the way there. With no route, one whose packets the Map-Cache would carry. */
static struct addr
choose_source(const struct router *r, uint32_t iid, const struct addr *dst)
{
	struct next_hop next_hops[ROUTE_NEXT_HOPS_MAX];
	struct addr source = {0};
	const struct iface *iface;

	if (route_resolve(r->host, iid, dst, next_hops) > 0)
		return addr_is_link_local(dst) ? iface_source(next_hops[0].iface, dst)
					       : host_source(r->host, &next_hops[0], dst->family);
	TAILQ_FOREACH(iface, &r->host->iface_list, link) {
		struct addr own = iface_source(iface, dst);

		if (iface->iid == iid && addr_is_routable(&own) &&
		    (source.family == FAMILY_NONE ||
		     lookup_tables(r->tables, iid, &own, dst).from_site))
			source = own;
	}
	return source;
}

static void
end_ping(struct call *call)
{
	struct ping *ping = call->state;

	service_remove(&ping->service);
	ping_free(call->router, &ping->service);
}

static int
begin_ping(struct call *call, unsigned int per_hop)
{
	const struct value *source = arg(&call->args, "source");
	struct ip_header ip = {.dst = arg(&call->args, "address")->addr, .ttl = IP_DEFAULT_TTL};
	uint32_t iid = arg(&call->args, "iid")->number;
	const struct prefix host = prefix_host(iid, &ip.dst);
	struct router *r = call->router;
	struct ping *ping;

	if (addr_is_link_local(&ip.dst) && route_connected(r->host, &host) == NULL)
		return error_set(&call->error, "%s is link-local, and in no IPv4 subnet of a port",
				 addr_text(&ip.dst).s);
	ip.src = source->given ? source->addr : choose_source(r, iid, &ip.dst);
	if (host_is_local(r->host, iid, &ip.dst))
		return error_set(&call->error, "%s is this router's own address",
				 addr_text(&ip.dst).s);
	if (ip.src.family != ip.dst.family || !host_is_local(r->host, iid, &ip.src))
		return error_set(
			&call->error,
			"the source must be an IPv%c address of this router in instance %u",
			addr_is_ipv6(&ip.dst) ? '6' : '4', iid);
	ping = malloc(sizeof(*ping));
	if (ping == NULL)
		return error_no_memory(&call->error);
	*ping = (struct ping){
		.iid = iid, .ip = ip, .id = rte_rand(), .per_hop = per_hop, .rows = json_array()};
	service_add(r, &ping->service, &ping_ops);
	call->state = ping;
	call->cancel = end_ping;
	return 0;
}

static int
explain_silence(const struct ping *ping, struct error *error)
{
	const char *cause = ping->fate.cause.text;

	error_set(error, "no reply from %s", addr_text(&ping->ip.dst).s);
	if (ping->fate.drop != DROP_NONE)
		return error_set(error, "%s: dropped here as %s: %s", error->text,
				 drop_name(ping->fate.drop),
				 cause[0] != '\0' ? cause : drop_meaning(ping->fate.drop));
	if (ping->fate.waits_for != NULL)
		return error_set(error, "%s: the request waits here for %s%s%s", error->text,
				 ping->fate.waits_for, cause[0] != '\0' ? "; " : "", cause);
	return error_set(
		error, "%s: the request left as `show path %s %s protocol icmp iid %u` tells",
		error->text, addr_text(&ping->ip.src).s, addr_text(&ping->ip.dst).s, ping->iid);
}

static bool
has_more(const struct ping *ping, const struct schedule *schedule)
{
	if (ping->per_hop != 0 && ping->arrived && ping->sequence % ping->per_hop == 0)
		return false;
	return ping->sequence < schedule->requests;
}

static int
run_schedule(struct call *call, const struct schedule *schedule)
{
	const struct args *args = &call->args;
	struct ping *ping;
	uint64_t waited;
	int ret;

	if (call->page == 0 && begin_ping(call, schedule->per_hop) != 0)
		return -1;
	ping = call->state;
	if (!ping->outstanding && !has_more(ping, schedule) && json_array_size(ping->rows) == 0) {
		ret = ping->replies > 0 ? 0 : explain_silence(ping, &call->error);
		end_ping(call);
		call->result = json_array();
		return ret;
	}

	waited = router_clock() - ping->sent_at;
	if (ping->outstanding && ping->fate.waits_for != NULL)
		follow_request(call->router, ping);
	if (ping->outstanding && waited >= arg(args, "timeout")->number)
		note(ping, TIMEOUT, NULL);
	if (!ping->outstanding && has_more(ping, schedule) &&
	    (ping->sequence == 0 || waited >= schedule->interval))
		send_request(call->router, ping, schedule->size);
	call->result = ping->rows;
	ping->rows = json_array();
	call->more = call->waiting = true;
	return 0;
}

static int
run_ping(struct call *call)
{
	const struct args *args = &call->args;

	return run_schedule(call, &(struct schedule){arg(args, "count")->number, 0,
						     arg(args, "size")->number,
						     arg(args, "interval")->number});
}

static int
run_traceroute(struct call *call)
{
	unsigned int per_hop = arg(&call->args, "count")->number;

	return run_schedule(call, &(struct schedule){per_hop * arg(&call->args, "hops")->number,
						     per_hop, DATA_DEFAULT});
}

static const struct command commands[] = {
	{
		"ping",
		COMMAND_ACTION,
		"Sends ICMP echo requests with `size` bytes of data, and fails if none is answered. At "
		"an ITR, a `source` inside the database sends them through the Map-Cache.",
		{
			{"address", TYPE_ADDR, .flags = BARE},
			{"source", TYPE_UNICAST, .flags = OPTIONAL},
			{"count", TYPE_NUMBER, DEFAULTED, 1, UINT16_MAX, .fallback = 5},
			{"size", TYPE_NUMBER, DEFAULTED, 0, DATA_MAX, .fallback = DATA_DEFAULT},
			{"interval", TYPE_DURATION, DEFAULTED, 10 * MILLISECOND, HOUR,
			 .fallback = 200 * MILLISECOND},
			{"timeout", TYPE_DURATION, DEFAULTED, 10 * MILLISECOND, MINUTE,
			 .fallback = 2 * SECOND},
			IID_PARAM(0),
		},
		.run = run_ping,
	},
	{
		"traceroute",
		COMMAND_ACTION,
		"Lists the routers on the way to an address, by echo requests whose TTL rises, "
		"`count` for each hop. They take the same way as those of `ping`.",
		{
			{"address", TYPE_ADDR, .flags = BARE},
			{"source", TYPE_UNICAST, .flags = OPTIONAL},
			{"count", TYPE_NUMBER, DEFAULTED, 1, 10, .fallback = 1},
			{"hops", TYPE_NUMBER, DEFAULTED, 1, UINT8_MAX - 1, .fallback = 30},
			{"timeout", TYPE_DURATION, DEFAULTED, 10 * MILLISECOND, MINUTE,
			 .fallback = 2 * SECOND},
			IID_PARAM(0),
		},
		.run = run_traceroute,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
