/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The mechanisms that anyone on the path could abuse, and so are not for the Internet (RFC 9300
 * 4.1).
 */
#include "commands/lisp/params.h"
#include "config/unparsed.h"

enum {
	PUBLIC,
	TRUSTED
};
static const char *const deployments[] = {"public", "trusted", NULL};
static const char *const off_on[] = {"off", "on", NULL};

static const struct {
	const char *words;
	enum trusted_feature trusted;
	enum feature feature;
} switches[] = {
	{"set locator-status-bits", TRUSTED_STATUS_BITS, FEATURE_STATUS_BITS},
	{"set echo-nonce", TRUSTED_ECHO_NONCE, FEATURE_ECHO_NONCE},
	{"set map-versioning", TRUSTED_VERSIONS, FEATURE_VERSIONS},
	{"set gleaning", TRUSTED_GLEANING, FEATURE_GLEANING},
};

/* A `set deployment public` on a later line of a file has the error instead. */
static int
switch_check(const struct config *config, const struct args *args, struct error *error)
{
	struct args found;

	if (args->values[0].number == 0 || unparsed_has(config, "set deployment", NULL) ||
	    (config_find(config, "set deployment", NULL, &found) &&
	     (found.values[0].number == TRUSTED || found.line > args->line)))
		return 0;
	return error_set(error,
			 "%s can be forged, so it needs `set deployment trusted` (RFC 9300 4.1)",
			 args->command->params[0].name);
}

/* A switch on a later line of a file has its own error. */
static int
deployment_check(const struct config *config, const struct args *args, struct error *error)
{
	struct args found;

	for (size_t i = 0; args->values[0].number == PUBLIC && i < RTE_DIM(switches); i++)
		if (config_find(config, switches[i].words, NULL, &found) &&
		    found.values[0].number != 0 && found.line < args->line)
			return error_set(error, "a public deployment needs `%s off` first",
					 switches[i].words);
	return 0;
}

/* The checks are all that it is for. */
static void
set_deployment(struct router *r __rte_unused, uint64_t value __rte_unused)
{
}

static void
turn(struct router *r, const struct command *command, bool on)
{
	unsigned int before = r->control->core.trusted;

	for (size_t i = 0; i < RTE_DIM(switches); i++) {
		if (strcmp(switches[i].words, command->words) != 0)
			continue;
		control_set_trusted(r->control, on ? before | switches[i].trusted
						   : before & ~switches[i].trusted);
		router_set_feature(r, switches[i].feature, on);
	}
}

static int
switch_set(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	turn(r, args->command, args->values[0].number != 0);
	return 0;
}

static int
switch_unset(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	turn(r, args->command, false);
	return 0;
}

static void
set_use_lsb_delay(struct router *r, uint64_t value)
{
	r->control->etr.use_lsb_delay = value;
}

/* clang-format off */
#define SWITCH(name, help) \
	{"set " name, COMMAND_SETTING, help, {{name, TYPE_CHOICE, BARE, .choices = off_on}}, \
	 .check = switch_check, .add = switch_set, .del = switch_unset}
/* clang-format on */

static const struct command commands[] = {
	{
		"set deployment",
		COMMAND_SETTING,
		"`trusted` says that nobody on the underlay forges packets, and allows the next four.",
		{{"deployment", TYPE_CHOICE, BARE, .choices = deployments}},
		.check = deployment_check,
		.set = set_deployment,
	},
	SWITCH("locator-status-bits",
	       "Sends and heeds which of a site's locators are up, in data packets."),
	SWITCH("echo-nonce",
	       "Finds a one-way failure by a nonce that the other end echoes in data packets."),
	SWITCH("map-versioning",
	       "Sends and checks the `version` of mappings in data packets (RFC 9302)."),
	SWITCH("gleaning",
	       "Takes a mapping from a data packet's source, until a Map-Request has verified it."),
	{
		"set use-lsb-delay",
		COMMAND_SETTING,
		"How long status bits are left out after a prefix's locators change.",
		{{"use-lsb-delay", TYPE_DURATION, BARE, SECOND, 24 * HOUR,
		  .fallback = USE_LSB_DELAY_DEFAULT}},
		.set = set_use_lsb_delay,
	},
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
