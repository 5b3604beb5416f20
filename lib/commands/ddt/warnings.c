/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/ddt/warnings.h"

#include <stdlib.h>

#include "base/prefix_tree.h"
#include "config/checks.h"

/* With keys of RSA_BITS_MIN, and one signature. */
#define KEYED_DELEGATES_MAX 3

struct review {
	const struct config *config;
	const char *path;
	FILE *out;
	struct prefix_tree authorities;
	struct prefix_tree delegations;
	struct prefix_tree sites;
	bool signs;
};

/* Returns what is wrong with a statement, or NULL. */
typedef const char *fault_finder(const struct review *review, const struct args *args);

static void
collect(struct prefix_tree *tree, const struct config *config, const char *words)
{
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, config, command_named(words), NULL) {
		struct prefix prefix = arg_prefix(&walk.args, "prefix");

		prefix_tree_open(tree, &prefix, sizeof(struct prefix_node));
	}
}

/* Only of the first, since there may be a million like it. */
static void
warn_of(const struct review *review, const char *words, fault_finder *find_fault)
{
	struct statement_walk walk;
	struct error warning;

	STATEMENT_FOREACH(walk, review->config, command_named(words), NULL) {
		const char *fault = find_fault(review, &walk.args);

		if (fault != NULL) {
			error_format(&warning, "%s", fault);
			config_print_warning(review->out, review->path, walk.args.line, &warning);
			return;
		}
	}
}

static const char *
misplaced_delegation(const struct review *review, const struct args *args)
{
	const struct prefix prefix = arg_prefix(args, "prefix");
	const struct prefix_node *authority = prefix_tree_match(&review->authorities, &prefix);
	const struct prefix_node *own = prefix_tree_find(&review->delegations, &prefix);
	const struct prefix_node *outer = own != NULL ? prefix_tree_cover(own) : NULL;

	if (authority == NULL)
		return NULL;
	if (authority->prefix.len == prefix.len && prefix.len > 0)
		return "this is the whole `ddt-authority`, and a resolver that was referred here takes that for a loop";
	if (outer != NULL && outer->prefix.len >= authority->prefix.len)
		return "this lies within another `ddt-delegation`, and a resolver that has cached that one does not ask here";
	if (prefix_tree_match(&review->sites, &prefix) != NULL)
		return "this lies within a `site`, whose mapping would hide it";
	return NULL;
}

static const char *
unkeyed_delegation(const struct review *review, const struct args *args)
{
	bool keyed = arg(args, "public-key")->given;

	if (!review->signs)
		return keyed ? "a `public-key` is passed on only by a node that has a `ddt-key`"
			     : NULL;
	if (!keyed)
		return "this has no `public-key`, so a resolver that checks signatures cannot follow it";
	if (config_count_earlier(review->config, args, true) >= KEYED_DELEGATES_MAX)
		return "a signed Map-Referral has room for three nodes at most";
	return NULL;
}

static const char *
unreachable_site(const struct review *review, const struct args *args)
{
	const struct prefix prefix = arg_prefix(args, "prefix");

	if (review->authorities.count == 0 ||
	    prefix_tree_match(&review->authorities, &prefix) != NULL)
		return NULL;
	return "this lies in no `ddt-authority`, so the tree does not lead to it";
}

static const char *
idle_peer(const struct review *review, const struct args *args)
{
	const struct prefix prefix = arg_prefix(args, "prefix");

	if (prefix_tree_find(&review->authorities, &prefix) != NULL)
		return NULL;
	return "there is no `ddt-authority` for just this prefix, so the peer is never named";
}

static const char *
unkeyed_root(const struct review *review, const struct args *args)
{
	struct statement_walk other;

	STATEMENT_FOREACH(other, review->config, args->command, NULL)
		if (arg(&other.args, "public-key")->given && !arg(args, "public-key")->given)
			return "another root has a `public-key`, so this one's answers are refused";
	return NULL;
}

void
ddt_warn(const struct config *config, const char *path, FILE *out)
{
	struct review review = {config, path, out};
	struct statement_walk key;

	STATEMENT_FOREACH(key, config, command_named("ddt-key"), NULL)
		review.signs |= !arg(&key.args, "revoked")->given;
	collect(&review.authorities, config, "ddt-authority");
	if (review.authorities.count > 0) {
		collect(&review.delegations, config, "ddt-delegation");
		collect(&review.sites, config, "site");
		warn_of(&review, "site", unreachable_site);
	}
	warn_of(&review, "ddt-delegation", misplaced_delegation);
	warn_of(&review, "ddt-delegation", unkeyed_delegation);
	warn_of(&review, "ddt-peer", idle_peer);
	warn_of(&review, "ddt-root", unkeyed_root);
	prefix_tree_clear(&review.authorities, free);
	prefix_tree_clear(&review.delegations, free);
	prefix_tree_clear(&review.sites, free);
}
