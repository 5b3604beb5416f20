/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The stored nonce is a ceiling well above the one in use, so that a publication does not wait for
 * the disk. After a restart the nonces go on from there.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/control.h"

#define NONCE_RESERVE 65536
#define STORED_FLAGS (SUBSCRIPTION_ACTIVE | SUBSCRIPTION_TEMPORARY | SUBSCRIPTION_EXCLUDES)
#define KEY_MAX 64

static struct topic *
topic_of(const struct prefix_node *node)
{
	return OWNER(node, struct topic, node);
}

struct subscription *
subscription_find(const struct control *c, const struct prefix *prefix, const uint8_t *xtr_id)
{
	const struct topic *topic = topic_of(prefix_tree_find(&c->pubsub.topics, prefix));
	struct subscription *s = topic != NULL ? LIST_FIRST(&topic->subscriptions) : NULL;

	while (s != NULL && memcmp(s->xtr_id, xtr_id, LISP_XTR_ID_LEN) != 0)
		s = LIST_NEXT(s, link);
	return s;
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
subscription_free(struct control *c, struct subscription *s)
{
	struct topic *topic = s->topic;

	publish_stop(c, s);
	subscription_set_flags(c, s, 0);
	persist_cancel(c, &s->store_wait);
	TAILQ_REMOVE(&c->pubsub.ended, s, ended_link);
	LIST_REMOVE(s, link);
	explicit_bzero(s, sizeof(*s));
	free(s);
	c->pubsub.count--;
	if (LIST_EMPTY(&topic->subscriptions)) {
		prefix_tree_remove(&c->pubsub.topics, &topic->node);
		free(topic);
	}
}

/* At the limit the nonce of the subscription that ended longest ago makes way. */
static bool
make_room(struct control *c)
{
	struct subscription *oldest = TAILQ_FIRST(&c->pubsub.ended);
	uint8_t buffer[KEY_MAX];
	struct writer key;

	if (c->pubsub.count < c->pubsub.limit)
		return true;
	if (oldest == NULL)
		return false;
	key = stored_key(oldest, buffer);
	persist_put(c, &key, NULL);
	subscription_free(c, oldest);
	return true;
}

static struct subscription *
subscription_new(struct control *c, const struct prefix *prefix, const uint8_t *xtr_id)
{
	struct subscription *s = calloc(1, sizeof(*s));
	struct topic *topic =
		s != NULL ? topic_of(prefix_tree_open(&c->pubsub.topics, prefix, sizeof(*topic)))
			  : NULL;

	if (topic == NULL) {
		free(s);
		return NULL;
	}
	s->topic = topic;
	memcpy(s->xtr_id, xtr_id, LISP_XTR_ID_LEN);
	LIST_INSERT_HEAD(&topic->subscriptions, s, link);
	TAILQ_INSERT_TAIL(&c->pubsub.ended, s, ended_link);
	c->pubsub.count++;
	return s;
}

struct subscription *
subscription_open(struct control *c, const struct prefix *prefix, const uint8_t *xtr_id)
{
	struct subscription *s = subscription_find(c, prefix, xtr_id);

	return s != NULL || !make_room(c) ? s : subscription_new(c, prefix, xtr_id);
}

static void
on_expiry(void *owner, struct timer *timer)
{
	subscription_end(owner, OWNER(timer, struct subscription, expiry), 0);
}

void
subscription_set_flags(struct control *c, struct subscription *s, unsigned int flags)
{
	if (flags & ~s->flags & SUBSCRIPTION_ACTIVE)
		TAILQ_REMOVE(&c->pubsub.ended, s, ended_link);
	else if (s->flags & ~flags & SUBSCRIPTION_ACTIVE)
		TAILQ_INSERT_TAIL(&c->pubsub.ended, s, ended_link);
	s->flags = flags;
	if (flags & SUBSCRIPTION_TEMPORARY)
		timer_start(&c->timers, &s->expiry, c->now + c->pubsub.temporary_ttl, on_expiry);
	else
		timer_stop(&c->timers, &s->expiry);
}

static void
on_store_retry(void *owner, struct timer *timer)
{
	subscription_store(owner, OWNER(timer, struct subscription, timer));
}

static void
on_stored(struct control *c, struct store_wait *wait, bool stored)
{
	struct subscription *s = OWNER(wait, struct subscription, store_wait);

	if (stored) {
		s->nonce_ceiling = s->nonce_asked;
		publish_resume(c, s);
	} else if (s->confirming) {
		subscription_set_flags(c, s,
				       s->flags & ~(SUBSCRIPTION_ACTIVE | SUBSCRIPTION_TEMPORARY));
		publish_stop(c, s);
	} else if ((s->flags & SUBSCRIPTION_ACTIVE) && !timer_running(&s->timer)) {
		timer_start(&c->timers, &s->timer, c->now + SECOND, on_store_retry);
	}
}

void
subscription_store(struct control *c, struct subscription *s)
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
	if (!persist_put_and_wait(c, &key, &value, &s->store_wait, on_stored))
		on_stored(c, &s->store_wait, false);
	explicit_bzero(buffer, sizeof(buffer));
}

/* Registrations are not stored. One that has not come back by now went while we were away. */
static void
on_settled(void *owner, struct timer *timer)
{
	publish_if_gone(owner, OWNER(timer, struct subscription, expiry));
}

bool
subscription_restore(struct control *c, struct reader *key, struct reader *value)
{
	uint8_t xtr_id[LISP_XTR_ID_LEN];
	struct subscription *s;
	struct prefix prefix;

	read_bytes(key, xtr_id, sizeof(xtr_id));
	prefix = persist_read_prefix(key);
	if (subscription_find(c, &prefix, xtr_id) != NULL)
		return true;
	s = subscription_new(c, &prefix, xtr_id);
	if (s == NULL)
		return false;
	s->nonce = s->nonce_ceiling = read_u64(value);
	subscription_set_flags(c, s, read_u8(value) & STORED_FLAGS);
	if (s->flags == SUBSCRIPTION_ACTIVE)
		timer_start(&c->timers, &s->expiry, c->now + LISP_REGISTRATION_TIMEOUT_S * SECOND,
			    on_settled);
	s->port = read_u16(value);
	s->has_derived = read_u8(value);
	read_bytes(value, &s->derived, s->has_derived ? sizeof(s->derived) : 0);
	while (value->left > 0 && s->rloc_count < SUBSCRIPTION_RLOCS_MAX)
		lcaf_read_rloc(value, &s->rlocs[s->rloc_count++], NULL);
	return s->rloc_count > 0 || !(s->flags & SUBSCRIPTION_ACTIVE);
}

void
subscription_end(struct control *c, struct subscription *s, unsigned int flags)
{
	publish_stop(c, s);
	s->has_derived = false;
	explicit_bzero(&s->derived, sizeof(s->derived));
	subscription_set_flags(c, s, flags);
	subscription_store(c, s);
}

/* The xTR is told, or it would wait for publications until its mapping expires. */
static void
dismiss(struct control *c, struct subscription *s)
{
	publish_removal(c, s, &s->rlocs[s->rloc_in_use], s->port, LISP_DROP_AUTH_FAILURE);
	subscription_end(c, s, 0);
}

/* Of one xTR, or with NULL of all. What is configured goes with its own line. */
void
subscriptions_end_all(struct control *c, const uint8_t *xtr_id)
{
	struct subscription *s;

	PREFIX_TREE_FOREACH(node, &c->pubsub.topics)
		LIST_FOREACH(s, &topic_of(node)->subscriptions, link)
			if ((s->flags & (SUBSCRIPTION_ACTIVE | SUBSCRIPTION_CONFIGURED)) ==
				    SUBSCRIPTION_ACTIVE &&
			    (xtr_id == NULL || memcmp(s->xtr_id, xtr_id, LISP_XTR_ID_LEN) == 0))
				dismiss(c, s);
}

int
subscription_add_configured(struct control *c, const struct prefix *prefix, const uint8_t *xtr_id,
			    const struct addr *rloc, uint64_t nonce, bool locked)
{
	struct subscription *s = subscription_open(c, prefix, xtr_id);

	if (s == NULL)
		return -1;
	publish_stop(c, s);
	s->nonce = MAX(s->nonce, nonce);
	s->has_derived = false;
	s->rlocs[0] = *rloc;
	s->rloc_count = 1;
	s->rloc_in_use = 0;
	s->port = LISP_CONTROL_PORT;
	subscription_set_flags(c, s,
			       SUBSCRIPTION_ACTIVE | SUBSCRIPTION_CONFIGURED |
				       (locked ? SUBSCRIPTION_LOCKED : 0));
	publish_all(c, s);
	subscription_store(c, s);
	return 0;
}

void
subscription_del_configured(struct control *c, const struct prefix *prefix, const uint8_t *xtr_id)
{
	struct subscription *s = subscription_find(c, prefix, xtr_id);

	if (s != NULL)
		subscription_end(c, s, 0);
}

void
subscriptions_fini(struct control *c)
{
	PREFIX_TREE_FOREACH(node, &c->pubsub.topics) {
		for (struct subscription *s = LIST_FIRST(&topic_of(node)->subscriptions), *next;
		     s != NULL; s = next) {
			next = LIST_NEXT(s, link);
			subscription_free(c, s);
		}
	}
}
