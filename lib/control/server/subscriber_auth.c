/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Who may subscribe, and whose key has wrapped a request's one-time key.
 *
 * A request need not say whose it is. Then the key that its sender's address last used is tried,
 * and then all. With many subscribers that search goes on in the background, and the ITR's next
 * retransmission finds its result.
 */
#include <stdlib.h>

#include "control/server/server.h"

/* A stranger's message can make us try keys, and this leaves the lcore most of its time. */
#define TRIALS_PER_SECOND 100000
#define TRIALS_AT_ONCE 256
#define SEARCHES_MAX 1024
#define SENDERS_MAX(subscribers) (4096 + 4 * (subscribers))

struct sender {
	struct prefix_node node;
	uint8_t xtr_id[LISP_XTR_ID_LEN];
	bool searching; /* for another key than that one's */
};

struct key_search {
	TAILQ_ENTRY(key_search) link;
	struct addr from;
	struct ecm_security security;
	uint64_t nonce;
	struct xtr_identity next;
};

static int
compare_ids(const struct subscriber *a, const struct subscriber *b)
{
	return memcmp(a->identity.xtr_id, b->identity.xtr_id, LISP_XTR_ID_LEN);
}

TREE_FUNCTIONS(subscriber_tree, subscriber, link, compare_ids)

struct subscriber *
subscriber_find(struct server *server, const uint8_t *xtr_id)
{
	struct subscriber wanted;

	memcpy(wanted.identity.xtr_id, xtr_id, LISP_XTR_ID_LEN);
	return RB_FIND(subscriber_tree, &server->pubsub.subscribers, &wanted);
}

int
subscriber_add(struct server *server, const struct xtr_identity *identity, const char *key)
{
	struct subscriber *subscriber = malloc(sizeof(*subscriber));
	struct keychain *keys = subscriber != NULL ? keychain_get(server->core, key) : NULL;

	if (keys == NULL) {
		free(subscriber);
		return -1;
	}
	*subscriber = (struct subscriber){.identity = *identity, .keys = keys};
	if (RB_INSERT(subscriber_tree, &server->pubsub.subscribers, subscriber) == NULL) {
		server->pubsub.subscriber_count++;
		return 0;
	}
	keychain_put(server->core, keys);
	free(subscriber);
	return -1;
}

static void
subscriber_free(struct server *server, struct subscriber *subscriber)
{
	RB_REMOVE(subscriber_tree, &server->pubsub.subscribers, subscriber);
	server->pubsub.subscriber_count--;
	keychain_put(server->core, subscriber->keys);
	free(subscriber);
}

void
subscriber_del(struct server *server, const uint8_t *xtr_id)
{
	subscriptions_end_all(server, xtr_id);
	subscriber_free(server, subscriber_find(server, xtr_id));
}

static bool
opens(const struct subscriber *subscriber, const struct ecm_security *security, uint64_t nonce,
      struct otk *otk)
{
	const struct key *key =
		subscriber != NULL ? keychain_find(subscriber->keys, security->key_id) : NULL;

	return key != NULL && otk_unwrap(security, otk, nonce, key);
}

static struct sender *
find_sender(const struct server *server, const struct addr *addr)
{
	struct prefix host = prefix_host(0, addr);

	return OWNER(prefix_tree_find(&server->pubsub.senders, &host), struct sender, node);
}

/* With a subscriber of NULL, notes that a search is on. At the limit a neighbor makes way. */
static void
note_sender(struct server *server, const struct addr *addr, const struct subscriber *subscriber)
{
	struct prefix_tree *senders = &server->pubsub.senders;
	struct prefix host = prefix_host(0, addr);
	struct sender *sender;

	if (senders->count >= SENDERS_MAX(server->pubsub.subscriber_count) &&
	    find_sender(server, addr) == NULL) {
		struct prefix_node *node =
			prefix_tree_seek(senders, &host) ?: prefix_tree_first(senders);

		prefix_tree_remove(senders, node);
		free(node);
	}
	sender = OWNER(prefix_tree_open(senders, &host, sizeof(*sender)), struct sender, node);
	if (sender == NULL)
		return;
	sender->searching = subscriber == NULL;
	if (subscriber != NULL)
		memcpy(sender->xtr_id, subscriber->identity.xtr_id, LISP_XTR_ID_LEN);
}

/* Tries the next few keys. Returns true when the search is over, with or without a subscriber. */
static bool
search_on(struct server *server, struct key_search *search, struct otk *otk,
	  struct subscriber **found)
{
	struct subscriber *subscriber = RB_NFIND(subscriber_tree, &server->pubsub.subscribers,
						 &(struct subscriber){.identity = search->next});

	for (unsigned int i = 0; subscriber != NULL; i++) {
		if (i == TRIALS_AT_ONCE || !rate_allow(&server->pubsub.search_rate,
						       server->core->now, TRIALS_PER_SECOND)) {
			search->next = subscriber->identity;
			return false;
		}
		if (opens(subscriber, &search->security, search->nonce, otk))
			break;
		subscriber = RB_NEXT(subscriber_tree, NULL, subscriber);
	}
	*found = subscriber;
	if (subscriber != NULL)
		note_sender(server, &search->from, subscriber);
	return true;
}

static void
search_free(struct server *server, struct key_search *search)
{
	struct sender *sender = find_sender(server, &search->from);

	if (sender != NULL)
		sender->searching = false;
	TAILQ_REMOVE(&server->pubsub.searches, search, link);
	server->pubsub.search_count--;
	free(search);
}

static void
on_search_timer(void *owner, struct timer *timer)
{
	struct server *server = owner;
	struct key_search *search = TAILQ_FIRST(&server->pubsub.searches);
	struct subscriber *found;
	struct otk otk;

	if (search_on(server, search, &otk, &found))
		search_free(server, search);
	explicit_bzero(&otk, sizeof(otk));
	if (server->pubsub.search_count > 0)
		timer_start(&server->timers, timer,
			    server->core->now + TRIALS_AT_ONCE * SECOND / TRIALS_PER_SECOND,
			    on_search_timer);
}

static bool
search_key(struct server *server, struct incoming_request *incoming)
{
	struct key_search search = {.from = incoming->outer->src,
				    .security = incoming->security,
				    .nonce = incoming->message->nonce},
			  *rest;
	struct subscriber *found;

	if (search_on(server, &search, &incoming->otk, &found))
		return found != NULL;
	rest = server->pubsub.search_count < SEARCHES_MAX ? malloc(sizeof(*rest)) : NULL;
	if (rest == NULL)
		return false;
	*rest = search;
	TAILQ_INSERT_TAIL(&server->pubsub.searches, rest, link);
	note_sender(server, &search.from, NULL);
	if (server->pubsub.search_count++ == 0)
		timer_start(&server->timers, &server->pubsub.search_timer, server->core->now,
			    on_search_timer);
	return false;
}

/*
 * A request that names a subscriber must have that one's key, or any subscriber could act as
 * another; unless it comes through a resolver that has checked it, and is not itself one's first
 * stop.
 */
bool
subscriber_unwrap(struct server *server, struct incoming_request *incoming)
{
	const struct message *request = incoming->message;
	const struct subscriber *named =
		request->identified ? subscriber_find(server, request->identity.xtr_id) : NULL;
	const struct sender *sender;

	if (opens(named, &incoming->security, request->nonce, &incoming->otk))
		return true;
	if (named != NULL && (server->core->roles & ROLE_MAP_RESOLVER))
		return false;
	sender = find_sender(server, &incoming->outer->src);
	if (sender != NULL && opens(subscriber_find(server, sender->xtr_id), &incoming->security,
				    request->nonce, &incoming->otk))
		return true;
	return (sender == NULL || !sender->searching) && search_key(server, incoming);
}

void
subscribers_fini(struct server *server)
{
	struct subscriber *subscriber, *next;

	for (struct key_search *search = TAILQ_FIRST(&server->pubsub.searches), *after;
	     search != NULL; search = after) {
		after = TAILQ_NEXT(search, link);
		search_free(server, search);
	}
	prefix_tree_clear(&server->pubsub.senders, free);
	RB_FOREACH_SAFE(subscriber, subscriber_tree, &server->pubsub.subscribers, next)
		subscriber_free(server, subscriber);
}
