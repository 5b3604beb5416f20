/* SPDX-License-Identifier: BSD-3-Clause */
/* Settings of the ordinary router. */
#include "config/config.h"
#include "router/router.h"

static void
set_icmp_rate(struct router *r, uint64_t value)
{
	r->host->icmp_per_second = value;
}

static void
set_neighbor_refresh(struct router *r, uint64_t value)
{
	r->host->neighbors.refresh = value;
}

static const struct command commands[] = {
	{
		"set icmp-rate",
		COMMAND_SETTING,
		"The most ICMP errors a second. Too-big messages have the same allowance again.",
		{{"icmp-rate", TYPE_NUMBER, BARE, 1, 10000, .fallback = ICMP_RATE_DEFAULT}},
		.set = set_icmp_rate,
	},
	{
		"set neighbor-refresh",
		COMMAND_SETTING,
		"How long after its last word a neighbor is asked to confirm its address.",
		{{"neighbor-refresh", TYPE_DURATION, BARE, 100 * MILLISECOND, 4 * HOUR,
		  .fallback = NEIGHBOR_REFRESH_DEFAULT}},
		.set = set_neighbor_refresh,
	},
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
