/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Routes that pxtr puts into the kernel's tables. They lead to an interface that goes with the
 * process, so a crash withdraws them. A thread of its own waits for the kernel.
 */
#pragma once

#include "base/error.h"
#include "drivers/netlink.h"

struct route_export;

struct route_export *route_export_open(struct error *error);
/* Returns when the routes are withdrawn. */
void route_export_close(struct route_export *export);
/* How many more changes can wait for the thread. */
unsigned int route_export_room(const struct route_export *export);
/* There must be room. A route that was added several times stays until it is deleted as often. */
void route_export_change(struct route_export *export, const struct route_change *change);
/* Why the kernel has refused a route that is still wanted, or 0. */
int route_export_errno(const struct route_export *export);
