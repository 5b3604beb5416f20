/* SPDX-License-Identifier: BSD-3-Clause */
/* Gives the rig's router a binding, by the two messages that an RTR would get. */
#pragma once

#include "test/support/rig.h"

/*
 * The router is an RTR at the pinhole's local address, with server as a `map-resolver` or an
 * `rtr-map-server` that has no key. What it sends waits for rig_run().
 */
void rig_bind(struct rig *rig, const struct prefix *eid, const struct pinhole *pinhole,
	      const struct addr *server);
