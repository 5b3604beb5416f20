/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * With a resolver that has `subscribe`, a PITR subscribes to each eid-space as a whole, and any
 * other request subscribes to the prefix that answers it. Each minute a prefix's timer
 *
 *	- renews an eid-space's subscription, since a Map-Server that has lost it cannot say so, or
 *	- ends the subscription to a prefix of which nothing is cached any more, or
 *	- makes up for one that could not be had when the prefix was learned.
 *
 * A renewal carries the last nonce plus one, which tells the Map-Server that nothing was missed. If
 * that goes unanswered the Map-Server may be ahead of us, so the next try leaps.
 */
#include <stdlib.h>

#include "control/itr/itr.h"

#define REVIEW_INTERVAL MINUTE

static void on_timer(void *owner, struct timer *timer);

static struct subscribed_prefix *
open_prefix(struct itr *itr, const struct prefix *prefix)
{
	return subscribed_prefix_of(
		prefix_tree_open(&itr->subscribed, prefix, sizeof(struct subscribed_prefix)));
}

static void
forget_key(struct subscribed_prefix *sub)
{
	if (sub->derived != NULL)
		explicit_bzero(sub->derived, sizeof(*sub->derived));
	free(sub->derived);
	sub->derived = NULL;
}

static void
prefix_free(struct itr *itr, struct subscribed_prefix *sub)
{
	forget_key(sub);
	keychain_put(itr->core, sub->configured);
	timer_stop(&itr->timers, &sub->timer);
	resync_stop(itr, &sub->resync);
	prefix_tree_remove(&itr->subscribed, &sub->node);
	free(sub);
}

/* Once is enough: a Map-Server that still publishes gets no acknowledgement, and gives up. */
static void
unsubscribe(struct itr *itr, struct subscribed_prefix *sub)
{
	struct map_resolver *resolver =
		sub->confirmed ? map_resolver_find(itr, &sub->resolver) : NULL;

	if (resolver != NULL) {
		struct attempt attempt = map_resolver_attempt(itr, resolver);

		attempt.subscribing = true;
		attempt.nonce = ++sub->nonce;
		map_resolver_unsubscribe(itr, resolver, &attempt, &sub->node.prefix);
		explicit_bzero(&attempt, sizeof(attempt));
	}
	sub->confirmed = false;
	forget_key(sub);
}

static bool
any_resolver_subscribes(const struct itr *itr)
{
	bool any = false;

	for (unsigned int i = 0; i < itr->pending.resolver_count; i++)
		any |= itr->pending.resolvers[i].subscribe;
	return any;
}

static bool
wants_whole(const struct itr *itr, const struct subscribed_prefix *sub)
{
	return sub->eid_space && (itr->core->roles & ROLE_PITR) && itr->core->identified &&
	       any_resolver_subscribes(itr);
}

static bool
has_learned(const struct itr *itr, const struct prefix *prefix)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, prefix)
		if (mapping_of(node)->learned != NULL)
			return true;
	return false;
}

/* While a resolver refuses, it would only be asked again for what is cached. */
static bool
may_subscribe(struct itr *itr)
{
	const struct map_resolver *resolver = map_resolver_choose(itr, NULL);

	return resolver != NULL && map_resolver_takes_subscriptions(itr, resolver) &&
	       itr->core->nonces.epochs.ceiling != 0;
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct subscribed_prefix *sub = OWNER(timer, struct subscribed_prefix, timer);
	struct itr *itr = owner;

	if (wants_whole(itr, sub)) {
		/* It cannot subscribe until nonces are stored. subscribe_resume() follows then. */
		if (itr->core->nonces.epochs.ceiling != 0)
			itr_ask(itr, &sub->node.prefix, ASK_SUBSCRIBE);
	} else if (!(sub->confirmed || sub->owed) || !has_learned(itr, &sub->node.prefix)) {
		unsubscribe(itr, sub);
		if (!sub->eid_space && sub->configured == NULL)
			prefix_free(itr, sub);
		return;
	} else if (sub->owed && may_subscribe(itr)) {
		sub->owed = !itr_ask(itr, &sub->node.prefix, ASK_REFRESH);
	}
	timer_start(&itr->timers, timer, itr->core->now + REVIEW_INTERVAL, on_timer);
}

static void
review_now(struct itr *itr, struct subscribed_prefix *sub)
{
	timer_start(&itr->timers, &sub->timer, itr->core->now, on_timer);
}

void
subscribe_resume(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed)
		if (subscribed_prefix_of(node)->eid_space && !subscribed_prefix_of(node)->confirmed)
			review_now(itr, subscribed_prefix_of(node));
}

void
subscribe_rlocs_changed(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed) {
		if (subscribed_prefix_of(node)->confirmed) {
			subscribed_prefix_of(node)->owed = true;
			review_now(itr, subscribed_prefix_of(node));
		}
	}
}

void
subscribe_refill(struct itr *itr, const struct prefix *within)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed) {
		if (subscribed_prefix_of(node)->eid_space &&
		    (within == NULL || prefix_contains(within, &node->prefix) ||
		     prefix_contains(&node->prefix, within))) {
			subscribed_prefix_of(node)->emptied = true;
			review_now(itr, subscribed_prefix_of(node));
		}
	}
}

/* Many may come at once, so they are spread over the interval. */
void
subscribe_later(struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&itr->map_cache.tree, eid));
	struct subscribed_prefix *sub;

	if (mapping == NULL || mapping->learned == NULL || !any_resolver_subscribes(itr) ||
	    !subscribe_wanted(itr, eid))
		return;
	sub = open_prefix(itr, &mapping->node.prefix);
	if (sub == NULL)
		return;
	sub->owed = true;
	if (!timer_running(&sub->timer))
		timer_start(&itr->timers, &sub->timer,
			    itr->core->now + core_random(itr->core) % REVIEW_INTERVAL, on_timer);
}

void
subscribe_leave_resolver(struct itr *itr, const struct map_resolver *resolver)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed) {
		if (subscribed_prefix_of(node)->confirmed &&
		    addr_equal(&subscribed_prefix_of(node)->resolver, &resolver->addr)) {
			unsubscribe(itr, subscribed_prefix_of(node));
			subscribed_prefix_of(node)->owed = true;
			review_now(itr, subscribed_prefix_of(node));
		}
	}
}

bool
subscribe_keeps(const struct itr *itr, const struct prefix *eid)
{
	for (const struct prefix_node *node = prefix_tree_match(&itr->subscribed, eid);
	     node != NULL; node = prefix_tree_cover(node))
		if (wants_whole(itr, subscribed_prefix_of(node)))
			return true;
	return false;
}

bool
subscribe_wanted(const struct itr *itr, const struct prefix *eid)
{
	return itr->core->identified && !subscribe_keeps(itr, eid);
}

/* RFC 9437 5 */
bool
subscribe_nonce(struct itr *itr, const struct prefix *eid, const struct map_resolver *resolver,
		bool first_try, uint64_t *nonce)
{
	const struct subscribed_prefix *sub =
		subscribed_prefix_of(prefix_tree_find(&itr->subscribed, eid));

	if (!first_try || sub == NULL || !sub->confirmed || sub->emptied ||
	    !addr_equal(&sub->resolver, &resolver->addr))
		return nonce_for_subscription(itr->core, nonce);
	*nonce = sub->nonce + 1;
	return true;
}

static void
acknowledge(struct itr *itr, const struct message *notify, const struct datagram *datagram,
	    const struct key *key, struct auth_form form)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (auth_echo(&w, notify, LISP_MAP_NOTIFY_ACK, 0, key, form))
		core_send(itr->core, &datagram->dst, &datagram->src, datagram->src_port, &w);
}

/* A Map-Server is believed only about what we subscribed to. */
static void
take_records(struct itr *itr, const struct subscribed_prefix *sub, struct record_list records,
	     const struct addr *from)
{
	const struct prefix *prefix = &sub->node.prefix;
	struct record record;

	while (record_list_next(&records, &record)) {
		if (prefix_contains(&record.eid, prefix))
			record.eid = *prefix;
		if (prefix_contains(prefix, &record.eid))
			map_cache_take_publication(itr, &record, from);
		else
			itr->core->counters[COUNTER_RECORDS_IGNORED]++;
	}
}

/*
 * A resolver in between may have passed the OTK on unwrapped, which changes the key (RFC 9437 7.1).
 */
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
		    auth_verify(notify, derived, form))
			return derived;
	return NULL;
}

/* To a request for one address, the first record says which prefix was subscribed to. */
static struct subscribed_prefix *
confirmed_prefix(struct itr *itr, const struct prefix *asked, struct record_list records)
{
	struct record first;

	if (asked->len == addr_bits(&asked->addr) && record_list_next(&records, &first) &&
	    prefix_contains(&first.eid, asked))
		asked = &first.eid;
	return open_prefix(itr, asked);
}

bool
subscribe_confirmed(struct itr *itr, const struct prefix *asked, const struct attempt *attempt,
		    const struct message *notify, const struct datagram *datagram)
{
	struct auth_form form;
	struct key derived;
	const struct key *key = confirming_key(itr, attempt, notify, &derived, &form);
	struct subscribed_prefix *sub =
		key != NULL ? confirmed_prefix(itr, asked, notify->records) : NULL;

	/* Of two requests that lead to one prefix, the Map-Server keeps the higher nonce. */
	if (sub != NULL && (!sub->confirmed || notify->nonce > sub->nonce ||
			    !addr_equal(&sub->resolver, &attempt->resolver))) {
		/* The Map-Server now sends all that it has, but not what went meanwhile. */
		if (!sub->confirmed || notify->nonce != sub->nonce + 1) {
			sub->emptied = false;
			if (has_learned(itr, &sub->node.prefix))
				resync_start(itr, &sub->resync, &sub->node.prefix);
		}
		forget_key(sub);
		if (key == &derived && (sub->derived = malloc(sizeof(derived))) != NULL)
			*sub->derived = derived;
		sub->confirmed = true;
		sub->resolver = attempt->resolver;
		sub->nonce = notify->nonce;
		timer_start(&itr->timers, &sub->timer, itr->core->now + REVIEW_INTERVAL, on_timer);
		take_records(itr, sub, notify->records, &datagram->src);
	}
	if (sub != NULL)
		acknowledge(itr, notify, datagram, key, form);
	explicit_bzero(&derived, sizeof(derived));
	return sub != NULL;
}

static const struct key *
publishing_key(struct itr *itr, const struct subscribed_prefix *sub, uint8_t id)
{
	const struct map_resolver *resolver =
		sub->confirmed ? map_resolver_find(itr, &sub->resolver) : NULL;

	if (resolver == NULL)
		return keychain_find(sub->configured, id);
	return sub->derived != NULL ? sub->derived : keychain_find(resolver->keys, id);
}

static uint64_t
distance(uint64_t a, uint64_t b)
{
	return a > b ? a - b : b - a;
}

/* Nested subscriptions may share a key, but their nonces are far apart. */
static struct subscribed_prefix *
find_addressee(const struct itr *itr, const struct message *notify)
{
	struct record_list records = notify->records;
	struct subscribed_prefix *best = NULL;
	struct record first;

	if (!record_list_next(&records, &first))
		return NULL;
	for (const struct prefix_node *node = prefix_tree_match(&itr->subscribed, &first.eid);
	     node != NULL; node = prefix_tree_cover(node)) {
		struct subscribed_prefix *sub = subscribed_prefix_of(node);

		if ((sub->confirmed || sub->configured != NULL) &&
		    (best == NULL ||
		     distance(sub->nonce, notify->nonce) < distance(best->nonce, notify->nonce)))
			best = sub;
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
 * restart.
 */
static void
store_nonce(struct itr *itr, const struct subscribed_prefix *sub)
{
	uint8_t key_buffer[48], value_buffer[8];
	struct writer key = writer_of(key_buffer, sizeof(key_buffer));
	struct writer value = writer_of(value_buffer, sizeof(value_buffer));

	write_u8(&key, STORED_PUBLICATION);
	persist_write_prefix(&key, &sub->node.prefix);
	write_u64(&value, sub->nonce);
	persist_put(itr->core, &key, &value);
}

void
subscribe_published(struct itr *itr, const struct message *notify, const struct datagram *datagram)
{
	struct subscribed_prefix *sub = find_addressee(itr, notify);
	const struct key *key = sub != NULL ? publishing_key(itr, sub, notify->auth.key_id) : NULL;
	struct auth_form form;

	if (sub == NULL) {
		itr->core->counters[COUNTER_NOTIFIES_UNEXPECTED]++;
	} else if (!auth_verify(notify, key, &form)) {
		core_complain(itr->core, COUNTER_NOTIFIES_BAD_MAC,
			      "Map-Notify from %s has a wrong MAC", addr_text(&datagram->src).s);
	} else if (notify->nonce < sub->nonce) {
		core_complain(itr->core, COUNTER_REPLAYS, "Map-Notify from %s may be a replay",
			      addr_text(&datagram->src).s);
	} else if (is_dismissal(sub, notify->records)) {
		sub->confirmed = false;
		sub->owed = true;
		review_now(itr, sub);
	} else {
		/* The same nonce again means that our acknowledgement was lost. */
		acknowledge(itr, notify, datagram, key, form);
		if (notify->nonce == sub->nonce)
			return;
		/* A Map-Server leaps when it has restarted, and knows nothing of what it had. */
		if (notify->nonce != sub->nonce + 1)
			resync_start(itr, &sub->resync, &sub->node.prefix);
		sub->nonce = notify->nonce;
		sub->publications++;
		itr->core->counters[COUNTER_PUBLICATIONS_RECEIVED]++;
		take_records(itr, sub, notify->records, &datagram->src);
		if (sub->configured != NULL)
			store_nonce(itr, sub);
	}
}

int
subscribe_add_eid_space(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = open_prefix(itr, prefix);

	if (sub == NULL)
		return -1;
	sub->eid_space = true;
	review_now(itr, sub);
	return 0;
}

void
subscribe_del_eid_space(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = open_prefix(itr, prefix);

	sub->eid_space = false;
	unsubscribe(itr, sub);
	review_now(itr, sub);
}

int
subscribe_add_configured(struct itr *itr, const struct prefix *prefix, const char *key,
			 uint64_t nonce)
{
	struct subscribed_prefix *sub = open_prefix(itr, prefix);

	if (sub == NULL)
		return -1;
	sub->configured = keychain_get(itr->core, key);
	if (nonce > sub->nonce)
		sub->nonce = nonce;
	return sub->configured != NULL ? 0 : -1;
}

/* The entry stays, with its nonce, in case it is added again. */
void
subscribe_del_configured(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = open_prefix(itr, prefix);

	keychain_put(itr->core, sub->configured);
	sub->configured = NULL;
}

bool
subscribe_restore(struct itr *itr, struct reader *key, struct reader *value)
{
	struct prefix prefix = persist_read_prefix(key);
	struct subscribed_prefix *sub = open_prefix(itr, &prefix);

	if (sub != NULL)
		sub->nonce = read_u64(value);
	return sub != NULL;
}

void
subscribe_fini(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed)
		prefix_free(itr, subscribed_prefix_of(node));
}
