/* SPDX-License-Identifier: BSD-3-Clause */
/* The parameters that several of LISP's commands take, and their checks. */
#pragma once

#include "commands/record_json.h"
#include "commands/view.h"
#include "config/checks.h"

#define RATE_MAX 100000000

/* clang-format off */
#define FLAG_PARAM(name) {(name), TYPE_FLAG, .flags = OPTIONAL}
#define KEY_PARAM(bits) {"key", TYPE_NAME, .flags = (bits)}
#define LOCATOR_PARAMS(flags) \
	{"priority", TYPE_NUMBER, flags, .max = UINT8_MAX}, \
	{"weight", TYPE_NUMBER, flags, .max = UINT8_MAX}
/* clang-format on */

/* Puts the control plane's return value into words. */
int outcome(int ret, struct error *error);
/* Fails if a statement's `key` names none. */
int check_key(const struct config *config, const struct args *args, struct error *error);
/* Fails if its `address` is none that a peer can have. */
int check_peer_address(const struct args *args, struct error *error);
/* Both of those. */
int check_peer(const struct config *config, const struct args *args, struct error *error);
/* The statement's `key`, or NULL. */
const char *key_of(const struct args *args);
