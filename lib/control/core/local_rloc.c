/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/control.h"

static void
announce(struct control *c)
{
	database_announce_all(c);
	subscribe_rlocs_changed(c);
}

const struct local_rloc *
control_find_rloc(const struct control *c, const struct addr *addr)
{
	for (unsigned int i = 0; i < c->local_rloc_count; i++)
		if (addr_equal(&c->local_rlocs[i].addr, addr))
			return &c->local_rlocs[i];
	return NULL;
}

bool
control_has_rloc(const struct control *c, enum family family)
{
	for (unsigned int i = 0; i < c->local_rloc_count; i++)
		if (c->local_rlocs[i].addr.family == family)
			return true;
	return false;
}

void
control_add_rloc(struct control *c, const struct local_rloc *rloc)
{
	unsigned int i = c->local_rloc_count++;

	/* Sorted, so that no choice among them depends on the order of configuration. */
	for (; i > 0 && addr_compare(&c->local_rlocs[i - 1].addr, &rloc->addr) > 0; i--)
		c->local_rlocs[i] = c->local_rlocs[i - 1];
	c->local_rlocs[i] = *rloc;
	announce(c);
}

void
control_del_rloc(struct control *c, const struct addr *addr)
{
	size_t i = control_find_rloc(c, addr) - c->local_rlocs;

	memmove(&c->local_rlocs[i], &c->local_rlocs[i + 1],
		(--c->local_rloc_count - i) * sizeof(c->local_rlocs[0]));
	announce(c);
}

void
control_set_rloc_up(struct control *c, const struct addr *addr, bool up)
{
	struct local_rloc *rloc = &c->local_rlocs[control_find_rloc(c, addr) - c->local_rlocs];

	if (rloc->up == up)
		return;
	rloc->up = up;
	announce(c);
}
