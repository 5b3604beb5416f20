/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The multicast groups for which sites may register receivers. Unlike a prefix of EIDs, a range is
 * shared by any number of sites, so a record does not tell whose key has signed it.
 */
#pragma once

#include "control/server/site_table.h"

#define SIGNER_HINTS 4096

struct group_permit {
	LIST_ENTRY(group_permit) link; /* the latest to be used is first */
	struct site_entry *site;
	const struct site_key *key;
};

struct group_range {
	struct prefix_node node;
	LIST_HEAD(, group_permit) permits;
};

struct group_ranges {
	struct prefix_tree tree;
	/* By a hash of its address, the site whose key an ETR last used. NULL with no range. */
	char (*signers)[CONTROL_NAME_MAX + 1];
};

int group_range_permit(struct server *server, const struct prefix *prefix, struct site_entry *site,
		       const struct site_key *key);
void group_range_forbid(struct server *server, const struct prefix *prefix,
			const struct site_key *key);
void group_ranges_fini(struct server *server);

/* The site for which a key may register these groups, or NULL. */
struct site_entry *group_range_site(const struct server *server, const struct site_key *key,
				    const struct prefix *groups);
void group_ranges_note_signer(struct server *server, const struct addr *from,
			      const struct site_entry *site);
/* Whose key is worth trying first for a message from there. It may be NULL. */
struct site_entry *group_ranges_likely_signer(struct server *server, const struct addr *from);
