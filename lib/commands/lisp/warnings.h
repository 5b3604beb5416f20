/* SPDX-License-Identifier: BSD-3-Clause */
/* Configurations that are valid, and that cannot do what their writer must have wanted. */
#pragma once

#include "config/config.h"

/* For one with no errors. Prints FILE:LINE: warning: cause. */
void config_warn(const struct config *config, const char *path, FILE *out);
