/* SPDX-License-Identifier: BSD-3-Clause */
/* What can happen to a network, and how soon its traffic must flow again. */
#pragma once

#include "test/sim/chaos/world.h"

struct fault {
	const char *name;
	/* Returns false, having done nothing, if this network has no place for it. */
	bool (*strike)(struct world *world);
	/* In seconds, for a network that was calm before. */
	unsigned int subscribed_bound;
	unsigned int plain_bound;
};

/* They end with one that has no name. Each leaves a server alive, and a way into each site. */
extern const struct fault faults[];

/* Loss, delay, duplication and a partition, each of which may be none. */
void weather_worsen(struct world *world);
void weather_clear(struct world *world);
