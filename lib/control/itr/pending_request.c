/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * There is at most one request for an EID, in one of three states. Its timer ends each.
 *
 * - Waiting: sent, and sent again each second, each time to the next resolver. It keeps its nonce,
 *   so that a late reply still counts, unless it subscribes.
 * - Answered: kept until a second after the last send. That is what limits an EID whose answer
 *   cannot be cached to one request a second.
 * - Abandoned: ten retransmissions went unanswered. Nothing is sent for 30 seconds.
 *
 * A request that is for one resolver alone is sent three times, and yields to any other.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/prefix_index.h"
#include "control/itr/itr.h"

#define INTERVAL (LISP_REQUEST_INTERVAL_S * SECOND)
#define HOLD (LISP_REQUEST_HOLD_S * SECOND)
#define REFUSAL_TIME MINUTE
#define RETRANSMITS_TO_ONE 2
#define SUBSCRIBING_TRIES 4U

enum request_state {
	REQUEST_WAITING,
	REQUEST_ANSWERED,
	REQUEST_ABANDONED,
};

struct purpose {
	enum ask why;
	struct addr source; /* of the packet that missed */
	struct addr resolver; /* the only one to ask, or with no family any */
	uint8_t skip; /* how many resolvers to pass over at first */
	uint8_t opinions; /* how many have said that the EID is not registered */
};

struct request {
	struct prefix_node node;
	LIST_ENTRY(request) all_link;
	RB_ENTRY(request) link; /* by nonce, while waiting */
	struct timer timer;
	struct attempt attempt;
	struct purpose purpose;
	struct purpose next; /* if wanted */
	uint64_t began_at;
	enum request_state state;
	uint8_t retransmits;
	uint8_t sent;
	bool wanted; /* again, once it is answered */
	bool awaits_better; /* see is_first_of_several() */
	bool unsigned_etr; /* the Map-Server said that LISP-SEC will not reach it */
};

static int
compare_nonces(const struct request *a, const struct request *b)
{
	return COMPARE(a->attempt.nonce, b->attempt.nonce);
}

TREE_FUNCTIONS(nonce_tree, request, link, compare_nonces)

static void on_timer(void *owner, struct timer *timer);

static uint32_t
request_flags(const struct itr *itr, const struct request *request)
{
	struct prefix source = prefix_host(request->node.prefix.iid, &request->purpose.source);
	bool for_own_site = (itr->core->roles & ROLE_ITR) && itr->hooks->is_own_eid(itr, &source);

	return ((itr->core->roles & ROLE_PITR) && !for_own_site ? LISP_REQUEST_PITR : 0) |
	       (request->purpose.why == ASK_SOLICITED ? LISP_REQUEST_SMR_INVOKED : 0);
}

static void
new_attempt(struct itr *itr, struct request *request, const struct map_resolver *resolver,
	    bool subscribe)
{
	struct attempt *attempt = &request->attempt;

	*attempt = map_resolver_attempt(itr, resolver);
	attempt->secured &= !request->unsigned_etr;
	attempt->subscribing =
		subscribe && subscribe_nonce(itr, &request->node.prefix, resolver,
					     request->retransmits == 0, &attempt->nonce);
	while (RB_INSERT(nonce_tree, &itr->pending.nonces, request) != NULL)
		attempt->nonce++;
}

/*
 * Where the last answer came by a reply, subscribing would only bring the advice to ask. The later
 * tries are plain, since a Map-Server is silent if it takes a subscription for a replay.
 */
static bool
wants_subscription(const struct itr *itr, const struct request *request)
{
	const struct learned *learned;

	switch (request->purpose.why) {
	case ASK_SUBSCRIBE:
		return true;
	case ASK_ADVISED:
		return false;
	case ASK_SOLICITED:
	case ASK_SUSPECT:
		learned = map_cache_learned(itr, &request->node.prefix);
		if (learned != NULL && learned->origin == LEARNED_BY_REPLY)
			return false;
		break;
	default:
		break;
	}
	return request->retransmits < MAX(SUBSCRIBING_TRIES, itr->pending.resolver_count) &&
	       subscribe_wanted(itr, &request->node.prefix);
}

static void
transmit(struct itr *itr, struct request *request, struct map_resolver *resolver)
{
	struct attempt *attempt = &request->attempt;
	bool subscribe = map_resolver_takes_subscriptions(itr, resolver) &&
			 !request->unsigned_etr && wants_subscription(itr, request);

	if (request->retransmits == 0) {
		new_attempt(itr, request, resolver, subscribe);
	} else if (subscribe || attempt->subscribing ||
		   attempt->secured != (resolver->lisp_sec && !request->unsigned_etr)) {
		RB_REMOVE(nonce_tree, &itr->pending.nonces, request);
		new_attempt(itr, request, resolver, subscribe);
	}
	attempt->resolver = resolver->addr;
	attempt->turn = request->retransmits / itr->pending.resolver_count;
	request->sent += map_resolver_send(itr, resolver, attempt, &request->node.prefix,
					   &request->purpose.source, request_flags(itr, request));
	timer_start(&itr->timers, &request->timer, itr->core->now + INTERVAL, on_timer);
}

static bool
is_for_one(const struct purpose *purpose)
{
	return purpose->resolver.family != FAMILY_NONE;
}

static void
begin_waiting(struct itr *itr, struct request *request)
{
	struct map_resolver *resolver = is_for_one(&request->next)
						? map_resolver_find(itr, &request->next.resolver)
						: map_resolver_choose(itr, NULL);

	itr->pending.waiting++;
	request->state = REQUEST_WAITING;
	request->purpose = request->next;
	request->began_at = itr->core->now;
	request->retransmits = request->sent = 0;
	request->wanted = request->awaits_better = false;
	for (unsigned int i = 0; i < request->purpose.skip; i++)
		resolver = map_resolver_choose(itr, resolver);
	transmit(itr, request, resolver);
}

static void
end_waiting(struct itr *itr, struct request *request, enum request_state state)
{
	RB_REMOVE(nonce_tree, &itr->pending.nonces, request);
	explicit_bzero(&request->attempt.otk, sizeof(request->attempt.otk));
	itr->pending.waiting--;
	request->state = state;
}

static void
request_free(struct itr *itr, struct request *request)
{
	if (request->state == REQUEST_WAITING)
		end_waiting(itr, request, REQUEST_ANSWERED);
	timer_stop(&itr->timers, &request->timer);
	prefix_index_remove(&itr->pending.by_eid, &request->node);
	LIST_REMOVE(request, all_link);
	free(request);
}

/* Nobody would tell us when the mapping changes. */
static void
note_missed_subscription(struct itr *itr, const struct request *request)
{
	const struct map_resolver *resolver = map_resolver_find(itr, &request->attempt.resolver);

	if (resolver != NULL && resolver->subscribe)
		subscribe_later(itr, &request->node.prefix);
}

static void
give_up(struct itr *itr, struct request *request)
{
	core_complain(itr->core, COUNTER_REQUESTS_UNANSWERED, "no Map-Reply for %s",
		      prefix_text(&request->node.prefix).s);
	end_waiting(itr, request, REQUEST_ABANDONED);
	note_missed_subscription(itr, request);
	/* What found no route has burdened nobody, and may go as soon as there is one. */
	timer_start(&itr->timers, &request->timer,
		    itr->core->now + (request->sent > LISP_REQUEST_RETRANSMITS ? HOLD : 0),
		    on_timer);
	itr->ops->settled(itr->core->io, &request->node.prefix);
}

static void
retransmit(struct itr *itr, struct request *request)
{
	struct map_resolver *silent = map_resolver_find(itr, &request->attempt.resolver);
	bool for_one = is_for_one(&request->purpose);

	if (silent != NULL)
		silent->timeouts++;
	if (request->retransmits++ < (for_one ? RETRANSMITS_TO_ONE : LISP_REQUEST_RETRANSMITS)) {
		uint64_t *counters = itr->core->counters, sent = counters[COUNTER_REQUESTS_SENT];

		transmit(itr, request,
			 for_one && silent != NULL ? silent : map_resolver_choose(itr, silent));
		counters[COUNTER_REQUESTS_RETRANSMITTED] += counters[COUNTER_REQUESTS_SENT] - sent;
	} else if (!for_one) {
		give_up(itr, request);
	} else {
		core_complain(itr->core, COUNTER_REQUESTS_UNANSWERED,
			      "Map-Resolver %s does not answer for %s",
			      addr_text(&request->attempt.resolver).s,
			      prefix_text(&request->node.prefix).s);
		if (silent != NULL && request->sent > 0)
			silent->silent_until = itr->core->now + HOLD;
		request_free(itr, request);
	}
}

/* The reply to another request may have covered a miss. */
static bool
is_needed(struct itr *itr, const struct request *request, const struct purpose *purpose)
{
	if (is_for_one(purpose))
		return map_resolver_find(itr, &purpose->resolver) != NULL;
	return map_resolver_choose(itr, NULL) != NULL &&
	       (purpose->why != ASK_MISS || !map_cache_answers(itr, &request->node.prefix));
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct request *request = OWNER(timer, struct request, timer);
	struct itr *itr = owner;

	if (request->state == REQUEST_WAITING && is_needed(itr, request, &request->purpose))
		retransmit(itr, request);
	else if (request->state == REQUEST_ANSWERED && request->wanted &&
		 is_needed(itr, request, &request->next))
		begin_waiting(itr, request);
	else
		request_free(itr, request);
}

/* The cache and the configuration bound our own requests, and a scan must not crowd those out. */
static bool
has_room(struct itr *itr, enum ask why)
{
	struct pending_requests *pending = &itr->pending;

	if (why == ASK_SUSPECT)
		return rate_allow(&pending->suspect_rate, itr->core->now, pending->per_second);
	return why == ASK_REFRESH || why == ASK_ADVISED || why == ASK_SUBSCRIBE ||
	       (pending->waiting < REQUESTS_WAITING_MAX &&
		rate_allow(&pending->rate, itr->core->now, pending->per_second));
}

static struct request *
request_new(struct itr *itr, const struct prefix *eid)
{
	struct request *request = malloc(sizeof(*request));

	if (request == NULL)
		return NULL;
	*request = (struct request){.node.prefix = *eid};
	if (!prefix_index_add(&itr->pending.by_eid, &request->node)) {
		free(request);
		return NULL;
	}
	LIST_INSERT_HEAD(&itr->pending.requests, request, all_link);
	return request;
}

static struct request *
find_request(const struct itr *itr, const struct prefix *eid)
{
	return OWNER(prefix_index_find(itr->pending.by_eid, eid), struct request, node);
}

/* Returns NULL if there is no request. */
static struct request *
ask(struct itr *itr, const struct prefix *eid, const struct purpose *purpose)
{
	struct request *request = find_request(itr, eid);
	bool is_new = request == NULL;

	if (is_new && has_room(itr, purpose->why))
		request = request_new(itr, eid);
	if (request == NULL) {
		itr->core->counters[COUNTER_REQUESTS_SUPPRESSED]++;
		return NULL;
	}
	if (request->state == REQUEST_WAITING && is_for_one(&request->purpose) &&
	    purpose->why != ASK_ADVISED)
		request->purpose = *purpose;
	/* The answer that is on its way may be from before the change that we are told of. */
	if (is_new || request->state == REQUEST_ANSWERED || purpose->why == ASK_SOLICITED ||
	    purpose->why == ASK_ADVISED) {
		if (!request->wanted || is_for_one(&request->next) || purpose->why == ASK_ADVISED)
			request->next = *purpose;
		request->wanted = true;
	}
	if (is_new)
		begin_waiting(itr, request);
	return request;
}

void
itr_take_miss(struct itr *itr, const struct prefix *eid, const struct addr *source)
{
	const struct request *request;

	itr->core->counters[COUNTER_MISSES]++;
	if (map_resolver_choose(itr, NULL) == NULL) {
		core_complain(itr->core, COUNTER_REQUESTS_IMPOSSIBLE,
			      "cannot resolve %s: that needs a `map-resolver`%s",
			      prefix_text(eid).s,
			      itr->core->lisp_sec_required ? " with `lisp-sec`" : "");
	} else if (!map_cache_answers(itr, eid)) {
		/* Without room for a request, the worker asks again in a second. */
		request = ask(itr, eid, &(struct purpose){ASK_MISS, *source});
		if (request == NULL || request->state != REQUEST_ABANDONED)
			return;
	}
	itr->ops->settled(itr->core->io, eid);
}

/* RFC 9301 5.2: a request that no packet caused has no source EID. */
static bool
ask_without_source(struct itr *itr, const struct prefix *eid, const struct purpose *purpose)
{
	const struct request *request =
		map_resolver_choose(itr, NULL) != NULL ? ask(itr, eid, purpose) : NULL;

	return request != NULL && request->state != REQUEST_ABANDONED;
}

bool
itr_ask(struct itr *itr, const struct prefix *eid, enum ask why)
{
	return ask_without_source(itr, eid, &(struct purpose){why});
}

bool
itr_ask_suspect(struct itr *itr, const struct prefix *eid, unsigned int times)
{
	return ask_without_source(itr, eid,
				  &(struct purpose){ASK_SUSPECT, .skip = times % RESOLVERS_MAX});
}

bool
itr_ask_subscription(struct itr *itr, const struct prefix *eid, const struct addr *resolver)
{
	return find_request(itr, eid) == NULL &&
	       ask_without_source(itr, eid,
				  &(struct purpose){ASK_SUBSCRIBE, .resolver = *resolver});
}

static struct request *
find_waiting(struct itr *itr, uint64_t nonce)
{
	return RB_FIND(nonce_tree, &itr->pending.nonces, &(struct request){.attempt.nonce = nonce});
}

/* Unless it is settled, packets go on waiting for the next answer. */
static void
finish(struct itr *itr, struct request *request, bool settled)
{
	map_resolver_answered(itr, &request->attempt);
	end_waiting(itr, request, REQUEST_ANSWERED);
	if (settled)
		itr->ops->settled(itr->core->io, &request->node.prefix);
}

/* RFC 9301 8.3: the EID is a site's, and the site has not registered with that Map-Server. */
static bool
says_unregistered(struct record_list records, const struct prefix *eid)
{
	struct prefix host = prefix_host(eid->iid, &eid->addr);
	struct record record;

	return map_cache_find_covering(records, &host, NULL, &record) &&
	       record.locator_count == 0 && record.action == LISP_NATIVELY_FORWARD &&
	       record.ttl <= LISP_TTL_UNREGISTERED_MIN;
}

/* A Map-Server may be new, or cut off from the site. Returns true if another will be asked. */
static bool
seek_second_opinion(struct itr *itr, struct request *request)
{
	const struct map_resolver *next;

	if (request->purpose.opinions + 1U >= itr->pending.resolver_count)
		return false;
	next = map_resolver_choose(itr, map_resolver_find(itr, &request->attempt.resolver));
	if (next == NULL || itr->core->now < next->silent_until)
		return false;
	/* The request that is due anyway will come to the same point. */
	if (request->wanted)
		return true;
	request->next = (struct purpose){ASK_SECOND_OPINION, .resolver = next->addr,
					 .opinions = request->purpose.opinions + 1};
	request->wanted = true;
	return true;
}

/*
 * A mapping that works outlives one Map-Server's word that its site is away: until another has had
 * its say, or altogether if it is the site's own answer to a probe that made us ask.
 */
static bool
is_doubted(struct itr *itr, struct request *request, struct record_list records)
{
	const struct learned *learned;

	if (!says_unregistered(records, &request->node.prefix))
		return false;
	learned = map_cache_learned(itr, &request->node.prefix);
	if (learned == NULL || learned->set->count == 0 || learned->set->stranded ||
	    learned->origin == LEARNED_BY_GLEANING) {
		seek_second_opinion(itr, request);
		return false;
	}
	return request->purpose.why == ASK_VERIFY || seek_second_opinion(itr, request);
}

/*
 * RFC 9437 7.1: a request that the network repeats is refused for its used key. The confirmation of
 * the first copy may still come, and the retransmission has a new key.
 */
static bool
may_refuse_a_copy(const struct request *request, struct record_list records)
{
	struct record record;

	return request->attempt.subscribing && request->retransmits == 0 &&
	       record_list_next(&records, &record) && record.locator_count == 0 &&
	       record.action == LISP_DROP_AUTH_FAILURE;
}

bool
itr_must_ask_unsigned(const struct itr *itr, struct record_list records,
		      const struct authorization *authorization)
{
	struct record record;

	return authorization->etr_cannot_sign && !itr->core->lisp_sec_required &&
	       record_list_next(&records, &record) && record.locator_count == 0;
}

/* Some negative replies only say that we must ask in another way. Returns true for those. */
static bool
ask_differently(struct itr *itr, struct request *request, struct record_list records,
		const struct authorization *authorization)
{
	struct map_resolver *resolver = map_resolver_find(itr, &request->attempt.resolver);
	struct record record;

	if (authorization != NULL && itr_must_ask_unsigned(itr, records, authorization)) {
		request->unsigned_etr = true;
	} else if (request->attempt.subscribing && resolver != NULL &&
		   record_list_next(&records, &record) && record.locator_count == 0 &&
		   record.action >= LISP_DROP_POLICY_DENIED) {
		resolver->refuses_until = itr->core->now + REFUSAL_TIME;
		core_complain(itr->core, COUNTER_SUBSCRIPTIONS_REFUSED,
			      "%s refuses our subscription to %s", addr_text(&resolver->addr).s,
			      prefix_text(&request->node.prefix).s);
	} else {
		return false;
	}
	request->next = request->purpose;
	request->next.skip = 0;
	request->wanted = request->purpose.why != ASK_SUBSCRIBE;
	return true;
}

/*
 * A retransmission may reach several ETRs, and one with no way into the site may answer first. Its
 * mapping is taken, but the request stays open for one more reply.
 */
static bool
is_first_of_several(struct itr *itr, struct request *request)
{
	const struct mapping *mapping =
		mapping_of(prefix_tree_match(&itr->map_cache.tree, &request->node.prefix));
	const struct learned *learned = mapping != NULL ? mapping->learned : NULL;

	if (request->retransmits == 0 || request->awaits_better || learned == NULL ||
	    !learned->authoritative || !learned->set->stranded)
		return false;
	return request->awaits_better = true;
}

void
pending_take_reply(struct itr *itr, const struct message *reply, const struct addr *from)
{
	struct request *request = find_waiting(itr, reply->nonce);
	struct authorization authorization;
	struct record_sender sender = {.addr = *from,
				       .echoes = (reply->flags & LISP_REPLY_ECHO_NONCE) != 0};

	itr->core->counters[COUNTER_REPLIES_RECEIVED]++;
	if (request == NULL) {
		if (!lig_reply(itr, reply, from))
			core_complain(itr->core, COUNTER_REPLIES_UNKNOWN_NONCE,
				      "Map-Reply from %s answers no request", addr_text(from).s);
		return;
	}
	if (request->attempt.secured) {
		sender.authorization = &authorization;
		if (!reply_verify(reply, &request->attempt.otk, &authorization)) {
			core_complain(itr->core, COUNTER_SECURITY_REFUSED,
				      "Map-Reply from %s for %s fails LISP-SEC", addr_text(from).s,
				      prefix_text(&request->node.prefix).s);
			return;
		}
		if (!authorization.etr_cannot_sign && may_refuse_a_copy(request, reply->records))
			return;
	}
	sender.asked_at = request->began_at;
	if (ask_differently(itr, request, reply->records, sender.authorization)) {
		finish(itr, request, !request->wanted);
	} else if (is_doubted(itr, request, reply->records) ||
		   map_cache_learn(itr, &request->node.prefix, reply->records, &sender)) {
		if (is_first_of_several(itr, request))
			return;
		finish(itr, request, true);
	} else {
		core_complain(itr->core, COUNTER_REPLIES_NOT_COVERING,
			      "Map-Reply from %s does not cover %s", addr_text(from).s,
			      prefix_text(&request->node.prefix).s);
		return;
	}
	/* An ETR may have answered for an address, where the Map-Server would for the prefix. */
	if (request->purpose.why == ASK_SUBSCRIBE)
		subscribe_declined(itr, &request->node.prefix, &request->attempt.resolver);
	else
		note_missed_subscription(itr, request);
}

bool
pending_take_notify(struct itr *itr, const struct message *notify, const struct datagram *datagram)
{
	struct request *request = find_waiting(itr, notify->nonce);
	struct map_resolver *resolver;

	if (request == NULL || !request->attempt.subscribing)
		return false;
	if (subscribe_confirmed(itr, &request->node.prefix, &request->attempt, notify, datagram)) {
		finish(itr, request, true);
		return true;
	}
	/* A publication may have the nonce of a renewal that crosses it. */
	if (subscribe_published(itr, notify, datagram))
		return true;
	core_complain(itr->core, COUNTER_NOTIFIES_BAD_MAC,
		      "Map-Notify from %s for our subscription to %s has a wrong MAC or Key ID",
		      addr_text(&datagram->src).s, prefix_text(&request->node.prefix).s);
	/* After a retransmission we take it that the keys differ. A plain reply needs none. */
	resolver = map_resolver_find(itr, &request->attempt.resolver);
	if (resolver != NULL && !request->attempt.secured && request->retransmits > 0)
		resolver->refuses_until = itr->core->now + REFUSAL_TIME;
	return true;
}

void
pending_fini(struct itr *itr)
{
	for (struct request *request = LIST_FIRST(&itr->pending.requests), *next; request != NULL;
	     request = next) {
		next = LIST_NEXT(request, all_link);
		request_free(itr, request);
	}
	for (unsigned int i = 0; i < itr->pending.resolver_count; i++)
		keychain_put(itr->core, itr->pending.resolvers[i].keys);
}
