/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/server/server.h"

struct known_signer {
	struct prefix_node node;
	char site[CONTROL_NAME_MAX + 1];
};

static struct group_range *
range_of(const struct prefix_node *node)
{
	return OWNER(node, struct group_range, node);
}

static void
range_free(struct group_ranges *ranges, struct group_range *range)
{
	for (struct group_permit *permit = TAILQ_FIRST(&range->permits), *next; permit != NULL;
	     permit = next) {
		next = TAILQ_NEXT(permit, link);
		free(permit);
	}
	prefix_tree_remove(&ranges->tree, &range->node);
	free(range);
	if (ranges->tree.count == 0)
		prefix_tree_clear(&ranges->signers, free);
}

int
group_range_permit(struct server *server, const struct prefix *prefix, struct site_entry *site)
{
	struct group_permit *permit = malloc(sizeof(*permit));
	struct group_range *range = permit != NULL
					    ? range_of(prefix_tree_open(&server->group_ranges.tree,
									prefix, sizeof(*range)))
					    : NULL;

	if (range == NULL) {
		free(permit);
		return -1;
	}
	if (range->count++ == 0)
		TAILQ_INIT(&range->permits);
	permit->site = site;
	TAILQ_INSERT_TAIL(&range->permits, permit, link);
	return 0;
}

void
group_range_forbid(struct server *server, const struct prefix *prefix,
		   const struct site_entry *site)
{
	struct group_range *range = range_of(prefix_tree_find(&server->group_ranges.tree, prefix));
	struct group_permit *permit = TAILQ_FIRST(&range->permits);

	while (permit->site != site)
		permit = TAILQ_NEXT(permit, link);
	TAILQ_REMOVE(&range->permits, permit, link);
	free(permit);
	if (--range->count == 0)
		range_free(&server->group_ranges, range);
}

void
group_ranges_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->group_ranges.tree)
		range_free(&server->group_ranges, range_of(node));
}

/* The one that is found goes to the front, since its other records follow. */
struct site_entry *
group_range_site(const struct server *server, const struct site_key *key,
		 const struct prefix *groups)
{
	for (struct prefix_node *node = prefix_tree_match(&server->group_ranges.tree, groups);
	     node != NULL; node = prefix_tree_cover(node)) {
		struct group_range *range = range_of(node);
		struct group_permit *permit;

		TAILQ_FOREACH(permit, &range->permits, link) {
			if (!site_has_key(permit->site, key))
				continue;
			TAILQ_REMOVE(&range->permits, permit, link);
			TAILQ_INSERT_HEAD(&range->permits, permit, link);
			return permit->site;
		}
	}
	return NULL;
}

void
group_range_search(struct server *server, const struct prefix *groups,
		   bool (*takes)(void *context, struct site_entry *site), void *context)
{
	for (struct prefix_node *node = prefix_tree_match(&server->group_ranges.tree, groups);
	     node != NULL; node = prefix_tree_cover(node)) {
		struct group_range *range = range_of(node);

		for (size_t left = range->count; left > 0 && site_search_may_go_on(server);
		     left--) {
			struct group_permit *permit = TAILQ_FIRST(&range->permits);

			if (takes(context, permit->site))
				return;
			TAILQ_REMOVE(&range->permits, permit, link);
			TAILQ_INSERT_TAIL(&range->permits, permit, link);
		}
	}
}

static struct known_signer *
signer_of(const struct prefix_node *node)
{
	return OWNER(node, struct known_signer, node);
}

/* At the limit a neighbor makes way. */
void
group_ranges_note_signer(struct server *server, const struct addr *from,
			 const struct site_entry *site)
{
	struct prefix_tree *signers = &server->group_ranges.signers;
	struct known_signer *signer;
	struct prefix host;

	if (server->group_ranges.tree.count == 0)
		return;
	host = prefix_host(0, from);
	if (signers->count == KNOWN_SIGNERS_MAX) {
		struct prefix_node *node =
			prefix_tree_seek(signers, &host) ?: prefix_tree_first(signers);

		prefix_tree_remove(signers, node);
		free(node);
	}
	signer = signer_of(prefix_tree_open(signers, &host, sizeof(*signer)));
	if (signer != NULL)
		memcpy(signer->site, site->name, sizeof(signer->site));
}

struct site_entry *
group_ranges_likely_signer(struct server *server, const struct addr *from)
{
	const struct prefix host = prefix_host(0, from);
	const struct known_signer *signer =
		signer_of(prefix_tree_find(&server->group_ranges.signers, &host));

	return signer != NULL ? site_seek(server, signer->site) : NULL;
}
