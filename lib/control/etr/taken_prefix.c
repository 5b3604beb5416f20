/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Server says that another site has registered one of our prefixes
 * (draft-ietf-lisp-eid-mobility 4.1.2.1). A host that was discovered has moved there. A prefix that
 * is configured is the operator's to sort out.
 *
 * Such a Map-Notify can be replayed. That takes a host away only until its next packet, and the
 * mapping that it gives is checked with the mapping system at once.
 */
#include "control/etr/etr.h"

static bool
is_foreign(const struct etr *etr, const struct record *record)
{
	const struct database_entry *entry =
		record_is_binding(record)
			? database_entry_of(prefix_tree_find(&etr->database.tree, &record->eid))
			: NULL;

	if (entry != NULL && addr_equal(&entry->locators[0].addr, &record->locators[0].addr))
		return false;
	return record->ttl > 0 && record->locator_count > 0 && !local_rloc_in(etr->core, record) &&
	       !prefix_is_broadcast(&record->eid);
}

void
etr_take_foreign_records(struct etr *etr, struct record_list records, const struct addr *from)
{
	struct record record;

	while (record_list_next(&records, &record)) {
		const struct database_entry *entry =
			database_entry_of(prefix_tree_find(&etr->database.tree, &record.eid));

		if (!is_foreign(etr, &record))
			continue;
		if (entry == NULL) /* The server has our record from before a restart. */
			register_changed(etr, &record.eid, true);
		else if (entry->locators[0].owner == DATABASE_DISCOVERED &&
			 etr->ops->give_up(etr->core->io, &record.eid))
			etr->hooks->follow_move(etr, &record, from);
		else
			core_complain(
				etr->core, COUNTER_PREFIXES_TAKEN,
				"Map-Server %s now has %s at %s, which another ETR registered",
				addr_text(from).s, prefix_text(&record.eid).s,
				addr_text(&record.locators[0].addr).s);
	}
}

/* It may answer from another of its addresses, so each server's key is tried. */
bool
etr_take_departure(struct etr *etr, const struct message *notify, const struct datagram *datagram)
{
	struct record_list records = notify->records;
	const struct map_server *server;
	struct record record;

	if (!record_list_next(&records, &record) || !is_foreign(etr, &record))
		return false;
	TAILQ_FOREACH(server, &etr->map_servers, link) {
		const struct key *key = keychain_find(server->keys, notify->auth.key_id);
		struct auth_form form;

		if (!auth_verify(notify, key, &form))
			continue;
		core_acknowledge(etr->core, notify, datagram, key, form);
		etr_take_foreign_records(etr, notify->records, &datagram->src);
		return true;
	}
	return false;
}
