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
check_peer_address(const struct args *args, struct error *error)
{
	const struct addr *addr = &arg(args, "address")->addr;

	if (!addr_is_routable(addr) && !addr_is_loopback(addr))
		return error_set(error, "%s is not a routable unicast address", addr_text(addr).s);
	return 0;
}

int
check_peer(const struct config *config, const struct args *args, struct error *error)
{
	return check_peer_address(args, error) ?: check_key(config, args, error);
}
