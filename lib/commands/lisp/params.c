/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/lisp/params.h"

#include "config/unparsed.h"

int
outcome(int ret, struct error *error)
{
	if (ret == -ENOSPC)
		return error_set(error, "the Map-Cache is full: raise `set map-cache-limit`");
	return ret == 0 ? 0 : error_no_memory(error);
}

int
check_count(const struct config *config, const struct args *args, unsigned int limit,
	    struct error *error)
{
	bool same_prefix = args->command->params[0].type == TYPE_PREFIX;

	if (config_count_earlier(config, args, same_prefix) < limit)
		return 0;
	return error_set(error, "there can be at most %u of `%s`%s", limit, args->command->words,
			 same_prefix ? " for one prefix" : "");
}

bool
config_find(const struct config *config, const char *words, const struct value *first,
	    struct args *found)
{
	struct statement_walk walk;

	statement_walk_begin(&walk, config, command_named(words), first);
	if (!statement_walk_next(&walk))
		return false;
	*found = walk.args;
	return true;
}

const char *
key_of(const struct args *args)
{
	return arg(args, "key")->given ? arg(args, "key")->text : NULL;
}

int
check_key(const struct config *config, const struct args *args, struct error *error)
{
	struct args key;

	if (key_of(args) == NULL || config_find(config, "key", arg(args, "key"), &key) ||
	    unparsed_has(config, "key", key_of(args)))
		return 0;
	return error_set(
		error,
		"there is no key %s: add it with `key add %s id N algorithm ... secret TEXT`",
		key_of(args), key_of(args));
}

/* A loopback address will do, for a peer on the same host behind `listen`. */
int
check_peer(const struct config *config, const struct args *args, struct error *error)
{
	const struct addr *addr = &arg(args, "address")->addr;

	if (!addr_is_routable(addr) && !addr_is_loopback(addr))
		return error_set(error, "%s is not a routable unicast address", addr_text(addr).s);
	return check_key(config, args, error);
}
