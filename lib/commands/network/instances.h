/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include "config/config.h"

bool config_is_ethernet(const struct config *config, uint32_t iid);
/* Fails in an `ethernet` instance. */
int check_routed(const struct config *config, uint32_t iid, struct error *error);
