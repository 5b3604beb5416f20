/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/control.h"

/* A restart skips at most so many. */
#define REGISTER_BLOCK 65536
#define EPOCH_BLOCK 256
#define FAILING_TIME (10 * SECOND)

static void
note_failure(struct control *c, const char *why)
{
	c->persist.failed_at = c->now;
	control_complain(c, COUNTER_STORE_FAILURES, "cannot store state: %s", why);
}

bool
persist_is_failing(const struct control *c)
{
	return c->persist.failed_at != 0 && c->now - c->persist.failed_at < FAILING_TIME;
}

bool
persist_put(struct control *c, const struct writer *key, const struct writer *value)
{
	return persist_put_and_wait(c, key, value, NULL, NULL);
}

bool
persist_put_and_wait(struct control *c, const struct writer *key, const struct writer *value,
		     struct store_wait *wait,
		     void (*done)(struct control *c, struct store_wait *wait, bool stored))
{
	uint64_t ticket =
		c->ops->store(c->io, key->start, key->len, value != NULL ? value->start : NULL,
			      value != NULL ? value->len : 0);

	if (ticket == 0) {
		note_failure(c, "the disk is too slow");
		return false;
	}
	if (wait != NULL) {
		persist_cancel(c, wait);
		wait->ticket = ticket;
		wait->done = done;
		TAILQ_INSERT_TAIL(&c->persist.waits, wait, link);
	}
	return true;
}

void
persist_cancel(struct control *c, struct store_wait *wait)
{
	if (wait->ticket != 0)
		TAILQ_REMOVE(&c->persist.waits, wait, link);
	wait->ticket = 0;
}

void
persist_done(struct control *c, uint64_t ticket, const char *failure)
{
	struct store_wait *wait = TAILQ_FIRST(&c->persist.waits);

	if (failure != NULL)
		note_failure(c, failure);
	if (wait == NULL || wait->ticket != ticket)
		return;
	persist_cancel(c, wait);
	wait->done(c, wait, failure == NULL);
}

void
persist_fini(struct control *c)
{
	struct store_wait *wait;

	while ((wait = TAILQ_FIRST(&c->persist.waits)) != NULL) {
		persist_cancel(c, wait);
		wait->done(c, wait, false);
	}
}

void
persist_write_prefix(struct writer *w, const struct prefix *prefix)
{
	write_u8(w, prefix->len);
	lcaf_write_eid(w, prefix);
}

struct prefix
persist_read_prefix(struct reader *r)
{
	struct prefix prefix;

	lcaf_read_prefix(r, &prefix, read_u8(r));
	return prefix;
}

static void reserve(struct control *c);

static void
on_retry(void *owner, struct timer *timer)
{
	(void)timer;
	reserve(owner);
}

static void
on_reserved(struct control *c, struct store_wait *wait, bool stored)
{
	struct persist *p = OWNER(wait, struct persist, reservation);

	if (!stored) {
		timer_start(&c->timers, &p->retry, c->now + SECOND, on_retry);
		return;
	}
	p->registers.ceiling = p->registers.asked;
	p->epochs.ceiling = p->epochs.asked;
	register_resume(c);
	subscribe_resume(c);
}

static void
reserve(struct control *c)
{
	uint8_t kind = STORED_NONCES, buffer[16];
	struct writer key = {.start = &kind, .len = 1}, value = writer_of(buffer, sizeof(buffer));
	struct persist *p = &c->persist;

	if (!p->started || p->reservation.ticket != 0 || timer_running(&p->retry))
		return;
	p->registers.asked = p->registers.next + REGISTER_BLOCK;
	p->epochs.asked = p->epochs.next + EPOCH_BLOCK;
	write_u64(&value, p->registers.asked);
	write_u64(&value, p->epochs.asked);
	if (!persist_put_and_wait(c, &key, &value, &p->reservation, on_reserved))
		on_reserved(c, &p->reservation, false);
}

static bool
take(struct control *c, struct nonce_counter *counter, uint64_t block)
{
	if (counter->next + block / 2 >= counter->ceiling)
		reserve(c);
	if (counter->next >= counter->ceiling)
		return false;
	counter->next++;
	return true;
}

bool
nonce_for_register(struct control *c, uint64_t *nonce)
{
	*nonce = c->persist.registers.next;
	return take(c, &c->persist.registers, REGISTER_BLOCK);
}

void
nonce_leap(struct control *c)
{
	struct nonce_counter *counter = &c->persist.registers;

	if (counter->next < counter->ceiling)
		counter->next = counter->ceiling - 1;
}

/* An epoch lasts a second, the least time between two requests for one prefix. */
bool
nonce_for_subscription(struct control *c, uint64_t *nonce)
{
	struct persist *p = &c->persist;

	if (p->epoch_began_at == 0 || c->now - p->epoch_began_at >= SECOND) {
		if (!take(c, &p->epochs, EPOCH_BLOCK))
			return false;
		p->epoch_began_at = c->now;
	}
	*nonce = (p->epochs.next - 1) << 32 | control_random(c) >> 33;
	return true;
}

void
persist_start(struct control *c, uint64_t unix_seconds)
{
	struct persist *p = &c->persist;

	/* The random part keeps two routers that share a key out of each other's range. */
	if (p->registers.next == 0) {
		p->registers.next = unix_seconds << 32 | control_random(c) >> 33;
		p->epochs.next = unix_seconds;
	}
	p->started = true;
	reserve(c);
}

bool
persist_restore(struct control *c, const void *key_bytes, size_t key_len, const void *bytes,
		size_t len)
{
	struct reader key = reader_of(key_bytes, key_len), value = reader_of(bytes, len);
	bool kept = true;

	switch (read_u8(&key)) {
	case STORED_NONCES:
		c->persist.registers.next = read_u64(&value);
		c->persist.epochs.next = read_u64(&value);
		break;
	case STORED_ONE_TIME_KEY:
		kept = used_key_restore(c, &key);
		break;
	case STORED_PUBLICATION:
		kept = subscribe_restore(c, &key, &value);
		break;
	case STORED_ETR_NONCES:
		kept = replay_restore(c, &key, &value);
		break;
	case STORED_SUBSCRIPTION:
		kept = subscription_restore(c, &key, &value);
		break;
	default:
		return false;
	}
	return kept && key.error == WIRE_OK && value.error == WIRE_OK;
}
