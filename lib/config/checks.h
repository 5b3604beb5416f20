/* SPDX-License-Identifier: BSD-3-Clause */
/* What the checks of many commands ask of a configuration. */
#pragma once

#include "config/config.h"

/* Fails if a statement is over its command's limit, which is per prefix if it begins with one. */
int check_count(const struct config *config, const struct args *args, unsigned int limit,
		struct error *error);
/* The first statement of a command, with that first argument unless it is NULL. */
bool config_find(const struct config *config, const char *words, const struct value *first,
		 struct args *found);
/* The refusal of a deletion. */
int error_in_use(struct error *error, const struct args *user);
