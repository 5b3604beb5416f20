/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * With a resolver that has `subscribe`, a PITR subscribes to each eid-space as a whole, and any
 * other request subscribes to the prefix that answers it. Each minute an interest's timer
 *
 *	- renews an eid-space's subscription, since a Map-Server that has lost it cannot say so, or
 *	- ends the subscription to a prefix of which nothing is cached any more, or
 *	- makes up for one that could not be had when the prefix was learned.
 *
 * A renewal carries the last nonce plus one, which tells the Map-Server that nothing was missed. If
 * that goes unanswered the Map-Server may be ahead of us, so the next try leaps.
 */
#include <stdlib.h>

#include "control/control.h"

#define REVIEW_INTERVAL MINUTE

static void on_timer(void *owner, struct timer *timer);

static struct interest *
open_interest(struct control *c, const struct prefix *prefix)
{
	return interest_of(prefix_tree_open(&c->interests, prefix, sizeof(struct interest)));
}

static void
forget_key(struct interest *interest)
{
	if (interest->derived != NULL)
		explicit_bzero(interest->derived, sizeof(*interest->derived));
	free(interest->derived);
	interest->derived = NULL;
}

static void
interest_free(struct control *c, struct interest *interest)
{
	forget_key(interest);
	keychain_put(c, interest->configured);
	timer_stop(&c->timers, &interest->timer);
	sweep_stop(c, &interest->sweep);
	prefix_tree_remove(&c->interests, &interest->node);
	free(interest);
}

/* Once is enough: a Map-Server that still publishes gets no acknowledgement, and gives up. */
static void
unsubscribe(struct control *c, struct interest *interest)
{
	struct resolver *resolver =
		interest->confirmed ? resolver_find(c, &interest->resolver) : NULL;

	if (resolver != NULL) {
		struct attempt attempt = resolver_attempt(c, resolver);

		attempt.subscribing = true;
		attempt.nonce = ++interest->nonce;
		resolver_unsubscribe(c, resolver, &attempt, &interest->node.prefix);
		explicit_bzero(&attempt, sizeof(attempt));
	}
	interest->confirmed = false;
	forget_key(interest);
}

static bool
any_resolver_subscribes(const struct control *c)
{
	bool any = false;

	for (unsigned int i = 0; i < c->resolve.resolver_count; i++)
		any |= c->resolve.resolvers[i].subscribe;
	return any;
}

static bool
wants_whole(const struct control *c, const struct interest *interest)
{
	return interest->eid_space && (c->roles & ROLE_PITR) && c->identified &&
	       any_resolver_subscribes(c);
}

static bool
has_leases(const struct control *c, const struct prefix *prefix)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &c->map_cache.tree, prefix)
		if (mapping_of(node)->lease != NULL)
			return true;
	return false;
}

/* While a resolver refuses, it would only be asked again for what is cached. */
static bool
may_subscribe(struct control *c)
{
	const struct resolver *resolver = resolver_choose(c, NULL);

	return resolver != NULL && resolver_takes_subscriptions(c, resolver) &&
	       c->persist.epochs.ceiling != 0;
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct interest *interest = OWNER(timer, struct interest, timer);
	struct control *c = owner;

	if (wants_whole(c, interest)) {
		/* It cannot subscribe until nonces are stored. subscribe_resume() follows then. */
		if (c->persist.epochs.ceiling != 0)
			resolve_ask(c, &interest->node.prefix, ASK_SUBSCRIBE);
	} else if (!(interest->confirmed || interest->owed) ||
		   !has_leases(c, &interest->node.prefix)) {
		unsubscribe(c, interest);
		if (!interest->eid_space && interest->configured == NULL)
			interest_free(c, interest);
		return;
	} else if (interest->owed && may_subscribe(c)) {
		interest->owed = !resolve_ask(c, &interest->node.prefix, ASK_REFRESH);
	}
	timer_start(&c->timers, timer, c->now + REVIEW_INTERVAL, on_timer);
}

static void
review_now(struct control *c, struct interest *interest)
{
	timer_start(&c->timers, &interest->timer, c->now, on_timer);
}

void
subscribe_resume(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->interests)
		if (interest_of(node)->eid_space && !interest_of(node)->confirmed)
			review_now(c, interest_of(node));
}

void
subscribe_rlocs_changed(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->interests) {
		if (interest_of(node)->confirmed) {
			interest_of(node)->owed = true;
			review_now(c, interest_of(node));
		}
	}
}

void
subscribe_refill(struct control *c, const struct prefix *within)
{
	PREFIX_TREE_FOREACH(node, &c->interests) {
		if (interest_of(node)->eid_space &&
		    (within == NULL || prefix_contains(within, &node->prefix) ||
		     prefix_contains(&node->prefix, within))) {
			interest_of(node)->emptied = true;
			review_now(c, interest_of(node));
		}
	}
}

/* Many may come at once, so they are spread over the interval. */
void
subscribe_later(struct control *c, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&c->map_cache.tree, eid));
	struct interest *interest;

	if (mapping == NULL || mapping->lease == NULL || !any_resolver_subscribes(c) ||
	    !subscribe_wanted(c, eid))
		return;
	interest = open_interest(c, &mapping->node.prefix);
	if (interest == NULL)
		return;
	interest->owed = true;
	if (!timer_running(&interest->timer))
		timer_start(&c->timers, &interest->timer,
			    c->now + control_random(c) % REVIEW_INTERVAL, on_timer);
}

void
subscribe_leave_resolver(struct control *c, const struct resolver *resolver)
{
	PREFIX_TREE_FOREACH(node, &c->interests) {
		if (interest_of(node)->confirmed &&
		    addr_equal(&interest_of(node)->resolver, &resolver->addr)) {
			unsubscribe(c, interest_of(node));
			interest_of(node)->owed = true;
			review_now(c, interest_of(node));
		}
	}
}

bool
subscribe_keeps(const struct control *c, const struct prefix *eid)
{
	for (const struct prefix_node *node = prefix_tree_match(&c->interests, eid); node != NULL;
	     node = prefix_tree_cover(node))
		if (wants_whole(c, interest_of(node)))
			return true;
	return false;
}

bool
subscribe_wanted(const struct control *c, const struct prefix *eid)
{
	return c->identified && !subscribe_keeps(c, eid);
}

/* RFC 9437 5 */
bool
subscribe_nonce(struct control *c, const struct prefix *eid, const struct resolver *resolver,
		bool first_try, uint64_t *nonce)
{
	const struct interest *interest = interest_of(prefix_tree_find(&c->interests, eid));

	if (!first_try || interest == NULL || !interest->confirmed || interest->emptied ||
	    !addr_equal(&interest->resolver, &resolver->addr))
		return nonce_for_subscription(c, nonce);
	*nonce = interest->nonce + 1;
	return true;
}

static void
acknowledge(struct control *c, const struct message *notify, const struct datagram *datagram,
	    const struct key *key, struct auth_form form)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (auth_echo(&w, notify, LISP_MAP_NOTIFY_ACK, 0, key, form))
		control_send(c, &datagram->dst, &datagram->src, datagram->src_port, &w);
}

/* A Map-Server is believed only about what we subscribed to. */
static void
take_records(struct control *c, const struct interest *interest, struct record_list records,
	     const struct addr *from)
{
	const struct prefix *prefix = &interest->node.prefix;
	struct record record;

	while (record_list_next(&records, &record)) {
		if (prefix_contains(&record.eid, prefix))
			record.eid = *prefix;
		if (prefix_contains(prefix, &record.eid))
			map_cache_take_publication(c, &record, from);
		else
			c->counters[COUNTER_RECORDS_IGNORED]++;
	}
}

/*
 * A resolver in between may have passed the OTK on unwrapped, which changes the key (RFC 9437 7.1).
 */
static const struct key *
confirming_key(struct control *c, const struct attempt *attempt, const struct message *notify,
	       struct key *derived, struct auth_form *form)
{
	const struct resolver *resolver = resolver_find(c, &attempt->resolver);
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
static struct interest *
confirmed_interest(struct control *c, const struct prefix *asked, struct record_list records)
{
	struct record first;

	if (asked->len == addr_bits(&asked->addr) && record_list_next(&records, &first) &&
	    prefix_contains(&first.eid, asked))
		asked = &first.eid;
	return open_interest(c, asked);
}

bool
subscribe_confirmed(struct control *c, const struct prefix *asked, const struct attempt *attempt,
		    const struct message *notify, const struct datagram *datagram)
{
	struct auth_form form;
	struct key derived;
	const struct key *key = confirming_key(c, attempt, notify, &derived, &form);
	struct interest *interest =
		key != NULL ? confirmed_interest(c, asked, notify->records) : NULL;

	/* Of two requests that lead to one prefix, the Map-Server keeps the higher nonce. */
	if (interest != NULL && (!interest->confirmed || notify->nonce > interest->nonce ||
				 !addr_equal(&interest->resolver, &attempt->resolver))) {
		/* The Map-Server now sends all that it has, but not what went meanwhile. */
		if (!interest->confirmed || notify->nonce != interest->nonce + 1) {
			interest->emptied = false;
			if (has_leases(c, &interest->node.prefix))
				sweep_start(c, &interest->sweep, &interest->node.prefix);
		}
		forget_key(interest);
		if (key == &derived && (interest->derived = malloc(sizeof(derived))) != NULL)
			*interest->derived = derived;
		interest->confirmed = true;
		interest->resolver = attempt->resolver;
		interest->nonce = notify->nonce;
		timer_start(&c->timers, &interest->timer, c->now + REVIEW_INTERVAL, on_timer);
		take_records(c, interest, notify->records, &datagram->src);
	}
	if (interest != NULL)
		acknowledge(c, notify, datagram, key, form);
	explicit_bzero(&derived, sizeof(derived));
	return interest != NULL;
}

static const struct key *
publishing_key(struct control *c, const struct interest *interest, uint8_t id)
{
	const struct resolver *resolver =
		interest->confirmed ? resolver_find(c, &interest->resolver) : NULL;

	if (resolver == NULL)
		return keychain_find(interest->configured, id);
	return interest->derived != NULL ? interest->derived : keychain_find(resolver->keys, id);
}

static uint64_t
distance(uint64_t a, uint64_t b)
{
	return a > b ? a - b : b - a;
}

/* Nested subscriptions may share a key, but their nonces are far apart. */
static struct interest *
find_addressee(const struct control *c, const struct message *notify)
{
	struct record_list records = notify->records;
	struct interest *best = NULL;
	struct record first;

	if (!record_list_next(&records, &first))
		return NULL;
	for (const struct prefix_node *node = prefix_tree_match(&c->interests, &first.eid);
	     node != NULL; node = prefix_tree_cover(node)) {
		struct interest *interest = interest_of(node);

		if ((interest->confirmed || interest->configured != NULL) &&
		    (best == NULL || distance(interest->nonce, notify->nonce) <
					     distance(best->nonce, notify->nonce)))
			best = interest;
	}
	return best;
}

/*
 * RFC 9437 5: our acknowledgements were lost, and the Map-Server has given us up. A site's own
 * negative record is only news.
 */
static bool
is_dismissal(const struct interest *interest, struct record_list records)
{
	struct record record;

	return record_list_next(&records, &record) && record.locator_count == 0 &&
	       record.action == LISP_DROP_AUTH_FAILURE &&
	       prefix_contains(&record.eid, &interest->node.prefix);
}

/*
 * Nothing renews a configured subscription, so only this keeps old publications out after a
 * restart.
 */
static void
store_nonce(struct control *c, const struct interest *interest)
{
	uint8_t key_buffer[48], value_buffer[8];
	struct writer key = writer_of(key_buffer, sizeof(key_buffer));
	struct writer value = writer_of(value_buffer, sizeof(value_buffer));

	write_u8(&key, STORED_PUBLICATION);
	persist_write_prefix(&key, &interest->node.prefix);
	write_u64(&value, interest->nonce);
	persist_put(c, &key, &value);
}

void
subscribe_published(struct control *c, const struct message *notify,
		    const struct datagram *datagram)
{
	struct interest *interest = find_addressee(c, notify);
	const struct key *key =
		interest != NULL ? publishing_key(c, interest, notify->auth.key_id) : NULL;
	struct auth_form form;

	if (interest == NULL) {
		c->counters[COUNTER_NOTIFIES_UNEXPECTED]++;
	} else if (!auth_verify(notify, key, &form)) {
		control_complain(c, COUNTER_NOTIFIES_BAD_MAC, "Map-Notify from %s has a wrong MAC",
				 addr_text(&datagram->src).s);
	} else if (notify->nonce < interest->nonce) {
		control_complain(c, COUNTER_REPLAYS, "Map-Notify from %s may be a replay",
				 addr_text(&datagram->src).s);
	} else if (is_dismissal(interest, notify->records)) {
		interest->confirmed = false;
		interest->owed = true;
		review_now(c, interest);
	} else {
		/* The same nonce again means that our acknowledgement was lost. */
		acknowledge(c, notify, datagram, key, form);
		if (notify->nonce == interest->nonce)
			return;
		/* A Map-Server leaps when it has restarted, and knows nothing of what it had. */
		if (notify->nonce != interest->nonce + 1)
			sweep_start(c, &interest->sweep, &interest->node.prefix);
		interest->nonce = notify->nonce;
		interest->publications++;
		c->counters[COUNTER_PUBLICATIONS_RECEIVED]++;
		take_records(c, interest, notify->records, &datagram->src);
		if (interest->configured != NULL)
			store_nonce(c, interest);
	}
}

int
subscribe_add_eid_space(struct control *c, const struct prefix *prefix)
{
	struct interest *interest = open_interest(c, prefix);

	if (interest == NULL)
		return -1;
	interest->eid_space = true;
	review_now(c, interest);
	return 0;
}

void
subscribe_del_eid_space(struct control *c, const struct prefix *prefix)
{
	struct interest *interest = open_interest(c, prefix);

	interest->eid_space = false;
	unsubscribe(c, interest);
	review_now(c, interest);
}

int
subscribe_add_configured(struct control *c, const struct prefix *prefix, const char *key,
			 uint64_t nonce)
{
	struct interest *interest = open_interest(c, prefix);

	if (interest == NULL)
		return -1;
	interest->configured = keychain_get(c, key);
	if (nonce > interest->nonce)
		interest->nonce = nonce;
	return interest->configured != NULL ? 0 : -1;
}

/* The interest stays, with its nonce, in case it is added again. */
void
subscribe_del_configured(struct control *c, const struct prefix *prefix)
{
	struct interest *interest = open_interest(c, prefix);

	keychain_put(c, interest->configured);
	interest->configured = NULL;
}

bool
subscribe_restore(struct control *c, struct reader *key, struct reader *value)
{
	struct prefix prefix = persist_read_prefix(key);
	struct interest *interest = open_interest(c, &prefix);

	if (interest != NULL)
		interest->nonce = read_u64(value);
	return interest != NULL;
}

void
subscribe_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->interests)
		interest_free(c, interest_of(node));
}
