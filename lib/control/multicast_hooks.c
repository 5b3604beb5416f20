/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/multicast_hooks.h"

_Static_assert(MAP_SERVERS_MAX <= KEYED_PEERS_MAX, "every Map-Server gets the registrations");

static unsigned int
map_servers(const struct multicast *multicast, struct keyed_peer peers[KEYED_PEERS_MAX])
{
	const struct etr *etr = &CONTROL_OF(multicast)->etr;
	const struct map_server *server;
	unsigned int count = 0;

	TAILQ_FOREACH(server, &etr->map_servers, link)
		peers[count++] = (struct keyed_peer){server->addr,
						     server->keys,
						     keychain_current(server->keys),
						     {server->legacy, server->legacy},
						     register_is_current(etr, server)};
	return count;
}

static unsigned int
source_site(const struct multicast *multicast, const struct prefix *source,
	    struct keyed_peer peers[KEYED_PEERS_MAX])
{
	const struct registration *registration = registration_of(
		prefix_tree_match(&CONTROL_OF(multicast)->server.registrations.tree, source));
	unsigned int count = 0;

	for (const struct etr_record *entry =
		     registration != NULL ? LIST_FIRST(&registration->records) : NULL;
	     entry != NULL && count < KEYED_PEERS_MAX; entry = LIST_NEXT(entry, link))
		peers[count++] =
			(struct keyed_peer){entry->by.source, entry->by.keys,
					    keychain_find(entry->by.keys, entry->by.key_id),
					    registering_etr_form(&entry->by)};
	return count;
}

static bool
ask(struct multicast *multicast, const struct query *query, struct list_question *question)
{
	struct itr *itr = &CONTROL_OF(multicast)->itr;
	struct map_resolver *failed =
		question->failures > 0 ? map_resolver_find(itr, &question->resolver) : NULL;
	struct map_resolver *resolver = map_resolver_choose(itr, failed);
	struct attempt attempt;

	if (resolver == NULL)
		return false;
	if (failed != NULL)
		failed->timeouts++;
	attempt = map_resolver_attempt(itr, resolver);
	attempt.turn = question->failures;
	*question = (struct list_question){attempt.resolver, attempt.secured, question->failures,
					   attempt.nonce, attempt.otk};
	map_resolver_send_query(itr, resolver, &attempt, query, &query->source.addr, 0);
	return true;
}

static void
answered(struct multicast *multicast, const struct list_question *question)
{
	map_resolver_answered(&CONTROL_OF(multicast)->itr, &(struct attempt){question->resolver});
}

const struct multicast_hooks multicast_hooks = {map_servers, source_site, ask, answered};

int
register_receiver(struct server *server, const struct registering_etr *by,
		  const struct record *record)
{
	struct registrant registrant = {by->keys, .source = by->source};

	memcpy(registrant.id, &by->id, sizeof(registrant.id));
	return merged_list_put(&CONTROL_OF(server)->multicast, &registrant, record);
}

void
list_receivers(struct server *server, struct reply *reply, const struct query *query, bool held)
{
	merged_list_answer(&CONTROL_OF(server)->multicast, reply, query, held);
}
