/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "base/hash.h"
#include "control/server/server.h"

static struct group_range *
range_of(const struct prefix_node *node)
{
	return OWNER(node, struct group_range, node);
}

static void
tidy(struct group_ranges *ranges, struct group_range *range)
{
	if (range != NULL && LIST_EMPTY(&range->permits)) {
		prefix_tree_remove(&ranges->tree, &range->node);
		free(range);
	}
	if (ranges->tree.count == 0) {
		free(ranges->signers);
		ranges->signers = NULL;
	}
}

int
group_range_permit(struct server *server, const struct prefix *prefix, struct site_entry *site,
		   const struct site_key *key)
{
	struct group_ranges *ranges = &server->group_ranges;
	struct group_range *range =
		range_of(prefix_tree_open(&ranges->tree, prefix, sizeof(*range)));
	struct group_permit *permit = range != NULL ? malloc(sizeof(*permit)) : NULL;

	if (permit == NULL) {
		tidy(ranges, range);
		return -1;
	}
	*permit = (struct group_permit){.site = site, .key = key};
	LIST_INSERT_HEAD(&range->permits, permit, link);
	if (ranges->signers == NULL)
		ranges->signers = calloc(SIGNER_HINTS, sizeof(ranges->signers[0]));
	return 0;
}

void
group_range_forbid(struct server *server, const struct prefix *prefix, const struct site_key *key)
{
	struct group_range *range = range_of(prefix_tree_find(&server->group_ranges.tree, prefix));
	struct group_permit *permit = LIST_FIRST(&range->permits);

	while (permit->key != key)
		permit = LIST_NEXT(permit, link);
	LIST_REMOVE(permit, link);
	free(permit);
	tidy(&server->group_ranges, range);
}

void
group_ranges_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->group_ranges.tree) {
		for (struct group_permit *permit = LIST_FIRST(&range_of(node)->permits), *next;
		     permit != NULL; permit = next) {
			next = LIST_NEXT(permit, link);
			free(permit);
		}
	}
	prefix_tree_clear(&server->group_ranges.tree, free);
	tidy(&server->group_ranges, NULL);
}

struct site_entry *
group_range_site(const struct server *server, const struct site_key *key,
		 const struct prefix *groups)
{
	for (struct prefix_node *node = prefix_tree_match(&server->group_ranges.tree, groups);
	     node != NULL; node = prefix_tree_cover(node)) {
		struct group_permit *permit;

		LIST_FOREACH(permit, &range_of(node)->permits, link) {
			if (!site_keys_alike(permit->key, key))
				continue;
			LIST_REMOVE(permit, link);
			LIST_INSERT_HEAD(&range_of(node)->permits, permit, link);
			return permit->site;
		}
	}
	return NULL;
}

static char *
hint_for(const struct group_ranges *ranges, const struct addr *from)
{
	return ranges->signers[bytes_hash(0, from, sizeof(*from)) % SIGNER_HINTS];
}

void
group_ranges_note_signer(struct server *server, const struct addr *from,
			 const struct site_entry *site)
{
	if (server->group_ranges.signers != NULL)
		memcpy(hint_for(&server->group_ranges, from), site->name, sizeof(site->name));
}

struct site_entry *
group_ranges_likely_signer(struct server *server, const struct addr *from)
{
	return server->group_ranges.signers != NULL
		       ? site_seek(server, hint_for(&server->group_ranges, from))
		       : NULL;
}
