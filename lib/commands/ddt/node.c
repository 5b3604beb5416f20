/* SPDX-License-Identifier: BSD-3-Clause */
/* What a DDT node or a DDT Map-Server is told: its authority, delegations, peers and keys. */
#include "commands/ddt/key_file.h"
#include "commands/lisp/params.h"

static const char *const kind_names[] = {"node", "map-server", NULL};

static int
ddt_authority_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	return outcome(authority_add(&r->control->ddt, &prefix, arg(args, "complete")->given),
		       error);
}

static int
ddt_authority_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	authority_del(&r->control->ddt, &prefix);
	return 0;
}

static int
ddt_delegation_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_peer_address(args, error) != 0)
		return -1;
	return check_count(config, args, DELEGATES_MAX, error);
}

static int
ddt_delegation_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");
	struct rsa_key *key;
	int ret;

	if (key_file_read(args, &key, error) != 0)
		return -1;
	ret = delegation_add(&r->control->ddt, &prefix, &arg(args, "address")->addr,
			     arg(args, "kind")->number != 0, key);
	rsa_free(key);
	return outcome(ret, error);
}

static int
ddt_delegation_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	delegation_del(&r->control->ddt, &prefix, &arg(args, "address")->addr);
	return 0;
}

static int
ddt_peer_check(const struct config *config, const struct args *args, struct error *error)
{
	if (check_peer_address(args, error) != 0)
		return -1;
	return check_count(config, args, DELEGATES_MAX - 1, error);
}

static int
ddt_peer_add(struct router *r, const struct args *args, struct error *error)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	return outcome(authority_add_peer(&r->control->ddt, &prefix, &arg(args, "address")->addr),
		       error);
}

static int
ddt_peer_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	struct prefix prefix = arg_prefix(args, "prefix");

	authority_del_peer(&r->control->ddt, &prefix, &arg(args, "address")->addr);
	return 0;
}

static int
ddt_key_check(const struct config *config, const struct args *args, struct error *error)
{
	unsigned int signing = !arg(args, "revoked")->given;
	struct statement_walk other;

	STATEMENT_FOREACH_EARLIER(other, config, args, NULL)
		signing += !arg(&other.args, "revoked")->given;
	if (signing > SIGNING_KEYS_MAX && !arg(args, "revoked")->given)
		return error_set(error, "at most %u keys can sign: delete or revoke one",
				 SIGNING_KEYS_MAX);
	return check_count(config, args, OWN_KEYS_MAX, error);
}

static int
ddt_key_add(struct router *r, const struct args *args, struct error *error)
{
	struct rsa_key *key;

	if (key_file_read(args, &key, error) != 0)
		return -1;
	signer_add_key(&r->control->ddt, arg(args, "name")->text, key, arg(args, "revoked")->given);
	return 0;
}

static int
ddt_key_del(struct router *r, const struct args *args, struct error *error __rte_unused)
{
	signer_del_key(&r->control->ddt, arg(args, "name")->text);
	return 0;
}

static const struct command commands[] = {
	{
		"ddt-authority",
		COMMAND_OBJECT,
		"For a DDT node or a Map-Server, a prefix that the tree delegates to it. With `complete`, "
		"no Map-Server has it but this one and its `ddt-peer`s, so resolvers may cache all that it says.",
		{{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC},
		 IID_PARAM(KEY),
		 FLAG_PARAM("complete")},
		.add = ddt_authority_add,
		.del = ddt_authority_del,
	},
	{
		"ddt-delegation",
		COMMAND_OBJECT,
		"Refers requests for a prefix to another DDT node, or to a Map-Server. Repeat it for each of "
		"them. A node that signs needs each one's `public-key`.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC},
			{"kind", TYPE_CHOICE, BARE, .choices = kind_names},
			{"address", TYPE_ANY_ADDR, .flags = BARE | KEY},
			IID_PARAM(KEY),
			PUBLIC_KEY_PARAM,
		},
		.check = ddt_delegation_check,
		.check_files = key_file_check,
		.add = ddt_delegation_add,
		.del = ddt_delegation_del,
	},
	{
		"ddt-peer",
		COMMAND_OBJECT,
		"For a Map-Server, another one that has the same `ddt-authority`.",
		{
			{"prefix", TYPE_PREFIX, .flags = BARE | KEY | MAY_BE_MAC},
			{"address", TYPE_ANY_ADDR, .flags = KEY},
			IID_PARAM(KEY),
		},
		.check = ddt_peer_check,
		.add = ddt_peer_add,
		.del = ddt_peer_del,
	},
	{
		"ddt-key",
		COMMAND_OBJECT,
		"Signs all Map-Referrals with an RSA key from a PEM file. A `revoked` one only tells "
		"resolvers not to trust it any more.",
		{{"name", TYPE_NAME, .flags = BARE | KEY},
		 PRIVATE_KEY_PARAM,
		 FLAG_PARAM("revoked")},
		.check = ddt_key_check,
		.check_files = key_file_check,
		.add = ddt_key_add,
		.del = ddt_key_del,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)
