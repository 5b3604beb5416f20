/* SPDX-License-Identifier: BSD-3-Clause */
/* What the ITR's views know, and what the explanations of a drop need too. */
#pragma once

#include "router/router.h"

/* "up", or what a mapping's locator lacks. */
const char *locator_state(const struct router *r, const struct set_member *member);
/* What keeps requests from a resolver, as far as any have been tried. */
enum drop resolver_obstacle(const struct router *r, const struct map_resolver *resolver);
