/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/control.h"

/* Requests with many records are not a way to multiply packets. */
#define FORWARDS_MAX 4

/* One request's outcome. */
struct service_run {
	const struct inquiry *inquiry;
	struct reply reply;
	struct addr forwarded[FORWARDS_MAX];
	unsigned int forward_count;
};

static struct delegation *
delegation_of(const struct prefix_node *node)
{
	return OWNER(node, struct delegation, node);
}

bool
serve_unwrap(struct control *c, struct inquiry *inquiry)
{
	/* RFC 9303 6.5 and 6.6: only a Map-Resolver may pass the key on in the clear. */
	if (inquiry->security.wrap_id == LISP_SEC_WRAP_NULL)
		return !(c->roles & ROLE_MAP_RESOLVER) &&
		       otk_unwrap(&inquiry->security, &inquiry->otk, inquiry->message->nonce, NULL);
	return subscriber_unwrap(c, inquiry);
}

/* The inner TTL ends a loop among servers. security may be NULL. */
static void
forward(struct control *c, struct service_run *run, const struct addr *to,
	const struct ecm_security *security)
{
	uint8_t security_buffer[64 + EID_AD_MAX], buffer[LISP_PACKET_MAX_IPV6];
	struct writer ad = writer_of(security_buffer, sizeof(security_buffer));
	struct writer w = writer_of(buffer, message_size_limit(to));
	struct datagram inner = *run->inquiry->inner;

	for (unsigned int i = 0; i < run->forward_count; i++)
		if (addr_equal(&run->forwarded[i], to))
			return;
	if (run->forward_count == FORWARDS_MAX || inner.ttl-- <= 1 || !reply_allowed(c, to))
		return;
	run->forwarded[run->forward_count++] = *to;
	if (security != NULL)
		ecm_security_write(&ad, security);
	ecm_write(&w, 0, security != NULL ? &(struct reader){security_buffer, ad.len} : NULL,
		  &inner);
	control_send(c, NULL, to, LISP_CONTROL_PORT, &w);
	c->counters[COUNTER_REQUESTS_FORWARDED]++;
}

/*
 * Every Map-Server gets a plain request, so that a dead one delays nothing. A subscription must be
 * with one, and stay there. The high half of its nonce chooses: a renewal or an unsubscription
 * keeps that, and a try after silence has the next.
 */
static void
forward_to_servers(struct control *c, struct service_run *run, const struct delegation *delegation,
		   bool subscribing)
{
	const struct inquiry *inquiry = run->inquiry;
	unsigned int only = (inquiry->message->nonce >> 32) % delegation->count;

	for (unsigned int i = 0; i < delegation->count; i++) {
		struct ecm_security security = inquiry->security;

		if ((subscribing && i != only) ||
		    (inquiry->secured &&
		     !otk_wrap(&security, &inquiry->otk, inquiry->message->nonce,
			       keychain_current(delegation->servers[i].keys))))
			continue;
		forward(c, run, &delegation->servers[i].addr, inquiry->secured ? &security : NULL);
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
etr_address(const struct registrant *registrant)
{
	const struct addr *source = &registrant->by.source;
	struct addr best = *source;
	struct record record;
	int best_rank = 0;

	registrant_record(registrant, &record);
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
static const struct registrant *
choose_etr(struct control *c, const struct registration *registration, uint32_t needed_flags)
{
	const struct registrant *candidates[REGISTRANTS_MAX], *registrant;
	unsigned int count = 0;
	struct record current;

	registration_record(c, registration, &current);
	LIST_FOREACH(registrant, &registration->registrants, link) {
		struct addr addr = etr_address(registrant);

		if ((registrant->by.flags & needed_flags) == needed_flags &&
		    (count == 0 || record_has(&current, &addr)))
			candidates[count++] = registrant;
	}
	return count > 0 ? candidates[c->registry.turn++ % count] : NULL;
}

static bool
any_cannot_sign(const struct registration *registration)
{
	const struct registrant *registrant;

	LIST_FOREACH(registrant, &registration->registrants, link)
		if (!(registrant->by.flags & LISP_REGISTER_SECURITY))
			return true;
	return false;
}

/* RFC 9303 6.7, rules 2 and 3 */
static void
forward_to_etr(struct control *c, struct service_run *run, const struct registration *registration)
{
	const struct inquiry *inquiry = run->inquiry;
	const struct registrant *etr =
		choose_etr(c, registration, inquiry->secured ? LISP_REGISTER_SECURITY : 0);
	struct authorization authorization = {
		any_cannot_sign(registration), 1, {registration->node.prefix}};
	struct ecm_security security = inquiry->security;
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
	if (!inquiry->secured) {
		forward(c, run, &to, NULL);
		return;
	}
	key = keychain_find(etr->by.keys, etr->by.key_id);
	if (key != NULL && eid_ad_write(&eid_ad, &security, &authorization, &inquiry->otk) &&
	    otk_derive(security.kdf_id, &inquiry->otk, &ms_otk) &&
	    otk_wrap(&security, &ms_otk, inquiry->message->nonce, key)) {
		security.eid_ad = (struct bytes){buffer, eid_ad.len};
		forward(c, run, &to, &security);
	}
	explicit_bzero(&ms_otk, sizeof(ms_otk));
}

static bool
is_ours_to_answer(const struct control *c, const struct registration *registration)
{
	return (registration_flags(registration) & LISP_REGISTER_PROXY_REPLY) ||
	       registration_is_denied(c, registration);
}

/* A more-specific whose ETR answers for itself is marked as one to ask for. */
static void
proxy_record(const struct control *c, const struct prefix_node *node, struct record *record)
{
	registration_record(c, registration_of(node), record);
	if (!is_ours_to_answer(c, registration_of(node))) {
		record->locator_count = 0;
		record->action = LISP_SEND_MAP_REQUEST;
	}
}

void
serve_negative(const struct control *c, const struct prefix *eid, struct record *record)
{
	const struct prefix_tree *const known[] = {&c->registry.tree, &c->sites.grants,
						   &c->database.tree, &c->delegations};
	struct prefix host = prefix_host(eid->iid, &eid->addr), widest = prefix_truncate(&host, 0);

	for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
		struct prefix gap = prefix_tree_gap(known[i], &host);

		if (gap.len > widest.len)
			widest = gap;
	}
	record_init(record, &widest,
		    site_grant_over(c, &host) != NULL ? LISP_TTL_UNREGISTERED_MIN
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
has_sites_in(const struct control *c, const struct prefix *eid)
{
	return site_grant_over(c, eid) != NULL ||
	       prefix_tree_first_within(&c->sites.grants, eid) != NULL;
}

static void
serve_query(struct control *c, struct service_run *run, const struct query *query)
{
	const struct prefix *eid = &query->eid;
	const struct prefix_node *registered = match(&c->registry.tree, eid),
				 *own = match(&c->database.tree, eid);
	const struct prefix_node *delegated =
		c->roles & ROLE_MAP_RESOLVER ? match(&c->delegations, eid) : NULL;
	struct record negative;

	if (is_longer(delegated, registered) && is_longer(delegated, own)) {
		/*
		 * A wider subscription is for our own sites. The rest is resolved when it is
		 * missed.
		 */
		if (query->notify && delegated->prefix.len > eid->len && has_sites_in(c, eid) &&
		    enrol_request(c, run->inquiry, eid))
			return;
		if (!query->notify || !enrol_screen(c, run->inquiry, eid))
			forward_to_servers(c, run, delegation_of(delegated), query->notify);
		return;
	}
	if ((query->notify && (own == NULL || is_longer(registered, own)) &&
	     enrol_request(c, run->inquiry, eid)) ||
	    run->inquiry->reply_to == NULL)
		return;

	if (own != NULL && !is_longer(registered, own)) {
		answer_from_database(c, &run->reply, eid);
		smr_note_peer(c, run->inquiry->reply_to, HOUR);
	} else if (registered == NULL) {
		serve_negative(c, eid, &negative);
		reply_add_negative(&run->reply, &negative.eid, negative.action, negative.ttl);
	} else if (is_ours_to_answer(c, registration_of(registered))) {
		reply_add_match(c, &run->reply,
				&(struct mapping_source){&c->registry.tree, proxy_record}, eid);
	} else {
		forward_to_etr(c, run, registration_of(registered));
	}
}

void
serve_request(struct control *c, const struct inquiry *inquiry)
{
	const struct map_request *request = &inquiry->message->request;
	struct service_run run;

	run.inquiry = inquiry;
	run.forward_count = 0;
	if (inquiry->reply_to != NULL)
		reply_begin(c, &run.reply, inquiry);
	for (unsigned int i = 0; i < request->query_count; i++) {
		if (request->queries[i].eid.addr.family == FAMILY_NONE)
			c->counters[COUNTER_REQUESTS_IGNORED]++;
		else
			serve_query(c, &run, &request->queries[i]);
	}
	if (inquiry->reply_to != NULL && message_mark(&run.reply.writer).records > 0)
		reply_send(c, &run.reply);
}

int
serve_add_delegate(struct control *c, const struct prefix *prefix, const struct addr *server,
		   const char *key)
{
	struct keychain *keys = key != NULL ? keychain_get(c, key) : NULL;
	struct delegation *delegation = NULL;

	if (key == NULL || keys != NULL)
		delegation = delegation_of(
			prefix_tree_open(&c->delegations, prefix, sizeof(*delegation)));
	if (delegation == NULL) {
		keychain_put(c, keys);
		return -1;
	}
	delegation->servers[delegation->count].addr = *server;
	delegation->servers[delegation->count++].keys = keys;
	return 0;
}

void
serve_del_delegate(struct control *c, const struct prefix *prefix, const struct addr *server)
{
	struct delegation *delegation = delegation_of(prefix_tree_find(&c->delegations, prefix));
	unsigned int i = 0;

	while (!addr_equal(&delegation->servers[i].addr, server))
		i++;
	keychain_put(c, delegation->servers[i].keys);
	delegation->servers[i] = delegation->servers[--delegation->count];
	if (delegation->count == 0) {
		prefix_tree_remove(&c->delegations, &delegation->node);
		free(delegation);
	}
}

void
serve_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->delegations)
		for (unsigned int i = 0; i < delegation_of(node)->count; i++)
			keychain_put(c, delegation_of(node)->servers[i].keys);
	prefix_tree_clear(&c->delegations, free);
}
