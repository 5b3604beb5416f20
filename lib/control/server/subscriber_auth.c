/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "base/hash.h"
#include "control/server/server.h"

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
	if (RB_INSERT(subscriber_tree, &server->pubsub.subscribers, subscriber) == NULL)
		return 0;
	keychain_put(server->core, keys);
	free(subscriber);
	return -1;
}

static void
subscriber_free(struct server *server, struct subscriber *subscriber)
{
	memset(server->pubsub.hints, 0, sizeof(server->pubsub.hints));
	RB_REMOVE(subscriber_tree, &server->pubsub.subscribers, subscriber);
	keychain_put(server->core, subscriber->keys);
	free(subscriber);
}

void
subscriber_del(struct server *server, const uint8_t *xtr_id)
{
	subscriptions_end_all(server, xtr_id);
	subscriber_free(server, subscriber_find(server, xtr_id));
}

void
subscribers_fini(struct server *server)
{
	struct subscriber *subscriber, *next;

	RB_FOREACH_SAFE(subscriber, subscriber_tree, &server->pubsub.subscribers, next)
		subscriber_free(server, subscriber);
}

static bool
opens(const struct subscriber *subscriber, struct incoming_request *incoming)
{
	const struct key *key = subscriber != NULL
					? keychain_find(subscriber->keys, incoming->security.key_id)
					: NULL;

	return key != NULL &&
	       otk_unwrap(&incoming->security, &incoming->otk, incoming->message->nonce, key);
}

/*
 * A request need not say whose it is. Then the key that last worked for its sender is tried, and
 * then all. One that names a subscriber must have that one's key, or any subscriber could act as
 * another; unless it comes through a resolver that has checked it, and is not itself one's first
 * stop.
 */
bool
subscriber_unwrap(struct server *server, struct incoming_request *incoming)
{
	const struct message *request = incoming->message;
	const struct addr *from = &incoming->outer->src;
	struct subscriber **hint =
		&server->pubsub.hints[bytes_hash(0, from, sizeof(*from)) % SUBSCRIBER_HINTS];
	struct subscriber *subscriber =
		request->identified ? subscriber_find(server, request->identity.xtr_id) : NULL;

	if (opens(subscriber, incoming))
		return true;
	if (subscriber != NULL && (server->core->roles & ROLE_MAP_RESOLVER))
		return false;
	if (opens(*hint, incoming))
		return true;
	RB_FOREACH(subscriber, subscriber_tree, &server->pubsub.subscribers) {
		if (!core_may_search(server->core))
			break;
		if (opens(subscriber, incoming)) {
			*hint = subscriber;
			return true;
		}
	}
	return false;
}
