/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/server/server.h"

#define RETRY_INTERVAL (LISP_NOTIFY_INTERVAL_S * SECOND)

struct departure {
	struct prefix_node node;
	struct timer timer;
	unsigned int retransmits;
};

static void
notify(struct server *server, const struct registering_etr *to, const struct record *record)
{
	const struct key *key = keychain_find(to->keys, to->key_id);
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct authentication fields;

	if (key == NULL)
		return;
	fields = auth_fields(key, registering_etr_form(to));
	map_register_begin(&w, LISP_MAP_NOTIFY, 0, 0, &fields);
	if (message_add_record(&w, record) && auth_sign(&w, w.len, key, registering_etr_form(to)))
		core_send(server->core, NULL, &to->source, LISP_CONTROL_PORT, &w,
			  COUNTER_DEPARTURES_SENT);
}

/* The routers of one site merge their records, or each lists the others' locators too. */
static bool
is_displaced(const struct etr_record *entry, const struct etr_record *by,
	     const struct record *record)
{
	struct record old;

	if (record->locator_count == 0 || (entry->by.flags & by->by.flags & LISP_REGISTER_MERGE))
		return false;
	etr_record_read(entry, &old);
	for (unsigned int i = 0; i < old.locator_count; i++)
		for (unsigned int k = 0; k < record->locator_count; k++)
			if (addr_equal(&old.locators[i].addr, &record->locators[k].addr))
				return false;
	return true;
}

/* TCP needs no repeating. */
static bool
notify_by_session(struct server *server, const struct registering_etr *to, const struct etr_id *by,
		  const struct record *record)
{
	struct xtr_identity identity = {0};

	if (by->kind == FAMILY_NONE)
		memcpy(identity.xtr_id, by->bytes, sizeof(identity.xtr_id));
	if (!session_notify(server, &to->source, &identity, record))
		return false;
	server->core->counters[COUNTER_DEPARTURES_SENT]++;
	return true;
}

/* Returns false if nobody is left to tell. */
static bool
tell_untold(struct server *server, const struct registration *registration,
	    const struct record *record)
{
	const struct etr_record *first = LIST_FIRST(&registration->records);
	bool any = false;

	for (struct etr_record *entry = LIST_NEXT(first, link); entry != NULL;
	     entry = LIST_NEXT(entry, link)) {
		if (entry->told || !is_displaced(entry, first, record))
			continue;
		entry->told = notify_by_session(server, &entry->by, &first->by.id, record);
		if (!entry->told)
			notify(server, &entry->by, record);
		any |= !entry->told;
	}
	return any;
}

static void
departure_free(struct server *server, struct departure *departure)
{
	timer_stop(&server->timers, &departure->timer);
	prefix_tree_remove(&server->departures, &departure->node);
	free(departure);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct departure *departure = OWNER(timer, struct departure, timer);
	struct server *server = owner;
	const struct registration *registration = registration_of(
		prefix_tree_find(&server->registrations.tree, &departure->node.prefix));
	struct record record;

	if (registration != NULL && !LIST_EMPTY(&registration->records)) {
		etr_record_read(LIST_FIRST(&registration->records), &record);
		if (tell_untold(server, registration, &record) &&
		    ++departure->retransmits < LISP_NOTIFY_RETRANSMITS) {
			timer_start(&server->timers, timer, server->core->now + RETRY_INTERVAL,
				    on_timer);
			return;
		}
	}
	departure_free(server, departure);
}

void
departure_announce(struct server *server, const struct registration *registration,
		   const struct record *record)
{
	struct departure *departure;

	if (!tell_untold(server, registration, record) ||
	    server->departures.count >= DEPARTURES_MAX)
		return;
	departure = OWNER(prefix_tree_open(&server->departures, &record->eid, sizeof(*departure)),
			  struct departure, node);
	if (departure == NULL)
		return;
	departure->retransmits = 0;
	timer_start(&server->timers, &departure->timer, server->core->now + RETRY_INTERVAL,
		    on_timer);
}

/* If the host is back there, the ETR gives it up, finds it again, and registers it anew. */
void
departure_remind(struct server *server, const struct etr_record *entry)
{
	const struct etr_record *first = LIST_FIRST(&entry->registration->records);
	const struct prefix *eid = &entry->registration->node.prefix;
	struct record record;

	if (entry == first || entry->told || eid->len < addr_bits(&eid->addr) ||
	    (entry->by.flags & first->by.flags & LISP_REGISTER_MERGE))
		return;
	etr_record_read(first, &record);
	if (is_displaced(entry, first, &record))
		departure_announce(server, entry->registration, &record);
}

void
departure_review(struct server *server, const struct registration *registration)
{
	const struct etr_record *first = LIST_FIRST(&registration->records);
	struct prefix_node *node =
		first == NULL || LIST_NEXT(first, link) == NULL
			? prefix_tree_find(&server->departures, &registration->node.prefix)
			: NULL;

	if (node != NULL)
		departure_free(server, OWNER(node, struct departure, node));
}

bool
departure_acknowledged(struct server *server, const struct message *ack, const struct addr *from)
{
	struct record_list records = ack->records;
	const struct registration *registration;
	struct etr_record *entry;
	struct auth_form form;
	struct record record;

	if (ack->nonce != 0 || !record_list_next(&records, &record) ||
	    prefix_tree_find(&server->departures, &record.eid) == NULL)
		return false;
	registration = registration_of(prefix_tree_find(&server->registrations.tree, &record.eid));
	for (entry = registration != NULL ? LIST_FIRST(&registration->records) : NULL;
	     entry != NULL; entry = LIST_NEXT(entry, link))
		if (addr_equal(&entry->by.source, from) &&
		    entry != LIST_FIRST(&registration->records) &&
		    auth_verify(ack, keychain_find(entry->by.keys, ack->auth.key_id), &form))
			entry->told = true;
	return true;
}

void
departures_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->departures)
		departure_free(server, OWNER(node, struct departure, node));
}
