/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/multicast/groups.h"

struct source_group
SG(const char *source, const char *group) {
	const struct prefix sources = PREFIX(source), groups = PREFIX(group);

	return sg_of(&sources, &groups);
}

void
server_allow_groups(struct node *server, const char *site, const char *key, const char *range)
{
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){site, key, PREFIX(range)}),
		 0);
}

struct node *
add_receiver(struct sim *sim, const char *rloc)
{
	struct node *etr = sim_add(sim, rloc, ROLE_ETR);
	const struct xtr_identity identity = identity_of(100 + sim->node_count);

	control_set_identity(etr->control, &identity);
	node_register(etr, SERVER, 0);
	return etr;
}

void
node_join(struct node *node, const char *source, const char *group)
{
	const struct source_group sg = SG(source, group);

	CHECK_EQ(multicast_join(&node->control->multicast, &sg,
				node->control->core.roles & ROLE_RTR),
		 0);
}

void
node_leave(struct node *node, const char *source, const char *group)
{
	const struct source_group sg = SG(source, group);

	multicast_leave(&node->control->multicast, &sg, node->control->core.roles & ROLE_RTR);
}

static void
check_list(struct cached_list *list)
{
	CHECK(list->known && list->relay_count <= RELAYS_MAX);
	for (unsigned int i = 0; i < list->relay_count + list->receiver_count; i++)
		CHECK(addr_is_routable(&list->rlocs[i]));
}

void
node_send(struct node *node, struct cached_list *list, const char *source, const char *group)
{
	const struct source_group sg = SG(source, group);

	cached_list_open(&node->control->multicast, list, &sg, check_list);
}

const char *
list_text(const struct cached_list *list)
{
	static char text[8 * (RECEIVERS_MAX + RELAYS_MAX)];
	size_t len = 0;

	for (unsigned int i = 0; i < list->relay_count + list->receiver_count; i++)
		len += snprintf(text + len, sizeof(text) - len, " %u%s",
				list->rlocs[i].bytes[addr_size(&list->rlocs[i]) - 1],
				i + 1 == list->relay_count ? " via" : "");
	return !list->known ? "unknown" : len > 0 ? text + 1 : "";
}
