/* SPDX-License-Identifier: BSD-3-Clause */
/* One line for each message of a run, for whoever has to understand a seed that fails. */
#pragma once

#include "test/sim/sim.h"

void trace_message(const struct sim *sim, const struct packet *packet, bool arrives);
