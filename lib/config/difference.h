/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The steps from one valid configuration to another, in an order in which each can be taken.
 *
 * First what goes away is deleted, users before what they use. That includes the users of anything
 * that changes, such as the addresses of a port with a new MTU. Then what is new is added. Where a
 * mapping or a route merely gets other locators or gateways, a new one is added just before the old
 * ones go, so that its packets always have a way.
 */
#pragma once

#include "config/config.h"

/* With both statements, a setting that changes. */
struct step {
	struct statement *removed;
	struct statement *added;
	bool joined; /* to the step before: packets would suffer from a pause between them */
};

struct difference {
	struct step *steps;
	size_t count;
};

/*
 * The steps point into both configurations. The statements to be added are taken out of wanted.
 * Fails only for lack of memory.
 */
int difference_find(struct difference *difference, const struct config *running,
		    struct config *wanted);
