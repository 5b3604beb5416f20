/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Notifies that confirm our subscriptions, and those that publish (RFC 9437 5, 6, 7.1). */
#include <stdlib.h>

#include "control/itr/itr.h"

#define CANDIDATES_WITHIN_MAX 64
/* A Map-Server's nonces leap when it restarts, but by much less. */
#define LEAP_MAX (UINT64_C(1) << 22)

/* True if news of this prefix may come through that subscription's Map-Server. */
static bool
shares_server(const struct itr_subscription *s, const struct prefix_node *node)
{
	const struct itr_subscription *other;

	LIST_FOREACH(other, &subscribed_prefix_of(node)->subscriptions, link)
		if (other == s ||
		    (other->confirmed && s->confirmed_len < s->prefix->node.prefix.len &&
		     addr_equal(&other->resolver, &s->resolver)))
			return true;
	return false;
}

/* They came for narrower subscriptions, and nothing would update them now. */
static void
forget_clipped(struct itr *itr, const struct prefix *within)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->subscribed, within) {
		const struct learned *learned = map_cache_learned(itr, &node->prefix);

		if (learned != NULL && learned->clipped)
			map_cache_drop(itr, learned->mapping);
	}
}

/*
 * A Map-Server is believed only about what we subscribed to. Where it has widened a subscription,
 * that one may stand for several of ours.
 */
static bool
take_record(struct itr *itr, const struct itr_subscription *s, struct record *record)
{
	const struct prefix eid = record->eid;
	struct learned *learned;
	bool taken = false;

	for (const struct prefix_node *node = prefix_tree_match(&itr->subscribed, &eid);
	     node != NULL; node = prefix_tree_cover(node)) {
		if (shares_server(s, node)) {
			map_cache_take_publication(itr, record, &s->server);
			forget_clipped(itr, &eid);
			return true;
		}
	}
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->subscribed, &eid) {
		if (shares_server(s, node)) {
			record->eid = node->prefix;
			map_cache_take_publication(itr, record, &s->server);
			learned = map_cache_learned(itr, &node->prefix);
			if (learned != NULL)
				learned->clipped = true;
			taken = true;
		}
	}
	return taken;
}

/* With only_mappings, a record without locators replaces nothing that is cached. */
static void
take_records(struct itr *itr, const struct itr_subscription *s, struct record_list records,
	     bool only_mappings)
{
	struct record record;

	while (record_list_next(&records, &record))
		if ((only_mappings && record.locator_count == 0 &&
		     record.action == LISP_NATIVELY_FORWARD &&
		     map_cache_has_learned(itr, &record.eid)) ||
		    !take_record(itr, s, &record))
			itr->core->counters[COUNTER_RECORDS_IGNORED]++;
}

/* RFC 9437 7.1 gives a derived key no ID and no algorithm, so those are the sender's choice. */
static bool
verify_derived(const struct message *notify, struct key *derived, struct auth_form *form)
{
	derived->id = notify->auth.key_id;
	derived->algorithm = notify->auth.algorithm == LISP_HMAC_SHA256_HKDF ? LISP_HMAC_SHA256_HKDF
									     : LISP_HMAC_SHA256;
	return auth_verify(notify, derived, form);
}

/* A resolver in between may have passed the OTK on unwrapped, which changes the key. */
static const struct key *
confirming_key(struct itr *itr, const struct attempt *attempt, const struct message *notify,
	       struct key *derived, struct auth_form *form)
{
	const struct map_resolver *resolver = map_resolver_find(itr, &attempt->resolver);
	const struct key *shared =
		keychain_find(resolver != NULL ? resolver->keys : NULL, notify->auth.key_id);

	if (!attempt->secured)
		return auth_verify(notify, shared, form) ? shared : NULL;
	for (uint8_t wrap = LISP_SEC_WRAP_AES; wrap >= LISP_SEC_WRAP_NULL; wrap--)
		if (otk_pubsub_key(&attempt->otk, attempt->nonce, wrap, derived) &&
		    verify_derived(notify, derived, form))
			return derived;
	return NULL;
}

/* The first record says which prefix the Map-Server has taken the request for. */
static struct prefix
confirmed_prefix(const struct prefix *asked, struct record_list records)
{
	struct record first;

	return record_list_next(&records, &first) && prefix_contains(&first.eid, asked) ? first.eid
											: *asked;
}

/* Returns true if a subscription to the prefix stands at another Map-Server. */
static bool
settle_with_others(struct itr *itr, const struct itr_subscription *s)
{
	struct itr_subscription *other;
	bool any = false;

	LIST_FOREACH(other, &s->prefix->subscriptions, link) {
		if (other == s || !other->confirmed)
			continue;
		/* Two resolvers have led to one Map-Server, which keeps only the later. */
		if (addr_equal(&other->server, &s->server))
			itr_subscription_lapse(itr, other, itr->core->now);
		else
			any = true;
	}
	return any;
}

bool
subscribe_confirmed(struct itr *itr, const struct prefix *asked, const struct attempt *attempt,
		    const struct message *notify, const struct datagram *datagram)
{
	const struct prefix confirmed = confirmed_prefix(asked, notify->records);
	const struct subscribed_prefix *known =
		subscribed_prefix_of(prefix_tree_find(&itr->subscribed, asked));
	/* An address stands for the prefix that holds it, unless it is an eid-space by itself. */
	const struct prefix *prefix =
		asked->len == addr_bits(&asked->addr) && (known == NULL || !known->eid_space)
			? &confirmed
			: asked;
	struct auth_form form;
	struct key derived;
	const struct key *key = confirming_key(itr, attempt, notify, &derived, &form);
	struct itr_subscription *s =
		key != NULL ? itr_subscription_open(subscribed_prefix_open(itr, prefix),
						    &attempt->resolver)
			    : NULL;

	/* Of two requests that lead to one prefix, the Map-Server keeps the higher nonce. */
	if (s != NULL && (!s->confirmed || notify->nonce > s->nonce)) {
		/* The Map-Server now sends all that it has, but not what went meanwhile. */
		if (!s->confirmed || notify->nonce != s->nonce + 1) {
			s->emptied = false;
			if (map_cache_has_learned(itr, prefix))
				resync_start(itr, &s->prefix->resync, &s->prefix->node.prefix);
		}
		itr_subscription_confirm(itr, s, confirmed.len);
		if (key == &derived && (s->derived = malloc(sizeof(derived))) != NULL)
			*s->derived = derived;
		s->server = datagram->src;
		s->nonce = notify->nonce;
		take_records(itr, s, notify->records, settle_with_others(itr, s));
		map_cache_supersede(itr, asked, prefix);
	}
	if (s != NULL)
		core_acknowledge(itr->core, notify, datagram, key, form);
	explicit_bzero(&derived, sizeof(derived));
	return s != NULL;
}

/* Returns the key that the Map-Notify is signed with, or NULL. */
static const struct key *
publishing_key(struct itr *itr, struct itr_subscription *s, const struct message *notify,
	       struct auth_form *form)
{
	const struct map_resolver *resolver = map_resolver_find(itr, &s->resolver);
	const struct key *key = keychain_find(
		resolver != NULL ? resolver->keys : s->prefix->configured, notify->auth.key_id);

	if (s->derived != NULL)
		return verify_derived(notify, s->derived, form) ? s->derived : NULL;
	return auth_verify(notify, key, form) ? key : NULL;
}

static uint64_t
distance(uint64_t a, uint64_t b)
{
	return a > b ? a - b : b - a;
}

static void
consider(struct itr_subscription **best, struct itr_subscription *s, uint64_t nonce)
{
	if ((s->confirmed ||
	     (s->resolver.family == FAMILY_NONE && s->prefix->configured != NULL)) &&
	    (*best == NULL || distance(s->nonce, nonce) < distance((*best)->nonce, nonce)))
		*best = s;
}

/* The nonce goes back to another of our requests, which we have left or never saw confirmed. */
static bool
is_of_another_request(const struct itr *itr, const struct itr_subscription *s, uint64_t nonce)
{
	return s->resolver.family != FAMILY_NONE && nonce > s->nonce &&
	       nonce - s->nonce > LEAP_MAX && nonce >> 32 < itr->core->nonces.epochs.next;
}

/* Subscriptions that nest, or are at different servers, may share a key, but no nonces. */
static struct itr_subscription *
find_addressee(const struct itr *itr, const struct message *notify)
{
	struct record_list records = notify->records;
	struct itr_subscription *best = NULL, *s;
	unsigned int within = 0;
	struct record first;

	if (!record_list_next(&records, &first))
		return NULL;
	for (const struct prefix_node *node = prefix_tree_match(&itr->subscribed, &first.eid);
	     node != NULL; node = prefix_tree_cover(node))
		LIST_FOREACH(s, &subscribed_prefix_of(node)->subscriptions, link)
			consider(&best, s, notify->nonce);
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->subscribed, &first.eid) {
		if (within++ == CANDIDATES_WITHIN_MAX)
			break;
		LIST_FOREACH(s, &subscribed_prefix_of(node)->subscriptions, link)
			consider(&best, s, notify->nonce);
	}
	LIST_FOREACH(s, &itr->widened, widened_link) {
		struct prefix confirmed =
			prefix_truncate(&s->prefix->node.prefix, s->confirmed_len);

		if (prefix_contains(&confirmed, &first.eid))
			consider(&best, s, notify->nonce);
	}
	return best;
}

/*
 * RFC 9437 5: our acknowledgements were lost, and the Map-Server has given us up. A site's own
 * negative record is only news.
 */
static bool
is_dismissal(const struct subscribed_prefix *sub, struct record_list records)
{
	struct record record;

	return record_list_next(&records, &record) && record.locator_count == 0 &&
	       record.action == LISP_DROP_AUTH_FAILURE &&
	       prefix_contains(&record.eid, &sub->node.prefix);
}

/*
 * Nothing renews a configured subscription, so only this keeps old publications out after a
 * restart. A request for the same prefix takes its place at its Map-Server, nonces and all.
 */
static void
store_nonce(struct itr *itr, const struct itr_subscription *s)
{
	struct itr_subscription *configured = itr_subscription_open(s->prefix, &(struct addr){0});
	uint8_t key_buffer[48], value_buffer[8];
	struct writer key = writer_of(key_buffer, sizeof(key_buffer));
	struct writer value = writer_of(value_buffer, sizeof(value_buffer));

	if (configured->server.family != FAMILY_NONE &&
	    !addr_equal(&configured->server, &s->server))
		return;
	configured->nonce = s->nonce;
	write_u8(&key, STORED_PUBLICATION);
	persist_write_prefix(&key, &s->prefix->node.prefix);
	write_u64(&value, s->nonce);
	persist_put(itr->core, &key, &value);
}

static void
take_publication(struct itr *itr, struct itr_subscription *s, const struct message *notify,
		 const struct addr *from)
{
	struct subscribed_prefix *sub = s->prefix;

	/* A Map-Server leaps when it has restarted, and may have lost some of what it had. */
	if (notify->nonce != s->nonce + 1)
		resync_start(itr, &sub->resync, &sub->node.prefix);
	s->nonce = notify->nonce;
	s->server = *from;
	sub->publications++;
	itr->core->counters[COUNTER_PUBLICATIONS_RECEIVED]++;
	take_records(itr, s, notify->records, false);
	if (sub->configured != NULL)
		store_nonce(itr, s);
}

bool
subscribe_published(struct itr *itr, const struct message *notify, const struct datagram *datagram)
{
	struct itr_subscription *s = find_addressee(itr, notify);
	const struct key *key;
	struct auth_form form;

	if (s == NULL)
		return false;
	key = publishing_key(itr, s, notify, &form);
	if (is_of_another_request(itr, s, notify->nonce)) {
		/* That request may have taken this subscription's place. */
		if (key != NULL && addr_equal(&datagram->src, &s->server))
			itr_subscription_lapse(itr, s, itr->core->now);
		return false;
	}
	if (key == NULL) {
		core_complain(itr->core, COUNTER_NOTIFIES_BAD_MAC,
			      "Map-Notify from %s has a wrong MAC", addr_text(&datagram->src).s);
	} else if (notify->nonce < s->nonce) {
		core_complain(itr->core, COUNTER_REPLAYS, "Map-Notify from %s may be a replay",
			      addr_text(&datagram->src).s);
	} else if (is_dismissal(s->prefix, notify->records)) {
		itr_subscription_lapse(itr, s, itr->core->now);
	} else {
		core_acknowledge(itr->core, notify, datagram, key, form);
		/* The same nonce again means that our acknowledgement was lost. */
		if (notify->nonce > s->nonce)
			take_publication(itr, s, notify, &datagram->src);
	}
	return true;
}

bool
subscribe_restore(struct itr *itr, struct reader *key, struct reader *value)
{
	struct prefix prefix = persist_read_prefix(key);
	struct itr_subscription *s =
		itr_subscription_open(subscribed_prefix_open(itr, &prefix), &(struct addr){0});

	if (s != NULL)
		s->nonce = read_u64(value);
	return s != NULL;
}
