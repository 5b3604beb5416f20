/* SPDX-License-Identifier: BSD-3-Clause */
/* A DDT Map-Request at a DDT node or a DDT Map-Server (RFC 8111 7.1, 7.2). */
#include <sys/param.h>

#include "control/ddt/ddt.h"

static void
add_locator(struct referral *referral, const struct addr *addr, const struct node_key *key)
{
	referral->locators[referral->locator_count++] = (struct referral_locator){
		*addr, .key = key != NULL ? key->material : (struct bytes){0}};
}

/* RFC 8111 7.1.1. A key proves nothing in a record that is not signed. */
static void
refer_down(const struct ddt *ddt, const struct delegation *delegation, bool is_hint,
	   struct referral *referral)
{
	referral_init(referral, &delegation->node.prefix, REFERRAL_NODE);
	referral->authoritative = !is_hint;
	for (unsigned int i = 0; i < delegation->count; i++) {
		const struct delegate *delegate = &delegation->delegates[i];

		if (delegate->map_server)
			referral->action = REFERRAL_MAP_SERVER;
		add_locator(referral, &delegate->addr,
			    ddt->signer.signing_count > 0 ? delegate->key : NULL);
	}
}

/* RFC 8111 7.1.2 and 7.2 */
static bool
refer_to_self(const struct ddt *ddt, const struct authority *authority, const struct query *query,
	      const struct addr *self, struct referral *referral)
{
	struct prefix host = prefix_host(query->eid.iid, &query->eid.addr), extent = {0};
	unsigned int shortest = delegations_clear_length(ddt, &host);
	enum referral_action action = REFERRAL_HOLE;
	const struct delegation *peers;

	if ((ddt->core->roles & ROLE_MAP_SERVER) &&
	    !ddt->hooks->locate(ddt, query, &action, &extent))
		return false;
	extent = prefix_truncate(&host, MAX(extent.len, shortest));
	referral_init(referral, &extent, action);
	if (action == REFERRAL_HOLE)
		return true;
	referral->incomplete = !authority->complete;
	add_locator(referral, self, NULL);
	peers = authority_peers(ddt, authority);
	for (unsigned int i = 0; peers != NULL && i < peers->count; i++)
		if (!addr_equal(&peers->delegates[i].addr, self))
			add_locator(referral, &peers->delegates[i].addr, NULL);
	return true;
}

static void
send_message(struct ddt *ddt, const struct incoming_request *incoming, const struct writer *w)
{
	const struct datagram *outer = incoming->outer;

	core_send(ddt->core, &outer->dst, &outer->src, outer->src_port, w, COUNTER_REFERRALS_SENT);
}

/* One that does not fit goes ahead in a message of its own, while the request is still pending. */
static void
add_revocations(struct ddt *ddt, const struct incoming_request *incoming,
		const struct authority *authority, struct writer *w)
{
	for (unsigned int i = 0; i < ddt->signer.key_count; i++) {
		const struct own_key *key = &ddt->signer.keys[i];
		uint8_t buffer[REFERRAL_MESSAGE_MAX];
		struct writer alone = writer_of(buffer, sizeof(buffer));
		struct bytes record;

		if (!key->revoked)
			continue;
		record =
			signer_revocation(ddt, key, &authority->node.prefix, &incoming->outer->dst);
		if (record.len == 0 || map_referral_add(w, record))
			continue;
		map_referral_begin(&alone, incoming->message->nonce);
		map_referral_add(&alone, record);
		send_message(ddt, incoming, &alone);
	}
}

static void
send_referral(struct ddt *ddt, const struct incoming_request *incoming,
	      const struct authority *authority, struct referral *referral)
{
	uint8_t plain_buffer[LISP_PACKET_MAX_IPV4], buffer[REFERRAL_MESSAGE_MAX];
	struct writer plain = writer_of(plain_buffer, sizeof(plain_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct bytes record;

	if (ddt->signer.signing_count > 0) {
		record = signer_sign(ddt, referral);
	} else {
		referral_write(&plain, referral);
		record = (struct bytes){plain_buffer, plain.len};
	}
	if (record.len == 0)
		return;
	map_referral_begin(&w, incoming->message->nonce);
	map_referral_add(&w, record);
	if (authority != NULL)
		add_revocations(ddt, incoming, authority, &w);
	send_message(ddt, incoming, &w);
}

/*
 * RFC 8111 7.3.2: a request without LISP-SEC's data gets its MS-ACK even where that is required,
 * since the resolver only then sends it.
 */
static bool
serve(struct ddt *ddt, const struct incoming_request *incoming, const struct query *query,
      bool admitted)
{
	if (admitted)
		ddt->hooks->serve(ddt, incoming, query);
	else if (incoming->secured)
		core_complain(
			ddt->core, COUNTER_SECURITY_REFUSED,
			"DDT Map-Request from %s has a one-time key that no key of ours opens",
			addr_text(&incoming->outer->src).s);
	return admitted || !incoming->secured;
}

/* A prefix is looked up by its first address, since it may be wider than any delegation. */
static void
answer_query(struct ddt *ddt, const struct incoming_request *incoming, const struct query *query,
	     bool admitted)
{
	const struct prefix host = prefix_host(query->eid.iid, &query->eid.addr);
	const struct delegation *delegation = NULL;
	const struct authority *authority = NULL;
	struct referral referral;

	if (ddt_is_node(ddt)) {
		authority = authority_of(prefix_tree_match(&ddt->authorities, &host));
		delegation = delegation_of(prefix_tree_match(&ddt->delegations, &host));
	}
	if (delegation != NULL &&
	    (authority == NULL || delegation->node.prefix.len >= authority->node.prefix.len))
		refer_down(ddt, delegation, authority == NULL, &referral);
	else if (authority == NULL)
		referral_init(&referral, &query->eid, REFERRAL_NOT_AUTHORITATIVE);
	else if (!refer_to_self(ddt, authority, query, &incoming->outer->dst, &referral))
		return;
	if (referral.action != REFERRAL_ACK || serve(ddt, incoming, query, admitted))
		send_referral(ddt, incoming, authority, &referral);
}

void
ddt_take_request(struct ddt *ddt, const struct incoming_request *incoming, bool admitted)
{
	const struct map_request *request = &incoming->message->request;

	for (unsigned int i = 0; i < request->query_count; i++) {
		if (i >= DDT_QUERIES_MAX || request->queries[i].eid.addr.family == FAMILY_NONE)
			ddt->core->counters[COUNTER_REQUESTS_IGNORED]++;
		else if (reply_allowed(ddt->core, &incoming->outer->src))
			answer_query(ddt, incoming, &request->queries[i], admitted);
	}
}
