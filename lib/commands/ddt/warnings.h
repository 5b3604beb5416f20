/* SPDX-License-Identifier: BSD-3-Clause */
/* A place in the DDT tree that is valid, and that resolvers cannot use as its writer meant. */
#pragma once

#include "config/config.h"

/* Prints as config_warn() does. */
void ddt_warn(const struct config *config, const char *path, FILE *out);
