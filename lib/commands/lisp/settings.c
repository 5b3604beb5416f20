/* SPDX-License-Identifier: BSD-3-Clause */
/* The settings of a tunnel router. */
#include "commands/lisp/params.h"

#define TCP_MSS_MIN 536

enum {
	OPTIONAL_SECURITY,
	REQUIRED_SECURITY
};
static const char *const security_names[] = {"optional", "required", NULL};

static void
set_request_rate(struct router *r, uint64_t value)
{
	router_set_request_rate(r, value);
}

static void
set_reply_rate(struct router *r, uint64_t value)
{
	r->control->core.reply_limits.per_second = value;
}

static void
set_tunnel_mtu(struct router *r, uint64_t value)
{
	r->tunnel_mtu = value;
	r->host->next_hops_changed = true;
}

static void
set_hash_seed(struct router *r, uint64_t value)
{
	TABLES_WRITE(r->tables->hash_seed, value);
}

static void
set_miss_rate(struct router *r, uint64_t value)
{
	TABLES_WRITE(r->tables->misses_per_source, value);
}

static int
set_xtr_id(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct xtr_identity identity = r->control->core.identity;

	memcpy(identity.xtr_id, args->values[0].xtr_id, sizeof(identity.xtr_id));
	control_set_identity(r->control, &identity);
	return 0;
}

static int
unset_xtr_id(struct router *r, const struct args *args __rte_unused, struct error *error)
{
	return set_xtr_id(r, &(struct args){0}, error);
}

static void
set_site_id(struct router *r, uint64_t value)
{
	struct xtr_identity identity = r->control->core.identity;

	identity.site_id = value;
	control_set_identity(r->control, &identity);
}

static void
set_probe_interval(struct router *r, uint64_t value)
{
	probe_set_interval(&r->control->itr, value);
}

static void
set_path_mtu_age(struct router *r, uint64_t value)
{
	r->path_mtu_age = value;
}

static void
set_tcp_mss(struct router *r, uint64_t value)
{
	TABLES_WRITE(r->tables->tcp_mss, value);
	router_set_feature(r, FEATURE_CLAMP_MSS, value != 0);
}

static int
tcp_mss_check(const struct config *config __rte_unused, const struct args *args,
	      struct error *error)
{
	if (args->values[0].number != 0 && args->values[0].number < TCP_MSS_MIN)
		return error_set(error, "tcp-mss must be 0, or at least %u", TCP_MSS_MIN);
	return 0;
}

static void
set_shortest_ipv4(struct router *r, uint64_t value)
{
	r->control->itr.map_cache.shortest[0] = value;
}

static void
set_shortest_ipv6(struct router *r, uint64_t value)
{
	r->control->itr.map_cache.shortest[1] = value;
}

static void
set_lisp_sec(struct router *r, uint64_t value)
{
	r->control->core.lisp_sec_required = value == REQUIRED_SECURITY;
}

static const struct command commands[] = {
	{
		"set map-request-rate",
		COMMAND_SETTING,
		"The most new Map-Requests a second for misses. 0 lifts the limit.",
		{{"map-request-rate", TYPE_NUMBER, BARE, 0, RATE_MAX,
		  .fallback = REQUEST_RATE_DEFAULT}},
		.set = set_request_rate,
	},
	{
		"set map-reply-rate",
		COMMAND_SETTING,
		"The most Map-Replies a second to one address. 0 lifts the limit.",
		{{"map-reply-rate", TYPE_NUMBER, BARE, 0, RATE_MAX,
		  .fallback = REPLY_RATE_DEFAULT}},
		.set = set_reply_rate,
	},
	{
		"set tunnel-mtu",
		COMMAND_SETTING,
		"The longest encapsulated packet, where the underlay carries less than the ports' MTU.",
		{{"tunnel-mtu", TYPE_NUMBER, BARE, HOST_MTU_MIN, HOST_MTU_MAX,
		  .fallback = HOST_MTU_MAX}},
		.set = set_tunnel_mtu,
	},
	{
		"set hash-seed",
		COMMAND_SETTING,
		"Seeds the flow hash. Routers with one seed choose the same RLOC for a flow.",
		{{"hash-seed", TYPE_NUMBER, BARE, .max = UINT64_MAX}},
		.set = set_hash_seed,
	},
	{
		"set miss-rate-per-source",
		COMMAND_SETTING,
		"For how many new destinations a second one source may have a worker hold packets. 0 lifts the limit.",
		{{"miss-rate-per-source", TYPE_NUMBER, BARE, 0, RATE_MAX,
		  .fallback = MISSES_PER_SOURCE_DEFAULT}},
		.set = set_miss_rate,
	},
	{
		"set xtr-id",
		COMMAND_SETTING,
		"Names this router to Map-Servers, whatever its address. Subscribing needs it.",
		{{"xtr-id", TYPE_XTR_ID, BARE, .placeholder = "HEX32"}},
		.add = set_xtr_id,
		.del = unset_xtr_id,
	},
	{
		"set site-id",
		COMMAND_SETTING,
		"The Site-ID that goes with the xTR-ID.",
		{{"site-id", TYPE_NUMBER, BARE, .max = UINT64_MAX}},
		.set = set_site_id,
	},
	{
		"set probe-interval",
		COMMAND_SETTING,
		"How often each remote RLOC is probed. A missed probe is repeated after a second. An RLOC is "
		"down after three misses, and up after a reply.",
		{{"probe-interval", TYPE_DURATION, BARE | MAY_BE_OFF, 50 * MILLISECOND, HOUR,
		  .fallback = PROBE_INTERVAL_DEFAULT, .placeholder = "DURATION|off"}},
		.set = set_probe_interval,
	},
	{
		"set path-mtu-age",
		COMMAND_SETTING,
		"How long a tunnel keeps an MTU that ICMP has reported.",
		{{"path-mtu-age", TYPE_DURATION, BARE, SECOND, 24 * HOUR,
		  .fallback = PATH_MTU_AGE_DEFAULT}},
		.set = set_path_mtu_age,
	},
	{
		"set tcp-mss",
		COMMAND_SETTING,
		"Lowers the MSS of tunnelled TCP to this, and to 20 less over IPv6. 0 leaves it alone.",
		{{"tcp-mss", TYPE_NUMBER, BARE, .max = HOST_MTU_MAX}},
		.check = tcp_mss_check,
		.set = set_tcp_mss,
	},
	{
		"set shortest-prefix-ipv4",
		COMMAND_SETTING,
		"The shortest IPv4 prefix with locators that is taken from an answer.",
		{{"shortest-prefix-ipv4", TYPE_NUMBER, BARE, .max = 32}},
		.set = set_shortest_ipv4,
	},
	{
		"set shortest-prefix-ipv6",
		COMMAND_SETTING,
		"The same for IPv6.",
		{{"shortest-prefix-ipv6", TYPE_NUMBER, BARE, .max = 128}},
		.set = set_shortest_ipv6,
	},
	{
		"set lisp-sec",
		COMMAND_SETTING,
		"With `required`, no mapping is taken from, or given to, a peer without LISP-SEC.",
		{{"lisp-sec", TYPE_CHOICE, BARE, .choices = security_names}},
		.set = set_lisp_sec,
	},
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
