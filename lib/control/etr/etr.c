/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/etr/etr.h"

void
etr_init(struct etr *etr, struct core *core, const struct etr_ops *ops,
	 const struct etr_hooks *hooks)
{
	etr->core = core;
	etr->ops = ops;
	etr->hooks = hooks;
	etr->use_lsb_delay = USE_LSB_DELAY_DEFAULT;
	TAILQ_INIT(&etr->map_servers);
	TAILQ_INIT(&etr->database.unreachable);
	smr_init(etr);
}

void
etr_fini(struct etr *etr)
{
	register_fini(etr);
	smr_fini(etr);
	database_fini(etr);
}
