/* SPDX-License-Identifier: BSD-3-Clause */
#include <sys/param.h>

#include "base/hash.h"
#include "control/core/core.h"

#define RANK_BEST 4

const struct addr *
incoming_choose_rloc(const struct core *core, const struct map_request *request,
		     const struct addr *from)
{
	const struct addr *choice = NULL;
	unsigned int best = 0;

	for (unsigned int i = 0; i < request->itr_rloc_count && best < RANK_BEST; i++) {
		const struct addr *rloc = &request->itr_rlocs[i];
		unsigned int rank = 1 + (rloc->family == from->family);

		if (!addr_may_answer(rloc, from))
			continue;
		if (request->itr_rloc_count == 1 || addr_equal(rloc, from) ||
		    core->ops->source(core->io, rloc).family != FAMILY_NONE)
			rank += 2;
		if (rank > best) {
			choice = rloc;
			best = rank;
		}
	}
	return choice;
}

uint16_t
incoming_port(const struct incoming_request *incoming)
{
	return (incoming->inner != NULL ? incoming->inner : incoming->outer)->src_port;
}

static size_t
signature_size(const struct incoming_request *incoming)
{
	size_t prefixes = MIN(incoming->message->request.query_count, AUTHORIZED_MAX);

	if (!incoming->secured)
		return 0;
	if (incoming->security.eid_ad.len > 0)
		return REPLY_SECURITY_OVERHEAD + MIN(incoming->security.eid_ad.len, EID_AD_MAX);
	return REPLY_SECURITY_OVERHEAD + EID_AD_SIZE(prefixes);
}

void
reply_begin(const struct core *core, struct reply *reply, const struct incoming_request *incoming)
{
	uint32_t flags = incoming->message->flags & LISP_REQUEST_PROBE ? LISP_REPLY_PROBE : 0;

	if ((core->trusted & TRUSTED_ECHO_NONCE) && (core->roles & ROLE_ETR) &&
	    (core->roles & ROLE_ITR))
		flags |= LISP_REPLY_ECHO_NONCE;
	reply->incoming = incoming;
	reply->authorization.count = 0;
	reply->authorization.etr_cannot_sign = false;
	reply->longest_ttl = 0;
	reply->shortest = 0;
	reply->writer = writer_of(reply->buffer, message_size_limit(incoming->reply_to) -
							 signature_size(incoming));
	map_reply_begin(&reply->writer, flags, incoming->message->nonce);
}

static void
authorize(struct reply *reply, const struct prefix *eid)
{
	if (reply->authorization.count < AUTHORIZED_MAX)
		reply->authorization.prefixes[reply->authorization.count++] = *eid;
}

static bool
add_entry(struct reply *reply, const struct mapping_source *source, const struct prefix_node *node,
	  const struct prefix *eid, bool whole)
{
	struct record record;

	source->record(source->owner, node, &record);
	record.eid = *eid;
	for (unsigned int i = 0; i < record.locator_count; i++)
		if ((reply->incoming->message->flags & LISP_REQUEST_PROBE) &&
		    addr_equal(&record.locators[i].addr, &reply->incoming->outer->dst))
			record.locators[i].flags |= LISP_LOCATOR_PROBED;
	reply->longest_ttl = MAX(reply->longest_ttl, record.ttl);
	return whole ? message_add_record(&reply->writer, &record)
		     : message_add_best_of(&reply->writer, &record);
}

/* RFC 9301 5.5: the records since a mark all take the least of their TTLs, and so end together. */
static void
level_ttls(struct writer *w, struct message_mark mark)
{
	const struct record_list all = {reader_of(w->start + mark.len, w->len - mark.len),
					message_mark(w).records - mark.records};
	struct record_list records = all;
	uint32_t least = UINT32_MAX;
	struct record record;

	while (record_list_next(&records, &record))
		least = MIN(least, record.ttl);
	for (records = all; records.count > 0; record_list_next(&records, &record)) {
		struct writer field =
			writer_of(w->start + (records.reader.at - w->start), sizeof(least));

		write_u32(&field, least);
	}
}

/* A prefix goes with all its more-specifics or not at all. */
static bool
add_family(struct reply *reply, const struct mapping_source *source, const struct prefix_node *best)
{
	struct message_mark mark = message_mark(&reply->writer);
	bool alone = !best->covers;

	for (const struct prefix_node *node = best;
	     node != NULL && prefix_contains(&best->prefix, &node->prefix);
	     node = alone ? NULL : prefix_tree_next(node)) {
		if (!add_entry(reply, source, node, &node->prefix, true)) {
			message_rewind(&reply->writer, mark);
			return false;
		}
	}
	if (!alone)
		level_ttls(&reply->writer, mark);
	authorize(reply, &best->prefix);
	return true;
}

bool
reply_add_match(struct reply *reply, const struct mapping_source *source, const struct prefix *eid)
{
	const struct prefix_node *best = prefix_tree_match(source->tree, eid);
	struct prefix host = prefix_host(eid->iid, &eid->addr), gap;

	if (best == NULL && eid->len < host.len)
		best = prefix_tree_match(source->tree, &host);
	if (best == NULL)
		return false;
	if (best->prefix.len >= reply->shortest && add_family(reply, source, best))
		return true;

	/* Answer for as much around the address as hides no other prefix. */
	gap = prefix_tree_gap(source->tree, &host);
	gap = prefix_truncate(&host, MAX(gap.len, reply->shortest));
	if (add_entry(reply, source, prefix_tree_match(source->tree, &host), &gap, false))
		authorize(reply, &gap);
	return true;
}

void
reply_widen(struct reply *reply)
{
	reply->writer.size =
		message_size_limit(&(struct addr){FAMILY_IPV6}) - signature_size(reply->incoming);
}

bool
reply_add_record(struct reply *reply, const struct record *record, const struct prefix *prefix)
{
	if (!message_add_record(&reply->writer, record))
		return false;
	authorize(reply, prefix);
	return true;
}

void
reply_add_negative(struct reply *reply, const struct prefix *eid, enum lisp_action action,
		   uint32_t ttl)
{
	struct record record;

	record_init(&record, eid, ttl);
	record.action = action;
	reply_add_record(reply, &record, eid);
}

/*
 * RFC 9301 5.4 suggests one reply to an RLOC in three seconds, which would starve a PITR. A token
 * bucket stands in for it.
 */
bool
reply_allowed(struct core *core, const struct addr *to)
{
	struct rate *bucket =
		&core->reply_limits.buckets[bytes_hash(0, to, 1 + addr_size(to)) % REPLY_BUCKETS];

	if (rate_allow(bucket, core->now, core->reply_limits.per_second))
		return true;
	core->counters[COUNTER_REPLIES_SUPPRESSED]++;
	return false;
}

/* As an ETR with the Map-Server's EID-AD (RFC 9303 6.8), or as the Map-Server itself (6.7.2). */
static bool
sign(struct reply *reply)
{
	const struct incoming_request *incoming = reply->incoming;
	const struct ecm_security *security = &incoming->security;
	uint8_t buffer[EID_AD_MAX];
	struct writer eid_ad = writer_of(buffer, sizeof(buffer));
	struct otk ms_otk;
	bool ok;

	reply->writer.size += signature_size(incoming);
	if (security->eid_ad.len > 0)
		return reply_sign(&reply->writer, security->eid_ad, security->hmac_id,
				  &incoming->otk);
	ok = eid_ad_write(&eid_ad, security, &reply->authorization, &incoming->otk) &&
	     otk_derive(security->kdf_id, &incoming->otk, &ms_otk) &&
	     reply_sign(&reply->writer, (struct bytes){buffer, eid_ad.len}, security->hmac_id,
			&ms_otk);
	explicit_bzero(&ms_otk, sizeof(ms_otk));
	return ok;
}

bool
reply_send(struct core *core, struct reply *reply)
{
	const struct incoming_request *incoming = reply->incoming;

	if (!reply_allowed(core, incoming->reply_to) || (incoming->secured && !sign(reply)))
		return false;
	core_send(core, &incoming->outer->dst, incoming->reply_to, incoming_port(incoming),
		  &reply->writer, COUNTER_REPLIES_SENT);
	return true;
}
