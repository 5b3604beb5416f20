/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/ddt/ddt.h"

void
ddt_init(struct ddt *ddt, struct core *core, const struct ddt_hooks *hooks)
{
	ddt->core = core;
	ddt->hooks = hooks;
	ddt->delegations.indexed = true;
	ddt->roots.per_second = ROOT_RATE_DEFAULT;
	ddt->cache.limit = REFERRAL_CACHE_LIMIT_DEFAULT;
	TAILQ_INIT(&ddt->cache.positive);
	TAILQ_INIT(&ddt->cache.negative);
	TAILQ_INIT(&ddt->signer.by_use);
	TAILQ_INIT(&ddt->walks.by_age);
}

/* Each part goes before those that it uses. */
void
ddt_fini(struct ddt *ddt)
{
	walks_fini(ddt);
	referral_cache_clear(ddt);
	roots_fini(ddt);
	delegations_fini(ddt);
	signer_fini(ddt);
	node_keys_fini(ddt);
}
