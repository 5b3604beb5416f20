/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/server/server.h"

/* Requests with many records are not a way to multiply packets. */
#define FORWARDS_MAX 4

/* One request's outcome. */
struct lookup_run {
	const struct incoming_request *incoming;
	struct reply reply;
	struct addr forwarded[FORWARDS_MAX];
	unsigned int forward_count;
	unsigned int walk_count;
};

bool
lookup_unwrap(struct server *server, struct incoming_request *incoming)
{
	/* RFC 9303 6.5 and 6.6: only a Map-Resolver may pass the key on in the clear. */
	if (incoming->security.wrap_id == LISP_SEC_WRAP_NULL)
		return (incoming->by_ddt || !(server->core->roles & ROLE_MAP_RESOLVER)) &&
		       otk_unwrap(&incoming->security, &incoming->otk, incoming->message->nonce,
				  NULL);
	return subscriber_unwrap(server, incoming);
}

/* The inner TTL ends a loop among servers. security may be NULL. */
static void
forward(struct server *server, struct lookup_run *run, const struct addr *to,
	const struct ecm_security *security)
{
	uint8_t security_buffer[64 + EID_AD_MAX], buffer[LISP_PACKET_MAX_IPV6];
	struct writer ad = writer_of(security_buffer, sizeof(security_buffer));
	struct writer w = writer_of(buffer, message_size_limit(to));
	struct datagram inner = *run->incoming->inner;

	for (unsigned int i = 0; i < run->forward_count; i++)
		if (addr_equal(&run->forwarded[i], to))
			return;
	if (run->forward_count == FORWARDS_MAX || inner.ttl-- <= 1 ||
	    !reply_allowed(server->core, to))
		return;
	run->forwarded[run->forward_count++] = *to;
	if (security != NULL)
		ecm_security_write(&ad, security);
	ecm_write(&w, 0, security != NULL ? &(struct reader){security_buffer, ad.len} : NULL,
		  &inner);
	core_send(server->core, NULL, to, LISP_CONTROL_PORT, &w, COUNTER_REQUESTS_FORWARDED);
}

/*
 * Every Map-Server gets a plain request, so that a dead one delays nothing. A subscription must be
 * with one, and stay there. The high half of its nonce chooses: a renewal or an unsubscription
 * keeps that, and a try after silence has the next.
 */
static void
forward_to_servers(struct server *server, struct lookup_run *run, const struct forward_rule *rule,
		   bool subscribing)
{
	const struct incoming_request *incoming = run->incoming;
	unsigned int only = (incoming->message->nonce >> 32) % rule->count;

	for (unsigned int i = 0; i < rule->count; i++) {
		struct ecm_security security = incoming->security;

		if ((subscribing && i != only) ||
		    (incoming->secured &&
		     !otk_wrap(&security, &incoming->otk, incoming->message->nonce,
			       keychain_current(rule->servers[i].keys))))
			continue;
		forward(server, run, &rule->servers[i].addr, incoming->secured ? &security : NULL);
	}
}

static bool
any_cannot_sign(const struct registration *registration)
{
	const struct etr_record *entry;

	LIST_FOREACH(entry, &registration->records, link)
		if (!(entry->by.flags & LISP_REGISTER_SECURITY))
			return true;
	return false;
}

static void
forward_secured(struct server *server, struct lookup_run *run,
		const struct registration *registration, const struct etr_target *target)
{
	const struct incoming_request *incoming = run->incoming;
	const struct key *key = keychain_find(target->etr->by.keys, target->etr->by.key_id);
	struct authorization authorization = {
		any_cannot_sign(registration), 1, {registration->node.prefix}};
	struct ecm_security security = incoming->security;
	uint8_t buffer[EID_AD_MAX];
	struct writer eid_ad = writer_of(buffer, sizeof(buffer));
	struct otk ms_otk;

	/* The key may have been replaced since the ETR was last heard. */
	if (key == NULL)
		key = keychain_current(target->etr->by.keys);
	if (key != NULL && eid_ad_write(&eid_ad, &security, &authorization, &incoming->otk) &&
	    otk_derive(security.kdf_id, &incoming->otk, &ms_otk) &&
	    otk_wrap(&security, &ms_otk, incoming->message->nonce, key)) {
		security.eid_ad = (struct bytes){buffer, eid_ad.len};
		forward(server, run, &target->addr, &security);
	}
	explicit_bzero(&ms_otk, sizeof(ms_otk));
}

/* RFC 9303 6.7, rules 2 and 3 */
static void
forward_to_etr(struct server *server, struct lookup_run *run,
	       const struct registration *registration, const struct prefix *eid)
{
	struct etr_target targets[ETRS_PER_RETRY];
	unsigned int count = etr_choose(server, registration, run->incoming, eid, targets);

	if (count == 0) {
		run->reply.authorization.etr_cannot_sign = true;
		reply_add_negative(&run->reply, &registration->node.prefix, LISP_DROP_AUTH_FAILURE,
				   LISP_TTL_UNREGISTERED_MIN);
	}
	for (unsigned int i = 0; i < count; i++) {
		if (run->incoming->secured)
			forward_secured(server, run, registration, &targets[i]);
		else
			forward(server, run, &targets[i].addr, NULL);
	}
}

/* A more-specific whose ETR answers for itself is marked as one to ask for. */
static void
proxy_record(const void *owner, const struct prefix_node *node, struct record *record)
{
	const struct server *server = owner;

	registration_record(server, registration_of(node), record);
	if (!registration_is_proxied(server, registration_of(node))) {
		record->locator_count = 0;
		record->action = LISP_SEND_MAP_REQUEST;
	}
}

void
lookup_negative(const struct server *server, const struct prefix *eid, struct record *record)
{
	const struct prefix_tree *const known[] = {
		&server->registrations.tree, &server->sites.prefixes,
		server->hooks->database(server), &server->forward_rules,
		&server->group_ranges.tree};
	struct prefix host = prefix_host(eid->iid, &eid->addr);
	struct prefix widest =
		addr_is_mac(&eid->addr)
			? host
			: prefix_truncate(&host, server->hooks->ddt_clear_length(server, &host));

	for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
		struct prefix gap = prefix_tree_gap(known[i], &host);

		if (gap.len > widest.len)
			widest = gap;
	}
	record_init(record, &widest,
		    site_prefix_over(server, &host) != NULL ? LISP_TTL_UNREGISTERED_MIN
							    : LISP_TTL_NOT_AN_EID_MIN);
	record->action = LISP_NATIVELY_FORWARD;
}

/* The longest entry around a prefix, or else around its first address. */
static const struct prefix_node *
match(const struct prefix_tree *tree, const struct prefix *eid)
{
	const struct prefix_node *node = tree->count > 0 ? prefix_tree_match(tree, eid) : NULL;
	struct prefix host = prefix_host(eid->iid, &eid->addr);

	return node != NULL || tree->count == 0 || eid->len == host.len
		       ? node
		       : prefix_tree_match(tree, &host);
}

static bool
is_longer(const struct prefix_node *a, const struct prefix_node *b)
{
	return a != NULL && (b == NULL || a->prefix.len > b->prefix.len);
}

static bool
has_sites_in(const struct server *server, const struct prefix *eid)
{
	return site_prefix_over(server, eid) != NULL ||
	       prefix_tree_first_within(&server->sites.prefixes, eid) != NULL;
}

/* The same among the registrations. What lies within a vacant one may be registered. */
static const struct prefix_node *
match_registered(const struct server *server, const struct prefix *eid)
{
	const struct prefix_tree *tree = &server->registrations.tree;
	const struct prefix_node *node = match(tree, eid);
	struct prefix host = prefix_host(eid->iid, &eid->addr);

	if (node != NULL && registration_is_vacant(server, registration_of(node)))
		node = prefix_tree_match(tree, &host);
	return node != NULL && !registration_is_vacant(server, registration_of(node)) ? node : NULL;
}

/* This router's own prefix, unless the EID is in a site's prefix within that. */
static const struct prefix_node *
match_own(const struct server *server, const struct prefix *eid)
{
	const struct prefix_node *own = match(server->hooks->database(server), eid);

	/* Of a replication list it has only its own entry. */
	if (own == NULL || prefix_is_broadcast(eid))
		return NULL;
	return !is_longer(match(&server->sites.prefixes, eid), own) ? own : NULL;
}

/* How long a prefix around the EID must be, to hide none of a tree's entries. */
static unsigned int
clear_length(const struct prefix_tree *tree, const struct prefix *eid)
{
	struct prefix host = prefix_host(eid->iid, &eid->addr);

	return prefix_tree_gap(tree, &host).len;
}

static void
answer_query(struct server *server, struct lookup_run *run, const struct prefix *eid,
	     const struct prefix_node *registered, const struct prefix_node *own)
{
	const struct registration *registration = registration_of(registered);
	struct record negative;

	run->reply.shortest = 0;
	if (own != NULL) {
		run->reply.shortest = MAX(clear_length(&server->registrations.tree, eid),
					  clear_length(&server->sites.prefixes, eid));
		server->hooks->answer_from_database(server, &run->reply, eid);
	} else if (registration == NULL) {
		lookup_negative(server, eid, &negative);
		reply_add_negative(&run->reply, &negative.eid, negative.action, negative.ttl);
	} else if (registration_is_proxied(server, registration)) {
		/* A negative record would expire first, and leave its packets to this one. */
		if (registration_hides_vacancy(server, registration))
			run->reply.shortest = registered->prefix.len + 1;
		reply_add_match(
			&run->reply,
			&(struct mapping_source){&server->registrations.tree, proxy_record, server},
			eid);
		if (server->has_relayed_sites)
			server->hooks->note_asker(server, registration, run->incoming,
						  run->reply.longest_ttl);
	} else {
		forward_to_etr(server, run, registration, eid);
	}
}

/* An address's subscription would be confirmed with nothing but the advice to ask. */
static bool
must_ask_etr(const struct server *server, const struct prefix_node *registered,
	     const struct prefix *eid)
{
	return registered != NULL && eid->len == addr_bits(&eid->addr) &&
	       registration_is_partial(server, registration_of(registered));
}

/* Silence has the ITR keep what it has, and ask again or elsewhere. */
static bool
is_unsure(const struct server *server, const struct prefix_node *registered,
	  const struct prefix *eid)
{
	return saved_is_unsure(server) && (registered == NULL || saved_is_restoring(server)) &&
	       match(&server->sites.prefixes, eid) != NULL;
}

/* A subscription to a prefix stands whether or not anything in it is registered yet. */
static bool
subscribes_to_sites(const struct server *server, const struct query *query)
{
	return query->notify && query->eid.len < addr_bits(&query->eid.addr) &&
	       has_sites_in(server, &query->eid);
}

/* RFC 8111 7.2. An MS-ACK is for the site's prefix, so that one signature serves all its hosts. */
bool
lookup_locate(const struct server *server, const struct query *query, enum referral_action *action,
	      struct prefix *extent)
{
	const struct prefix *eid = &query->eid;
	const struct prefix_node *site = match(&server->sites.prefixes, eid);
	const struct prefix_node *own = match_own(server, eid);
	const struct prefix_node *held = own ?: match_registered(server, eid);
	struct record negative;

	if (query->multicast) {
		held = site = prefix_tree_match(&server->group_ranges.tree, eid);
		own = NULL;
	}
	if (held != NULL || subscribes_to_sites(server, query)) {
		*action = REFERRAL_ACK;
		*extent = held == NULL ? *eid : (site ?: held)->prefix;
	} else {
		lookup_negative(server, eid, &negative);
		*action = site != NULL ? REFERRAL_NOT_REGISTERED : REFERRAL_HOLE;
		*extent = negative.eid;
	}
	return own != NULL || subscribes_to_sites(server, query) || !is_unsure(server, held, eid);
}

static void
lookup_query(struct server *server, struct lookup_run *run, const struct query *query)
{
	const struct prefix *eid = &query->eid;
	const struct prefix_node *registered = match_registered(server, eid),
				 *own = match_own(server, eid);
	const struct prefix_node *forwarded =
		server->core->roles & ROLE_MAP_RESOLVER ? match(&server->forward_rules, eid) : NULL;
	bool unsure;

	if (is_longer(forwarded, registered) && is_longer(forwarded, own)) {
		/* A wider subscription is for our own sites. The rest is resolved when missed. */
		if (query->notify && forwarded->prefix.len > eid->len &&
		    has_sites_in(server, eid) &&
		    subscription_request_take(server, run->incoming, eid))
			return;
		if (!query->notify || !subscription_request_screen(server, run->incoming, eid))
			forward_to_servers(server, run, forward_rule_of(forwarded), query->notify);
		return;
	}
	if (registered == NULL && own == NULL && server->hooks->has_ddt_roots(server) &&
	    match(&server->sites.prefixes, eid) == NULL && !subscribes_to_sites(server, query)) {
		if (run->walk_count++ >= FORWARDS_MAX)
			server->core->counters[COUNTER_REQUESTS_IGNORED]++;
		else if (!query->notify || !subscription_request_screen(server, run->incoming, eid))
			server->hooks->walk_ddt(server, run->incoming, query);
		return;
	}
	if (is_longer(registered, own))
		own = NULL;
	unsure = own == NULL && is_unsure(server, registered, eid);
	if (query->notify && own == NULL && !(unsure && eid->len == addr_bits(&eid->addr)) &&
	    !must_ask_etr(server, registered, eid) &&
	    subscription_request_take(server, run->incoming, eid))
		return;
	if (unsure)
		server->core->counters[COUNTER_REQUESTS_DEFERRED]++;
	else if (run->incoming->reply_to != NULL)
		answer_query(server, run, eid, registered, own);
}

/*
 * An (S,G) goes where its group leads, and is no subscription. It crashes Open Overlay Router's
 * Map-Server, so it follows no `forward` rule that is wider than multicast.
 */
static void
lookup_multicast(struct server *server, struct lookup_run *run, const struct query *query)
{
	const bool held = prefix_tree_match(&server->group_ranges.tree, &query->eid) != NULL;
	const struct prefix_node *forwarded = server->core->roles & ROLE_MAP_RESOLVER
						      ? match(&server->forward_rules, &query->eid)
						      : NULL;

	if (!held && forwarded != NULL && prefix_is_multicast(&forwarded->prefix))
		forward_to_servers(server, run, forward_rule_of(forwarded), false);
	else if (!held && server->hooks->has_ddt_roots(server) && run->walk_count++ < FORWARDS_MAX)
		server->hooks->walk_ddt(server, run->incoming, query);
	else if (run->incoming->reply_to != NULL)
		server->hooks->list_receivers(server, &run->reply, query, held);
}

static void
lookup_queries(struct server *server, const struct incoming_request *incoming,
	       const struct query *queries, unsigned int count)
{
	struct lookup_run run;

	run.incoming = incoming;
	run.forward_count = run.walk_count = 0;
	if (incoming->reply_to != NULL)
		reply_begin(server->core, &run.reply, incoming);
	for (unsigned int i = 0; i < count; i++) {
		if (queries[i].eid.addr.family == FAMILY_NONE ||
		    (queries[i].multicast && !group_is_routable(&queries[i].eid.addr)))
			server->core->counters[COUNTER_REQUESTS_IGNORED]++;
		else if (queries[i].multicast)
			lookup_multicast(server, &run, &queries[i]);
		else
			lookup_query(server, &run, &queries[i]);
	}
	if (incoming->reply_to != NULL && message_mark(&run.reply.writer).records > 0)
		reply_send(server->core, &run.reply);
}

void
lookup_request(struct server *server, const struct incoming_request *incoming)
{
	const struct map_request *request = &incoming->message->request;

	lookup_queries(server, incoming, request->queries, request->query_count);
}

void
lookup_one(struct server *server, const struct incoming_request *incoming,
	   const struct query *query)
{
	lookup_queries(server, incoming, query, 1);
}
