/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A PITR subscribes to each eid-space as a whole, and any other request subscribes to the prefix
 * that answers it. Either is then subscribed to through every resolver that has `subscribe`, so
 * that news still comes when one Map-Server has died. A prefix's timer
 *
 *	- asks for the subscriptions that it lacks, one at a time,
 *	- renews those to an eid-space each minute, since a server cannot say that it lost one,
 *	- or ends them all, once nothing is cached of the prefix any more.
 *
 * A renewal carries the last nonce plus one, which tells the Map-Server that nothing was missed. If
 * that goes unanswered the Map-Server may be ahead of us, so the next try leaps.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/itr/itr.h"

#define REVIEW_INTERVAL MINUTE
#define RETRY_INTERVAL (LISP_REQUEST_HOLD_S * SECOND)
#define DECLINED_INTERVAL HOUR
#define REQUEST_INTERVAL (LISP_REQUEST_INTERVAL_S * SECOND)

static void on_timer(void *owner, struct timer *timer);

struct subscribed_prefix *
subscribed_prefix_open(struct itr *itr, const struct prefix *prefix)
{
	return subscribed_prefix_of(
		prefix_tree_open(&itr->subscribed, prefix, sizeof(struct subscribed_prefix)));
}

static struct itr_subscription *
find_subscription(const struct subscribed_prefix *sub, const struct addr *resolver)
{
	struct itr_subscription *s = sub != NULL ? LIST_FIRST(&sub->subscriptions) : NULL;

	while (s != NULL && !addr_equal(&s->resolver, resolver))
		s = LIST_NEXT(s, link);
	return s;
}

struct itr_subscription *
itr_subscription_open(struct subscribed_prefix *sub, const struct addr *resolver)
{
	struct itr_subscription *s = find_subscription(sub, resolver);

	if (s != NULL || sub == NULL || (s = malloc(sizeof(*s))) == NULL)
		return s;
	*s = (struct itr_subscription){
		.prefix = sub, .resolver = *resolver, .confirmed_len = sub->node.prefix.len};
	LIST_INSERT_HEAD(&sub->subscriptions, s, link);
	return s;
}

int
subscribed_prefix_standing(const struct subscribed_prefix *sub, struct addr *resolver)
{
	const struct itr_subscription *s;
	int standing = 0;

	LIST_FOREACH(s, &sub->subscriptions, link) {
		if (!s->confirmed || s->overdue)
			continue;
		standing++;
		if (resolver != NULL)
			*resolver = s->resolver;
	}
	return standing;
}

static void
review_by(struct itr *itr, struct subscribed_prefix *sub, uint64_t time)
{
	if (!timer_running(&sub->timer) || time < sub->timer.due)
		timer_start(&itr->timers, &sub->timer, time, on_timer);
}

static void
forget_confirmation(struct itr_subscription *s)
{
	if (s->derived != NULL)
		explicit_bzero(s->derived, sizeof(*s->derived));
	free(s->derived);
	s->derived = NULL;
	if (s->confirmed_len < s->prefix->node.prefix.len)
		LIST_REMOVE(s, widened_link);
	s->confirmed_len = s->prefix->node.prefix.len;
	s->confirmed = false;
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

void
itr_subscription_confirm(struct itr *itr, struct itr_subscription *s, unsigned int len)
{
	struct subscribed_prefix *sub = s->prefix;
	bool whole = wants_whole(itr, sub);

	forget_confirmation(s);
	s->confirmed = true;
	s->asking = s->overdue = false;
	s->confirmed_len = len;
	if (len < sub->node.prefix.len)
		LIST_INSERT_HEAD(&itr->widened, s, widened_link);
	s->ask_at = whole ? itr->core->now + REVIEW_INTERVAL : NEVER;
	sub->cached |= !whole;
	review_by(itr, sub,
		  itr->core->now +
			  (itr->pending.resolver_count > 1 ? REQUEST_INTERVAL : REVIEW_INTERVAL));
}

void
itr_subscription_lapse(struct itr *itr, struct itr_subscription *s, uint64_t ask_at)
{
	forget_confirmation(s);
	s->ask_at = ask_at;
	review_by(itr, s->prefix, ask_at);
}

static void
subscription_free(struct itr_subscription *s)
{
	forget_confirmation(s);
	LIST_REMOVE(s, link);
	free(s);
}

static void
prefix_free(struct itr *itr, struct subscribed_prefix *sub)
{
	for (struct itr_subscription *s = LIST_FIRST(&sub->subscriptions), *next; s != NULL;
	     s = next) {
		next = LIST_NEXT(s, link);
		subscription_free(s);
	}
	keychain_put(itr->core, sub->configured);
	timer_stop(&itr->timers, &sub->timer);
	resync_stop(itr, &sub->resync);
	prefix_tree_remove(&itr->subscribed, &sub->node);
	free(sub);
}

/* Once is enough: a Map-Server that still publishes gets no acknowledgement, and gives up. */
static void
unsubscribe(struct itr *itr, struct itr_subscription *s)
{
	struct map_resolver *resolver = s->confirmed ? map_resolver_find(itr, &s->resolver) : NULL;

	if (resolver != NULL) {
		struct attempt attempt = map_resolver_attempt(itr, resolver);

		attempt.subscribing = true;
		attempt.nonce = s->nonce + 1;
		map_resolver_unsubscribe(itr, resolver, &attempt, &s->prefix->node.prefix);
		explicit_bzero(&attempt, sizeof(attempt));
	}
	subscription_free(s);
}

static void
unsubscribe_everywhere(struct itr *itr, struct subscribed_prefix *sub)
{
	for (struct itr_subscription *s = LIST_FIRST(&sub->subscriptions), *next; s != NULL;
	     s = next) {
		next = LIST_NEXT(s, link);
		if (s->resolver.family != FAMILY_NONE)
			unsubscribe(itr, s);
	}
	sub->cached = false;
}

bool
map_cache_has_learned(const struct itr *itr, const struct prefix *within)
{
	PREFIX_TREE_FOREACH_WITHIN(node, &itr->map_cache.tree, within)
		if (mapping_of(node)->learned != NULL)
			return true;
	return false;
}

/*
 * A Map-Server keeps one subscription for an xTR and a prefix, so two that lead to the same server
 * would undo each other. A resolver of the other family is likely the same server.
 */
static bool
is_redundant(const struct itr_subscription *s)
{
	const struct itr_subscription *other;

	LIST_FOREACH(other, &s->prefix->subscriptions, link)
		if (!s->confirmed && other->confirmed && !other->overdue &&
		    (other->resolver.family != s->resolver.family ||
		     addr_equal(&other->server, &s->server)))
			return true;
	return false;
}

/* Returns when to look at this resolver again. */
static uint64_t
pursue(struct itr *itr, struct subscribed_prefix *sub, const struct map_resolver *resolver)
{
	struct itr_subscription *s = itr_subscription_open(sub, &resolver->addr);
	uint64_t now = itr->core->now, due;

	if (s == NULL || is_redundant(s))
		return NEVER;
	due = MAX(s->ask_at, MAX(resolver->refuses_until, resolver->silent_until));
	/* Many prefixes may wait for one resolver. Each comes back at its own time. */
	if (due > now)
		return sub->eid_space || due == s->ask_at ? due : NEVER;
	if (!itr_ask_subscription(itr, &sub->node.prefix, &resolver->addr))
		return now + REQUEST_INTERVAL;
	s->overdue = s->asking;
	s->asking = true;
	s->ask_at = now + RETRY_INTERVAL;
	return s->ask_at;
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct subscribed_prefix *sub = OWNER(timer, struct subscribed_prefix, timer);
	struct itr *itr = owner;
	uint64_t next = itr->core->now + REVIEW_INTERVAL;

	if (!wants_whole(itr, sub) &&
	    !(sub->cached && map_cache_has_learned(itr, &sub->node.prefix))) {
		unsubscribe_everywhere(itr, sub);
		if (!sub->eid_space && LIST_EMPTY(&sub->subscriptions))
			prefix_free(itr, sub);
		return;
	}
	/* It cannot subscribe until nonces are stored. subscribe_resume() follows then. */
	for (unsigned int i = 0; i < itr->pending.resolver_count && itr->core->identified &&
				 itr->core->nonces.epochs.ceiling != 0;
	     i++) {
		const struct map_resolver *resolver = &itr->pending.resolvers[i];
		uint64_t due;

		if (!resolver->subscribe || (itr->core->lisp_sec_required && !resolver->lisp_sec))
			continue;
		due = pursue(itr, sub, resolver);
		next = MIN(next, due);
	}
	review_by(itr, sub, next);
}

static void
ask_now(struct itr *itr, struct subscribed_prefix *sub, bool confirmed_too)
{
	struct itr_subscription *s;

	LIST_FOREACH(s, &sub->subscriptions, link)
		if (confirmed_too || !s->confirmed)
			s->ask_at = 0;
	review_by(itr, sub, itr->core->now);
}

void
subscribe_resume(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed)
		if (subscribed_prefix_of(node)->eid_space)
			ask_now(itr, subscribed_prefix_of(node), false);
}

void
subscribe_rlocs_changed(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed)
		ask_now(itr, subscribed_prefix_of(node), true);
}

void
subscribe_refill(struct itr *itr, const struct prefix *within)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed) {
		struct subscribed_prefix *sub = subscribed_prefix_of(node);
		struct itr_subscription *s;

		if (!sub->eid_space || (within != NULL && !prefix_contains(within, &node->prefix) &&
					!prefix_contains(&node->prefix, within)))
			continue;
		LIST_FOREACH(s, &sub->subscriptions, link)
			s->emptied = true;
		ask_now(itr, sub, true);
	}
}

/* Many may come at once, so the more there are, the wider they are spread. */
void
subscribe_later(struct itr *itr, const struct prefix *eid)
{
	const struct mapping *mapping = mapping_of(prefix_tree_match(&itr->map_cache.tree, eid));
	struct subscribed_prefix *sub;

	if (mapping == NULL || mapping->learned == NULL || !any_resolver_subscribes(itr) ||
	    !subscribe_wanted(itr, eid))
		return;
	sub = subscribed_prefix_open(itr, &mapping->node.prefix);
	if (sub == NULL)
		return;
	sub->cached = true;
	if (!timer_running(&sub->timer))
		review_by(itr, sub,
			  itr->core->now + REQUEST_INTERVAL +
				  core_random(itr->core) % MIN(itr->subscribed.count * MILLISECOND,
							       REVIEW_INTERVAL));
}

/* One that has no PubSub is not asked for each prefix all the time. */
void
subscribe_declined(struct itr *itr, const struct prefix *prefix, const struct addr *resolver)
{
	struct subscribed_prefix *sub =
		subscribed_prefix_of(prefix_tree_find(&itr->subscribed, prefix));
	struct itr_subscription *s = find_subscription(sub, resolver);

	if (s != NULL && !sub->eid_space &&
	    itr->core->now >= map_resolver_find(itr, resolver)->refuses_until)
		s->ask_at = itr->core->now + DECLINED_INTERVAL;
}

void
subscribe_leave_resolver(struct itr *itr, const struct map_resolver *resolver)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed) {
		struct itr_subscription *s =
			find_subscription(subscribed_prefix_of(node), &resolver->addr);

		if (s == NULL)
			continue;
		unsubscribe(itr, s);
		review_by(itr, subscribed_prefix_of(node), itr->core->now);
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

/* A request may take a subscription's place although we never see it confirmed. */
static void
expect_confirmation(struct itr *itr, const struct prefix *eid, const struct addr *resolver)
{
	struct subscribed_prefix *sub =
		subscribed_prefix_of(prefix_tree_match(&itr->subscribed, eid));
	struct itr_subscription *s = find_subscription(sub, resolver);

	if (s == NULL || !s->confirmed)
		return;
	s->ask_at = MIN(s->ask_at, itr->core->now + RETRY_INTERVAL);
	review_by(itr, sub, s->ask_at);
}

/* RFC 9437 5 */
bool
subscribe_nonce(struct itr *itr, const struct prefix *eid, const struct map_resolver *resolver,
		bool first_try, uint64_t *nonce)
{
	const struct itr_subscription *s = find_subscription(
		subscribed_prefix_of(prefix_tree_find(&itr->subscribed, eid)), &resolver->addr);

	expect_confirmation(itr, eid, &resolver->addr);
	if (!first_try || s == NULL || !s->confirmed || s->emptied)
		return nonce_for_subscription(itr->core, nonce);
	*nonce = s->nonce + 1;
	return true;
}

int
subscribe_add_eid_space(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = subscribed_prefix_open(itr, prefix);

	if (sub == NULL)
		return -1;
	sub->eid_space = true;
	ask_now(itr, sub, true);
	return 0;
}

void
subscribe_del_eid_space(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = subscribed_prefix_open(itr, prefix);

	sub->eid_space = false;
	unsubscribe_everywhere(itr, sub);
	review_by(itr, sub, itr->core->now);
}

int
subscribe_add_configured(struct itr *itr, const struct prefix *prefix, const char *key,
			 uint64_t nonce)
{
	struct subscribed_prefix *sub = subscribed_prefix_open(itr, prefix);
	struct itr_subscription *s = itr_subscription_open(sub, &(struct addr){0});

	if (s == NULL)
		return -1;
	sub->configured = keychain_get(itr->core, key);
	s->nonce = MAX(s->nonce, nonce);
	return sub->configured != NULL ? 0 : -1;
}

/* The entry stays, with its nonce, in case it is added again. */
void
subscribe_del_configured(struct itr *itr, const struct prefix *prefix)
{
	struct subscribed_prefix *sub = subscribed_prefix_open(itr, prefix);

	keychain_put(itr->core, sub->configured);
	sub->configured = NULL;
}

void
subscribe_fini(struct itr *itr)
{
	PREFIX_TREE_FOREACH(node, &itr->subscribed)
		prefix_free(itr, subscribed_prefix_of(node));
}
