/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * There is at most one request for an EID, in one of three states. Its timer ends each.
 *
 *	waiting		Sent, and sent again each second with the same nonce, so that a late reply
 *			still counts. Each retransmission goes to the next resolver.
 *	answered	Kept until a second after the last send. That is what limits an EID whose
 *			answer cannot be cached to one request a second.
 *	abandoned	Ten retransmissions went unanswered. Nothing is sent for 30 seconds.
 */
#include <stdlib.h>

#include "control/control.h"

#define INTERVAL (LISP_REQUEST_INTERVAL_S * SECOND)
#define HOLD (LISP_REQUEST_HOLD_S * SECOND)

enum request_state {
	REQUEST_WAITING,
	REQUEST_ANSWERED,
	REQUEST_ABANDONED,
};

struct request {
	struct prefix_node node;
	RB_ENTRY(request) link; /* by nonce, while waiting */
	struct timer timer;
	uint64_t nonce;
	struct addr source; /* of the packet that missed; none for a refresh */
	struct addr resolver; /* where it last went */
	enum request_state state;
	uint8_t retransmits;
	bool wanted; /* again, since it was answered */
};

static int
compare_nonces(const struct request *a, const struct request *b)
{
	return COMPARE(a->nonce, b->nonce);
}

TREE_FUNCTIONS(nonce_tree, request, link, compare_nonces)

static void on_timer(void *owner, struct timer *timer);

static struct resolver *
find_resolver(struct resolve *resolve, const struct addr *addr)
{
	for (unsigned int i = 0; i < resolve->resolver_count; i++)
		if (addr_equal(&resolve->resolvers[i].addr, addr))
			return &resolve->resolvers[i];
	return NULL;
}

/* The one after the resolver that failed; or for a new request, the one that answers best. */
static struct resolver *
choose_resolver(struct resolve *resolve, const struct resolver *failed)
{
	struct resolver *best = resolve->resolvers;

	if (failed != NULL)
		return &resolve->resolvers[(failed - resolve->resolvers + 1) %
					   resolve->resolver_count];
	for (unsigned int i = 1; i < resolve->resolver_count; i++)
		if (resolve->resolvers[i].timeouts < best->timeouts)
			best = &resolve->resolvers[i];
	return best;
}

static bool
is_for_proxy(const struct control *c, const struct request *request)
{
	struct prefix source = prefix_host(request->node.prefix.iid, &request->source);

	return (c->roles & ROLE_PITR) &&
	       !((c->roles & ROLE_ITR) && prefix_tree_match(&c->database, &source) != NULL);
}

static void
write_request(const struct control *c, const struct request *request, struct writer *w)
{
	enum family first = request->resolver.family;
	enum family families[] = {first, first == FAMILY_IPV4 ? FAMILY_IPV6 : FAMILY_IPV4};
	struct map_request body;

	body.source_eid = prefix_host(request->node.prefix.iid, &request->source);
	/* Some routers reply to the first ITR-RLOC, so it is of the family known to work. */
	body.itr_rloc_count = 0;
	for (unsigned int i = 0; i < ARRAY_SIZE(families); i++) {
		body.itr_rlocs[body.itr_rloc_count] = control_own_rloc(c, families[i]);
		body.itr_rloc_count += body.itr_rlocs[body.itr_rloc_count].family != FAMILY_NONE;
	}
	body.query_count = 1;
	body.queries[0] = (struct query){.eid = request->node.prefix};
	map_request_write(w, is_for_proxy(c, request) ? LISP_REQUEST_PITR : 0, request->nonce,
			  &body);
}

static void
transmit(struct control *c, struct request *request, struct resolver *resolver)
{
	uint8_t plain_buffer[LISP_PACKET_MAX_IPV4], ecm_buffer[LISP_PACKET_MAX_IPV4];
	struct writer plain = writer_of(plain_buffer, sizeof(plain_buffer));
	struct writer ecm = writer_of(ecm_buffer, sizeof(ecm_buffer));
	struct datagram datagram = {
		.src = request->source,
		.dst = request->node.prefix.addr,
		.src_port = LISP_CONTROL_PORT,
		.dst_port = LISP_CONTROL_PORT,
	};

	request->resolver = resolver->addr;
	write_request(c, request, &plain);
	/* The inner header needs a source of the EID's family. Nobody replies to it. */
	if (datagram.src.family == FAMILY_NONE)
		datagram.src = control_own_rloc(c, datagram.dst.family);
	if (datagram.src.family == FAMILY_NONE)
		datagram.src = datagram.dst;
	datagram.data = plain.start;
	datagram.len = plain.len;
	ecm_write(&ecm, 0, NULL, &datagram);

	datagram.src = control_own_rloc(c, resolver->addr.family);
	datagram.dst = resolver->addr;
	datagram.data = ecm.start;
	datagram.len = ecm.len;
	c->ops->send(c->io, &datagram);
	c->counters[COUNTER_REQUESTS_SENT]++;
	resolver->requests++;
	timer_start(&c->timers, &request->timer, c->now + INTERVAL, on_timer);
}

static bool
can_ask(const struct control *c)
{
	return c->resolve.resolver_count > 0 && c->local_rloc_count > 0;
}

static void
begin_waiting(struct control *c, struct request *request)
{
	do
		c->ops->random(c->io, &request->nonce, sizeof(request->nonce));
	while (RB_INSERT(nonce_tree, &c->resolve.nonces, request) != NULL);
	c->resolve.waiting++;
	request->state = REQUEST_WAITING;
	request->retransmits = 0;
	request->wanted = false;
	transmit(c, request, choose_resolver(&c->resolve, NULL));
}

static void
end_waiting(struct control *c, struct request *request, enum request_state state)
{
	RB_REMOVE(nonce_tree, &c->resolve.nonces, request);
	c->resolve.waiting--;
	request->state = state;
}

static void
request_free(struct control *c, struct request *request)
{
	if (request->state == REQUEST_WAITING)
		end_waiting(c, request, REQUEST_ANSWERED);
	timer_stop(&c->timers, &request->timer);
	prefix_tree_remove(&c->resolve.requests, &request->node);
	free(request);
}

static void
retransmit(struct control *c, struct request *request)
{
	struct resolver *silent = find_resolver(&c->resolve, &request->resolver);

	if (silent != NULL)
		silent->timeouts++;
	if (request->retransmits++ < LISP_REQUEST_RETRANSMITS) {
		c->counters[COUNTER_REQUESTS_RETRANSMITTED]++;
		transmit(c, request, choose_resolver(&c->resolve, silent));
		return;
	}
	end_waiting(c, request, REQUEST_ABANDONED);
	timer_start(&c->timers, &request->timer, c->now + HOLD, on_timer);
	control_complain(c, COUNTER_REQUESTS_UNANSWERED, "no Map-Reply for %s",
			 prefix_text(&request->node.prefix).s);
	c->ops->settled(c->io, &request->node.prefix);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct request *request = OWNER(timer, struct request, timer);
	struct control *c = owner;
	/* The reply to another request may have covered this miss. */
	bool needed = can_ask(c) && (request->source.family == FAMILY_NONE ||
				     !map_cache_answers(c, &request->node.prefix));

	if (needed && request->state == REQUEST_WAITING)
		retransmit(c, request);
	else if (needed && request->state == REQUEST_ANSWERED && request->wanted)
		begin_waiting(c, request);
	else
		request_free(c, request);
}

/* Returns false if no answer can come. */
static bool
ask(struct control *c, const struct prefix *eid, const struct addr *source)
{
	struct resolve *resolve = &c->resolve;
	struct request *request =
		OWNER(prefix_tree_find(&resolve->requests, eid), struct request, node);
	bool is_miss = source->family != FAMILY_NONE;

	if (!can_ask(c)) {
		control_complain(c, COUNTER_REQUESTS_IMPOSSIBLE,
				 "cannot resolve %s: that needs a `map-resolver` and an `rloc`",
				 prefix_text(eid).s);
		return false;
	}
	if (request != NULL) {
		if (request->state == REQUEST_ANSWERED) {
			request->wanted = true;
			request->source = *source;
		}
		return request->state != REQUEST_ABANDONED;
	}

	/* The cache bounds the refreshes, and a scan must not crowd them out. */
	if (!is_miss || (resolve->waiting < REQUESTS_WAITING_MAX &&
			 rate_allow(&resolve->rate, c->now, resolve->per_second)))
		request = malloc(sizeof(*request));
	if (request != NULL) {
		*request = (struct request){.node.prefix = *eid, .source = *source};
		if (prefix_tree_insert(&resolve->requests, &request->node) == 0) {
			begin_waiting(c, request);
			return true;
		}
		free(request);
	}
	/* The worker asks again in a second. */
	c->counters[COUNTER_REQUESTS_SUPPRESSED]++;
	return true;
}

void
resolve_miss(struct control *c, const struct prefix *eid, const struct addr *source)
{
	c->counters[COUNTER_MISSES]++;
	if (map_cache_answers(c, eid) || !ask(c, eid, source))
		c->ops->settled(c->io, eid);
}

void
resolve_refresh(struct control *c, const struct prefix *eid)
{
	/* RFC 9301 5.2: a refresh has no source EID. */
	ask(c, eid, &(struct addr){0});
}

void
resolve_reply(struct control *c, const struct message *reply, const struct addr *from)
{
	struct request *request =
		RB_FIND(nonce_tree, &c->resolve.nonces, &(struct request){.nonce = reply->nonce});
	struct resolver *resolver;

	c->counters[COUNTER_REPLIES_RECEIVED]++;
	if (request == NULL || (reply->flags & LISP_REPLY_PROBE)) {
		control_complain(c, COUNTER_REPLIES_UNKNOWN_NONCE,
				 "Map-Reply from %s answers no request", addr_text(from).s);
		return;
	}
	if (!map_cache_learn(c, &request->node.prefix, reply->records, from)) {
		control_complain(c, COUNTER_REPLIES_NOT_COVERING,
				 "Map-Reply from %s does not cover %s", addr_text(from).s,
				 prefix_text(&request->node.prefix).s);
		return;
	}

	resolver = find_resolver(&c->resolve, &request->resolver);
	if (resolver != NULL) {
		resolver->timeouts = 0;
		resolver->replies++;
	}
	end_waiting(c, request, REQUEST_ANSWERED);
	c->ops->settled(c->io, &request->node.prefix);
}

void
resolve_add_resolver(struct control *c, const struct addr *addr)
{
	c->resolve.resolvers[c->resolve.resolver_count++] = (struct resolver){.addr = *addr};
}

void
resolve_del_resolver(struct control *c, const struct addr *addr)
{
	struct resolve *resolve = &c->resolve;
	struct resolver *resolver = find_resolver(resolve, addr);

	if (resolver != NULL)
		memmove(resolver, resolver + 1,
			(resolve->resolvers + --resolve->resolver_count - resolver) *
				sizeof(*resolver));
}

void
resolve_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->resolve.requests)
		request_free(c, OWNER(node, struct request, node));
}
