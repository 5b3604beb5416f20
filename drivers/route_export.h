/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Routes that pxtr puts into the kernel's tables. They lead to an interface that goes with the
 * process, so a crash withdraws them. A thread of its own waits for the kernel.
 */
#pragma once

#include "base/error.h"
#include "wire/addr.h"

struct exported_route {
	uint32_t table;
	struct prefix prefix; /* in instance 0 */
};

struct export_list {
	size_t count;
	struct exported_route routes[];
};

struct route_export;

struct route_export *route_export_open(struct error *error);
/* Returns when the routes are withdrawn. */
void route_export_close(struct route_export *export);
/* Takes over a list from malloc() of all the routes that there should be. It does not wait. */
void route_export_set(struct route_export *export, struct export_list *wanted);
/* Why the kernel refused a route of the last list, or 0. */
int route_export_errno(const struct route_export *export);
