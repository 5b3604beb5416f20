/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The stored nonce is a ceiling well above the one in use, so that a publication does not wait for
 * the disk. After a restart the nonces go on from there.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/server/server.h"

#define NONCE_RESERVE 65536
#define STORED_FLAGS                                                            \
	(SUBSCRIPTION_ACTIVE | SUBSCRIPTION_TEMPORARY | SUBSCRIPTION_EXCLUDES | \
	 SUBSCRIPTION_WRAPPED)
#define KEY_MAX 64

static struct topic *
topic_of(const struct prefix_node *node)
{
	return OWNER(node, struct topic, node);
}

static int
compare_xtr_ids(const struct subscription *a, const struct subscription *b)
{
	return memcmp(a->xtr_id, b->xtr_id, LISP_XTR_ID_LEN);
}

TREE_FUNCTIONS(topic_tree, subscription, link, compare_xtr_ids)

struct subscription *
subscription_first(const struct prefix_node *topic)
{
	return RB_MIN(topic_tree, &topic_of(topic)->subscriptions);
}

struct subscription *
subscription_next(const struct subscription *s)
{
	return RB_NEXT(topic_tree, NULL, (struct subscription *)s);
}

static struct subscription *
find_in(struct topic *topic, const uint8_t *xtr_id)
{
	struct subscription wanted;

	memcpy(wanted.xtr_id, xtr_id, LISP_XTR_ID_LEN);
	return topic != NULL ? RB_FIND(topic_tree, &topic->subscriptions, &wanted) : NULL;
}

struct subscription *
subscription_find(const struct server *server, const struct prefix *prefix, const uint8_t *xtr_id)
{
	return find_in(topic_of(prefix_tree_find(&server->pubsub.topics, prefix)), xtr_id);
}

static struct writer
stored_key(const struct subscription *s, uint8_t buffer[KEY_MAX])
{
	struct writer key = writer_of(buffer, KEY_MAX);

	write_u8(&key, STORED_SUBSCRIPTION);
	write_bytes(&key, s->xtr_id, LISP_XTR_ID_LEN);
	persist_write_prefix(&key, &s->topic->node.prefix);
	return key;
}

static void
subscription_free(struct server *server, struct subscription *s)
{
	struct topic *topic = s->topic;

	publish_stop(server, s);
	subscription_set_flags(server, s, 0);
	persist_cancel(server->core, &s->store_wait);
	TAILQ_REMOVE(&server->pubsub.ended, s, ended_link);
	RB_REMOVE(topic_tree, &topic->subscriptions, s);
	explicit_bzero(s, sizeof(*s));
	free(s);
	server->pubsub.count--;
	if (RB_EMPTY(&topic->subscriptions)) {
		prefix_tree_remove(&server->pubsub.topics, &topic->node);
		free(topic);
	}
}

/* At the limit the nonce of the subscription that ended longest ago makes way. */
static bool
make_room(struct server *server)
{
	struct subscription *oldest = TAILQ_FIRST(&server->pubsub.ended);
	uint8_t buffer[KEY_MAX];
	struct writer key;

	if (server->pubsub.count < server->pubsub.limit)
		return true;
	if (oldest == NULL)
		return false;
	key = stored_key(oldest, buffer);
	persist_put(server->core, &key, NULL);
	subscription_free(server, oldest);
	return true;
}

static struct subscription *
subscription_new(struct server *server, const struct prefix *prefix, const uint8_t *xtr_id)
{
	struct subscription *s = calloc(1, sizeof(*s));
	struct topic *topic =
		s != NULL
			? topic_of(prefix_tree_open(&server->pubsub.topics, prefix, sizeof(*topic)))
			: NULL;

	if (topic == NULL) {
		free(s);
		return NULL;
	}
	s->topic = topic;
	memcpy(s->xtr_id, xtr_id, LISP_XTR_ID_LEN);
	RB_INSERT(topic_tree, &topic->subscriptions, s);
	TAILQ_INSERT_TAIL(&server->pubsub.ended, s, ended_link);
	server->pubsub.count++;
	return s;
}

struct subscription *
subscription_open(struct server *server, const struct prefix *prefix, const uint8_t *xtr_id)
{
	struct subscription *s = subscription_find(server, prefix, xtr_id);

	return s != NULL || !make_room(server) ? s : subscription_new(server, prefix, xtr_id);
}

static void
on_expiry(void *owner, struct timer *timer)
{
	subscription_end(owner, OWNER(timer, struct subscription, expiry), 0);
}

void
subscription_set_flags(struct server *server, struct subscription *s, unsigned int flags)
{
	if (flags & ~s->flags & SUBSCRIPTION_ACTIVE)
		TAILQ_REMOVE(&server->pubsub.ended, s, ended_link);
	else if (s->flags & ~flags & SUBSCRIPTION_ACTIVE)
		TAILQ_INSERT_TAIL(&server->pubsub.ended, s, ended_link);
	server->pubsub.active_count +=
		!!(flags & SUBSCRIPTION_ACTIVE) - !!(s->flags & SUBSCRIPTION_ACTIVE);
	s->flags = flags;
	if (flags & SUBSCRIPTION_TEMPORARY)
		timer_start(&server->timers, &s->expiry,
			    server->core->now + server->pubsub.temporary_ttl, on_expiry);
	else
		timer_stop(&server->timers, &s->expiry);
}

static void
on_store_retry(void *owner, struct timer *timer)
{
	subscription_store(owner, OWNER(timer, struct subscription, timer));
}

static void
on_stored(void *owner, struct store_wait *wait, bool stored)
{
	struct subscription *s = OWNER(wait, struct subscription, store_wait);
	struct server *server = owner;

	if (stored) {
		s->nonce_ceiling = s->nonce_asked;
		publish_resume(server, s);
	} else if (s->confirming) {
		subscription_set_flags(server, s,
				       s->flags & ~(SUBSCRIPTION_ACTIVE | SUBSCRIPTION_TEMPORARY));
		publish_stop(server, s);
	} else if ((s->flags & SUBSCRIPTION_ACTIVE) && !timer_running(&s->timer)) {
		timer_start(&server->timers, &s->timer, server->core->now + SECOND, on_store_retry);
	}
}

void
subscription_store(struct server *server, struct subscription *s)
{
	uint8_t key_buffer[KEY_MAX], buffer[128];
	struct writer key = stored_key(s, key_buffer), value = writer_of(buffer, sizeof(buffer));
	bool active = s->flags & SUBSCRIPTION_ACTIVE;

	s->nonce_asked = s->nonce + (active ? MIN(NONCE_RESERVE, UINT64_MAX - s->nonce) : 0);
	write_u64(&value, s->nonce_asked);
	/* Whether it is configured is for the configuration to say at the next start. */
	write_u8(&value, s->flags & SUBSCRIPTION_CONFIGURED ? 0 : s->flags & STORED_FLAGS);
	write_u16(&value, s->port);
	write_u8(&value, s->has_derived);
	write_bytes(&value, &s->derived, s->has_derived ? sizeof(s->derived) : 0);
	for (unsigned int i = 0; i < s->rloc_count; i++)
		lcaf_write_addr(&value, &s->rlocs[i]);
	if (!persist_put_and_wait(server->core, &key, &value, &s->store_wait, on_stored, server))
		on_stored(server, &s->store_wait, false);
	explicit_bzero(buffer, sizeof(buffer));
}

/* A registration that is not there by now went while we were away, or just before. */
static void
on_settled(void *owner, struct timer *timer)
{
	publish_if_gone(owner, OWNER(timer, struct subscription, expiry));
}

bool
subscription_restore(struct server *server, struct reader *key, struct reader *value)
{
	uint8_t xtr_id[LISP_XTR_ID_LEN];
	struct subscription *s;
	struct prefix prefix;

	read_bytes(key, xtr_id, sizeof(xtr_id));
	prefix = persist_read_prefix(key);
	if (subscription_find(server, &prefix, xtr_id) != NULL)
		return true;
	s = subscription_new(server, &prefix, xtr_id);
	if (s == NULL)
		return false;
	s->nonce = s->nonce_ceiling = read_u64(value);
	subscription_set_flags(server, s, read_u8(value) & STORED_FLAGS);
	if ((s->flags & ~SUBSCRIPTION_WRAPPED) == SUBSCRIPTION_ACTIVE)
		timer_start(&server->timers, &s->expiry,
			    server->core->now + LISP_REGISTRATION_TIMEOUT_S * SECOND, on_settled);
	s->port = read_u16(value);
	s->has_derived = read_u8(value);
	read_bytes(value, &s->derived, s->has_derived ? sizeof(s->derived) : 0);
	while (value->left > 0 && s->rloc_count < SUBSCRIPTION_RLOCS_MAX)
		lcaf_read_rloc(value, &s->rlocs[s->rloc_count++], NULL);
	return s->rloc_count > 0 || !(s->flags & SUBSCRIPTION_ACTIVE);
}

void
subscription_end(struct server *server, struct subscription *s, unsigned int flags)
{
	publish_stop(server, s);
	s->has_derived = false;
	explicit_bzero(&s->derived, sizeof(s->derived));
	subscription_set_flags(server, s, flags);
	subscription_store(server, s);
}

/* The xTR is told, or it would wait for publications until its mapping expires. */
static void
dismiss(struct server *server, struct subscription *s)
{
	if (s == NULL ||
	    (s->flags & (SUBSCRIPTION_ACTIVE | SUBSCRIPTION_CONFIGURED)) != SUBSCRIPTION_ACTIVE)
		return;
	publish_removal(server, s, &s->rlocs[s->rloc_in_use], LISP_CONTROL_PORT,
			LISP_DROP_AUTH_FAILURE);
	subscription_end(server, s, 0);
}

/* Of one xTR, or with NULL of all. What is configured goes with its own line. */
void
subscriptions_end_all(struct server *server, const uint8_t *xtr_id)
{
	PREFIX_TREE_FOREACH(node, &server->pubsub.topics) {
		if (xtr_id != NULL)
			dismiss(server, find_in(topic_of(node), xtr_id));
		else
			SUBSCRIPTION_FOREACH(s, node)
				dismiss(server, s);
	}
}

int
subscription_add_configured(struct server *server, const struct prefix *prefix,
			    const uint8_t *xtr_id, const struct addr *rloc, uint64_t nonce,
			    bool locked)
{
	struct subscription *s = subscription_open(server, prefix, xtr_id);

	if (s == NULL)
		return -1;
	publish_stop(server, s);
	s->nonce = MAX(s->nonce, nonce);
	s->has_derived = false;
	s->rlocs[0] = *rloc;
	s->rloc_count = 1;
	s->rloc_in_use = 0;
	s->port = LISP_CONTROL_PORT;
	subscription_set_flags(server, s,
			       SUBSCRIPTION_ACTIVE | SUBSCRIPTION_CONFIGURED |
				       (locked ? SUBSCRIPTION_LOCKED : 0));
	publish_all(server, s);
	subscription_store(server, s);
	return 0;
}

void
subscription_del_configured(struct server *server, const struct prefix *prefix,
			    const uint8_t *xtr_id)
{
	struct subscription *s = subscription_find(server, prefix, xtr_id);

	if (s != NULL)
		subscription_end(server, s, 0);
}

void
subscriptions_fini(struct server *server)
{
	PREFIX_TREE_FOREACH(node, &server->pubsub.topics) {
		for (struct subscription *s = subscription_first(node), *next; s != NULL;
		     s = next) {
			next = subscription_next(s);
			subscription_free(server, s);
		}
	}
}
