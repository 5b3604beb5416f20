/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/core/core.h"

/* A restart skips at most so many. */
#define REGISTER_BLOCK 65536
#define EPOCH_BLOCK 256

static void reserve(struct core *core);

static void
on_retry(void *owner, struct timer *timer)
{
	(void)timer;
	reserve(owner);
}

static void
on_reserved(void *owner, struct store_wait *wait, bool stored)
{
	struct core *core = owner;
	struct nonces *n = OWNER(wait, struct nonces, reservation);

	if (!stored) {
		timer_start(&core->timers, &n->retry, core->now + SECOND, on_retry);
		return;
	}
	n->registers.ceiling = n->registers.asked;
	n->epochs.ceiling = n->epochs.asked;
	n->renewals++;
}

static void
reserve(struct core *core)
{
	uint8_t kind = STORED_NONCES, buffer[16];
	struct writer key = {.start = &kind, .len = 1}, value = writer_of(buffer, sizeof(buffer));
	struct nonces *n = &core->nonces;

	if (!n->started || n->reservation.ticket != 0 || timer_running(&n->retry))
		return;
	n->registers.asked = n->registers.next + REGISTER_BLOCK;
	n->epochs.asked = n->epochs.next + EPOCH_BLOCK;
	write_u64(&value, n->registers.asked);
	write_u64(&value, n->epochs.asked);
	if (!persist_put_and_wait(core, &key, &value, &n->reservation, on_reserved, core))
		on_reserved(core, &n->reservation, false);
}

static bool
take(struct core *core, struct nonce_counter *counter, uint64_t block)
{
	if (counter->next + block / 2 >= counter->ceiling)
		reserve(core);
	if (counter->next >= counter->ceiling)
		return false;
	counter->next++;
	return true;
}

/*
 * A start begins at a random place within its second's 2^32 nonces, so only a whole second is sure
 * to pass another start. Leaps come more slowly than that, and so stay behind the clock.
 */
bool
nonce_for_register(struct core *core, uint64_t *nonce)
{
	struct nonces *n = &core->nonces;

	*nonce = n->registers.next;
	if (n->leaping && n->registers.next < n->registers.ceiling) {
		n->leaping = false;
		n->registers.next += UINT64_C(1) << 32;
		reserve(core);
		return true;
	}
	return take(core, &n->registers, REGISTER_BLOCK);
}

/* The next message still has a nonce that is reserved, so it need not wait for the disk. */
void
nonce_leap(struct core *core)
{
	struct nonce_counter *counter = &core->nonces.registers;

	if (counter->next < counter->ceiling)
		counter->next = counter->ceiling - 1;
	core->nonces.leaping = true;
}

/* An epoch lasts a second, the least time between two requests for one prefix. */
bool
nonce_for_subscription(struct core *core, uint64_t *nonce)
{
	struct nonces *n = &core->nonces;

	if (n->epoch_began_at == 0 || core->now - n->epoch_began_at >= SECOND) {
		if (!take(core, &n->epochs, EPOCH_BLOCK))
			return false;
		n->epoch_began_at = core->now;
	}
	*nonce = (n->epochs.next - 1) << 32 | core_random(core) >> 33;
	return true;
}

void
nonces_start(struct core *core, uint64_t unix_seconds)
{
	struct nonces *n = &core->nonces;

	/* The random part keeps two routers that share a key out of each other's range. */
	if (n->registers.next == 0) {
		n->registers.next = unix_seconds << 32 | core_random(core) >> 33;
		n->epochs.next = unix_seconds;
	}
	n->started = true;
	reserve(core);
}

void
nonces_restore(struct core *core, struct reader *value)
{
	core->nonces.registers.next = read_u64(value);
	core->nonces.epochs.next = read_u64(value);
}
