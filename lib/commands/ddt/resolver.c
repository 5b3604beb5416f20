/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Resolver needs to walk the DDT tree. */
#include "commands/ddt/key_file.h"
#include "commands/lisp/params.h"

static int
ddt_root_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_peer_address(args, error) != 0)
		return -1;
	return check_count(config, args, DELEGATES_MAX, error);
}

static int
ddt_root_add(struct router *r, const struct args *args, struct error *error)
{
	struct rsa_key *key;
	int ret;

	if (key_file_read(args, &key, error) != 0)
		return -1;
	ret = root_add(&r->control->ddt, &arg(args, "address")->addr, key);
	rsa_free(key);
	return outcome(ret, error);
}

static int
ddt_root_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	root_del(&r->control->ddt, &arg(args, "address")->addr);
	return 0;
}

static int
ddt_secret_add(struct router *r, const struct args *args, struct error *error)
{
	return outcome(
		server_secret_add(&r->control->ddt, &arg(args, "address")->addr, key_of(args)),
		error);
}

static int
ddt_secret_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	server_secret_del(&r->control->ddt, &arg(args, "address")->addr);
	return 0;
}

static const struct command commands[] = {
	{
		"ddt-root",
		COMMAND_OBJECT,
		"Makes a Map-Resolver walk the DDT tree from this root. Repeat it for each root. With a "
		"`public-key`, every Map-Referral in the tree must be signed.",
		{{"address", TYPE_ANY_ADDR, .flags = BARE | KEY}, PUBLIC_KEY_PARAM},
		.check = ddt_root_check,
		.check_files = key_file_check,
		.add = ddt_root_add,
		.del = ddt_root_del,
	},
	{
		"ddt-secret",
		COMMAND_OBJECT,
		"For a Map-Resolver, the `key` that protects LISP-SEC's one-time keys on the way to a "
		"Map-Server of the tree.",
		{{"address", TYPE_ANY_ADDR, .flags = BARE | KEY}, KEY_PARAM(0)},
		.check = check_peer,
		.needs = "key ",
		.add = ddt_secret_add,
		.del = ddt_secret_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

static void
set_root_rate(struct router *r, uint64_t value)
{
	r->control->ddt.roots.per_second = value;
}

static void
set_cache_limit(struct router *r, uint64_t value)
{
	r->control->ddt.cache.limit = value;
}

static const struct command settings[] = {
	{
		"set ddt-root-rate",
		COMMAND_SETTING,
		"The most walks a second that a Map-Resolver sends to the DDT roots. 0 lifts the limit.",
		{{"ddt-root-rate", TYPE_NUMBER, BARE, 0, RATE_MAX, .fallback = ROOT_RATE_DEFAULT}},
		.set = set_root_rate,
	},
	{
		"set referral-cache-limit",
		COMMAND_SETTING,
		"The most Map-Referrals that a Map-Resolver keeps.",
		{{"referral-cache-limit", TYPE_NUMBER, BARE, 1, UINT32_MAX,
		  .fallback = REFERRAL_CACHE_LIMIT_DEFAULT}},
		.set = set_cache_limit,
	},
};
REGISTER_COMMANDS(settings, RANK_SETTINGS)
