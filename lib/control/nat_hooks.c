/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/nat_hooks.h"

#include <sys/param.h>

#define ASKER_TIME_MAX_MIN (24 * 60)

static const struct prefix_tree *
database(const struct nat *nat)
{
	return &CONTROL_OF(nat)->etr.database.tree;
}

static void
set_way(struct nat *nat, const struct addr *server, enum register_way way)
{
	register_set_way(&CONTROL_OF(nat)->etr, server, way);
}

static void
set_relay(struct nat *nat, const struct relay *relay)
{
	CONTROL_OF(nat)->etr.relay = *relay;
	database_announce_all(&CONTROL_OF(nat)->etr);
}

static void
take_notify(struct nat *nat, const struct message *notify, const struct datagram *datagram)
{
	struct etr *etr = &CONTROL_OF(nat)->etr;

	if (!etr_take_notify(etr, notify, &datagram->src) &&
	    !etr_take_departure(etr, notify, datagram))
		nat->core->counters[COUNTER_NOTIFIES_UNEXPECTED]++;
}

static int
pin(struct nat *nat, const struct prefix *eid, const struct pinned_locator *locators,
    unsigned int count)
{
	return map_cache_pin(&CONTROL_OF(nat)->itr, eid, locators, count);
}

static void
unpin(struct nat *nat, const struct prefix *eid)
{
	map_cache_unpin(&CONTROL_OF(nat)->itr, eid);
}

static void
ask(struct nat *nat, const struct prefix *eid)
{
	itr_ask(&CONTROL_OF(nat)->itr, eid, ASK_VERIFY);
}

static bool
is_resolver(struct nat *nat, const struct addr *addr)
{
	return map_resolver_find(&CONTROL_OF(nat)->itr, addr) != NULL;
}

static const struct key *
find_signer(const struct nat *nat, const struct message *message, const struct prefix *eid,
	    struct auth_form *form)
{
	return server_find_signer(&CONTROL_OF(nat)->server, message, eid, form);
}

static void
take_register(struct nat *nat, const struct message *message, const struct datagram *datagram,
	      const struct addr *behind)
{
	server_take_register(&CONTROL_OF(nat)->server, message, datagram, behind);
}

const struct nat_hooks control_nat_hooks = {database,	 set_way,      set_relay, take_notify,
					    pin,	 unpin,	       ask,	  is_resolver,
					    find_signer, take_register};

void
nat_review_binding(struct itr *itr, const struct record *record)
{
	bindings_review(&CONTROL_OF(itr)->nat, record);
}

void
nat_name_rtr(const struct etr *etr, struct record *record)
{
	rtr_name_in(&CONTROL_OF(etr)->nat, record);
}

enum drop
nat_send_by_rtr(struct etr *etr, const struct addr *server, const struct writer *message)
{
	return rtr_send_register(&CONTROL_OF(etr)->nat, server, message);
}

void
nat_rtr_answered(struct etr *etr)
{
	rtr_answered(&CONTROL_OF(etr)->nat);
}

void
nat_notify_by_rtr(struct server *server, const struct addr *from, const struct addr *rtr,
		  const struct addr *etr, const struct writer *notify)
{
	offers_notify(&CONTROL_OF(server)->nat, from, rtr, etr, notify);
}

/* What asks from another port, as lig does, keeps no mapping or heeds no SMR. */
void
nat_note_asker(struct server *server, const struct registration *registration,
	       const struct incoming_request *incoming, uint32_t ttl)
{
	const struct etr_record *latest = LIST_FIRST(&registration->records);
	struct nat *nat = &CONTROL_OF(server)->nat;

	if (latest != NULL && incoming_port(incoming) == LISP_CONTROL_PORT &&
	    nat_peer_find(&nat->offers.rtrs, &latest->by.source) != NULL)
		askers_note(nat, &registration->node.prefix, incoming->reply_to,
			    &incoming->message->request.source_eid.addr,
			    MIN(ttl, ASKER_TIME_MAX_MIN) * MINUTE);
}

void
nat_note_change(struct server *server, const struct prefix *registered)
{
	askers_tell(&CONTROL_OF(server)->nat, registered);
}
