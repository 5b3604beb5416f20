/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include "config/config.h"

/* The bits of enum role that a configuration has. */
unsigned int config_roles(const struct config *config);
/* The name of the lowest of these roles. */
const char *role_name(unsigned int roles);
