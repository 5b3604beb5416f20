/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/hash.h"
#include "control/control.h"

struct reply {
	struct writer writer;
	const struct addr *probed; /* the locator that a probe came to, or NULL */
	bool may_be_negative;
};

static bool
add_entry(struct control *c, struct reply *reply, const struct prefix_node *node,
	  const struct prefix *eid)
{
	struct record record;

	database_record(c, database_entry_of(node), &record);
	record.eid = *eid;
	for (unsigned int i = 0; reply->probed != NULL && i < record.locator_count; i++)
		if (addr_equal(&record.locators[i].addr, reply->probed))
			record.locators[i].flags |= LISP_LOCATOR_PROBED;
	return message_add_record(&reply->writer, &record);
}

/* A prefix goes with all its more-specifics or not at all (RFC 9301 5.5). */
static bool
add_family(struct control *c, struct reply *reply, const struct prefix_node *best)
{
	struct message_mark mark = message_mark(&reply->writer);

	PREFIX_TREE_FOREACH_WITHIN(node, &c->database, &best->prefix)
		if (!add_entry(c, reply, node, &node->prefix)) {
			message_rewind(&reply->writer, mark);
			return false;
		}
	return true;
}

static void
answer_query(struct control *c, struct reply *reply, const struct prefix *eid)
{
	const struct prefix_node *best = prefix_tree_match(&c->database, eid);
	struct prefix host = prefix_host(eid->iid, &eid->addr);
	struct record negative;
	struct prefix gap;

	if (!addr_size(&eid->addr) || addr_is_multicast(&eid->addr))
		return;
	if (best == NULL)
		best = prefix_tree_match(&c->database, &host);
	if (best != NULL && add_family(c, reply, best))
		return;

	/* Answer for as much around the address as hides no other prefix. */
	gap = prefix_tree_gap(&c->database, &host);
	if (best != NULL) {
		add_entry(c, reply, prefix_tree_match(&c->database, &host), &gap);
	} else if (reply->may_be_negative) {
		record_init(&negative, &gap, LISP_TTL_NOT_AN_EID_MIN);
		negative.action = LISP_NATIVELY_FORWARD;
		message_add_record(&reply->writer, &negative);
	}
}

/* By preference of the family that the request came in, which is known to work. */
static const struct addr *
choose_itr_rloc(const struct map_request *request, enum family preferred)
{
	const struct addr *choice = NULL;

	for (unsigned int i = 0; i < request->itr_rloc_count; i++) {
		const struct addr *rloc = &request->itr_rlocs[i];

		if (addr_is_routable(rloc) &&
		    (choice == NULL || (rloc->family == preferred && choice->family != preferred)))
			choice = rloc;
	}
	return choice;
}

/*
 * RFC 9301 5.4 suggests one reply to an RLOC in three seconds, which would starve a PITR. A token
 * bucket stands in for it.
 */
static bool
may_reply(struct control *c, const struct addr *to)
{
	struct rate *bucket = &c->answer.buckets[bytes_hash(0, to, sizeof(*to)) % REPLY_BUCKETS];

	return rate_allow(bucket, c->now, c->answer.per_second);
}

static bool
is_ours_to_answer(const struct control *c, uint32_t flags, bool encapsulated)
{
	if (flags & (LISP_REQUEST_NO_REPLY | LISP_REQUEST_SMR))
		return false;
	/* RFC 9301 5.8: a probe never travels through the mapping system. */
	if (encapsulated)
		return (c->roles & (ROLE_ETR | ROLE_MAP_RESOLVER)) && !(flags & LISP_REQUEST_PROBE);
	return (c->roles & ROLE_ETR) != 0;
}

void
answer_request(struct control *c, const struct message *request, const struct datagram *outer,
	       const struct datagram *inner)
{
	const struct addr *to = choose_itr_rloc(&request->request, outer->src.family);
	bool probe = (request->flags & LISP_REQUEST_PROBE) != 0;
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct reply reply = {
		.probed = probe ? &outer->dst : NULL,
		.may_be_negative = inner != NULL && (c->roles & ROLE_MAP_RESOLVER),
	};

	c->counters[COUNTER_REQUESTS_RECEIVED]++;
	if (to == NULL || !is_ours_to_answer(c, request->flags, inner != NULL)) {
		c->counters[COUNTER_REQUESTS_IGNORED]++;
		return;
	}

	reply.writer = writer_of(buffer, message_size_limit(to));
	map_reply_begin(&reply.writer, probe ? LISP_REPLY_PROBE : 0, request->nonce);
	for (unsigned int i = 0; i < request->request.query_count; i++)
		answer_query(c, &reply, &request->request.queries[i].eid);

	if (message_mark(&reply.writer).records == 0) {
		c->counters[COUNTER_REQUESTS_IGNORED]++;
	} else if (!may_reply(c, to)) {
		c->counters[COUNTER_REPLIES_SUPPRESSED]++;
	} else {
		c->counters[COUNTER_REPLIES_SENT]++;
		c->ops->send(c->io, &(struct datagram){
					    .src = to->family == outer->dst.family
							   ? outer->dst
							   : control_own_rloc(c, to->family),
					    .dst = *to,
					    .src_port = LISP_CONTROL_PORT,
					    .dst_port = (inner != NULL ? inner : outer)->src_port,
					    .data = buffer,
					    .len = reply.writer.len,
				    });
	}
}
