/* SPDX-License-Identifier: BSD-3-Clause */
/* LISP's settings. */
#include "manage/config.h"
#include "router/router.h"

#define RATE_MAX 100000000

static void
set_map_cache_limit(struct router *r, uint64_t value)
{
	r->control->map_cache.limit = value;
}

static void
set_request_rate(struct router *r, uint64_t value)
{
	r->control->resolve.per_second = value;
}

static void
set_reply_rate(struct router *r, uint64_t value)
{
	r->control->answer.per_second = value;
}

static void
set_tunnel_mtu(struct router *r, uint64_t value)
{
	r->tunnel_mtu = value;
	r->host->ways_changed = true;
}

static void
set_hash_seed(struct router *r, uint64_t value)
{
	TABLES_WRITE(r->tables->hash_seed, value);
}

static const struct command commands[] = {
	{
		"set map-cache-limit",
		COMMAND_SETTING,
		"The most Map-Cache entries. At the limit a new one evicts an idle learned one.",
		{{"map-cache-limit", TYPE_NUMBER, BARE, 1, UINT32_MAX,
		  .fallback = MAP_CACHE_LIMIT_DEFAULT}},
		.set = set_map_cache_limit,
	},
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
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
