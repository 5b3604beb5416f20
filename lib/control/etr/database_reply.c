/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/param.h>

#include "control/etr/etr.h"

#define PEER_TIME_MAX (24 * HOUR)

static void
own_record(const void *owner, const struct prefix_node *node, struct record *record)
{
	database_record(owner, database_entry_of(node), record);
}

bool
database_reply_add(const struct etr *etr, struct reply *reply, const struct prefix *eid)
{
	return reply_add_match(reply,
			       &(struct mapping_source){&etr->database.tree, own_record, etr}, eid);
}

/* Open Overlay Router probes its PETR for the default prefix, and needs that record back. */
static void
answer_as_petr(struct reply *reply, const struct prefix *eid)
{
	struct record record;

	record_init(&record, eid, LISP_TTL_UNREGISTERED_MIN);
	record.locators[record.locator_count++] = (struct locator){
		reply->incoming->outer->dst, 1, 100,
		.flags = LISP_LOCATOR_LOCAL | LISP_LOCATOR_PROBED | LISP_LOCATOR_REACHABLE};
	message_add_record(&reply->writer, &record);
}

/* A probe is answered even with no record: that is how a PETR or an RTR shows that it is there. */
void
etr_answer_request(struct etr *etr, const struct incoming_request *incoming)
{
	const struct map_request *request = &incoming->message->request;
	bool probe = (incoming->message->flags & LISP_REQUEST_PROBE) != 0, any = false;
	struct reply reply;

	reply_begin(etr->core, &reply, incoming);
	for (unsigned int i = 0; i < request->query_count && (etr->core->roles & ROLE_ETR); i++)
		any |= !request->queries[i].multicast &&
		       database_reply_add(etr, &reply, &request->queries[i].eid);
	if (!any && probe && (etr->core->roles & ROLE_PETR) && request->query_count > 0 &&
	    request->queries[0].eid.addr.family != FAMILY_NONE && request->queries[0].eid.len == 0)
		answer_as_petr(&reply, &request->queries[0].eid);
	if (!any && !(probe && (etr->core->roles & (ROLE_ETR | ROLE_PETR | ROLE_RTR))))
		etr->core->counters[COUNTER_REQUESTS_IGNORED]++;
	else if (reply_send(etr->core, &reply) && any)
		smr_note_peer(etr, incoming->reply_to,
			      probe ? 2 * MINUTE
				    : MIN(reply.longest_ttl, PEER_TIME_MAX / MINUTE) * MINUTE);
	if (probe && any)
		smr_take_probe(etr, incoming->reply_to, &request->queries[0].eid);
}

/* RFC 9303 6.8. A key that was not wrapped is refused, since there is no DTLS. */
bool
etr_unwrap(const struct etr *etr, struct incoming_request *incoming)
{
	const struct map_server *server;

	TAILQ_FOREACH(server, &etr->map_servers, link) {
		const struct key *key = keychain_find(server->keys, incoming->security.key_id);

		if (key != NULL &&
		    otk_unwrap(&incoming->security, &incoming->otk, incoming->message->nonce, key))
			return true;
	}
	return false;
}
