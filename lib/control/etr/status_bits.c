/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * What the site's data packets say about its own mappings, in a trusted deployment: the
 * Locator-Status-Bits (RFC 9300 10) and the Map-Version (RFC 9302).
 */
#include "control/etr/etr.h"

void
status_bits_write(struct etr *etr, const struct database_entry *entry)
{
	struct record record;
	uint32_t bits = 0;

	database_record(etr, entry, &record);
	for (unsigned int i = 0; i < record.locator_count; i++)
		bits |= (uint32_t)(record.locators[i].flags & LISP_LOCATOR_REACHABLE) << i;
	etr->ops->database_write(etr->core->io, entry->number, record.version,
				 !timer_running(&entry->use_lsb), bits);
}

static void
on_use_lsb(void *owner, struct timer *timer)
{
	status_bits_write(owner, OWNER(timer, struct database_entry, use_lsb));
}

/* RFC 9300 13.1 */
void
status_bits_suspend(struct etr *etr, struct database_entry *entry)
{
	timer_start(&etr->timers, &entry->use_lsb, etr->core->now + etr->use_lsb_delay, on_use_lsb);
}

/* RFC 9302 7.1. The workers have dropped what is impossible. */
void
etr_check_version(struct etr *etr, const struct prefix *eid, const struct addr *rloc,
		  uint16_t version)
{
	const struct database_entry *entry =
		database_entry_of(prefix_tree_match(&etr->database.tree, eid));

	if (entry != NULL && lisp_version_newer(entry->version, version))
		smr_remind(etr, rloc, &entry->node.prefix);
}
