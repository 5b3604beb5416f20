/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/edge.h"

#define TTL_LEAST_MIN 60

void
edge_add_subnet(struct node *edge, const struct prefix *subnet)
{
	CHECK(prefix_tree_open(&edge->control->etr.database.dynamic, subnet,
			       sizeof(struct prefix_node)) != NULL);
}

static const struct database_entry *
entry_for(const struct node *edge, const struct prefix *host)
{
	return database_entry_of(prefix_tree_find(&edge->control->etr.database.tree, host));
}

bool
edge_has_host(const struct node *edge, const struct prefix *host)
{
	return entry_for(edge, host) != NULL;
}

static void
forget_mapping(struct node *edge, const struct prefix *host)
{
	const struct learned *learned = map_cache_learned(&edge->control->itr, host);

	if (learned != NULL)
		map_cache_forget(&edge->control->itr, learned->mapping);
}

void
edge_discover(struct node *edge, const struct prefix *host)
{
	const struct database_entry *known = entry_for(edge, host);
	struct database_locator locator = {edge->addr, 1, 100, .owner = DATABASE_DISCOVERED};

	locator.ttl = known != NULL
			      ? known->locators[0].ttl
			      : TTL_LEAST_MIN + core_random(&edge->control->core) % TTL_LEAST_MIN;
	CHECK(database_put(&edge->control->etr, host, &locator, 1) != NULL);
	if (known == NULL)
		forget_mapping(edge, host);
}

void
edge_lose(struct node *edge, const struct prefix *host)
{
	forget_mapping(edge, host);
	CHECK(database_withdraw(&edge->control->etr, host, DATABASE_DISCOVERED));
}

const struct forwarding *
edge_packet(struct node *edge, const struct prefix *host)
{
	const struct route_image *own =
		OWNER(prefix_tree_find(&edge->table, host), struct route_image, node);

	if (edge_has_host(edge, host))
		return NULL;
	if (own != NULL && own->how.set != 0)
		return node_packet(edge, *host);
	itr_ask(&edge->control->itr, host, ASK_VERIFY);
	return NULL;
}

bool
edge_give_up(void *io, const struct prefix *host)
{
	struct node *edge = io;

	CHECK(edge->moved_count < SIM_MOVED_MAX);
	edge->moved[edge->moved_count++] = *host;
	return true;
}

void
edge_follow_hosts(struct node *edge)
{
	while (edge->moved_count > 0) {
		const struct prefix *host = &edge->moved[--edge->moved_count];

		if (database_withdraw(&edge->control->etr, host, DATABASE_DISCOVERED))
			itr_ask(&edge->control->itr, host, ASK_SOLICITED);
	}
}
