/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps the learned mappings in the state directory, so that a restart asks for none again. */
#pragma once

#include "router/router.h"

/* Before the workers start: restores the mappings, and from then on saves them now and then. */
int warm_restart_begin(struct router *r, struct error *error);
/* After dispatch_close(): saves them a last time. */
void warm_restart_end(struct router *r);
