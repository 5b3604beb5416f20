/* SPDX-License-Identifier: BSD-3-Clause */
/* Map-Requests with the N bit (RFC 9437 5, 7). */
#include <stdlib.h>

#include "control/server/server.h"

#define REQUESTS_PER_SUBSCRIBER 10000
#define NONCES_CLOSE (UINT64_C(1) << 20)
/* Beyond so many, it can no longer be shown that a one-time key is new. */
#define USED_KEYS_MAX 1000000

struct used_key {
	RB_ENTRY(used_key) link;
	uint64_t hash;
};

static int
compare_hashes(const struct used_key *a, const struct used_key *b)
{
	return COMPARE(a->hash, b->hash);
}

TREE_FUNCTIONS(used_key_tree, used_key, link, compare_hashes)

/* Returns false if it was there already, or cannot be kept. */
static bool
note_key(struct server *server, uint64_t hash)
{
	struct used_key *used =
		server->pubsub.used_key_count < USED_KEYS_MAX ? malloc(sizeof(*used)) : NULL;

	if (used == NULL)
		return false;
	used->hash = hash;
	if (RB_INSERT(used_key_tree, &server->pubsub.used_keys, used) != NULL) {
		free(used);
		return false;
	}
	server->pubsub.used_key_count++;
	return true;
}

bool
used_key_restore(struct server *server, struct reader *key)
{
	note_key(server, read_u64(key));
	return true;
}

void
used_keys_fini(struct server *server)
{
	struct used_key *used, *next;

	RB_FOREACH_SAFE(used, used_key_tree, &server->pubsub.used_keys, next) {
		RB_REMOVE(used_key_tree, &server->pubsub.used_keys, used);
		free(used);
	}
}

/* RFC 9437 7.1. Once the list is full, a nonce that has risen shows the same. */
static bool
key_is_fresh(struct server *server, const struct otk *otk, bool nonce_rose)
{
	uint8_t mac[DIGEST_MAX], buffer[1 + sizeof(uint64_t)];
	struct writer key = writer_of(buffer, sizeof(buffer));
	struct reader digest = reader_of(mac, sizeof(mac));
	uint64_t hash;

	if (!crypto_hmac(DIGEST_SHA256, (struct bytes){otk, sizeof(*otk)},
			 (struct bytes){"used", 4}, 0, 0, mac))
		return false;
	hash = read_u64(&digest);
	if (!note_key(server, hash))
		return nonce_rose && RB_FIND(used_key_tree, &server->pubsub.used_keys,
					     &(struct used_key){.hash = hash}) == NULL;
	write_u8(&key, STORED_ONE_TIME_KEY);
	write_u64(&key, hash);
	persist_put(server->core, &key, &(struct writer){.start = buffer});
	return true;
}

/* Returns true, for the request has been dealt with. */
static bool
deny(struct server *server, const struct incoming_request *incoming, const struct prefix *eid,
     enum lisp_action action)
{
	struct incoming_request addressed = *incoming;
	struct reply reply;

	core_complain(server->core, COUNTER_SUBSCRIPTIONS_REFUSED,
		      "refused %s a subscription to %s: %s", addr_text(&incoming->outer->src).s,
		      prefix_text(eid).s,
		      action == LISP_DROP_POLICY_DENIED
			      ? "no `subscriber` allows it"
			      : "it needs a one-time key that is new and wrapped");
	if (addressed.reply_to == NULL)
		addressed.reply_to = &incoming->outer->src;
	reply_begin(server->core, &reply, &addressed);
	reply_add_negative(&reply, eid, action, LISP_TTL_UNREGISTERED_MIN);
	reply_send(server->core, &reply);
	explicit_bzero(&addressed.otk, sizeof(addressed.otk));
	return true;
}

/*
 * A prefix stands for itself. An address stands for the widest prefix around it that has one
 * answer. Returns true if the subscription is temporary.
 */
static bool
choose_topic(const struct server *server, const struct prefix *eid, struct prefix *topic)
{
	const struct prefix_node *match = prefix_tree_match(&server->registrations.tree, eid);
	bool mapped = match != NULL && !registration_is_vacant(server, registration_of(match));
	struct record negative;

	*topic = *eid;
	if (eid->len < addr_bits(&eid->addr))
		return !mapped &&
		       prefix_tree_first_within(&server->registrations.tree, eid) == NULL &&
		       prefix_tree_first_within(&server->sites.prefixes, eid) == NULL;
	if (mapped) {
		*topic = prefix_tree_gap(&server->registrations.tree, eid);
	} else {
		lookup_negative(server, eid, &negative);
		*topic = negative.eid;
	}
	return !mapped;
}

/*
 * The topic of an address changes with the registrations, so an old request could otherwise come
 * back under a new one. Only nonces that are close are compared, since a first one may be random.
 */
static bool
was_used(const struct server *server, const struct prefix *eid, const struct message *request)
{
	for (const struct prefix_node *node = prefix_tree_match(&server->pubsub.topics, eid);
	     node != NULL; node = prefix_tree_cover(node)) {
		const struct subscription *s =
			subscription_find(server, &node->prefix, request->identity.xtr_id);

		if (s != NULL && s->nonce - request->nonce < NONCES_CLOSE)
			return true;
	}
	return false;
}

static bool
is_wrapped(const struct incoming_request *incoming)
{
	return incoming->secured && incoming->security.wrap_id != LISP_SEC_WRAP_NULL;
}

/*
 * Anyone can name an xTR. So a request that proves less than a standing subscription's did may not
 * move it, end it, or cut a hole in it.
 */
static bool
is_downgrade(const struct server *server, const struct incoming_request *incoming,
	     const struct prefix *eid)
{
	for (const struct prefix_node *node = prefix_tree_match(&server->pubsub.topics, eid);
	     node != NULL; node = prefix_tree_cover(node)) {
		const struct subscription *s = subscription_find(
			server, &node->prefix, incoming->message->identity.xtr_id);

		if (s != NULL && (s->flags & SUBSCRIPTION_ACTIVE) &&
		    ((s->has_derived && !incoming->secured) ||
		     ((s->flags & SUBSCRIPTION_WRAPPED) && !is_wrapped(incoming))))
			return true;
	}
	return false;
}

static void
take_association(struct subscription *s, const struct incoming_request *incoming)
{
	struct key key;

	s->nonce = incoming->message->nonce;
	s->has_derived = incoming->secured &&
			 otk_pubsub_key(&incoming->otk, s->nonce, incoming->security.wrap_id, &key);
	if (s->has_derived)
		memcpy(&s->derived, key.secret, sizeof(s->derived));
	explicit_bzero(&key, sizeof(key));
}

static void
subscribe(struct server *server, struct subscription *s, const struct incoming_request *incoming,
	  bool temporary)
{
	const struct map_request *request = &incoming->message->request;
	/* Our own xTRs renew with the very next nonce if they have missed nothing. */
	bool in_step = (s->flags & SUBSCRIPTION_ACTIVE) && s->message == NULL && !s->confirming &&
		       incoming->message->nonce == s->nonce + 1;

	if (!in_step) {
		publish_stop(server, s);
		publish_all(server, s);
	}
	take_association(s, incoming);
	s->port = incoming_port(incoming);
	s->rlocs[0] = *incoming->reply_to;
	s->rloc_count = 1;
	s->rloc_in_use = 0;
	for (unsigned int i = 0;
	     i < request->itr_rloc_count && s->rloc_count < SUBSCRIPTION_RLOCS_MAX; i++)
		if (&request->itr_rlocs[i] != incoming->reply_to &&
		    addr_may_answer(&request->itr_rlocs[i], &incoming->outer->src))
			s->rlocs[s->rloc_count++] = request->itr_rlocs[i];
	s->confirming = s->owes_own = true;
	subscription_set_flags(server, s,
			       SUBSCRIPTION_ACTIVE | (s->flags & SUBSCRIPTION_CONFIGURED) |
				       (is_wrapped(incoming) ? SUBSCRIPTION_WRAPPED : 0) |
				       (temporary && !(s->flags & SUBSCRIPTION_CONFIGURED)
						? SUBSCRIPTION_TEMPORARY
						: 0));
	subscription_store(server, s);
}

static bool
has_wider(const struct server *server, const struct subscription *s)
{
	for (const struct prefix_node *node = prefix_tree_cover(&s->topic->node); node != NULL;
	     node = prefix_tree_cover(node)) {
		const struct subscription *wider =
			subscription_find(server, &node->prefix, s->xtr_id);

		if (wider != NULL && (wider->flags & SUBSCRIPTION_ACTIVE))
			return true;
	}
	return false;
}

/* To leave a subscription that has already lapsed must not cut a hole in a later, wider one. */
static void
unsubscribe(struct server *server, struct subscription *s, const struct incoming_request *incoming)
{
	unsigned int flags = !(s->flags & SUBSCRIPTION_ACTIVE) && has_wider(server, s)
				     ? SUBSCRIPTION_EXCLUDES
				     : 0;

	publish_stop(server, s);
	take_association(s, incoming);
	publish_removal(server, s, &incoming->outer->src, incoming_port(incoming), LISP_NO_ACTION);
	subscription_end(server, s, flags);
}

/* The one that a request names, by xTR-ID and Site-ID. */
static struct subscriber *
named_subscriber(struct server *server, const struct message *message)
{
	struct subscriber *subscriber = subscriber_find(server, message->identity.xtr_id);

	return subscriber != NULL && subscriber->identity.site_id == message->identity.site_id
		       ? subscriber
		       : NULL;
}

/*
 * RFC 9437 1.1. Otherwise a subscriber's key would let it speak for any xTR that only the
 * Map-Server knows.
 */
bool
subscription_request_screen(struct server *server, const struct incoming_request *incoming,
			    const struct prefix *eid)
{
	return incoming->message->identified && !RB_EMPTY(&server->pubsub.subscribers) &&
	       named_subscriber(server, incoming->message) == NULL &&
	       deny(server, incoming, eid, LISP_DROP_POLICY_DENIED);
}

bool
subscription_request_take(struct server *server, const struct incoming_request *incoming,
			  const struct prefix *eid)
{
	const struct message *message = incoming->message;
	bool leaving = message->request.itr_rloc_count == 1 &&
		       message->request.itr_rlocs[0].family == FAMILY_NONE;
	struct subscriber *subscriber;
	struct subscription *s;
	struct prefix topic;
	bool temporary, nonce_rose;

	if (!message->identified || !(server->core->roles & ROLE_MAP_SERVER) ||
	    RB_EMPTY(&server->pubsub.subscribers) || (incoming->reply_to == NULL && !leaving))
		return false;
	subscriber = named_subscriber(server, message);
	if (subscriber == NULL)
		return deny(server, incoming, eid, LISP_DROP_POLICY_DENIED);
	/* Anyone can send a key in the clear, so it proves nothing of who is asking. */
	if ((server->core->lisp_sec_required && incoming->security.wrap_id == LISP_SEC_WRAP_NULL) ||
	    is_downgrade(server, incoming, eid))
		return deny(server, incoming, eid, LISP_DROP_AUTH_FAILURE);
	/*
	 * RFC 9437 5, 7.2: beyond the limits, or with no disk to confirm from, a plain Map-Reply.
	 */
	if (!rate_allow(&subscriber->rate, server->core->now, REQUESTS_PER_SUBSCRIBER) ||
	    (!leaving && persist_is_failing(server->core)))
		return false;

	temporary = choose_topic(server, eid, &topic);
	s = subscription_find(server, eid, message->identity.xtr_id);
	if (s == NULL || !leaving)
		s = subscription_open(server, &topic, message->identity.xtr_id);
	if (s == NULL)
		return false;
	if (s->flags & SUBSCRIPTION_LOCKED)
		return deny(server, incoming, eid, LISP_DROP_POLICY_DENIED);

	nonce_rose = message->nonce > s->nonce;
	if (incoming->secured && !key_is_fresh(server, &incoming->otk, nonce_rose))
		return deny(server, incoming, eid, LISP_DROP_AUTH_FAILURE);
	/*
	 * A new key may reset the nonce, but not to that of a request that crossed a publication.
	 */
	if (was_used(server, eid, message) ||
	    (!nonce_rose && (!incoming->secured || s->nonce >> 32 == message->nonce >> 32)))
		core_complain(server->core, COUNTER_REPLAYS,
			      "subscription from %s to %s may be a replay",
			      addr_text(&incoming->outer->src).s, prefix_text(eid).s);
	else if (leaving)
		unsubscribe(server, s, incoming);
	else
		subscribe(server, s, incoming, temporary);
	return true;
}
