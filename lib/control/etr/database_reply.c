/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/param.h>

#include "control/control.h"

#define PEER_TIME_MAX (24 * HOUR)

static void
own_record(const struct control *c, const struct prefix_node *node, struct record *record)
{
	database_record(c, database_entry_of(node), record);
}

bool
database_reply_add(const struct control *c, struct reply *reply, const struct prefix *eid)
{
	return reply_add_match(c, reply, &(struct mapping_source){&c->database.tree, own_record},
			       eid);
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
static void
answer_as_etr(struct control *c, const struct incoming_request *incoming)
{
	const struct map_request *request = &incoming->message->request;
	bool probe = (incoming->message->flags & LISP_REQUEST_PROBE) != 0, any = false;
	struct reply reply;

	reply_begin(c, &reply, incoming);
	for (unsigned int i = 0; i < request->query_count && (c->roles & ROLE_ETR); i++)
		any |= database_reply_add(c, &reply, &request->queries[i].eid);
	if (!any && probe && (c->roles & ROLE_PETR) && request->query_count > 0 &&
	    request->queries[0].eid.addr.family != FAMILY_NONE && request->queries[0].eid.len == 0)
		answer_as_petr(&reply, &request->queries[0].eid);
	if (!any && !(probe && (c->roles & (ROLE_ETR | ROLE_PETR | ROLE_RTR))))
		c->counters[COUNTER_REQUESTS_IGNORED]++;
	else if (reply_send(c, &reply) && any)
		smr_note_peer(c, incoming->reply_to,
			      probe ? 2 * MINUTE
				    : MIN(reply.longest_ttl, PEER_TIME_MAX / MINUTE) * MINUTE);
}

/* RFC 9303 6.8. A key that was not wrapped is refused, since there is no DTLS. */
static bool
unwrap_as_etr(const struct control *c, struct incoming_request *incoming)
{
	const struct map_server *server;

	TAILQ_FOREACH(server, &c->map_servers, link) {
		const struct key *key = keychain_find(server->keys, incoming->security.key_id);

		if (key != NULL &&
		    otk_unwrap(&incoming->security, &incoming->otk, incoming->message->nonce, key))
			return true;
	}
	return false;
}

static bool
open_security(struct control *c, struct incoming_request *incoming, const struct reader *security,
	      bool *for_etr)
{
	*for_etr = incoming->inner == NULL || !(c->roles & (ROLE_MAP_SERVER | ROLE_MAP_RESOLVER));
	if (security == NULL)
		return !c->lisp_sec_required || (incoming->message->flags & LISP_REQUEST_PROBE);

	incoming->secured = true;
	ecm_security_read(*security, &incoming->security);
	ecm_security_settle(&incoming->security);
	if (incoming->security.eid_ad.len == 0)
		return !*for_etr && lookup_unwrap(c, incoming);
	*for_etr = true;
	return unwrap_as_etr(c, incoming);
}

/* RFC 9301 5.3: a mapping that comes with a request is only a reason to ask for it. */
static void
verify_piggyback(struct control *c, struct record_list records)
{
	struct record record;

	if ((c->roles & ROLE_ITR) && record_list_next(&records, &record) &&
	    record.eid.addr.family != FAMILY_NONE && !map_cache_agrees(c, &record))
		itr_ask(c, &record.eid, ASK_VERIFY);
}

void
answer_request(struct control *c, const struct message *request, const struct datagram *outer,
	       const struct datagram *inner, const struct reader *security)
{
	struct incoming_request incoming = {request, outer, inner,
					    incoming_choose_rloc(&request->request, &outer->src)};
	/* RFC 9301 5.8: a probe never travels through the mapping system. */
	bool misplaced = inner != NULL && (request->flags & LISP_REQUEST_PROBE);
	bool for_etr;

	c->counters[COUNTER_REQUESTS_RECEIVED]++;
	if (request->flags & LISP_REQUEST_SMR) {
		smr_received(c, &request->request);
		if (!(request->flags & LISP_REQUEST_PROBE))
			return;
	}
	if (!misplaced)
		verify_piggyback(c, request->records);

	if (misplaced || (request->flags & LISP_REQUEST_NO_REPLY)) {
		c->counters[COUNTER_REQUESTS_IGNORED]++;
		return;
	}
	if (!open_security(c, &incoming, security, &for_etr))
		control_complain(c, COUNTER_SECURITY_REFUSED, "Map-Request from %s %s",
				 addr_text(&outer->src).s,
				 security != NULL ? "has a one-time key that no key of ours opens"
						  : "lacks LISP-SEC");
	else if (!for_etr)
		lookup_request(c, &incoming);
	else if (incoming.reply_to != NULL)
		answer_as_etr(c, &incoming);
	else
		c->counters[COUNTER_REQUESTS_IGNORED]++;
	explicit_bzero(&incoming.otk, sizeof(incoming.otk));
}
