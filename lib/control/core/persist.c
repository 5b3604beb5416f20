/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/core/core.h"

#define FAILING_TIME (10 * SECOND)

static void
note_failure(struct core *core, const char *why)
{
	core->persist.failed_at = core->now;
	core_complain(core, COUNTER_STORE_FAILURES, "cannot store state: %s", why);
}

bool
persist_is_failing(const struct core *core)
{
	return core->persist.failed_at != 0 && core->now - core->persist.failed_at < FAILING_TIME;
}

bool
persist_put(struct core *core, const struct writer *key, const struct writer *value)
{
	return persist_put_and_wait(core, key, value, NULL, NULL, NULL);
}

bool
persist_put_and_wait(struct core *core, const struct writer *key, const struct writer *value,
		     struct store_wait *wait, store_handler *done, void *owner)
{
	uint64_t ticket = core->ops->store(core->io, key->start, key->len,
					   value != NULL ? value->start : NULL,
					   value != NULL ? value->len : 0);

	if (ticket == 0) {
		note_failure(core, "the disk is too slow");
		return false;
	}
	if (wait != NULL) {
		persist_cancel(core, wait);
		wait->ticket = ticket;
		wait->done = done;
		wait->owner = owner;
		TAILQ_INSERT_TAIL(&core->persist.waits, wait, link);
	}
	return true;
}

void
persist_cancel(struct core *core, struct store_wait *wait)
{
	if (wait->ticket != 0)
		TAILQ_REMOVE(&core->persist.waits, wait, link);
	wait->ticket = 0;
}

void
persist_done(struct core *core, uint64_t ticket, const char *failure)
{
	struct store_wait *wait = TAILQ_FIRST(&core->persist.waits);

	if (failure != NULL)
		note_failure(core, failure);
	if (wait == NULL || wait->ticket != ticket)
		return;
	persist_cancel(core, wait);
	wait->done(wait->owner, wait, failure == NULL);
}

void
persist_abandon(struct core *core, const void *owner)
{
	for (struct store_wait *wait = TAILQ_FIRST(&core->persist.waits), *next; wait != NULL;
	     wait = next) {
		next = TAILQ_NEXT(wait, link);
		if (wait->owner != owner)
			continue;
		persist_cancel(core, wait);
		wait->done(wait->owner, wait, false);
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
