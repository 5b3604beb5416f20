/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Server says of a prefix of its own accord. */
#include "control/etr/etr.h"

static bool
shares_locator(const struct database_entry *entry, const struct record *record)
{
	for (unsigned int i = 0; i < entry->count; i++) {
		const struct database_locator *ours = &entry->locators[i];
		const struct addr *first_hop = ours->hop_count > 0 ? ours->hops : &ours->addr;

		for (unsigned int j = 0; j < record->locator_count; j++)
			if (addr_equal(first_hop, &record->locators[j].addr))
				return true;
	}
	return false;
}

void
etr_take_mapping(struct etr *etr, const struct map_server *server, const struct record *record)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->database.tree, &record->eid));

	if (entry != NULL && !shares_locator(entry, record))
		core_complain(etr->core, COUNTER_PREFIXES_MAPPED_ELSEWHERE,
			      "Map-Server %s maps %s to none of this site's RLOCs",
			      addr_text(&server->addr).s, prefix_text(&record->eid).s);
}
