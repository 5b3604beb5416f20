/* SPDX-License-Identifier: BSD-3-Clause */
/* What NAT traversal adds to the `map-server` command, and to the warnings. */
#pragma once

#include "commands/lisp/params.h"

/* Each takes a `map-server` statement, and does nothing unless that has `nat-traversal`. */
int traversal_check(const struct args *args, struct error *error);
int traversal_add(struct router *r, const struct args *args);

bool traversal_is_used(const struct config *config);
void traversal_warn(const struct config *config, const char *path, FILE *out);
