/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The multicast groups for which sites may register receivers. Unlike a prefix of EIDs, a range is
 * shared by any number of sites, so a record does not tell whose key has signed it.
 */
#pragma once

#include "control/server/site_table.h"

#define KNOWN_SIGNERS_MAX 262144

struct group_permit {
	TAILQ_ENTRY(group_permit) link;
	struct site_entry *site;
};

struct group_range {
	struct prefix_node node;
	TAILQ_HEAD(, group_permit) permits;
	size_t count;
};

struct group_ranges {
	struct prefix_tree tree;
	/* By its address, the site whose key an ETR last used. It is empty with no range. */
	struct prefix_tree signers;
};

int group_range_permit(struct server *server, const struct prefix *prefix, struct site_entry *site);
void group_range_forbid(struct server *server, const struct prefix *prefix,
			const struct site_entry *site);
void group_ranges_fini(struct server *server);

/* The site for which a key may register these groups, or NULL. */
struct site_entry *group_range_site(const struct server *server, const struct site_key *key,
				    const struct prefix *groups);
/*
 * Offers the sites that may register these groups until one is taken, or the server's rate of such
 * searches is used up. The next search then goes on from there.
 */
void group_range_search(struct server *server, const struct prefix *groups,
			bool (*takes)(void *context, struct site_entry *site), void *context);
void group_ranges_note_signer(struct server *server, const struct addr *from,
			      const struct site_entry *site);
/* Whose key is worth trying first for a message from there. It may be NULL. */
struct site_entry *group_ranges_likely_signer(struct server *server, const struct addr *from);
