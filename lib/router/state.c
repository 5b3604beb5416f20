/* SPDX-License-Identifier: BSD-3-Clause */
/* Joins the control plane to the store, which is opened when something first needs it. */
#include <time.h>

#include "router/router.h"
#include "store/store.h"

#define RECEIPTS_PER_POLL 256U

static bool
restore(void *control, const void *key, size_t key_len, const void *value, size_t len)
{
	return control_restore(control, key, key_len, value, len);
}

static unsigned int
poll_receipts(struct router *r, struct service *service __rte_unused)
{
	/* Each may release a Map-Notify, and a commit has thousands. */
	unsigned int limit = RTE_MIN(router_outbox_room(r) / 2, RECEIPTS_PER_POLL), count;
	const char *failure;
	uint64_t ticket;

	for (count = 0; count < limit && store_receipt(r->store, &ticket, &failure); count++)
		control_stored(r->control, ticket, failure);
	/* A Map-Notify is waiting for the disk, so this is no time for a long nap. */
	return count + !TAILQ_EMPTY(&r->control->core.persist.waits);
}

static void
close_store(struct router *r, struct service *service __rte_unused)
{
	store_close(r->store);
	r->store = NULL;
}

static const struct service_ops store_ops = {.poll = poll_receipts, .free = close_store};

int
router_need_store(struct router *r, struct error *error)
{
	if (r->store != NULL)
		return 0;
	r->store = store_open(r->state_dir, restore, r->control, error);
	if (r->store == NULL)
		return -1;
	service_add(r, &r->store_service, &store_ops);
	control_start(r->control, time(NULL));
	return 0;
}
