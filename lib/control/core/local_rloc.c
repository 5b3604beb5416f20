/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/core/core.h"

const struct local_rloc *
local_rloc_find(const struct core *core, const struct addr *addr)
{
	for (unsigned int i = 0; i < core->local_rloc_count; i++)
		if (addr_equal(&core->local_rlocs[i].addr, addr))
			return &core->local_rlocs[i];
	return NULL;
}

bool
local_rloc_in(const struct core *core, const struct record *record)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		if (local_rloc_find(core, &record->locators[i].addr) != NULL)
			return true;
	return false;
}

bool
local_rloc_has_family(const struct core *core, enum family family)
{
	for (unsigned int i = 0; i < core->local_rloc_count; i++)
		if (core->local_rlocs[i].addr.family == family)
			return true;
	return false;
}

void
local_rloc_add(struct core *core, const struct local_rloc *rloc)
{
	unsigned int i = core->local_rloc_count++;

	/* Sorted, so that no choice among them depends on the order of configuration. */
	for (; i > 0 && addr_compare(&core->local_rlocs[i - 1].addr, &rloc->addr) > 0; i--)
		core->local_rlocs[i] = core->local_rlocs[i - 1];
	core->local_rlocs[i] = *rloc;
}

void
local_rloc_del(struct core *core, const struct addr *addr)
{
	size_t i = local_rloc_find(core, addr) - core->local_rlocs;

	memmove(&core->local_rlocs[i], &core->local_rlocs[i + 1],
		(--core->local_rloc_count - i) * sizeof(core->local_rlocs[0]));
}

bool
local_rloc_set_up(struct core *core, const struct addr *addr, bool up)
{
	struct local_rloc *rloc =
		&core->local_rlocs[local_rloc_find(core, addr) - core->local_rlocs];
	bool changed = rloc->up != up;

	rloc->up = up;
	return changed;
}
