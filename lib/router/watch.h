/* SPDX-License-Identifier: BSD-3-Clause */
/* How a service hears of the prefixes that change in one of the router's tables. */
#pragma once

#include "base/container.h"
#include "wire/addr.h"

struct router;

/* Embed it in the state, and put it on the table's list. */
struct watch {
	LIST_ENTRY(watch) link;
	void (*changed)(struct router *r, struct watch *watch, const struct prefix *prefix);
};
LIST_HEAD(watch_list, watch);

static inline void
watches_tell(struct router *r, const struct watch_list *list, const struct prefix *prefix)
{
	struct watch *watch;

	LIST_FOREACH(watch, list, link)
		watch->changed(r, watch, prefix);
}
