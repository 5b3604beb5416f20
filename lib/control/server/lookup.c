/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/server/server.h"

/* Requests with many records are not a way to multiply packets. */
#define FORWARDS_MAX 4

/* One request's outcome. */
struct lookup_run {
	const struct incoming_request *incoming;
	struct reply reply;
	struct addr forwarded[FORWARDS_MAX];
	unsigned int forward_count;
};

static struct forward_rule *
forward_rule_of(const struct prefix_node *node)
{
	return OWNER(node, struct forward_rule, node);
}

bool
lookup_unwrap(struct server *server, struct incoming_request *incoming)
{
	/* RFC 9303 6.5 and 6.6: only a Map-Resolver may pass the key on in the clear. */
	if (incoming->security.wrap_id == LISP_SEC_WRAP_NULL)
		return !(server->core->roles & ROLE_MAP_RESOLVER) &&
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
	core_send(server->core, NULL, to, LISP_CONTROL_PORT, &w);
	server->core->counters[COUNTER_REQUESTS_FORWARDED]++;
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
record_has(const struct record *record, const struct addr *addr)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		if (addr_equal(&record->locators[i].addr, addr))
			return true;
	return false;
}

/* The ETR's own locator if one is up, preferably where it registered from. */
static struct addr
etr_address(const struct etr_record *entry)
{
	const struct addr *source = &entry->by.source;
	struct addr best = *source;
	struct record record;
	int best_rank = 0;

	etr_record_read(entry, &record);
	for (const struct locator *l = record.locators; l < record.locators + record.locator_count;
	     l++) {
		int rank = 8 * addr_equal(&l->addr, source) +
			   4 * (l->addr.family == source->family) +
			   2 * ((l->flags & LISP_LOCATOR_LOCAL) != 0);

		if ((l->flags & LISP_LOCATOR_REACHABLE) && l->hop_count == 0 &&
		    addr_is_routable(&l->addr) && !addr_is_loopback(source) && rank >= 4 &&
		    rank > best_rank) {
			best = l->addr;
			best_rank = rank;
		}
	}
	return best;
}

/* The ETRs take turns, but not one whose address the newest registration has left behind. */
static const struct etr_record *
choose_etr(struct server *server, const struct registration *registration, uint32_t needed_flags)
{
	const struct etr_record *candidates[ETR_RECORDS_MAX], *entry;
	unsigned int count = 0;
	struct record current;

	registration_record(server, registration, &current);
	LIST_FOREACH(entry, &registration->records, link) {
		struct addr addr = etr_address(entry);

		if ((entry->by.flags & needed_flags) == needed_flags &&
		    (count == 0 || record_has(&current, &addr)))
			candidates[count++] = entry;
	}
	return count > 0 ? candidates[server->registrations.turn++ % count] : NULL;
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

/* RFC 9303 6.7, rules 2 and 3 */
static void
forward_to_etr(struct server *server, struct lookup_run *run,
	       const struct registration *registration)
{
	const struct incoming_request *incoming = run->incoming;
	const struct etr_record *etr =
		choose_etr(server, registration, incoming->secured ? LISP_REGISTER_SECURITY : 0);
	struct authorization authorization = {
		any_cannot_sign(registration), 1, {registration->node.prefix}};
	struct ecm_security security = incoming->security;
	uint8_t buffer[EID_AD_MAX];
	struct writer eid_ad = writer_of(buffer, sizeof(buffer));
	const struct key *key;
	struct otk ms_otk;
	struct addr to;

	if (etr == NULL) {
		run->reply.authorization.etr_cannot_sign = true;
		reply_add_negative(&run->reply, &registration->node.prefix, LISP_DROP_AUTH_FAILURE,
				   LISP_TTL_UNREGISTERED_MIN);
		return;
	}
	to = etr_address(etr);
	if (!incoming->secured) {
		forward(server, run, &to, NULL);
		return;
	}
	key = keychain_find(etr->by.keys, etr->by.key_id);
	if (key != NULL && eid_ad_write(&eid_ad, &security, &authorization, &incoming->otk) &&
	    otk_derive(security.kdf_id, &incoming->otk, &ms_otk) &&
	    otk_wrap(&security, &ms_otk, incoming->message->nonce, key)) {
		security.eid_ad = (struct bytes){buffer, eid_ad.len};
		forward(server, run, &to, &security);
	}
	explicit_bzero(&ms_otk, sizeof(ms_otk));
}

static bool
is_ours_to_answer(const struct server *server, const struct registration *registration)
{
	return (registration_flags(registration) & LISP_REGISTER_PROXY_REPLY) ||
	       registration_is_denied(server, registration);
}

/* A more-specific whose ETR answers for itself is marked as one to ask for. */
static void
proxy_record(const void *owner, const struct prefix_node *node, struct record *record)
{
	const struct server *server = owner;

	registration_record(server, registration_of(node), record);
	if (!is_ours_to_answer(server, registration_of(node))) {
		record->locator_count = 0;
		record->action = LISP_SEND_MAP_REQUEST;
	}
}

void
lookup_negative(const struct server *server, const struct prefix *eid, struct record *record)
{
	const struct prefix_tree *const known[] = {
		&server->registrations.tree, &server->sites.prefixes,
		server->hooks->database(server), &server->forward_rules};
	struct prefix host = prefix_host(eid->iid, &eid->addr), widest = prefix_truncate(&host, 0);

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

static void
lookup_query(struct server *server, struct lookup_run *run, const struct query *query)
{
	const struct prefix *eid = &query->eid;
	const struct prefix_node *registered = match(&server->registrations.tree, eid),
				 *own = match(server->hooks->database(server), eid);
	const struct prefix_node *forwarded =
		server->core->roles & ROLE_MAP_RESOLVER ? match(&server->forward_rules, eid) : NULL;
	struct record negative;

	if (is_longer(forwarded, registered) && is_longer(forwarded, own)) {
		/*
		 * A wider subscription is for our own sites. The rest is resolved when it is
		 * missed.
		 */
		if (query->notify && forwarded->prefix.len > eid->len &&
		    has_sites_in(server, eid) &&
		    subscription_request_take(server, run->incoming, eid))
			return;
		if (!query->notify || !subscription_request_screen(server, run->incoming, eid))
			forward_to_servers(server, run, forward_rule_of(forwarded), query->notify);
		return;
	}
	if ((query->notify && (own == NULL || is_longer(registered, own)) &&
	     subscription_request_take(server, run->incoming, eid)) ||
	    run->incoming->reply_to == NULL)
		return;

	if (own != NULL && !is_longer(registered, own)) {
		server->hooks->answer_from_database(server, &run->reply, eid);
	} else if (registered == NULL) {
		lookup_negative(server, eid, &negative);
		reply_add_negative(&run->reply, &negative.eid, negative.action, negative.ttl);
	} else if (is_ours_to_answer(server, registration_of(registered))) {
		reply_add_match(
			&run->reply,
			&(struct mapping_source){&server->registrations.tree, proxy_record, server},
			eid);
	} else {
		forward_to_etr(server, run, registration_of(registered));
	}
}

void
lookup_request(struct server *server, const struct incoming_request *incoming)
{
	const struct map_request *request = &incoming->message->request;
	struct lookup_run run;

	run.incoming = incoming;
	run.forward_count = 0;
	if (incoming->reply_to != NULL)
		reply_begin(server->core, &run.reply, incoming);
	for (unsigned int i = 0; i < request->query_count; i++) {
		if (request->queries[i].eid.addr.family == FAMILY_NONE)
			server->core->counters[COUNTER_REQUESTS_IGNORED]++;
		else
			lookup_query(server, &run, &request->queries[i]);
	}
	if (incoming->reply_to != NULL && message_mark(&run.reply.writer).records > 0)
		reply_send(server->core, &run.reply);
}

int
forward_rule_add(struct server *server, const struct prefix *prefix, const struct addr *addr,
		 const char *key)
{
	struct keychain *keys = key != NULL ? keychain_get(server->core, key) : NULL;
	struct forward_rule *rule = NULL;

	if (key == NULL || keys != NULL)
		rule = forward_rule_of(
			prefix_tree_open(&server->forward_rules, prefix, sizeof(*rule)));
	if (rule == NULL) {
		keychain_put(server->core, keys);
		return -1;
	}
	rule->servers[rule->count].addr = *addr;
	rule->servers[rule->count++].keys = keys;
	return 0;
}

void
forward_rule_del(struct server *server, const struct prefix *prefix, const struct addr *addr)
{
	struct forward_rule *rule =
		forward_rule_of(prefix_tree_find(&server->forward_rules, prefix));
	unsigned int i = 0;

	while (!addr_equal(&rule->servers[i].addr, addr))
		i++;
	keychain_put(server->core, rule->servers[i].keys);
	rule->servers[i] = rule->servers[--rule->count];
	if (rule->count == 0) {
		prefix_tree_remove(&server->forward_rules, &rule->node);
		free(rule);
	}
}

void
forward_rules_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->forward_rules)
		for (unsigned int i = 0; i < forward_rule_of(node)->count; i++)
			keychain_put(server->core, forward_rule_of(node)->servers[i].keys);
	prefix_tree_clear(&server->forward_rules, free);
}
